"""How the paths of a sampler are divided, so that their error can be measured.

A *run* is one call of the sampler, with a stream of its own. Its paths depend on each other, but runs do not.
A *replicate* is one or more runs, and the standard error comes from the spread of the replicates.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.risk.estimate import REPLICATES, Estimate, Sections

_MOST_IN_A_RUN = 16_384


@dataclass(frozen=True)
class Replicates:
    """The runs of so many paths. The last axis of any `totals` is the run."""

    paths: int

    @cached_property
    def sections(self) -> Sections:
        """The paths in nearly equal sections, one for each replicate. Each is cut into `runs_each` runs."""
        return Sections(self.paths, REPLICATES)

    @property
    def runs_each(self) -> int:
        return -(-self.paths // (self.sections.count * _MOST_IN_A_RUN))

    @property
    def runs(self) -> int:
        return self.sections.count * self.runs_each

    @property
    def run_size(self) -> int:
        """The paths of the largest run."""
        return -(-self.paths // self.runs)

    def paths_in(self, run: int) -> int:
        section, number = divmod(run, self.runs_each)
        size = int(self.sections.edges[section + 1] - self.sections.edges[section])
        return size * (number + 1) // self.runs_each - size * number // self.runs_each

    def mean(self, totals: FloatArray) -> Estimate:
        """The mean over all paths.

        The runs are dealt to the replicates in turn. A run then has the same replicate however many runs there are,
        so that a variant with more paths can be paired with its base.
        """
        value = totals.sum(axis=-1) / self.paths
        sizes = np.array([self.paths_in(run) for run in range(self.runs)])
        excess = totals - value[..., None] * sizes
        excess_by_replicate = excess.reshape(*value.shape, self.runs_each, self.sections.count).sum(axis=-2)
        return self.sections.mean(excess_by_replicate).shifted(value)

    def controlled_mean(self, totals: FloatArray, control_totals: FloatArray, exact: FloatArray) -> Estimate:
        """The mean, less the part of its error that control variates with these exact means explain."""
        return self.mean(totals).controlled(self.mean(control_totals), exact)
