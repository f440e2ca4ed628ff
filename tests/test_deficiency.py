"""The greatest accumulated deficiency against plain arithmetic on given paths, a closed form and many seeds."""

import numpy as np
import pytest
from scipy.stats import norm

import clusterprice
from clusterprice.studies.books import real_world
from clusterprice.tasks import plan
from tests.helpers import assert_honest_errors, assert_near, assert_same_bits, changed, compute, run
from tests.in_force import put, whole_book
from tests.plain_policy import project
from tests.test_products import with_everything

DEFICIENCY = {"study": "deficiency", "valuation": None}
CONTRACT = {"type": "unit-linked", "fee": 0.01, "fee_income": 0.5, "rider_fee": 0.02, "surrender_charge": [0.03, 0.02]}
ASSUMPTIONS = {"lapse": {"rate": 0.05}, "expenses": {"per_policy": 0.4, "inflation": 0.02}}
POLICIES = {
    "early": {"lives": 3, "duration": 1.0, "term": 1.5, "maturity_guarantee": 105.0},
    "late": {"lives": 5, "duration": 0.25, "term": 3.5, "maturity_guarantee": 90.0},
}
PATHS = 200
LEVELS = [0.7, 0.8]


def plain_deficiencies(index):
    """By policy, path and year from 0."""
    found = np.zeros((len(POLICIES), PATHS, 5))
    for number, policy in enumerate(POLICIES.values()):
        portfolio = policy | {"fund": {"equity": 100.0}}
        for path, prices in enumerate(index):
            table = project(CONTRACT | policy, portfolio, *ASSUMPTIONS.values(), np.zeros(42), prices[None], annuity=0)
            net = np.zeros(48)
            net[: len(table)] = table[:, :4].sum(axis=1) - table[:, 4:6].sum(axis=1)
            found[number, path, 1:] = np.cumsum(net * np.exp(-0.03 * np.arange(1, 49) / 12))[11::12]
        found[number, :, 0] = -policy["lives"] * 100 * CONTRACT["surrender_charge"][int(policy["duration"])]
    return found


@pytest.fixture(scope="module")
def on_given_paths(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paths")
    steps = np.random.default_rng(1).normal(0.008, 0.06, (PATHS, 42))
    index = np.exp(np.hstack([np.zeros((PATHS, 1)), steps.cumsum(axis=1)]))
    np.savetxt(folder / "paths.csv", index, delimiter=",")
    rows = [f"{kind},{','.join(map(str, policy.values()))}" for kind, policy in POLICIES.items()]
    (folder / "book.csv").write_text("\n".join(["kind,lives,duration,term,maturity_guarantee", *rows]))
    document = {
        "study": "deficiency",
        "seed": 1,
        "paths": PATHS,
        "deficiency": {"levels": LEVELS},
        "contract": CONTRACT,
        "portfolio": {"file": str(folder / "book.csv"), "group_by": "kind", "age": 60, "fund": 100.0},
        "equity": {"model": "scenarios", "file": str(folder / "paths.csv")},
        "rates": {"model": "constant", "rate": 0.03},
        **ASSUMPTIONS,
    }
    return run(document, folder / "store"), folder / "store", plain_deficiencies(index)


def test_every_figure_on_given_paths(on_given_paths):
    found, _, by_policy = on_given_paths
    year = by_policy.sum(axis=0).argmax(axis=1)
    assert set(year) >= {0, 1, 2, 4}
    parts = by_policy[:, np.arange(PATHS), year]
    greatest = parts.sum(axis=0)
    worst_first = np.argsort(-greatest)
    tails = [worst_first[: round((1 - level) * PATHS)] for level in LEVELS]
    expected = {
        "deficiency_cte": [greatest[tail].mean() for tail in tails],
        "deficiency_mean": greatest.mean(),
        "deficiency_quantile": np.quantile(greatest, found["probability"] - 1e-9, method="inverted_cdf"),
        "peak_probability": np.bincount(year) / PATHS,
        "tail_peak_probability": [np.bincount(year[tail], minlength=5) / len(tail) for tail in tails],
        "deficiency_mean_by_group": parts.mean(axis=1),
        "deficiency_cte_by_group": np.transpose([parts[:, tail].mean(axis=1) for tail in tails]),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-9, atol=1e-9, err_msg=name)


def test_explain_shows_the_worst_path_and_one_on_the_floor(on_given_paths):
    _, store, by_policy = on_given_paths
    by_year = by_policy.sum(axis=0)
    worst = clusterprice.explain(store, worst=True)
    assert worst.path == by_year.max(axis=1).argmax()
    assert worst.loss == pytest.approx(by_year.max())
    np.testing.assert_allclose(worst.steps["Accumulated"][[11, 23, 35, 41]], by_year[worst.path, 1:])
    on_the_floor = clusterprice.explain(store, int(by_year.argmax(axis=1).argmin()))
    assert on_the_floor.loss == pytest.approx(-21)
    assert "The floor" in str(on_the_floor)
    assert "not that reserve" in " ".join(clusterprice.show(store).split())


def test_a_put_against_the_lognormal_tail():
    known_rates = {"rates": {"model": "constant", "rate": 0.03}, "correlation": None}
    found = compute(put(**DEFICIENCY, **known_rates, contract__maturity_guarantee=150.0))
    tails = np.array([0.3, 0.02])
    mean_fund = 100 * np.exp(0.06 * 5.5) * norm.cdf(norm.ppf(tails) - 0.2 * np.sqrt(5.5)) / tails
    assert_near(found["deficiency_cte"], np.exp(-0.03 * 5.5) * (150 - mean_fund))


def test_a_product_in_python_has_its_surrender_charge_for_a_floor():
    document = with_everything(**DEFICIENCY, contract__guarantee=1.0, contract__rider_fee=0.24)
    charges = 0.03 * document["portfolio"]["lives"] * document["portfolio"]["fund"] * (1 - 0.24 / 12)
    found = compute(document)
    np.testing.assert_allclose(found["deficiency_cte"].value, -charges)
    np.testing.assert_allclose(found["tail_peak_probability"].value[:, 0], 1)


def test_the_errors_are_honest(tmp_path):
    document = whole_book(tmp_path, **DEFICIENCY, deficiency={"levels": [0.7, 0.9]}, paths=600)
    assert_honest_errors(document, ["deficiency_cte", "deficiency_mean", "deficiency_cte_by_group"])


def test_tasks_batches_and_variants(tmp_path, monkeypatch):
    document = whole_book(tmp_path, **DEFICIENCY, paths=2500)
    in_one_batch = compute(document)
    monkeypatch.setattr(real_world, "_MOST_PATHS_IN_A_BATCH", 1000)
    alone = run(document)
    for name, estimate in in_one_batch.items():
        np.testing.assert_allclose(alone[name], estimate.value, rtol=1e-9, atol=1e-12)
        np.testing.assert_allclose(alone[f"{name}_se"], estimate.error, rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(alone["deficiency_cte_by_group"].sum("group"), alone["deficiency_cte"])
    monkeypatch.setattr(plan, "_TASK_SECONDS", (0.002, 0.002))
    assert_same_bits(run(document, executor="dask", workers=2), alone)

    dearer = run(changed(document, variants={"dearer": {"expenses": {"per_policy": 0.6}}})).sel(variant="dearer")
    assert (dearer["deficiency_cte_change"] > 20 * dearer["deficiency_cte_change_se"]).all()


@pytest.mark.parametrize("volatility", [0.005, 0.2])
def test_deflators_that_are_no_cash_account_get_a_warning(volatility, tmp_path):
    steps = np.random.default_rng(1).normal(-0.003, volatility / np.sqrt(12), (50, 66))
    deflators = np.exp(np.hstack([np.zeros((50, 1)), steps.cumsum(axis=1)]))
    np.savetxt(tmp_path / "deflators.csv", deflators, delimiter=",")
    np.savetxt(tmp_path / "index.csv", 1 / deflators, delimiter=",")
    market = {
        "rates": {"model": "scenarios", "file": str(tmp_path / "deflators.csv"), "values": "deflator"},
        "equity": {"model": "scenarios", "file": str(tmp_path / "index.csv"), "values": "index"},
    }
    warnings = clusterprice.Scenario(put(**DEFICIENCY, **market, correlation=None, paths=50)).warnings
    assert any("state-price deflators" in text for text in warnings) == (volatility > 0.1)
