"""Each model point's mean loss, and its part of the book's TVaR: its mean loss on the paths of the book's tail.

The parts sum to the TVaR. Which paths make the tail is known only once the book has been summed, so the
points are projected a second time, in place of storing a loss for each point and path.
"""

from collections.abc import Sequence

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.risk.sample import Sample
from clusterprice.studies.base import Stage, Workspace, numbered
from clusterprice.studies.book_paths import BookPaths


class Allocation:
    """For each of `rows`, at each of `levels`. Without `means`, only the paths near the tails are projected."""

    def __init__(self, paths: BookPaths, rows: Sequence[int], levels: Sequence[float], means: bool = True) -> None:
        self._paths, self._rows, self._levels, self._means = paths, rows, levels, means
        self._name, self._sections = f"{paths.name}/allocation", Sections(paths.batches[-1].stop)

    def stages(self) -> list[Stage]:
        paths, count, size = self._paths, self._sections.paths, len(self._paths.groups[0])
        sums = 8 * size * len(self._rows) * (1 + 2 * len(self._levels)) * self._sections.count
        parts = len(paths.groups) * len(paths.batches)
        return [
            Stage("the tail's edges", 1, self._find_edges, 1e-7 * count * len(self._rows) + 1e-3, Sample.memory(count)),
            Stage("allocation", parts, self._sum, paths.seconds, paths.memory + sums, sums / len(paths.batches)),
            Stage(
                "model points",
                len(paths.groups),
                self._merge,
                1e-3 * len(paths.batches) + 1e-8 * sums,
                5 * sums,
                sums / 50,
            ),
        ]

    def results(self, workspace: Workspace) -> tuple[Estimate, Estimate]:
        """The means by row and point, and the allocated TVaR by row, level and point."""
        records = list(workspace.get(numbered(f"{self._name}/points", range(len(self._paths.groups)))))
        means, allocated = (np.concatenate([record[name] for record in records], axis=-2) for name in ("mean", "tvar"))
        return Estimate(means), Estimate(allocated)

    def _find_edges(self, part: int, workspace: Workspace) -> None:
        edges = [self._paths.sample(workspace, row).tail_edges(self._levels) for row in self._rows]
        workspace.put(f"{self._name}/edges", {"edges": np.array(edges)})

    def _sum(self, part: int, workspace: Workspace) -> None:
        batch, group = divmod(part, len(self._paths.groups))
        points, paths = self._paths.groups[group], self._paths.batches[batch]
        (record,) = workspace.get([f"{self._name}/edges"])
        losses = self._paths.values(workspace, self._rows, batch)
        # By row, then all paths, each tail and each tail's edge, then path.
        weights = np.array(
            [
                np.vstack([np.ones(len(paths)), *tail_weights(*pair)])
                for pair in zip(record["edges"], losses, strict=True)
            ]
        )
        touched = self._sections.touched_by(paths)
        sums = np.zeros((*weights.shape[:2], len(points), touched.stop - touched.start))
        wanted = None if self._means else np.asarray(weights[:, 1:].any(axis=(0, 1)))
        for piece in self._paths.project(points, paths, workspace, wanted):
            if piece.point is not None:
                weighted = weights[..., piece.paths] * piece.values[self._rows, None]
                sums[:, :, piece.point - points.start] += self._sections.totals(weighted, paths[piece.paths].start)[
                    ..., touched
                ]
        workspace.put(
            f"{self._name}/{group}/{batch}", {"sums": sums, "weights": self._sections.totals(weights, paths.start)}
        )

    def _merge(self, group: int, workspace: Workspace) -> None:
        batches, levels = self._paths.batches, len(self._levels)
        sums = np.zeros((len(self._rows), 1 + 2 * levels, len(self._paths.groups[group]), self._sections.count))
        weights = np.zeros_like(sums[:, :, :1])
        for batch, record in zip(
            batches, workspace.get(numbered(f"{self._name}/{group}", range(len(batches)))), strict=True
        ):
            sums[..., self._sections.touched_by(batch)] += record["sums"]
            weights[:, :, 0] += record["weights"]
        (_, tail, edge), (_, in_tail, on_edge) = (np.split(array, [1, 1 + levels], axis=1) for array in (sums, weights))
        # A path that enters the tail pushes out one from its edge, so the error is that of the difference.
        at_edge = edge.sum(axis=-1, keepdims=True) / on_edge.sum(axis=-1, keepdims=True)
        excess = self._sections.mean(tail - at_edge * in_tail) * (self._sections.paths / in_tail.sum(axis=-1))
        estimates = {"mean": self._sections.mean(sums[:, 0]), "tvar": excess.shifted(at_edge[..., 0])}
        workspace.put(
            f"{self._name}/points/{group}", {name: value.condensed().packed for name, value in estimates.items()}
        )


def tail_weights(edges: FloatArray, losses: FloatArray) -> tuple[FloatArray, FloatArray]:
    """By level and path: how much of the path lies in the tail, and whether it is near the VaR."""
    higher, var, lower, share_of_atom = edges.T[..., None]
    return (losses > var) + share_of_atom * (losses == var), ((losses <= higher) & (losses >= lower)).astype(float)
