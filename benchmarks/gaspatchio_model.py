"""Death and maturity guarantees in gaspatchio, which needs a Python of its own: `python gaspatchio_model.py INPUTS`.

It is given the policies, their death rates and the paths. It prints its time and each policy's value as JSON.
"""

import json
import sys
import time
from importlib.metadata import version

import numpy as np
import polars as pl
from gaspatchio import ActuarialFrame

# From 100 paths at a time to all 1,000 it is equally quick, and with fewer it is slower.
PATHS_AT_ONCE = 200


def by_policy(given):
    """All that does not depend on the path is worked out once, before the policies are joined to the paths."""
    months = given["dying"].shape[1]
    month_ends = np.arange(1, months + 1) / 12
    columns = {name: given[name] for name in ("fund", "death_guarantee", "maturity_guarantee")}
    frame = pl.DataFrame({"policy": np.arange(len(given["fund"])), **columns, "dying": given["dying"].tolist()})
    frame = frame.with_columns(
        kept=pl.lit(np.exp(-given["fee"] * month_ends).tolist()),
        discount=pl.lit(np.exp(-given["rate"] * month_ends).tolist()),
    )
    staying = float((1 - given["lapse_rate"]) ** (1 / 12))

    policies = ActuarialFrame(frame)
    policies.leaving = 1 - (1 - policies.dying) * staying
    policies.in_force = policies.leaving.projection.cumulative_survival()
    policies.death_weights = policies.in_force * policies.dying * policies.discount
    policies.maturity_weight = (policies.in_force * (1 - policies.leaving) * policies.discount).list.last()
    policies.fund_after_fees = policies.kept * policies.fund
    wanted = ["policy", "death_guarantee", "maturity_guarantee", "death_weights", "maturity_weight", "fund_after_fees"]
    return policies.collect().select(wanted)


def total_claims(policies, paths):
    """By policy, over these paths."""
    both = ActuarialFrame(policies.lazy().join(paths.lazy(), how="cross"))
    both.account = both.fund_after_fees * both["index"]
    both.deaths = ((both.death_guarantee - both.account).clip(lower_bound=0.0) * both.death_weights).list.sum()
    both.maturity = (both.maturity_guarantee - both.account.list.last()).clip(lower_bound=0.0) * both.maturity_weight
    both.claims = both.deaths + both.maturity
    return both.select("policy", "claims").collect().group_by("policy").sum().sort("policy")["claims"].to_numpy()


def values(given, paths):
    policies = by_policy(given)
    return sum(total_claims(policies, some) for some in paths.iter_slices(PATHS_AT_ONCE)) / len(paths)


def main(file):
    given = dict(np.load(file))
    paths = pl.DataFrame({"index": given["index"].tolist()})
    times = []
    for _ in range(3):
        start = time.process_time()
        found = values(given, paths)
        times.append(time.process_time() - start)
    print(json.dumps({"seconds": min(times), "values": found.tolist(), "version": version("gaspatchio")}))


if __name__ == "__main__":
    main(sys.argv[1])
