"""Exact statistics of one value per path, in memory that does not grow with the paths."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.risk.resampling import HalfSamples, Neighbourhood, bounding_ranks
from clusterprice.risk.tail import AroundVar, Measure, Tail

# A sample of more values than this is read again for each pass over it.
HELD_IN_MEMORY = 500_000
# To rank such a sample, about this many of its first values become the edges of a histogram.
HISTOGRAM_EDGES = 50_000


class Sample:
    """One value for each path. `read` gives them in pieces, in path order, as often as it is called."""

    def __init__(self, paths: int, read: Callable[[], Iterable[FloatArray]]) -> None:
        self.sections = Sections(paths)
        self._read = read
        self._held: FloatArray | None = None
        if paths <= HELD_IN_MEMORY:
            self._held = np.concatenate(list(read()))

    def mean(self) -> Estimate:
        return self.mean_of(lambda values: values)

    def deviation(self) -> Estimate:
        """The standard deviation."""
        paths = self.sections.paths
        centre = self.mean().value
        variance = self.mean_of(lambda values: (values - centre) ** 2) * (paths / (paths - 1))
        return variance.root()

    def negated(self) -> "Sample":
        return Sample(self.sections.paths, lambda: (-values for values in self._read()))

    def mean_of(self, function: Callable[[FloatArray], FloatArray]) -> Estimate:
        return self.sections.mean(self._totals(function))

    def risk_measure(self, measure: Measure, level: float) -> Estimate:
        return self.risk_measures(measure, [level])[0]

    def risk_measures(self, measure: Measure, levels: Iterable[float]) -> Estimate:
        """The measure at each level, with an error that can be paired with that of another run on the same paths."""
        tails = [Tail(measure, level, self.sections.paths) for level in levels]
        estimates = self._to_first_order(tails)
        if measure != "var":
            return estimates
        bounds = self.ranked(np.stack([bounding_ranks(tail) for tail in tails]))
        resampled = []
        for number, tail in enumerate(tails):
            high, low = bounds[number]
            resampled.append(HalfSamples(tail).of_one_var(estimates[number], self._neighbourhood(high, low)))
        return Estimate.stack(resampled)

    def tail_edges(self, levels: Sequence[float]) -> FloatArray:
        """Where the tail starts at each level.

        A row has the losses at the three `Tail.ranks`, of which the VaR is the second. Its last entry is the share of
        each loss equal to the VaR that belongs to the tail.
        """
        tails = [Tail("var", level, self.sections.paths) for level in levels]
        ranked = self.ranked(np.stack([tail.ranks for tail in tails]))
        var = _column_of_vars(ranked)
        counts = self._totals(lambda values: np.stack([values > var, values == var]).astype(float))
        above, equal = counts.sum(axis=-1)
        sizes = np.array([tail.size for tail in tails])
        return np.column_stack([ranked, (sizes - above) / equal])

    def quantiles(self, probabilities: Iterable[float]) -> Estimate:
        """The quantiles with first-order errors, which are cheaper than a VaR's but not fit to be paired."""
        return self._to_first_order([Tail("var", probability, self.sections.paths) for probability in probabilities])

    def totals_of_the_largest(self, counts: FloatArray) -> Estimate:
        """The sum of so many of the largest values, for each count. A count need not be whole."""
        paths = self.sections.paths
        least = self.ranked(np.minimum(counts.astype(np.int64) + 1, paths))
        excess = self.mean_of(lambda values: np.maximum(values - least[:, None], 0)) * paths
        return excess.shifted(counts * least)

    def share_above(self, threshold: Estimate) -> Estimate:
        """The share of values above a threshold that is itself an estimate from the same paths."""
        # The density is measured over the range in which the threshold is uncertain.
        reach = 1.5 * float(threshold.error)
        cuts = threshold.value + np.array([[-reach], [0], [reach]])
        shares = self.mean_of(lambda values: (values > cuts).astype(float))
        above_lower, above, above_higher = shares[0], shares[1], shares[2]
        if not reach:
            return above
        density = (above_lower.value - above_higher.value) / (2 * reach)
        return Estimate.of(above.value, above.deviations - density * threshold.deviations)

    def class_means(self, sizes: IntArray) -> Estimate:
        """Sort the values, cut them into classes of these sizes from the lowest up, and average each."""
        sections = self.sections
        in_higher_classes = sections.paths - np.cumsum(sizes)
        # The least value of all, and then the largest of each class.
        bounds = self.ranked(np.append(sections.paths, in_higher_classes + 1))
        widths = np.diff(bounds)
        # A class mean is linear in the mean of all values clipped to its bounds, which gives its error.
        rise = sections.mean(self._clipped_totals(bounds)) * (sections.paths / sizes)
        from_higher_classes = in_higher_classes * widths / sizes
        means = bounds[:-1] + np.clip(rise.value - from_higher_classes, 0, widths)
        return Estimate.of(means, rise.deviations)

    def ranked(self, ranks: IntArray) -> FloatArray:
        """The values at these ranks, the largest being 1."""
        positions = self.sections.paths - ranks
        if self._held is not None:
            return np.sort(self._held)[positions]
        return self._select_by_histogram(positions)

    def _clipped_totals(self, bounds: FloatArray) -> FloatArray:
        """By class and section: the total of all values, clipped to the class's bounds, less its lower bound."""
        widths = np.diff(bounds)
        totals = np.zeros((len(widths), self.sections.count))
        for first, values in self._pieces():
            own_class = np.clip(np.searchsorted(bounds, values, side="right") - 1, 0, len(widths) - 1)
            section = self.sections.of(range(first, first + len(values)))
            slot = own_class * self.sections.count + section
            totals += np.bincount(slot, values - bounds[own_class], totals.size).reshape(totals.shape)
            # A value in a higher class is clipped to the top of this one.
            count = np.bincount(slot, minlength=totals.size).reshape(totals.shape)
            count_higher = count.sum(axis=0) - count.cumsum(axis=0)
            totals += widths[:, None] * count_higher
        return totals

    def _select_by_histogram(self, positions: IntArray) -> FloatArray:
        """The values at these positions in increasing order. Only the few narrow bins that hold them are kept."""
        edges = self._edges()
        counts = np.zeros(2 * len(edges) + 1, dtype=np.int64)
        for _, values in self._pieces():
            counts += np.bincount(_bins(edges, np.sort(values)), minlength=len(counts))
        bins = np.searchsorted(np.cumsum(counts), positions, side="right")
        on_edge = bins % 2 == 1

        is_wanted = np.zeros(len(counts), dtype=bool)
        is_wanted[bins[~on_edge]] = True
        kept = []
        for _, values in self._pieces():
            # Sorted values find their bins faster.
            in_order = np.sort(values)
            kept.append(in_order[is_wanted[_bins(edges, in_order)]])
        dropped_below = np.cumsum(np.where(is_wanted, 0, counts))
        positions_in_kept = positions - dropped_below[bins]

        found = np.empty(positions.shape)
        found[on_edge] = edges[bins[on_edge] // 2]
        found[~on_edge] = np.sort(np.concatenate(kept))[positions_in_kept[~on_edge]]
        return found

    def _to_first_order(self, tails: Sequence[Tail]) -> Estimate:
        ranked = self.ranked(np.stack([tail.ranks for tail in tails]))
        var = _column_of_vars(ranked)
        count, excess = self._totals(lambda values: np.stack([values > var, np.maximum(values - var, 0)]))
        return Estimate.stack(map(Tail.estimate, tails, ranked, count, excess))

    def _neighbourhood(self, high: float, low: float) -> Neighbourhood:
        count_above = np.zeros(self.sections.count)
        losses = []
        sections = []
        for first, values in self._pieces():
            section = self.sections.of(range(first, first + len(values)))
            count_above += np.bincount(section[values >= high], minlength=self.sections.count)
            between = (values < high) & (values > low)
            losses.append(values[between])
            sections.append(section[between])
        return Neighbourhood(high, low, np.concatenate(losses), np.concatenate(sections), count_above)

    def _edges(self) -> FloatArray:
        """The first values, as the edges of bins of about equal probability."""
        first_values = []
        for first, values in self._pieces():
            first_values.append(values)
            if first + len(values) >= HISTOGRAM_EDGES:
                break
        return np.unique(np.concatenate(first_values))

    def _totals(self, function: Callable[[FloatArray], FloatArray]) -> FloatArray:
        """The totals by section of a function of the values."""
        totals = (self.sections.totals(function(values), first) for first, values in self._pieces())
        return sum(totals, start=np.zeros(self.sections.count))

    def _pieces(self) -> Iterator[tuple[int, FloatArray]]:
        """Each piece with its first path, small enough to be broadcast against many levels."""
        pieces = self._read() if self._held is None else [self._held]
        first = 0
        for values in pieces:
            for start in range(0, len(values), HISTOGRAM_EDGES):
                yield first + start, values[start : start + HISTOGRAM_EDGES]
            first += len(values)


def _column_of_vars(ranked: FloatArray) -> FloatArray:
    """Each level's VaR in a row of its own, so that comparing values with it gives an answer by level and path."""
    return AroundVar.of(ranked).var[:, None]


def _bins(edges: FloatArray, values: FloatArray) -> IntArray:
    """The bin of each value. Each edge has an odd-numbered bin to itself, so that an atom never has to be kept."""
    return np.searchsorted(edges, values, side="left") + np.searchsorted(edges, values, side="right")
