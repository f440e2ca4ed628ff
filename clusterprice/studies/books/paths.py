"""Losses by path of a book that is split over its model points as well as its paths.

A *parcel* is the model points that one part of a stage projects.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clusterprice.arrays import FloatArray, IntArray, Record
from clusterprice.books.book import Book
from clusterprice.risk.estimate import Estimate
from clusterprice.risk.sample import Sample
from clusterprice.stages.base import Stage, Workspace, numbered, stored_sample
from clusterprice.stages.prices import Bytes, Seconds

_PART_SECONDS = 1.0
_MOST_IN_A_PARCEL = 1000
# Records are fetched about this many at a time.
RECORDS_HELD = 20


class Piece(NamedTuple):
    """What one model point adds to some rows on some of a batch's paths. Without a point, it is the book's own."""

    point: int | None
    values: FloatArray
    paths: slice = slice(None)
    first_row: int = 0


Project = Callable[[range, range, Workspace], Iterable[Piece]]
"""From model points, a batch of paths and the workspace."""


def split_points(points: int, seconds_each: float) -> list[range]:
    """Parcels that take about a second."""
    size = min(max(int(_PART_SECONDS / seconds_each), 1), _MOST_IN_A_PARCEL)
    return [range(first, min(first + size, points)) for first in range(0, points, size)]


class Parcel(NamedTuple):
    """Model points of one group, which one part projects, or takes its samples from."""

    group: int
    points: IntArray
    sample_size: int | None = None


def parcels_by_group(book: Book, seconds_each: float) -> list[Parcel]:
    parcels = []
    for group, points in enumerate(book.points_by_group()):
        for some in split_points(len(points), seconds_each):
            parcels.append(Parcel(group, points[some.start : some.stop]))
    return parcels


def sums_by_group(parcels: Sequence[Parcel], records: Iterable[Record]) -> dict[str, Estimate]:
    """Each parcel's record of estimates, summed along a new first axis of groups."""
    groups = parcels[-1].group + 1
    sums: dict[str, FloatArray] = {}
    for parcel, record in zip(parcels, records, strict=True):
        for name, packed in record.items():
            sums.setdefault(name, np.zeros((groups, *packed.shape)))[parcel.group] += packed
    return {name: Estimate(packed) for name, packed in sums.items()}


@dataclass(frozen=True)
class BookPaths:
    """The stages that give some rows of figures for each path, each figure a sum over the book's model points."""

    name: str
    rows: int
    parcels: Sequence[range]
    """The model points that one part projects."""
    batches: Sequence[range]
    """The paths that it projects them on."""
    project: Project
    seconds: float
    """What one parcel on one batch costs, as does `memory`."""
    memory: float
    project_by_point: Project | None = None
    """What an allocation calls in place of `project`, if that would do more than it needs."""

    def stages(self) -> list[Stage]:
        output = self.rows * len(self.batches[-1]) * Bytes.NUMBER
        parts = len(self.parcels) * len(self.batches)
        projecting = Stage(self.name, parts, self._project, self.seconds, self.memory + 2 * output, output)
        if len(self.parcels) == 1:
            return [projecting]
        seconds = len(self.parcels) * (Seconds.RECORD + output * Seconds.SUMMED_BYTE)
        summing = Stage(f"{self.name}, summed", len(self.batches), self._add, seconds, RECORDS_HELD * output, output)
        return [projecting, summing]

    def sample(self, workspace: Workspace, row: int) -> Sample:
        return stored_sample(workspace, f"{self.name}/{row}", len(self.batches), "values", self.batches[-1].stop)

    def values(self, workspace: Workspace, rows: Iterable[int], batch: int) -> FloatArray:
        records = workspace.get(f"{self.name}/{row}/{batch}" for row in rows)
        return np.array([record["values"] for record in records])

    def recomputed(self, batch: int, workspace: Workspace) -> FloatArray:
        """A batch's rows as the stages give them, in one go."""
        return np.asarray(sum(self._totals(batch, parcel, workspace) for parcel in range(len(self.parcels))))

    def _totals(self, batch: int, parcel: int, workspace: Workspace) -> FloatArray:
        totals = np.zeros((self.rows, len(self.batches[batch])))
        for piece in self.project(self.parcels[parcel], self.batches[batch], workspace):
            rows = slice(piece.first_row, piece.first_row + len(piece.values))
            totals[rows, piece.paths] += piece.values
        return totals

    def _project(self, part: int, workspace: Workspace) -> None:
        batch, parcel = divmod(part, len(self.parcels))
        totals = self._totals(batch, parcel, workspace)
        if len(self.parcels) == 1:
            self._put(batch, totals, workspace)
        else:
            workspace.put(f"{self.name}/parcels/{batch}/{parcel}", {"totals": totals})

    def _add(self, batch: int, workspace: Workspace) -> None:
        records = workspace.get(numbered(f"{self.name}/parcels/{batch}", range(len(self.parcels))))
        self._put(batch, np.asarray(sum(record["totals"] for record in records)), workspace)

    def _put(self, batch: int, totals: FloatArray, workspace: Workspace) -> None:
        for row, values in enumerate(totals):
            workspace.put(f"{self.name}/{row}/{batch}", {"values": values})
