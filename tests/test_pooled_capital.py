"""Capital on future information for a book that is sampled, and the inner bias of `resimulate`."""

import numpy as np
import pytest
from scipy import stats

import clusterprice
from benchmarks import annuity_book
from clusterprice.lives.noise import cumulants_of, noise
from clusterprice.risk.inner_bias import measure_on_a_half
from clusterprice.risk.tail import Tail
from clusterprice.tasks import plan
from tests.helpers import assert_honest_errors, assert_near, assert_same_bits, case, changed, compute, run, study
from tests.in_force import BOOK, whole_book

NESTED = {"measure": "tvar", "level": 0.9, "nested": "resimulate", "inner_paths": 400}


def dealt(document, folder, rows, more=""):
    """The same lives, in so many rows of a file that are sampled ten at a time."""
    lives = document["portfolio"]["lives"] // rows
    fund = document["portfolio"]["fund"]
    guarantee = document["contract"]["death_guarantee"]
    (folder / "rows.csv").write_text("lives,fund,death_guarantee\n" + f"{lives},{fund},{guarantee}\n" * rows + more)
    portfolio = {"file": str(folder / "rows.csv"), "age": document["portfolio"]["age"]}
    return changed(document, portfolio=portfolio, sampling={"model_points": 10})


def cohort(**changes):
    return case("capital-resimulated", **{"paths": 200, "contract__term": 3, "capital": NESTED} | changes)


def deaths_alone(**changes):
    """Each death costs 1, whatever the market does."""
    market = {"equity": {"model": "gbm", "drift": 0.0, "volatility": 0.0}, "rates__rate": 0.0}
    return cohort(**market, contract__death_guarantee=2.0, contract__maturity_guarantee=0.0, **changes)


@pytest.mark.parametrize("skewness", [0.0, 0.3, -0.45, 0.6, 3.0, -2.0])
def test_the_noise_has_the_three_cumulants(skewness):
    normals = stats.norm.ppf((np.arange(400_000) + 0.5) / 400_000)
    draws = noise(np.full(len(normals), 4.0), np.full(len(normals), 8 * skewness), normals)
    assert (draws.mean(), draws.var(), stats.skew(draws)) == pytest.approx((0, 4, skewness), abs=0.01)


def test_the_cumulants_on_a_path_are_those_of_drawn_deaths_and_lapses(tmp_path):
    """With withdrawals, whose claims add up over a life's months, and with dynamic lapses."""
    text = BOOK + "".join(BOOK.splitlines(keepends=True)[1:] * 2).replace("A,", ",").replace("B,", ",")
    text = "\n".join(line.partition(",")[2] for line in text.splitlines()).replace(",0,18", ",0,30")
    outer = study(whole_book(tmp_path, text, study="capital", capital=NESTED, sampling={"model_points": 10})).outer
    ((world, streams, _),) = outer.blocks(range(1000))
    one_path = world.take(np.array([0]))
    copies = world.take(np.zeros(40_000, np.int64))
    for cohort in outer.cohorts(range(4)):
        drawn = cohort.future_costs(copies, cohort.draw_exits(copies, streams))
        moments = outer.pool.policies(np.array([cohort.point])).claim_moments(one_path, is_by_year=True)
        found = cumulants_of(moments, np.array([float(cohort.lives)]), np.array([cohort.years]), np.ones(1)).of_all
        for year, costs in enumerate(drawn):
            costs = costs * one_path.market.discount(after=12 * year)
            centred = costs - costs.mean()
            for cumulant, powers in zip(found[:, year, 0], (costs, centred**2, centred**3), strict=True):
                assert abs(cumulant - powers.mean()) <= 4 * powers.std() / np.sqrt(len(costs)) + 1e-9


@pytest.mark.parametrize("make", [cohort, deaths_alone])
def test_a_book_dealt_into_rows_has_the_undealt_ones_capital(make, tmp_path):
    whole = compute(make(paths=400, portfolio__lives=1000))
    found = compute(dealt(make(paths=400, portfolio__lives=1000), tmp_path, rows=200))
    assert found["sample_size_exact"] == 10
    for name in ("reserve", "tsl", "capital", "premium"):
        assert_near(found[name].less_paired(whole[name]), 0)
    for name in ("reserve_quantile", "tsl_quantile"):
        # Whole deaths put the undealt quantiles on a lattice, which a hundredth allows for.
        gap = found[name].less_paired(whole[name])[1:, 3:-3]
        assert (np.abs(gap.value) <= 4 * gap.error + 0.01 * whole[name].value[1:, 3:-3]).all()
    assert found["allocated_tvar"].value.sum() == pytest.approx(found["tsl"].value[0, 0])
    assert found["pure_premium_by_point"].value.sum() == pytest.approx(found["pure_premium"].value)


def test_one_huge_life_keeps_its_own_deaths(tmp_path):
    """It dies in about one year in forty, so it fills the tail beyond 99% and no gamma distribution would do."""
    document = dealt(deaths_alone(capital__level=0.99, capital__inner_paths=2000), tmp_path, 200, "1,1.0,10001.0\n")
    assert study(document).outer.drawn.tolist() == [200]
    assert compute(document)["tsl_quantile"].value[1:, 9] == pytest.approx(10_000, rel=0.002)


def test_the_only_life_with_anything_at_risk_keeps_its_own_deaths(tmp_path):
    document = deaths_alone(portfolio__fund=100.0, portfolio__lives=1200)
    assert study(dealt(document, tmp_path, 1200, "1,100.0,1000.0\n")).outer.drawn.tolist() == [1200]


def test_such_a_life_gets_a_warning_where_it_is_too_small_to_be_drawn_alone(tmp_path):
    document = deaths_alone(paths=100, capital__inner_paths=10, portfolio__fund=100.0, portfolio__lives=1200)
    book = study(dealt(document, tmp_path, 1200, "1,100.0,150.0\n"))
    assert not len(book.outer.drawn)
    assert any("depend on very few deaths" in warning for warning in book.compute().warnings)


def test_few_lives_of_an_ordinary_book_are_drawn_alone(tmp_path):
    """Each is dear. Few of the longest policies are guaranteed more than their fund, and they must not stand out."""
    document = annuity_book.scenario_of(tmp_path / "book.csv", annuity_book.policy_columns(19_000))
    assert len(study(document | {"study": "capital", "paths": 100, "capital": NESTED}).outer.drawn) < 10


def test_a_pool_of_very_few_deaths_gets_a_warning(tmp_path):
    for age, is_warned_of in ((20, True), (80, False)):
        document = dealt(deaths_alone(paths=100, capital__inner_paths=10, portfolio__age=age), tmp_path, 200)
        warnings = study(document).compute().warnings
        assert any("depend on very few deaths" in warning for warning in warnings) == is_warned_of


def test_the_noise_that_samples_give_the_capital_of_each_node_is_seen(tmp_path):
    """The deaths are so many that all nodes need nearly the same capital, but each sample measures it anew."""
    amounts = np.random.default_rng(1).lognormal(0, 0.6, 300)
    rows = "".join(f"20,1.0,{1 + amount}\n" for amount in amounts)
    results = study(dealt(deaths_alone(contract__term=2, capital__inner_paths=4000), tmp_path, 10, rows)).compute()
    quantiles = results.values["capital_quantile"].value[1]
    biases = results.values["capital_quantile_bias"].value[1]
    assert biases[-5] - biases[4] > (quantiles[-5] - quantiles[4]) / 3
    assert any("capital_quantile" in warning for warning in results.warnings)


def test_samples_of_every_rider_give_what_the_whole_book_does(tmp_path):
    header, *rows = (line.partition(",")[2] for line in BOOK.splitlines())
    document = whole_book(tmp_path, "\n".join([header, *rows * 4]), study="capital", paths=60)
    document["capital"] = NESTED | {"inner_paths": 100}
    whole = compute(document)
    sampled = compute(document | {"sampling": {"model_points": 10}})
    for name in ("reserve", "tsl", "pure_premium_by_group"):
        assert_near(sampled[name].less_paired(whole[name]), 0)
    assert sampled["allocated_tvar_by_group"].value.sum() == pytest.approx(sampled["tsl"].value[0, 0])


@pytest.mark.parametrize("measure", ["var", "tvar", "cte"])
@pytest.mark.parametrize("paths", [100, 140])
def test_a_tail_on_few_paths_loses_most_of_its_bias(measure, paths):
    tail = Tail(measure, 0.95, paths)
    losses = np.random.default_rng(1).exponential(size=(12_000, paths))
    on_all = np.array([tail.value(own) for own in losses])
    on_halves = np.array([np.mean([measure_on_a_half(tail, half) for half in np.split(own, 2)]) for own in losses])
    exact = np.log(20) + (0 if measure == "var" else 1)
    assert abs((2 * on_all - on_halves).mean() - exact) < abs(on_all.mean() - exact) / 3


def test_the_bias_of_few_inner_paths_is_reported_and_taken_off():
    """The cost at a node is binomial, so its TVaR is known. Twenty inner paths leave two in the tail."""
    document = deaths_alone(paths=600, contract__term=2, capital__inner_paths=20, portfolio__lives=2000)
    results = compute(document)
    (lives,) = study(document).outer.cohorts()
    in_force = round(lives.lives * np.exp(-lives.hazard[:12].sum()))
    deaths = stats.binom(in_force, -np.expm1(-lives.hazard[12:].sum()))
    exact = deaths.ppf(0.9 + (np.arange(10_000) + 0.5) / 100_000).mean()
    corrected = results["tsl"][1, 1]
    uncorrected = corrected + results["tsl_bias"][1]
    assert_near(corrected, exact, errors=3)
    assert exact - uncorrected.value > 4 * uncorrected.error


def test_tasks_give_the_same_bits_and_a_path_is_explained(tmp_path, monkeypatch):
    document = dealt(cohort(paths=30, capital__inner_paths=50), tmp_path, 100, "1,100.0,110.0\n")
    whole = run(document | {"sweep": {"seed": [1]}}).isel(seed=0)
    monkeypatch.setattr(plan, "_TASK_SECONDS", (0.002, 0.002))
    assert_same_bits(run(document, tmp_path / "store", executor="dask", workers=2), whole)
    assert clusterprice.explain(tmp_path / "store", worst=True).steps["Month"][-1] == "Chance in deaths and lapses"


def test_each_dear_node_is_a_part_of_its_own(tmp_path):
    document = whole_book(tmp_path, study="capital", paths=200, capital=NESTED | {"inner_paths": 100_000})
    (nodes,) = [stage for stage in study(document).stages() if stage.name == "inner paths"]
    assert nodes.parts == 200 * 3


@pytest.mark.slow
def test_errors_are_honest(tmp_path):
    rows = "".join(f"{1 + row % 3},{0.5 + row / 20},{1.2 + row % 7 / 4}\n" for row in range(40))
    document = dealt(cohort(paths=300, contract__term=2, capital__inner_paths=60), tmp_path, 10, rows)
    assert_honest_errors(document, ["reserve", "tsl", "capital", "premium", "tsl_bias"], seeds=50)
