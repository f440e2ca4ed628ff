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
        blocks = list(outer.simulate(range(cell.paths)))
        self.cell = cell
        self.index = np.hstack([block.equity.index for block in blocks]).T.copy()
        self.deaths = np.hstack([block.deaths for block in blocks]).T.copy()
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
        times = np.arange(start + 1, self.index.shape[1]) / 12
        discount = np.exp(-cell.rates.rate * (times - year))
        fund = cell.portfolio.fund * np.exp(-cell.contract.fee * times) * self.index[:, start + 1 :]
        fund /= self.index[:, [start]]
        deaths = self.deaths[partner, start:] * discount
        survivors = (cell.portfolio.lives - self.deaths[partner].sum(axis=1)) * discount[-1]
        tail = Tail(cell.capital.measure, cell.capital.level, cell.paths)
        values = []
        for node in nodes:
            losses = (deaths * np.maximum(cell.contract.death_guarantee - node * fund, 0)).sum(axis=1)
            losses += survivors * np.maximum(cell.contract.maturity_guarantee - node * fund[:, -1], 0)
            values.append((losses.mean(), tail.value(losses)))
        return np.array(values).T
