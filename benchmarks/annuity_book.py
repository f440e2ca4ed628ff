"""A made-up book of unlike policies with every rider, in three funds, under random rates."""

import numpy as np

MARKET = {
    "rates": {"model": "hull-white", "rate": 0.025, "speed": 0.05, "volatility": 0.009},
    "indices": {
        "home": {"model": "gbm", "volatility": 0.16, "risk_premium": 0.035},
        "emerging": {"model": "gbm", "volatility": 0.25, "drift": 0.07},
        "bonds": {"model": "bond", "maturity": 7},
    },
    "correlation": {"names": ["home", "emerging", "rates"], "matrix": [[1, 0.65, 0.2], [0.65, 1, 0.1], [0.2, 0.1, 1]]},
    "funds": {
        "growth": {"mix": {"home": 0.7, "emerging": 0.3}, "fee": 0.006},
        "balanced": {"mix": {"home": 0.5, "bonds": 0.5}, "fee": 0.004},
        "cautious": {"mix": {"bonds": 1.0}, "fee": 0.002},
    },
}
ASSUMPTIONS = {
    "contract": {"type": "unit-linked", "fee": 0.011, "rider_fee": 0.007, "fee_income": 0.6},
    "mortality": {"model": "makeham", "alpha": 0.0005, "beta": 3e-05, "gamma": 0.095},
    "lapse": {"rate": 0.05, "dynamic": {"slope": 1.25, "trigger": 1.1, "floor": 0.3, "cap": 1.2}},
    "expenses": {"per_policy": 90.0, "inflation": 0.02},
}

# Each kind's typical policy. Its amounts are shares of the fund.
KINDS = {
    "saver": {"age": 41, "term": 18, "death_guarantee": 0.9, "maturity_guarantee": 0.9, "regular_premium": 0.12},
    "step-up": {"age": 57, "term": 9, "death_guarantee": 1.03, "maturity_guarantee": 0.95, "ratchet": 1},
    "drawing": {"age": 67, "term": 14, "death_guarantee": 1.18, "withdrawal": 0.08, "withdrawal_balance": 1.07},
    "for-life": {"age": 63, "term": 25, "withdrawal": 0.05, "withdrawal_start": 3, "withdrawal_step_up": 0.05},
    "income": {"age": 52, "term": 13, "death_guarantee": 0.93, "income_guarantee": 1.13, "annuity_rate": 0.05},
    "nearly-due": {"age": 69, "term": 2, "death_guarantee": 1.15, "maturity_guarantee": 1.06, "roll_up": 0.01},
}
AMOUNTS = ("death_guarantee", "maturity_guarantee", "income_guarantee", "regular_premium", "withdrawal")
LONGEST_TERM = 30


def policy_columns(policies, seed=1):
    """No two are alike in age, term, size, mix of funds or moneyness."""
    generator = np.random.default_rng(seed)
    kind = generator.integers(len(KINDS), size=policies)

    def typical(key, absent=0.0):
        return np.array([terms.get(key, absent) for terms in KINDS.values()])[kind]

    fund = generator.lognormal(11, 0.8, policies)
    guaranteed = fund * generator.lognormal(0, 0.15, policies)
    is_held = generator.random((policies, 3)).argsort(axis=1) < generator.integers(1, 4, (policies, 1))
    weights = is_held * generator.uniform(0.2, 1, is_held.shape)
    holdings = fund[:, None] * weights / weights.sum(axis=1, keepdims=True)
    term = np.minimum(typical("term") * generator.uniform(0.3, 1.7, policies), LONGEST_TERM)
    return {
        "id": np.arange(1, policies + 1),
        "kind": np.array(list(KINDS))[kind],
        "age": (typical("age") + generator.uniform(-8, 8, policies)).round(2),
        "duration": generator.uniform(0, 10, policies).round(2),
        "term": term.round(2),
        **{f"fund.{name}": amounts.round(2) for name, amounts in zip(MARKET["funds"], holdings.T, strict=True)},
        **{key: (guaranteed * typical(key)).round(2) for key in AMOUNTS},
        "withdrawal_balance": (guaranteed * typical("withdrawal_balance", absent=np.nan)).round(2),
        "withdrawal_frequency": np.where(typical("withdrawal") > 0, generator.choice([1, 4, 12], policies), 1),
        **{key: typical(key) for key in ("withdrawal_start", "withdrawal_step_up", "annuity_rate", "roll_up")},
        "ratchet": typical("ratchet") > 0,
        "surrender_charge": generator.choice([0, 0.01, 0.02, 0.04], policies),
    }


def scenario_of(path, columns):
    """Write the policies to a file. The scenario has all but its study and its paths."""
    rows = zip(*(values.astype(str) for values in columns.values()), strict=True)
    path.write_text("\n".join(map(",".join, [columns, *rows])).replace(",nan,", ",,"))
    return {"seed": 1, "portfolio": {"file": str(path), "lives": 1, "group_by": "kind"}, **ASSUMPTIONS, **MARKET}
