"""One more study of Desmedt et al. (2004) in a sweep, beside the nested stage alone in plain NumPy."""

import sys
import tempfile
import time

import numpy as np

from benchmarks.measure import ROOT, footprint, processor_seconds, run_stored, scenario
from benchmarks.plain_rescale import PlainRescaling
from clusterprice.scenario.schema import validate

SAMPLE = 25


def numpy_seconds():
    """Every year, one class of survivors and an even sample of the asset nodes, scaled up to all nodes."""
    cell = validate(scenario("desmedt"))
    plain, seconds = PlainRescaling(cell), 0
    for year in range(1, cell.contract.term):
        nodes, _ = plain.asset_nodes(year)
        partner, sample = plain.partners(year)[0], nodes[np.linspace(0, len(nodes) - 1, SAMPLE + 1).astype(int)]
        # The difference leaves out the set-up, which a full run does once for all its nodes.
        for sign, some in ((1, sample), (-1, sample[:1])):
            start = time.process_time()
            plain.value_nodes(year, partner, some)
            seconds += sign * (time.process_time() - start)
    return seconds / SAMPLE * cell.capital.asset_nodes * cell.capital.survivor_classes


def our_seconds():
    """Sweeping the seed, so that the studies share nothing."""
    few, many = (
        processor_seconds(lambda count=count: run_stored(scenario("desmedt", sweep={"seed": range(count)})), 1)[0]
        for count in (2, 6)
    )
    return (many - few) / 4


if __name__ == "__main__":
    theirs, ours = numpy_seconds(), our_seconds()
    print(f"NumPy's nested stage {theirs:.0f} s, one more study {ours:.2f} s: {theirs / ours:.0f} times as fast")
    with tempfile.TemporaryDirectory() as store:
        whole = footprint(
            [sys.executable, "-m", "clusterprice", "run", ROOT / "scenarios/desmedt.toml", "--out", store]
        )
    print(f"The command takes {whole.seconds:.1f} s and peaks at {whole.all_mb:.0f} MB")
