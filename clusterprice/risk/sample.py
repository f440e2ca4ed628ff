"""Exact statistics of one value per path, in memory that does not grow with the paths."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.risk.tail import Measure, Tail

HELD_IN_MEMORY = 500_000
HISTOGRAM_EDGES = 50_000


class Sample:
    """One value for each path. `read` gives them in pieces, in path order, as often as it is called."""

    def __init__(self, paths: int, read: Callable[[], Iterable[FloatArray]]) -> None:
        self.sections = Sections(paths)
        self._read = read
        self._held = np.concatenate(list(read())) if paths <= HELD_IN_MEMORY else None

    @staticmethod
    def memory(paths: int) -> float:
        """Roughly the bytes that working on a sample takes."""
        return 24 * min(paths, HELD_IN_MEMORY) + 400 * min(paths, HISTOGRAM_EDGES) + 0.5 * paths

    def mean(self) -> Estimate:
        return self.mean_of(lambda values: values)

    def deviation(self) -> Estimate:
        centre, paths = self.mean().value, self.sections.paths
        return (self.mean_of(lambda values: (values - centre) ** 2) * (paths / (paths - 1))).root()

    def negated(self) -> "Sample":
        return Sample(self.sections.paths, lambda: (-values for values in self._read()))

    def mean_of(self, function: Callable[[FloatArray], FloatArray]) -> Estimate:
        return self.sections.mean(self._totals(function))

    def risk_measure(self, measure: Measure, level: float) -> Estimate:
        return self.risk_measures(measure, [level])[0]

    def risk_measures(self, measure: Measure, levels: Iterable[float]) -> Estimate:
        tails = [Tail(measure, level, self.sections.paths) for level in levels]
        ranked = self.ranked(np.stack([tail.ranks for tail in tails]))
        var = ranked[:, 1, None]
        count, excess = self._totals(lambda values: np.stack([values > var, np.maximum(values - var, 0)]))
        return Estimate.stack(map(Tail.estimate, tails, ranked, count, excess))

    def tail_edges(self, levels: Sequence[float]) -> FloatArray:
        """By level: the VaR between its two neighbours, and the share of each loss equal to it that is in the tail."""
        tails = [Tail("var", level, self.sections.paths) for level in levels]
        ranked = self.ranked(np.stack([tail.ranks for tail in tails]))
        var = ranked[:, 1, None]
        above, equal = self._totals(lambda values: np.stack([values > var, values == var]).astype(float)).sum(axis=-1)
        return np.column_stack([ranked, (np.array([tail.size for tail in tails]) - above) / equal])

    def quantiles(self, probabilities: Iterable[float]) -> Estimate:
        return self.risk_measures("var", probabilities)

    def share_above(self, threshold: Estimate) -> Estimate:
        """The share of values above a threshold that is itself an estimate from the same paths."""
        # The density is measured over the range in which the threshold is uncertain.
        reach = 1.5 * float(threshold.error)
        cuts = threshold.value + np.array([[-reach], [0], [reach]])
        shares = self.mean_of(lambda values: (values > cuts).astype(float))
        density = (shares.value[0] - shares.value[2]) / (2 * reach) if reach else 0.0
        return Estimate.of(shares.value[1], shares.deviations[1] - density * threshold.deviations)

    def class_means(self, sizes: IntArray) -> Estimate:
        """Sort the values, cut them into classes of these sizes from the lowest up, and average each."""
        classes, sections = len(sizes), self.sections
        in_higher_classes = sections.paths - np.cumsum(sizes)
        bounds = self.ranked(np.append(sections.paths, in_higher_classes + 1))
        widths = np.diff(bounds)
        # A class mean is linear in the mean of all values clipped to its bounds, which gives its error.
        clipped = np.zeros((classes, sections.count))
        for first, values in self._pieces():
            home = np.clip(np.searchsorted(bounds, values, side="right") - 1, 0, classes - 1)
            slot = home * sections.count + sections.of(range(first, first + len(values)))
            count = np.bincount(slot, minlength=clipped.size).reshape(clipped.shape)
            clipped += np.bincount(slot, values - bounds[home], clipped.size).reshape(clipped.shape)
            clipped += widths[:, None] * (count.sum(axis=0) - count.cumsum(axis=0))
        rise = sections.mean(clipped) * (sections.paths / sizes)
        means = bounds[:-1] + np.clip(rise.value - in_higher_classes * widths / sizes, 0, widths)
        return Estimate.of(means, rise.deviations)

    def ranked(self, ranks: IntArray) -> FloatArray:
        """The values at these ranks, the largest being 1."""
        positions = self.sections.paths - ranks
        if self._held is not None:
            return np.sort(self._held)[positions]
        # A histogram finds the few narrow bins that hold the ranks; only their values are then kept.
        edges = self._edges()
        counts = np.zeros(2 * len(edges) + 1, dtype=np.int64)
        for _, values in self._pieces():
            counts += np.bincount(_bins(edges, np.sort(values)), minlength=len(counts))
        bins = np.searchsorted(np.cumsum(counts), positions, side="right")
        on_edge = bins % 2 == 1
        wanted = np.zeros(len(counts), dtype=bool)
        wanted[bins[~on_edge]] = True
        in_order = (np.sort(values) for _, values in self._pieces())
        kept = np.sort(np.concatenate([values[wanted[_bins(edges, values)]] for values in in_order]))
        dropped_below = np.cumsum(np.where(wanted, 0, counts))
        found = np.empty(ranks.shape)
        found[on_edge] = edges[bins[on_edge] // 2]
        found[~on_edge] = kept[(positions - dropped_below[bins])[~on_edge]]
        return found

    def _edges(self) -> FloatArray:
        """The first values, as the edges of bins of about equal probability."""
        first_values = []
        for first, values in self._pieces():
            first_values.append(values)
            if first + len(values) >= HISTOGRAM_EDGES:
                break
        return np.unique(np.concatenate(first_values))

    def _totals(self, function: Callable[[FloatArray], FloatArray]) -> FloatArray:
        totals = (self.sections.totals(function(values), first) for first, values in self._pieces())
        return sum(totals, start=np.zeros(self.sections.count))

    def _pieces(self) -> Iterator[tuple[int, FloatArray]]:
        """Each piece with its first path, small enough to be broadcast against many levels."""
        first = 0
        for values in self._read() if self._held is None else [self._held]:
            for start in range(0, len(values), HISTOGRAM_EDGES):
                yield first + start, values[start : start + HISTOGRAM_EDGES]
            first += len(values)


def _bins(edges: FloatArray, values: FloatArray) -> IntArray:
    """Each edge has a bin of its own, the odd ones, so that an atom never has to be kept."""
    return np.searchsorted(edges, values, side="left") + np.searchsorted(edges, values, side="right")
