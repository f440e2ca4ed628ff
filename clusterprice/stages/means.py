"""Means over paths that come in batches."""

from collections.abc import Mapping, Sequence

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.stages.base import Workspace, numbered


def put_totals(
    workspace: Workspace, key: str, sections: Sections, batch: range, by_path: Mapping[str, FloatArray]
) -> None:
    """Store a batch's totals in each section that it touches.

    Each array's last axis is the batch's paths, or has length 1 if they all agree.
    """
    touched = sections.touched_by(batch)
    record = {}
    for name, values in by_path.items():
        on_every_path = np.broadcast_to(values, (*values.shape[:-1], len(batch)))
        record[name] = sections.totals(on_every_path, batch.start)[..., touched].copy()
    workspace.put(key, record)


def merged_means(
    workspace: Workspace, prefix: str, batches: Sequence[range], sections: Sections | None = None
) -> dict[str, Estimate]:
    """The means over all batches, from the totals that each has stored under `prefix/0`, `prefix/1`, ..."""
    sections = sections or Sections(batches[-1].stop)
    return {name: sections.mean(total) for name, total in merged_totals(workspace, prefix, batches, sections).items()}


def merged_totals(
    workspace: Workspace, prefix: str, batches: Sequence[range], sections: Sections
) -> dict[str, FloatArray]:
    """The totals themselves, by section."""
    records = workspace.get(numbered(prefix, range(len(batches))))
    totals: dict[str, FloatArray] = {}
    for batch, record in zip(batches, records, strict=True):
        for name, batch_totals in record.items():
            if name not in totals:
                totals[name] = np.zeros((*batch_totals.shape[:-1], sections.count))
            totals[name][..., sections.touched_by(batch)] += batch_totals
    return totals
