"""Section 7.2.3 of Desmedt et al. (2004) in plain NumPy: one matrix expression for each node.

The tests hold the kernels to this, and the benchmark times them against it.
"""

import numpy as np

from clusterprice.risk.tail import Tail
from clusterprice.studies.capital.kernels import pair
from clusterprice.studies.capital.outer import OuterPaths
from clusterprice.studies.capital.rescale import Rescaling


class PlainRescaling:
    """On the study's own paths, and with its pairing of deaths and returns, which the paper leaves open."""

    def __init__(self, cell):
        outer = OuterPaths(cell)
        self.cell, self.cohorts = cell, list(outer.cohorts())
        worlds = list(outer.worlds(range(cell.paths)))
        self.index = np.hstack([world.equity.index for world, _, _ in worlds]).T.copy()
        paths = [[cohort.simulate(world, streams) for world, streams, _ in worlds] for cohort in self.cohorts]
        self.deaths = [np.hstack([block.deaths for block in blocks]).T.copy() for blocks in paths]
        self.survivors = [np.hstack([block.in_force[-1] for block in blocks]) for blocks in paths]
        self._batches = [Rescaling(outer)._lay_out(batch) for batch in range(len(outer.batches))]

    def asset_nodes(self, year):
        """Their index values and their weights."""
        classes = np.array_split(np.sort(self.index[:, 12 * year]), self.cell.capital.asset_nodes)
        return np.array([(members.mean(), len(members) / self.cell.paths) for members in classes]).T

    def partners(self, year):
        classes = self.cell.capital.survivor_classes
        return np.hstack(
            [
                [pair(members, paths.section) + paths.batch.start for members in paths.survivor_classes(year, classes)]
                for paths in self._batches
            ]
        )

    def value_nodes(self, year, partner, nodes):
        """The reserve and the total solvency level at each node."""
        cell, start = self.cell, 12 * year
        tail, book, points = Tail(cell.capital.measure, cell.capital.level, cell.paths), cell.book, []
        for point in np.flatnonzero(book.term > year):
            months = np.arange(start + 1, 12 * book.term[point] + 1)
            discount = cell.rates.discount(months / 12) / cell.rates.discount(np.array(float(year)))
            fund = book.fund[point] * np.exp(-(book.fee + book.rider_fee)[point] * months / 12) * self.index[:, months]
            rolled = (1 + book.roll_up[point]) ** (months // 12)
            guarantees = book.death_guarantee[point] * rolled, book.maturity_guarantee[point] * rolled[-1]
            claimants = self.deaths[point][partner, start:] * discount, self.survivors[point][partner] * discount[-1]
            points.append((np.ascontiguousarray(fund / self.index[:, [start]]), *guarantees, *claimants))
        values = []
        for node in nodes:
            losses = 0
            for fund, at_death, at_maturity, deaths, survivors in points:
                losses += (deaths * np.maximum(at_death - node * fund, 0)).sum(axis=1)
                losses += survivors * np.maximum(at_maturity - node * fund[:, -1], 0)
            values.append((losses.mean(), tail.value(losses)))
        return np.array(values).T
