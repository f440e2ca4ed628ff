"""One more study of Desmedt et al. (2004) in a sweep, beside the nested stage alone in plain NumPy."""

import time

import numpy as np

from benchmarks.contests import Entry
from benchmarks.measure import processor_seconds, run_stored, scenario
from benchmarks.plain_rescale import PlainRescaling
from clusterprice.scenario.schema import validate
from clusterprice.studies.capital.outer import OuterPaths
from clusterprice.studies.capital.rescaled_paths import RescaledPaths

SAMPLE = 25


def ours():
    def sweep(count):
        """Of the seed, so that the studies share nothing."""
        return processor_seconds(lambda: run_stored(scenario("desmedt", sweep={"seed": range(count)})), 2, False)[0]

    return Entry(lambda: run_stored(scenario("desmedt")), _at_the_sampled_nodes, lambda: (sweep(4) - sweep(1)) / 3)


def numpy():
    """Every year, one class of survivors and an even sample of the asset nodes, scaled up to all nodes."""
    cell, seconds = validate(scenario("desmedt")), []
    plain = PlainRescaling(cell)

    def work():
        values = []
        seconds.append(0)
        for year in range(1, cell.contract.term):
            partner, nodes = plain.partners(year)[0], _sample(plain, year)
            # The difference leaves out the set-up, which a full run does once for all its nodes.
            for sign, some in ((-1, nodes[:1]), (1, nodes)):
                start = time.process_time()
                found = plain.value_nodes(year, partner, some)
                seconds[-1] += sign * (time.process_time() - start)
            values.append(found)
        return np.ravel(values), 0

    def scaled_up():
        work()
        return min(seconds) / SAMPLE * cell.capital.asset_nodes * cell.capital.survivor_classes

    return Entry(work, seconds=scaled_up)


def _sample(plain, year):
    nodes, _ = plain.asset_nodes(year)
    return nodes[np.linspace(0, len(nodes) - 1, SAMPLE + 1).astype(int)]


def _at_the_sampled_nodes(_):
    from clusterprice.risk.tail import Tail

    cell = validate(scenario("desmedt"))
    plain, paths = PlainRescaling(cell), RescaledPaths(OuterPaths(cell), range(cell.paths))
    tail, values = Tail(cell.capital.measure, cell.capital.level, cell.paths), []
    for year in range(1, cell.contract.term):
        members = paths.survivor_classes(year, cell.capital.survivor_classes)[0]
        losses = paths.restart(year, members, _sample(plain, year))
        values += [losses.totals.sum(axis=1) / cell.paths, losses.largest(int(tail.ranks[-1])).estimate(tail).value]
    return np.ravel(values), 0
