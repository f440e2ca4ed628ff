"""The total loss of the model points that lose, where each point's loss is known only with noise.

Counting the points whose estimates are positive would inflate the total, as the noise that makes a point look like a
loser is then counted as its loss. So half of the sections decide whether a point loses, and the other half say by how
much. That is done for many halves, and in both directions. The total then errs, if at all, on the low side, by the
points that are too close to zero to tell. On average its gap from the inflated total is more than that bias.
So its standard error holds that gap, and the noise of every point that might be a loser.
"""

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.risk.resampling import half_sample_signs


def total_of_the_losers(totals: FloatArray, sections: Sections) -> Estimate:
    """From the losses by model point and section. The estimate has one more deviation than there are sections."""
    counted = (_shares_counted(totals) * totals).sum() / sections.paths
    inflated = Estimate(sections.mean(totals).at_least_zero().packed.sum(axis=0))
    return Estimate.of(counted, inflated.deviations).with_error_from(np.array([inflated.value - counted]))


def _shares_counted(totals: FloatArray) -> FloatArray:
    """By point and section: of the halves that leave the section out, the share in which the point does not gain."""
    shares = np.where((totals >= 0).all(axis=1, keepdims=True), 1.0, np.zeros_like(totals))
    is_in_doubt = (totals > 0).any(axis=1) & (totals < 0).any(axis=1)
    is_in_half = _halves(totals.shape[1])
    loses_in_half = np.einsum("ps,hs->ph", totals[is_in_doubt], is_in_half) >= 0
    is_left_out = 1 - is_in_half
    shares[is_in_doubt] = np.einsum("ph,hs->ps", loses_in_half.astype(float), is_left_out) / is_left_out.sum(axis=0)
    return shares


def _halves(sections: int) -> FloatArray:
    """By half and section: 1 if the half has the section, and otherwise 0."""
    signs = half_sample_signs(sections)
    is_split = (signs > 0).any(axis=1) & (signs < 0).any(axis=1)
    return (np.vstack([signs[is_split], -signs[is_split]]) > 0).astype(float)
