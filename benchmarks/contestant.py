"""One contestant in a process of its own: `python -m benchmarks.contestant MODULE.FUNCTION STARTED`."""

import importlib
import json
import math
import os
import resource
import sys
import time

import numpy as np

from benchmarks.measure import processor_seconds


def _repeats(work):
    """About three seconds' worth, and at least two, since a single timing is noisy."""
    return max(math.ceil(3 / processor_seconds(work, 1, False)[0]), 2)


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    module, _, function = sys.argv[1].partition(".")
    entry = getattr(importlib.import_module(f"benchmarks.contests.{module}"), function)()
    result = entry.work()
    cold, peak = time.time() - float(sys.argv[2]), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    warm = entry.seconds() if entry.seconds else processor_seconds(entry.work, _repeats(entry.work), False)[0]
    answer = entry.answer(result)
    answer = answer and np.array(np.broadcast_arrays(*answer), float).tolist()
    megabytes = peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps({"warm": warm, "cold": cold, "megabytes": megabytes, "answer": answer}))
