"""Means over paths that come in batches."""

from collections.abc import Mapping, Sequence

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.studies.base import Workspace, numbered


def put_totals(
    workspace: Workspace, key: str, sections: Sections, batch: range, by_path: Mapping[str, FloatArray]
) -> None:
    """Each array's last axis is the batch's paths, or has length 1 if they all agree."""
    full = {name: np.broadcast_to(values, (*values.shape[:-1], len(batch))) for name, values in by_path.items()}
    touched = sections.touched_by(batch)
    workspace.put(
        key, {name: sections.totals(values, batch.start)[..., touched].copy() for name, values in full.items()}
    )


def merged_means(workspace: Workspace, prefix: str, batches: Sequence[range]) -> dict[str, Estimate]:
    sections, totals = Sections(batches[-1].stop), dict[str, FloatArray]()
    for batch, record in zip(batches, workspace.get(numbered(prefix, range(len(batches)))), strict=True):
        for name, part in record.items():
            if name not in totals:
                totals[name] = np.zeros((*part.shape[:-1], sections.count))
            totals[name][..., sections.touched_by(batch)] += part
    return {name: sections.mean(total) for name, total in totals.items()}
