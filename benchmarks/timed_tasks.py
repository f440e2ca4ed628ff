"""The `clusterprice` command, with a line in the file `$TASK_LOG` for each task."""

import json
import os
import pickle
import time
from collections import Counter
from pathlib import Path

from clusterprice import cli
from clusterprice.cluster import embedded
from clusterprice.store.objects import Objects
from clusterprice.tasks import driver, worker

_traffic = Counter()
_get, _put = Objects.get, Objects.put


def _counted_get(objects, key):
    content = _get(objects, key)
    _traffic.update(requests=1, stored=len(content or b""))
    return content


def _counted_put(objects, key, content):
    _traffic.update(requests=1, stored=len(content))
    _put(objects, key, content)


def perform(task):
    Objects.get, Objects.put = _counted_get, _counted_put
    _traffic.clear()
    start = time.time()
    receipt = worker.perform(task)
    sent = len(pickle.dumps((task, receipt)))
    line = {"stage": task.stage, "worker": os.getpid(), "start": start, "end": time.time(), "sent": sent, **_traffic}
    with Path(os.environ["TASK_LOG"]).open("a") as log:
        log.write(json.dumps(line) + "\n")
    return receipt


def main():
    # Workers are always processes here, so that the driver's memory is its own at every size.
    driver.perform, embedded._THREADS_UP_TO_SECONDS = perform, 0
    cli.main()
