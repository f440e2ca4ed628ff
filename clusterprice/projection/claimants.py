"""The numbers of lives that are expected to pay and to claim, where lapses do not depend on the path."""

from typing import NamedTuple

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.lives.lapses import monthly_hazard
from clusterprice.projection.policies import Policies


class Claimants(NamedTuple):
    """By row, and by month from where the policies stand. Past a row's term each is zero."""

    in_force: FloatArray
    """At the month's start."""
    dying: FloatArray
    maturing: FloatArray


def expected_claimants(policies: Policies) -> Claimants:
    """At a lapse factor of 1. The rows must have the same lives on all paths."""
    points = policies.rows.point
    months = np.arange(policies.position.month, policies.last_month)
    last_months = policies.points.months_to_run[points, None] - 1
    is_running = months <= last_months
    death_hazard = np.where(is_running, policies.mortality.hazard[points[:, None], months], 0.0)
    hazard = death_hazard + monthly_hazard(policies.basic_lapse_rates())

    lives = policies.position.lives
    at_the_end = lives * np.exp(-np.cumsum(hazard, axis=1))
    in_force = np.where(is_running, np.hstack([lives, at_the_end[:, :-1]]), 0.0)
    maturing = np.where(months == last_months, at_the_end, 0.0)
    return Claimants(in_force, dying=in_force * -np.expm1(-death_hazard), maturing=maturing)
