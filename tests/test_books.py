"""Books, riders and behaviour in every unit-linked study."""

import shutil

import numpy as np
import pytest
from scipy import optimize, stats

import clusterprice
from clusterprice import InputError, Scenario
from clusterprice.readers.toml import read_toml
from clusterprice.scenario.schema import validate
from clusterprice.studies.books import paths as book_paths
from clusterprice.tasks import plan
from tests.helpers import (
    ROOT,
    assert_honest_errors,
    assert_near,
    assert_same_bits,
    case,
    changed,
    compute,
    run,
    small,
    study,
)
from tests.services import dask_scheduler, dask_worker
from tests.test_rescaling import assert_matches_plain

HEADER = "id,lives,age,term,fund,death_guarantee,maturity_guarantee,roll_up,ratchet"
ROWS = ["A,120,75,4,100,110,0,0,no", "B,80,58,2,81,100,90,0.03,no", "C,45,80.4,3,120,100,105,0.02,yes"]
LEE_CARTER = {"model": "lee-carter", "first_age": 0, "log_rate": [-3.0] * 111, "sensitivity": [0.02] * 111}
LEE_CARTER |= {"first_year": 2000, "index": [0.0], "drift": -1.0, "volatility": 8.0, "year": 2003, "simulate": True}
STUDIES = {
    "fair-value": {},
    "capital": {"capital": {"measure": "tvar", "level": 0.9}},
    "hedging": {"hedging": {"levels": [0.9], "trading_cost": 0.002}},
    "solvency": {"solvency": {"levels": [0.9], "inner_paths": 100}},
}
PUT = {
    "contract__death_guarantee": 0.0,
    "contract__fee": 0.0,
    "contract__rider_fee": 0.0,
    "mortality": None,
    "lapse": None,
}


@pytest.fixture
def book(tmp_path):
    def scenario(name="fair-value", rows=ROWS, **changes):
        path = tmp_path / f"book{len(list(tmp_path.iterdir()))}.csv"
        path.write_text("\n".join([HEADER, *rows]))
        document = read_toml(ROOT / "scenarios/book.toml") | {"study": name, "paths": 2000, **STUDIES[name]}
        return changed(document, portfolio__file=str(path), **changes)

    return scenario


def cohort(name="fair-value", **changes):
    return case("book-one-year-loss", **{"study": name, "solvency": None, **changes})


def put_value(fund, years, volatility=0.2, rate=0.03):
    d1 = (np.log(fund / 90) + (rate + volatility**2 / 2) * years) / (volatility * np.sqrt(years))
    return 1000 * (
        90 * np.exp(-rate * years) * stats.norm.cdf(volatility * np.sqrt(years) - d1) - fund * stats.norm.cdf(-d1)
    )


def test_a_books_value_is_the_sum_of_its_points(book):
    """Plain draws do not depend on the longest term, so each point alone has the book's paths."""
    plain = {"sampling": {"method": "plain"}}
    whole, alone = compute(book(**plain)), [compute(book(rows=[row], **plain)) for row in ROWS]
    for name in ("guarantee_value", "fee_value", "delta", "vega", "rho"):
        np.testing.assert_allclose(whole[name].packed, sum(point[name].packed for point in alone), atol=1e-8)
    for part in ("value", "error"):
        expected = [getattr(point["guarantee_value"], part) for point in alone]
        np.testing.assert_allclose(getattr(whole["guarantee_value_by_point"], part), expected)


@pytest.mark.parametrize(("name", "variable"), [("fair-value", "guarantee_value"), ("solvency", "loss_tvar")])
def test_splitting_a_point_changes_no_expected_value(book, name, variable):
    halves = [ROWS[2].replace("C,45", f"{id},22.5") for id in "CD"]
    np.testing.assert_allclose(
        compute(book(name, [*ROWS[:2], *halves]))[variable].value, compute(book(name))[variable].value
    )


@pytest.mark.parametrize("changes", [{}, {"lapse__dynamic": None}, {"mortality": LEE_CARTER}])
@pytest.mark.parametrize("lives", ["45", "45000"])
def test_random_deaths_and_lapses_have_the_expected_ones_as_their_mean(book, changes, lives):
    terms = {"equity__drift": 0.03, "paths": 20_000, "lapse__rate": 0.2, **changes}
    rows = [*ROWS[:2], ROWS[2].replace("45", lives)]
    drawn = compute(book("capital", rows, **terms))["pure_premium_by_point"]
    expected = compute(book("fair-value", rows, seed=2, valuation={"greeks": False}, **terms))[
        "guarantee_value_by_point"
    ]
    assert_near(drawn.less_independent(expected), 0)


@pytest.mark.parametrize("equity", [cohort()["equity"], small()["equity"], case("with-profit-merton")["equity"]])
def test_formulas_with_roll_ups_and_lapses_against_simulation(book, equity):
    results = compute(
        book(rows=ROWS[:2], lapse__dynamic=None, equity=equity, paths=30_000, valuation={"greeks": False})
    )
    for name in ("guarantee_value", "fee_value"):
        assert_near(results[name], results[f"{name}_exact"])
    assert_near(results["discounted_index"], 1)


def test_greeks_against_black_scholes():
    results, step = compute(cohort(paths=50_000, **PUT)), 1e-5
    assert results["guarantee_value_exact"] == pytest.approx(put_value(100, 10))
    assert_near(results["delta"], (put_value(100 * (1 + step), 10) - put_value(100, 10)) / step)
    assert_near(results["vega"], (put_value(100, 10, volatility=0.2 + step) - put_value(100, 10)) / step)
    assert_near(results["rho"], (put_value(100, 10, rate=0.03 + step) - put_value(100, 10)) / step)
    assert all(results[greek].error < 0.01 * abs(results[greek].value) for greek in ("delta", "vega", "rho"))


def test_the_fair_rider_fee_against_black_scholes():
    results = compute(cohort(solve={"key": "contract.rider_fee"}, contract__term=5, valuation={"greeks": False}, **PUT))
    fair = optimize.brentq(lambda fee: put_value(100 * np.exp(-5 * fee), 5) + 1e5 * np.expm1(-5 * fee), 0, 1)
    assert_near(results["fair_rider_fee"], fair)


@pytest.mark.parametrize("method", ["nested", "proxy"])
def test_the_one_year_loss_against_black_scholes(method):
    settings = {"levels": [0.995], "inner_paths": 1000, "method": method}
    results = compute(cohort("solvency", solvency=settings, contract__term=4, **PUT))
    funds = 100 * np.exp(0.04 + 0.2 * stats.norm.ppf(0.005 * np.append((np.arange(2000) + 0.5) / 2000, 1)))
    losses = np.exp(-0.03) * put_value(funds, 3) - put_value(100, 4)
    assert_near(results["loss_var"], losses[-1])
    assert_near(results["loss_tvar"], losses[:-1].mean())


@pytest.mark.parametrize("changes", [{}, {"equity": small()["equity"]}, {"mortality": LEE_CARTER}])
@pytest.mark.parametrize("method", ["nested", "proxy"])
def test_where_the_index_earns_the_rate_the_mean_loss_is_zero(book, changes, method):
    """So the state after a year, with its ratchets, lapses, regime and longevity, must be the right one."""
    document = book("solvency", solvency__method=method, solvency__inner_paths=200, paths=10_000, **changes)
    document["equity"] = validate(document).equity.risk_neutral(0.03).model_dump(exclude_none=True)
    results = compute(document)
    assert_near(results["loss_mean"], 0)
    assert results["loss_mean"].error < 0.02 * results["liability"].value


def test_a_poor_proxy_is_caught_at_its_test_points(book):
    good, poor = (
        study(book("solvency", solvency={"inner_paths": 1000, "method": "proxy", "degree": n})).compute()
        for n in (6, 1)
    )
    assert poor.values["proxy_error"].value > 3 * good.values["proxy_error"].value
    assert [any("proxy misses" in warning for warning in results.warnings) for results in (good, poor)] == [False, True]


@pytest.mark.parametrize(("name", "total"), [("capital", "tsl"), ("hedging", "cost_tvar"), ("solvency", "loss_tvar")])
@pytest.mark.parametrize("split", [False, True])
def test_the_tvar_is_allocated_in_full(book, name, total, split, monkeypatch):
    whole = compute(book(name, paths=2345))
    monkeypatch.setattr(book_paths, "_MOST_IN_A_PARCEL", 1 if split else 1000)
    results = compute(book(name, paths=2345))
    allocated = results["allocated_tvar"].value
    assert allocated.sum(axis=-1).ravel() == pytest.approx(results[total].value.ravel()[: allocated.size // 3])
    np.testing.assert_allclose(results["allocated_tvar"].packed, whole["allocated_tvar"].packed, rtol=1e-9)


def test_an_atom_at_the_var_is_allocated_too(book):
    results = compute(book("capital", ["A,1,40,2,100,100,0,0,no", "B,1,50,1,100,0,60,0,no"]))
    assert results["allocated_tvar"].value == pytest.approx(results["pure_premium_by_point"].value / 0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "names"),
    [
        ("capital", {"lapse__dynamic": None}, ["allocated_tvar", "pure_premium_by_point"]),
        ("fair-value", {"paths": 500}, ["guarantee_value", "fee_value", "delta", "vega", "rho"]),
        ("solvency", {"paths": 600, "solvency__inner_paths": 20}, ["loss_var", "loss_tvar", "allocated_tvar"]),
        (
            "solvency",
            {"paths": 10_000, "solvency__inner_paths": 10, "solvency__method": "proxy"},
            ["loss_var", "loss_tvar"],
        ),
    ],
)
def test_errors_are_honest(book, name, changes, names):
    assert_honest_errors(book(name, [ROWS[1], ROWS[0].replace(",4,", ",2,")], **changes), names, seeds=60)


def test_rescaling_a_book(book):
    nested = {"measure": "tvar", "level": 0.9, "nested": "rescale", "asset_nodes": 30, "survivor_classes": 2}
    assert_matches_plain(
        book("capital", [*ROWS[:2], "C,1,80,3,120,100,105,0.02,no"], capital=nested, lapse__dynamic=None)
    )


def test_resimulating_a_book_with_riders_keeps_its_reserve(book):
    nested = {"measure": "tvar", "level": 0.9, "nested": "resimulate", "inner_paths": 30}
    assert_near(compute(book("capital", capital=nested, paths=500))["reserve_gap"][1:], 0)


@pytest.mark.parametrize(("rows", "changes"), [(ROWS, {"lapse__dynamic": None}), (ROWS[:2], {})])
def test_rescaling_is_refused_where_it_would_be_wrong(book, rows, changes):
    with pytest.raises(InputError, match=r'would be wrong with (a ratchet|dynamic lapses).*use nested = "resimulate"'):
        Scenario(book("capital", rows, capital__nested="rescale", **changes))


def test_a_hedge_follows_roll_ups_and_ratchets(book):
    results = compute(book("hedging", ["A,1000,60,3,100,100,100,0.03,yes"], hedging={}, lapse__dynamic=None))
    assert results["cost_std"].value[1] < 0.6 * results["cost_std"].value[0]


@pytest.mark.parametrize("name", STUDIES)
def test_a_book_split_over_its_points_gives_the_same_bits_as_tasks(book, name, monkeypatch):
    monkeypatch.setattr(book_paths, "_MOST_IN_A_PARCEL", 2)
    document = book(name, paths=1200)
    whole = run(document | {"sweep": {"seed": [1, 2]}}).isel(seed=0)
    monkeypatch.setattr(plan, "_TASK_SECONDS", (0.002, 0.002))
    assert clusterprice.check(document).tasks > 2
    assert_same_bits(run(document, executor="dask", workers=2), whole)
    assert list(whole["model_point"].values) == ["A", "B", "C"]


def test_workers_need_no_files_and_a_changed_file_is_refused(tmp_path):
    (tmp_path / "private").mkdir()
    for name in ("book.toml", "book.csv"):
        shutil.copy(ROOT / "scenarios" / name, tmp_path / "private")
    scenario, original = Scenario(tmp_path / "private/book.toml", {"paths": 200}), tmp_path / "private/book.csv"
    content = original.read_text()
    original.unlink()
    with dask_scheduler() as address, dask_worker(address):
        results = run(scenario, tmp_path / "results.zarr", executor="dask", address=address)
    assert list(results.attrs["files"]) == ["book.csv"]
    original.write_text(content.replace("120,45", "121,45"))
    with pytest.raises(InputError, match=r"other input files: book\.csv changed"):
        run(Scenario(tmp_path / "private/book.toml", {"paths": 200}), tmp_path / "results.zarr")
