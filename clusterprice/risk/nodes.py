"""The distribution of a value over weighted nodes, each of which is an estimate from the same paths.

A *node* is a state from which the future is valued, such as a level of the index with a number of survivors.
A quantile or a share above a threshold jumps from node to node, so a derivative says little about its
error. It is found again on copies of the nodes that are disturbed as another seed would disturb them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, idct

from clusterprice.arrays import FloatArray
from clusterprice.risk.estimate import Estimate


@dataclass(frozen=True)
class Nodes:
    """A value at each node, with the nodes' probabilities. All sampling error lies in the values."""

    _values: Estimate
    _weights: FloatArray
    """They sum to 1, and differ by one path's worth at most."""
    _copies: FloatArray
    """The disturbed values, by copy and node."""

    @classmethod
    def of_costs(cls, values: Estimate, weights: FloatArray) -> "Nodes":
        """Nodes whose values cannot be negative, whatever the seed."""
        return cls(values, weights, np.maximum(_disturb(values).T, 0, order="C"))

    def __sub__(self, other: "Nodes") -> "Nodes":
        return Nodes(self._values - other._values, self._weights, self._copies - other._copies)

    def mean(self) -> Estimate:
        return self._values.weighted_sum(self._weights)

    def quantiles(self, probabilities: Sequence[float]) -> Estimate:
        order = np.argsort(self._values.value, kind="stable")
        # The allowance keeps the rounding of the running total from moving a quantile by a node.
        positions = np.searchsorted(np.cumsum(self._weights[order]) + 1e-12, probabilities)
        quantiles = self._values.value[order[positions]]
        in_copies = np.sort(self._copies, axis=1)[:, positions]
        return _from_copies(quantiles, in_copies.T)

    def share_above(self, threshold: Estimate) -> Estimate:
        share = min(self._weights[self._values.value > threshold.value].sum(), 1.0)
        is_above = self._copies > _disturb(threshold)[:, None]
        return _from_copies(share, np.einsum("cn,n->c", is_above, self._weights))


def tail_measures(values: Estimate, weights: FloatArray, levels: Sequence[float]) -> tuple[Estimate, Estimate]:
    """The VaR and the TVaR at each level of a smooth distribution, with the errors of the nodes that stand for it."""
    order = np.argsort(values.value, kind="stable")
    in_order = values.packed[order]
    cumulative = np.cumsum(weights[order])
    node_at_level = np.minimum(np.searchsorted(cumulative, levels), len(order) - 1)
    # By level and node: the node's share of the probability beyond the level.
    level = np.array(levels)[:, None]
    share_of_tail = np.clip(cumulative - level, 0, weights[order]) / (1 - level)
    return Estimate(in_order[node_at_level]), Estimate(np.einsum("ln,ns->ls", share_of_tail, in_order))


def _disturb(estimate: Estimate) -> FloatArray:
    """As many disturbed copies as sections. A cosine transform mixes all sections into each, so it is near normal."""
    copies: FloatArray = dct(estimate.deviations, norm="ortho")
    copies *= np.sqrt(copies.shape[-1])
    copies += estimate.value[..., None]
    return copies


def _from_copies(value: FloatArray | float, copies: FloatArray) -> Estimate:
    """The value with the deviations that its copies imply. This undoes `_disturb`."""
    # Measured from the first copy, so that copies which all agree give an error of exactly zero.
    moves = copies - copies[..., :1]
    moves -= moves.mean(axis=-1, keepdims=True)
    return Estimate.of(value, idct(moves, norm="ortho") / np.sqrt(copies.shape[-1]))
