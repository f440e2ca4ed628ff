"""A made-up book shaped like that of Gan and Valdez (2017), valued policy by policy, beside a loop written by hand."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tomli_w

import clusterprice
from benchmarks import scalar_step
from benchmarks.contestant import keep_to_one_core
from benchmarks.measure import ROOT, least_seconds, publish

POLICIES = 190_000
PATHS = 1000
AIM = 1.7
MOST_MEGABYTES = 2000

VOLATILITIES = {"large": 0.15, "small": 0.2, "foreign": 0.17, "bonds": 0.04, "money": 0.006}
MIXES = [
    *({index: 1.0} for index in VOLATILITIES),
    {"large": 0.6, "small": 0.4},
    {"large": 0.5, "foreign": 0.5},
    {"large": 0.5, "bonds": 0.5},
    {"small": 0.3, "foreign": 0.7},
    dict.fromkeys(VOLATILITIES, 0.2),
]
BENEFITS = {
    "DB": {"death_benefit": 1.0},
    "AB": {"maturity_benefit": 1.0, "renewal_years": 10.0},
    "IB": {"maturity_benefit": 1.2},
    "MB": {"maturity_benefit": 1.0},
    "WB": {"maturity_benefit": 1.0, "withdrawal_rate": 0.05},
}
BASES = {"RP": {}, "RU": {"roll_up": 0.05}, "SU": {"ratchet": 1.0}}


def kinds():
    """Their 19: each benefit on each base, and a death benefit with each of the others."""
    found = {benefit + base: BENEFITS[benefit] | BASES[base] for benefit in BENEFITS for base in BASES}
    for benefit in list(BENEFITS)[1:]:
        found[f"DB{benefit}"] = BENEFITS["DB"] | BENEFITS[benefit] | BASES["SU"]
    return found


def write_policies(path, policies):
    """They were issued over 14 years, for 15 to 30, and each holds from one to ten funds. Returns their months."""
    generator = np.random.default_rng(1)
    today = np.datetime64("2024-06")
    issue = today - generator.integers(0, 14 * 12, policies)
    maturity = issue + 12 * generator.integers(15, 31, policies)
    is_held = generator.random((policies, len(MIXES))).argsort(axis=1) < generator.integers(1, 11, (policies, 1))
    premium = generator.uniform(50_000, 500_000, policies)
    holdings = is_held * (premium / is_held.sum(axis=1))[:, None] * generator.lognormal(0, 0.2, is_held.shape)
    columns = {
        "id": np.arange(1, policies + 1),
        "product": generator.choice(list(kinds()), policies),
        "sex": generator.choice(["M", "F"], policies),
        "birth_date": (today - generator.integers(34 * 12, 65 * 12, policies)).astype("datetime64[D]"),
        "issue_date": issue.astype("datetime64[D]"),
        "maturity_date": maturity.astype("datetime64[D]"),
        "rider_fee": generator.choice([0.0025, 0.005, 0.0075, 0.009], policies),
        "base": (premium * generator.uniform(1, 1.3, policies)).round(2),
        "balance": (premium * generator.uniform(0.3, 1, policies)).round(2),
        **{f"fund.f{number}": values for number, values in enumerate(holdings.round(2).T, 1)},
    }
    rows = zip(*(values.astype(str) for values in columns.values()), strict=True)
    path.write_text("\n".join(map(",".join, [columns, *rows])))
    return (maturity - today).astype(int)


def write_scenario(folder, policies, paths):
    """Returns its path, and each policy's months."""
    months = write_policies(folder / "policies.csv", policies)
    rates = [f"{age},{min(4e-5 * 1.09**age, 1):.6f},{min(2e-5 * 1.095**age, 1):.6f}" for age in range(20, 121)]
    (folder / "deaths.csv").write_text("\n".join(["age,male,female", *rates]))
    shares = ["large", "small", "foreign"]
    document = {
        "study": "fair-value",
        "seed": 1,
        "paths": paths,
        "contract": {"type": "python", "file": str(ROOT / "benchmarks" / "variable_annuity.py"), "base_fee": 0.02},
        "portfolio": {"file": "policies.csv", "lives": 1, "valuation_date": "2024-06-01", "group_by": "product"},
        "groups": {kind: {"contract": terms} for kind, terms in kinds().items()},
        "rates": {"model": "constant", "rate": 0.03},
        "indices": {name: {"model": "gbm", "volatility": volatility} for name, volatility in VOLATILITIES.items()},
        "correlation": {"names": shares, "matrix": [[1.0, 0.8, 0.7], [0.8, 1.0, 0.6], [0.7, 0.6, 1.0]]},
        "funds": {f"f{number}": {"mix": mix, "fee": 0.005} for number, mix in enumerate(MIXES, 1)},
        "mortality": {"model": "table", "file": "deaths.csv"},
        "valuation": {"greeks": False},
    }
    (folder / "book.toml").write_text(tomli_w.dumps(document))
    return folder / "book.toml", months


def seconds_a_step_by_hand(funds):
    """The least processor time for one policy, path and month."""
    generator = np.random.default_rng(0)
    policies = 4000
    book = np.tile([1.0, 1.0, 0.998, 5e-4, 0.05, 1.0, 0.05], (policies, 1))
    book[:, 4:] *= generator.integers(0, 2, (policies, 3))
    months = generator.integers(12, 360, policies)
    shares = np.full((policies, funds), 1 / funds)
    prices = np.exp(generator.normal(0, 0.04, (360, funds, scalar_step.TILE)).cumsum(axis=0))
    dying = np.full(360, 1e-3)
    seconds = least_seconds(lambda: scalar_step.project(book, months, dying, shares, prices, np.ones(360)), 10)
    return seconds / (months.sum() * scalar_step.TILE)


def run(scenario):
    """The whole command on this core: its processor seconds, and its peak memory in megabytes."""
    command = [sys.executable, "-m", "clusterprice", "run", scenario, "--executor", "serial"]
    command += ["--out", scenario.with_suffix(".zarr"), "--overwrite"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{scenario.name} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def in_words(policies=POLICIES):
    keep_to_one_core()
    with tempfile.TemporaryDirectory() as name:
        # A small run first, which compiles the product.
        run(write_scenario(Path(name), policies=1000, paths=10)[0])
        scenario, months = write_scenario(Path(name), policies, PATHS)
        by_hand_before = seconds_a_step_by_hand(len(MIXES))
        seconds, megabytes = run(scenario)
        by_hand = (by_hand_before + seconds_a_step_by_hand(len(MIXES))) / 2
        assert clusterprice.open_results(scenario.with_suffix(".zarr"))["liability_by_point"].count() == policies
    ours = seconds / (months.sum() * PATHS)
    is_met = ours <= AIM * by_hand and megabytes < MOST_MEGABYTES
    return (
        f"The whole command takes {seconds:.0f} processor seconds and {megabytes:,.0f} MB for {policies:,} policies. "
        f"That is {1e9 * ours:.1f} nanoseconds for each policy, path and month, or **{ours / by_hand:.2f} times** the "
        f"{1e9 * by_hand:.1f} of the loop written by hand. The aim is at most {AIM} times, in under "
        f"{MOST_MEGABYTES:,} MB{'' if is_met else ', which is missed'}."
    )


if __name__ == "__main__":
    publish("whole-book", in_words())
