"""A change in how a book's one-year loss is computed has the error of that change itself."""

import numpy as np
import pytest
from scipy.special import ndtr

from clusterprice.studies.solvency.pilot import Pilot
from clusterprice.studies.solvency.proxy import Proxy
from tests.helpers import changed, compute, run
from tests.samples import shipped

# A put on one fund of 100, with no deaths, lapses or fees.
PUT = shipped(
    "book",
    study="solvency",
    paths=400,
    portfolio={"lives": 1, "age": 50, "fund": 100.0},
    contract={"type": "unit-linked", "term": 2, "maturity_guarantee": 100.0},
    mortality=None,
    lapse=None,
    solvency={"levels": [0.9], "inner_paths": 2},
)
LOSSES = ["loss_mean", "loss_var", "loss_tvar"]


def assert_honest_changes(base, variant, names, seeds):
    bases = [compute(changed(base, seed=seed)) for seed in range(seeds)]
    variants = [compute(changed(variant, seed=seed)) for seed in range(seeds)]
    for name in names:
        changes = [after[name].less_paired(before[name]) for after, before in zip(variants, bases, strict=True)]
        stated = np.mean([change.error for change in changes])
        spread = np.std([change.value for change in changes], ddof=1)
        assert 0.7 <= stated / spread <= 1.4, name


def value_by_black_scholes(proxy, part, workspace):
    """Stands in for the inner paths of `PUT`, so that the pilot sample is all that the fit's error comes from."""
    rate = PUT["rates"]["rate"]
    volatility = PUT["equity"]["volatility"]
    index = proxy._pilot.outcomes.market.index(after=12)
    d1 = (np.log(index) + rate) / volatility + volatility / 2
    puts = 100 * (np.exp(-rate) * ndtr(volatility - d1) - index * ndtr(-d1))
    record = {"liabilities": puts[None], "book by section": np.array([puts, puts])}
    workspace.put("fitting points/0/0", record)


@pytest.mark.slow
def test_a_change_of_degree_has_the_error_that_the_pilot_sample_gives_it(monkeypatch):
    monkeypatch.setattr(Proxy, "_value", value_by_black_scholes)
    # The pilot samples take most of the time, and do not depend on the degree.
    spread_outcomes = Pilot._spread_outcomes
    samples = {}

    def once_for_all_degrees(pilot, sample, ranks):
        key = (pilot._revaluation.streams.seed, sample)
        if key not in samples:
            samples[key] = spread_outcomes(pilot, sample, ranks)
        return samples[key]

    monkeypatch.setattr(Pilot, "_spread_outcomes", once_for_all_degrees)
    proxy = changed(PUT, paths=4000, solvency__method="proxy")
    for before, after in [(2, 3), (6, 7)]:
        base = changed(proxy, solvency__degree=before)
        assert_honest_changes(base, changed(base, solvency__degree=after), LOSSES, seeds=100)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sobol", "plain"])
def test_more_inner_paths_give_other_paths_today_and_an_honest_change(method):
    """A term of one year leaves nothing to revalue, so only today's paths change."""
    base = changed(PUT, paths=10, contract__term=1, solvency__inner_paths=20, sampling={"method": method})
    assert_honest_changes(base, changed(base, solvency__inner_paths=22), ["liability", *LOSSES], seeds=60)


def test_the_proxy_is_paired_with_a_nested_run():
    base = changed(PUT, solvency__inner_paths=20)
    results = run(base | {"variants": {"proxy": {"solvency": {"method": "proxy"}}}}).sel(variant="proxy")
    assert results["liability_change_se"] == 0
    assert 0 < results["loss_mean_change_se"] < results["loss_mean_se"]
    assert abs(results["loss_mean_change"]) < 4 * results["loss_mean_change_se"]
