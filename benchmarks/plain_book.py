"""A unit-linked policy month by month in NumPy, vectorised over paths. Tests and benchmarks compare with it."""

import numpy as np


def project(policy, death_rates, lapse, index, discount):
    """By path: the discounted claims, the discounted rider fees, and the lives left. `index` is by month and path."""
    paths, charge = index.shape[1], policy["fee"] + policy["rider_fee"]
    fund, lives = np.full(paths, float(policy["fund"])), np.full(paths, float(policy["lives"]))
    death, maturity = (np.full(paths, float(policy[key])) for key in ("death_guarantee", "maturity_guarantee"))
    claims, fees = np.zeros(paths), np.zeros(paths)
    for month in range(12 * policy["term"]):
        factor = 1.0
        if dynamic := lapse.dynamic:
            factor = np.clip(
                1 - dynamic.slope * (np.maximum(death, maturity) / fund - dynamic.trigger), dynamic.floor, dynamic.cap
            )
        fund = fund * (index[month + 1] / index[month])
        if charge:
            fees += lives * fund * (discount[month] * -np.expm1(-charge / 12) * policy["rider_fee"] / charge)
        fund *= np.exp(-charge / 12)
        if month % 12 == 11:
            death, maturity = death * (1 + policy["roll_up"]), maturity * (1 + policy["roll_up"])
            if policy["ratchet"]:
                death, maturity = (np.where(level > 0, np.maximum(level, fund), 0) for level in (death, maturity))
        claims += lives * (death_rates[month] * discount[month]) * np.maximum(death - fund, 0)
        lives = lives * (1 - death_rates[month]) * (1 - lapse.rate * factor) ** (1 / 12)
    return claims + lives * discount[12 * policy["term"] - 1] * np.maximum(maturity - fund, 0), fees, lives


def policies(book):
    return ({key: values[point] for key, values in vars(book).items()} for point in range(len(book)))


def write_book(path, policies, seed=1):
    """A made-up policy file with every rider."""
    generator = np.random.default_rng(seed)
    fund = generator.lognormal(11, 0.6, policies).round(2)
    columns = {
        "id": np.arange(1, policies + 1),
        "lives": np.ones(policies),
        "age": generator.integers(35, 70, policies),
        "term": generator.integers(5, 21, policies),
        "fund": fund,
        "death_guarantee": (fund * generator.uniform(0.8, 1.2, policies)).round(),
        "maturity_guarantee": (fund * generator.choice([0, 0.8, 1.0], policies)).round(),
        "roll_up": generator.choice([0, 0.02], policies),
        "ratchet": generator.integers(0, 2, policies),
    }
    np.savetxt(path, np.transpose(list(columns.values())), "%.10g", ",", header=",".join(columns), comments="")
    return str(path)
