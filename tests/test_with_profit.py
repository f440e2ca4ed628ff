"""With-profit values and solvency against plain simulation, nested where need be."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.plain_with_profit import discounted_payoffs, project, yearly_growth
from clusterprice.products.with_profit import replicates
from clusterprice.products.with_profit.revaluation import Revaluation
from clusterprice.products.with_profit.valuation import RiskNeutralPaths
from clusterprice.risk.tail import Tail
from clusterprice.scenario.schema import validate
from clusterprice.studies.solvency import with_profit as solvency
from tests.helpers import assert_honest_errors, assert_near, case, changed, compute, study
from tests.paired import assert_honest_changes

MODELS = ["gbm", "merton", "variance-gamma"]
METHODS = ["plain", "antithetic", "stratified", "sobol"]
VALUES = ["guaranteed_benefit", "terminal_bonus", "default_option"]


def value_case(model="gbm", **changes):
    return case(f"with-profit-{model}", **{"sweep": None, "paths": 20_000, **changes})


@pytest.mark.parametrize("model", MODELS)
def test_every_sampler_and_numeraire_agrees_with_plain_simulation(model):
    document = value_case(model, contract__term=7, contract__leverage=0.8, contract__guaranteed_rate=0.01)
    payoffs = discounted_payoffs(validate(document), 600_000, seed=1)
    for method in METHODS:
        for numeraire in ("cash", "fund"):
            results = compute(changed(document, sampling={"method": method, "numeraire": numeraire}))
            assert_near(results["guaranteed_benefit"], results["guaranteed_benefit_exact"])
            for name, plain in zip(VALUES, payoffs, strict=True):
                assert abs(results[name].value - plain.mean()) < 4 * np.hypot(results[name].error, stats.sem(plain))


@pytest.mark.parametrize(
    ("model", "changes", "value"),
    [("gbm", {}, 190.7739), ("merton", {}, 191.8112), ("variance-gamma", {"equity__volatility": 0.1956}, 187.685)],
)
def test_the_guaranteed_benefit_of_table_1(model, changes, value):
    results = compute(value_case(model, paths=64, contract__leverage=1.0, **changes))
    assert results["guaranteed_benefit_exact"] == pytest.approx(value, abs=6e-4)


@pytest.mark.parametrize(
    "changes",
    [{"smoothing": 0.0}, {"smoothing": 1.0}, {"participation": 0.0}, {"guaranteed_rate": -0.9}, {"term": 1}],
)
def test_limits_of_the_contract(changes):
    document = value_case("merton")
    results = compute(document | {"contract": document["contract"] | changes})
    assert_near(results["guaranteed_benefit"], results["guaranteed_benefit_exact"])


def test_with_no_volatility_everything_is_certain():
    results = compute(value_case(paths=100, equity={"model": "gbm", "volatility": 0.0}))
    _, reserve = project(validate(value_case()).contract, np.full(20, np.exp(0.035)))
    assert results["guaranteed_benefit_exact"] == pytest.approx(reserve * np.exp(-0.7))
    assert results["default_option"].value == pytest.approx(max(reserve * np.exp(-0.7) - 100, 0), abs=1e-9)


def test_at_the_fair_rate_the_contract_is_worth_its_premium():
    fair = float(compute(value_case())["fair_bonus_rate"].value)
    assert compute(value_case(contract__terminal_bonus_rate=fair))["policyholder_value"].value == pytest.approx(90)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"contract__leverage": 1.0}, "at leverage 1 a fair bonus rate does not exist"),
        ({"contract__leverage": 0.5}, "outside [0, 1], below 0"),
        ({"contract__guaranteed_rate": 0.9}, "does not exist: no path has any surplus"),
    ],
)
def test_an_odd_fair_rate_is_flagged(changes, words):
    (warning,) = study(value_case(paths=2000, **changes)).compute().warnings
    assert words in warning


def test_a_replicate_of_several_runs(monkeypatch):
    monkeypatch.setattr(replicates, "_MOST_IN_A_RUN", 256)
    results = compute(value_case(paths=20_011))
    assert_near(results["guaranteed_benefit"], results["guaranteed_benefit_exact"])


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("model", "numeraire"), [("gbm", "cash"), ("merton", "fund"), ("variance-gamma", "fund")])
def test_errors_are_honest(model, numeraire, method):
    document = value_case(model, paths=4096, contract__term=6, sampling={"method": method, "numeraire": numeraire})
    assert_honest_errors(document, [*VALUES, "fair_bonus_rate"])


@pytest.mark.parametrize("changes", [{}, {"participation": 0.95, "guaranteed_rate": -0.02}, {"participation": 0.0}])
def test_shared_inner_paths_equal_a_projection_from_each_outcome(changes):
    document = case("solvency-merton", sampling={"numeraire": "cash"})
    cell = validate(document | {"contract": document["contract"] | changes})
    paths = RiskNeutralPaths(cell.contract, cell.market, cell.sampling, cell.seed, paths=32 * 500)
    outcomes = np.linspace(0.3, 2.5, 60)
    fund, reserve = project(cell.contract, [outcomes[:, None], *paths.growth(0)[1:]])
    expected = np.exp(-0.035 * 19) * np.maximum(0.9 * fund - reserve, 0).sum(axis=1)
    revaluation = Revaluation(paths)
    np.testing.assert_allclose(revaluation.total_surplus(revaluation.inner_paths(0), outcomes), expected, rtol=1e-10)


def test_solvency_against_a_plain_nested_simulation(monkeypatch):
    monkeypatch.setattr(solvency, "_OUTER_BATCH", 30_000)
    terms = {"contract__term": 4, "contract__terminal_bonus_rate": 0.7, "solvency__levels": [0.9]}
    document = case("solvency-variance-gamma", paths=70_000, **terms)
    cell = validate(document)
    results = compute(document)
    generator = np.random.default_rng(2)
    benefit, bonus, default = discounted_payoffs(cell, 1_000_000, seed=3).mean(axis=1)
    invested = 100 + default
    losses = []
    for growth in yearly_growth(cell.equity, generator, 3000):
        later_growths = yearly_growth(cell.equity.risk_neutral(0.035), generator, (3, 2000))
        fund, reserve = project(cell.contract, [growth, *later_growths])
        later = invested * growth - np.exp(-0.105) * (reserve + 0.7 * np.maximum(0.9 * fund - reserve, 0)).mean()
        losses.append((invested - benefit - 0.7 * bonus - np.exp(-0.035) * later) / invested)
    noise = np.sqrt(70_000 / 3000 + 1)
    assert_near(results["solvency_tvar"], Tail("tvar", 0.9, 3000).value(np.array(losses)), errors=4 * noise)
    assert_near(results["solvency_index"], -np.mean(losses), errors=4 * noise)


def test_with_the_fair_rate_todays_capital_is_the_shareholders_stake():
    results = compute(case("solvency-gbm", paths=1000, solvency__inner_paths=1000))
    assert results["risk_bearing_capital"].value == pytest.approx(10)


@pytest.mark.parametrize(("paths", "inner_paths"), [(2000, 8000), (30_000, 512)], ids=["outer noise", "inner noise"])
def test_errors_of_solvency_are_honest(paths, inner_paths):
    document = case("solvency-gbm", paths=paths, contract__term=6, sampling={"method": "plain"})
    document["solvency"] = {"levels": [0.9, 0.98], "inner_paths": inner_paths}
    assert_honest_errors(document, ["solvency_var", "solvency_tvar", "solvency_index"], seeds=60)


def test_paired_errors_are_honest_where_more_inner_paths_add_runs(monkeypatch):
    monkeypatch.setattr(replicates, "_MOST_IN_A_RUN", 64)
    document = case("solvency-gbm", paths=2000, contract__term=5, contract__terminal_bonus_rate=0.5)
    document["solvency"] = {"levels": [0.9], "inner_paths": 2048}
    assert_honest_changes(document, [{"solvency__inner_paths": 4096}])


def test_the_inner_bias_of_the_solvency_index_is_small_and_goes_as_one_over_the_inner_paths():
    solvency = {"levels": [0.95], "inner_paths": 2}
    document = case("solvency-gbm", paths=2000, contract__term=5, solvency=solvency, sampling={"method": "plain"})
    few, many = (compute(changed(document, solvency__inner_paths=count)) for count in (1000, 100_000))
    assert 30 < few["solvency_tvar_bias"].value / many["solvency_tvar_bias"].value < 300
    assert abs(few["solvency_tvar_bias"].value) < few["solvency_tvar"].error / 10
