"""The one-year loss with every outcome's cost taken from a proxy, and the test of that proxy."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.scenario.solvency import SolvencyCell
from clusterprice.stages.base import Labels, Stage, Workspace, split_paths
from clusterprice.stages.prices import Bytes, Seconds
from clusterprice.studies.books.paths import BookPaths, Piece
from clusterprice.studies.solvency.book_proxy import BookProxy
from clusterprice.studies.solvency.fits import COPIES
from clusterprice.studies.solvency.method import WHOLE, Method, Tails
from clusterprice.studies.solvency.pilot import TEST_POINTS
from clusterprice.studies.solvency.proxy import Proxy
from clusterprice.studies.solvency.revaluation import Revaluation

_BATCH = 5000


class ByProxy(Method):
    """The first row of its outcomes has their costs. A row follows for how each copy of the fit would move them."""

    def __init__(self, cell: SolvencyCell, revaluation: Revaluation, inner_paths: int) -> None:
        super().__init__(cell, revaluation)
        self.batches = split_paths(cell.paths, _BATCH)
        size = len(self.batches[-1])
        self._proxy: Proxy | BookProxy
        if cell.sample_size:
            self._proxy = BookProxy(revaluation, cell.solvency.degree, inner_paths, is_tested=True)
        else:
            self._proxy = Proxy(revaluation, cell.solvency.degree, inner_paths, size)
        parcels = self._proxy.parcels
        seconds = Seconds.PART + self._proxy.seconds(size) + 12 * size * self.model.market_month_seconds
        memory = Bytes.LARGE_PART + revaluation.memory(parcels, size)
        self._paths = BookPaths("outcomes", 1 + COPIES, parcels, self.batches, self._project, seconds, memory)

    def stages(self) -> list[Stage]:
        return [*self._proxy.stages(), *self._paths.stages(), self.measuring_stage("tails", self._measure)]

    def costs(self, batches: Iterable[int], workspace: Workspace) -> Iterator[FloatArray]:
        return (self._paths.values(workspace, [WHOLE], batch)[0] for batch in batches)

    def stages_before_costs(self) -> list[Stage]:
        return self._proxy.stages()

    def recomputed(self, batch: int, workspace: Workspace) -> FloatArray:
        return np.asarray(self._paths.recomputed(batch, workspace)[WHOLE])

    def later_cost(self, batch: int, place: int, workspace: Workspace) -> float | None:
        if isinstance(self._proxy, BookProxy):
            return None
        outcome = self.revaluation.outcomes(self.batches[batch]).take(np.array([place]))
        return sum(self._proxy.costs(points, outcome, workspace).later.item() for points in self._proxy.parcels)

    def variable_names(self) -> list[str]:
        return ["nested_liability", "proxy_liability", "proxy_error"]

    def coordinates(self) -> Mapping[str, Labels]:
        return {"test_point": range(1, TEST_POINTS + 1)}

    def results(self, workspace: Workspace) -> dict[str, Estimate]:
        found = self._proxy.test(workspace)
        gaps = found["proxy_liability"].value - found["nested_liability"].value
        return found | {"proxy_error": Sections(TEST_POINTS).mean(gaps**2).root()}

    def warnings(self, figures: Mapping[str, Estimate], workspace: Workspace) -> list[str]:
        warnings = super().warnings(figures, workspace)
        if _proxy_misses(figures):
            warnings.append(
                "the proxy misses its test points by more than the VaR's standard error or 2% of it, which that error "
                "leaves out; raise solvency.degree, or leave out solvency.method and solvency.inner_paths"
            )
        return warnings

    def _project(self, points: range, paths: range, workspace: Workspace) -> Iterator[Piece]:
        fitted = self._proxy.costs(points, self.revaluation.outcomes(paths), workspace)
        yield Piece(None, np.vstack([fitted.first_year + fitted.later, fitted.moves]))

    def _measure(self, part: int, workspace: Workspace) -> None:
        def with_deviations() -> Iterator[tuple[FloatArray, FloatArray]]:
            for batch in range(len(self.batches)):
                rows = self._paths.values(workspace, range(self._paths.rows), batch)
                yield rows[WHOLE], rows[WHOLE + 1 :] / np.sqrt(COPIES - 1)

        def with_halves() -> Iterator[FloatArray]:
            """A fit to half of the copies would lie this far to one side, and one to the others to the other."""
            for costs, deviations in with_deviations():
                distance = deviations[::2].sum(axis=0) - deviations[1::2].sum(axis=0)
                yield np.array([costs, costs + distance, costs - distance])

        tails = Tails(self.cell, with_halves, self.revaluation.today.liability(workspace))
        for name, deviations in tails.deciding_means(with_deviations()).items():
            # These come last, so that the rest pair with those of a nested run.
            tails.figures[name] = tails.figures[name].with_error_from(deviations)
        workspace.put("tails", tails.record())


def _proxy_misses(figures: Mapping[str, Estimate]) -> bool:
    """Whether its gaps are clearly more than the noise of the values compared, and matter beside the VaR."""
    mean_square = np.square(figures["proxy_error"].value)
    noise = np.square(figures["nested_liability"].error).mean()
    if mean_square <= 3 * noise:
        return False
    var = figures["loss_var"]
    return bool(np.sqrt(mean_square - noise) > min(0.02 * np.abs(var.value).max(), var.error.max()))
