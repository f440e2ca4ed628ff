"""The standard formula, beside one valuation of the same book without Greeks or cash flows."""

import tempfile
import time
import tracemalloc
from pathlib import Path

from benchmarks.contestant import keep_to_one_core
from benchmarks.measure import VALUES_ALONE, changed, computed, publish, study
from benchmarks.nested_book import book_in, whole_command
from clusterprice.stages.base import MemoryWorkspace

POLICIES = 10_000
PATHS = 1000


def megabytes_of_a_part(document, shocks):
    """The most that the first part of the work holds at once, if it projects only the first so many shocks."""
    formula = study(document)
    del formula.values.shocks[shocks:]
    first_stage = formula.stages()[0]
    tracemalloc.start()
    first_stage.run(0, MemoryWorkspace())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def seconds_of(document):
    """Those of the work alone, without starting up or storing."""
    start = time.process_time()
    computed(document)
    return time.process_time() - start


def main():
    keep_to_one_core()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        book = changed(book_in(folder, POLICIES)[0], paths=PATHS, indices__emerging__equity_type=2)
        valuation = book | {"study": "fair-value", "valuation": VALUES_ALONE}
        formula = book | {"study": "standard-formula"}
        # Small runs first, which compile the kernels.
        computed(valuation | {"paths": 20})
        computed(formula | {"paths": 20})
        valuing, _, _ = whole_command(folder, valuation)
        shocking, _, _ = whole_command(folder, formula)
        of_the_work = seconds_of(formula) / seconds_of(valuation)
        shocks = len(study(formula).values.shocks)
        megabytes_of_a_part(formula, 1)
        with_one, with_all = (megabytes_of_a_part(formula, count) for count in (1, shocks))
    publish(
        "standard-formula",
        f"For {POLICIES:,} policies on {PATHS:,} paths, the standard formula takes {shocking:.0f} processor seconds "
        f"and a valuation {valuing:.1f}, so it costs **{shocking / valuing:.1f} valuations**. Without the time to "
        f"start and to store, which a larger book makes small, it costs **{of_the_work:.1f}**. The aim is at most 12. "
        f"One part of its work holds {with_one:.0f} MB with one shock, and {with_all:.0f} MB with all {shocks} that "
        "need a projection.",
    )


if __name__ == "__main__":
    main()
