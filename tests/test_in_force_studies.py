"""An in-force book in every study. Its indices earn the rate, so the real world's means are market values."""

import numpy as np
import pytest
from python_calamine import CalamineWorkbook
from scipy.special import ndtr

import clusterprice
from clusterprice.projection import passes
from clusterprice.projection.draws import Draws
from clusterprice.randomness.streams import Streams
from clusterprice.risk.estimate import Sections
from clusterprice.tasks import plan
from tests.helpers import assert_honest_errors, assert_near, assert_same_bits, changed, compute, run, small, study
from tests.in_force import BOOK, MAKEHAM, MARKET, STUDIES, put, whole_book
from tests.test_rescaling import assert_matches_plain


@pytest.mark.parametrize("method", ["nested", "proxy"])
def test_the_mean_loss_is_zero(method, tmp_path):
    """So the state after a year must be whole: the short rate, each policy's mix of funds, and its policy month."""
    results = compute(whole_book(tmp_path, **STUDIES[method], paths=8000))
    assert_near(results["loss_mean"], 0)
    assert results["loss_mean"].error < 0.01 * results["guarantee_value"].value
    np.testing.assert_allclose(results["allocated_tvar_by_group"].value.sum(), results["loss_tvar"].value)
    if method == "proxy":
        assert results["proxy_error"].value < 0.15 * results["loss_var"].value


def one_year_loss(**changes):
    solvency = {"study": "solvency", "valuation": None, "solvency": {"levels": [0.99], "inner_paths": 2000}}
    known_rates = {"rates": {"model": "constant", "rate": 0.03}, "correlation": None}
    return put(paths=4000, contract__term=2, **solvency, **known_rates, **changes)


@pytest.mark.parametrize(
    "changes",
    [{"contract__ratchet": True, "portfolio__duration": 0.5}, {"contract__regular_premium": 300.0}],
    ids=["a ratchet in mid-year", "premiums"],
)
def test_the_proxy_follows_what_happened_within_the_year(changes):
    expected = compute(one_year_loss(**changes))
    by_proxy = compute(one_year_loss(solvency__method="proxy", **changes))
    for measure in ("loss_var", "loss_tvar"):
        assert by_proxy[measure].value == pytest.approx(expected[measure].value, rel=0.025)


def test_the_proxy_follows_a_small_policy_in_another_index(tmp_path):
    (tmp_path / "book.csv").write_text("fund.a,fund.b,maturity_guarantee\n1000,0,300\n0,100,75\n")
    market = {"equity": None, "indices": dict.fromkeys("ab", put()["equity"])}
    document = one_year_loss(solvency__method="proxy", portfolio__file=str(tmp_path / "book.csv"), **market)
    found = compute(document)

    funds = [[1000], [100]] * study(document).revaluation.outcomes(range(4000)).market.funds(after=12)
    strikes = np.array([[300], [75]]) * np.exp(-0.03)
    distance = np.log(funds / strikes) / 0.2 + 0.1
    puts = strikes * ndtr(0.2 - distance) - funds * ndtr(-distance)
    losses = np.sort(np.exp(-0.03) * puts.sum(axis=0)) - found["liability"].value
    assert found["loss_var"].value == pytest.approx(losses[3959], rel=0.025)
    assert found["loss_tvar"].value == pytest.approx(losses[3960:].mean(), rel=0.025)


def test_an_outcome_on_shared_inner_paths_is_what_its_own_restart_gives(tmp_path):
    revaluation = study(whole_book(tmp_path, **STUDIES["nested"])).revaluation
    model = revaluation.model
    year = revaluation.first_year(range(4), revaluation.outcomes(range(5)))
    (inner,) = revaluation.inner_values(year, np.arange(5), Draws(Streams(3), Sections(40), sobol_motions=0))
    shared = inner.values.mean(axis=-1)
    for outcome in range(5):
        own_paths = model.world(model.risk_neutral, Streams(3).at(0), 40, year.world.market.state(1, outcome))
        own = year.policies.restarted(year.world, outcome).project(own_paths).net_cost.mean(axis=1)
        np.testing.assert_allclose(shared[:, outcome] * year.in_force[:, outcome], own, rtol=1e-9)


def test_the_order_of_the_kernels_turns_does_not_change_a_bit(tmp_path, monkeypatch):
    """The rows fill more than two bunches, so each tile goes from one policy to another of another term."""
    header, *rows = (line.partition(",")[2] for line in BOOK.splitlines())
    text = "\n".join([header, *rows * passes.ROWS_IN_A_BUNCH, rows[0]])
    document = whole_book(tmp_path, text, paths=300, valuation={"greeks": False})
    in_bunches = compute(document)
    monkeypatch.setattr(passes, "ROWS_IN_A_BUNCH", 1)
    row_by_row = compute(document)
    for name in ("liability_by_point", "cash_flow", "discounted_cash_flow", "funds_in_force"):
        np.testing.assert_array_equal(in_bunches[name].packed, row_by_row[name].packed, err_msg=name)


def test_drawn_exits_have_the_expected_claims_as_their_mean(tmp_path):
    drawn = compute(whole_book(tmp_path, **STUDIES["capital"], paths=20_000))
    expected = compute(whole_book(tmp_path, seed=2, paths=20_000, valuation={"greeks": False}))
    assert_near(drawn["pure_premium_by_group"].less_independent(expected["guarantee_value_by_group"]), 0)
    assert drawn["allocated_tvar_by_group"].value.sum() == pytest.approx(drawn["tsl"].value[0, 0])


def test_resimulating_keeps_the_reserve(tmp_path):
    capital = {"measure": "tvar", "level": 0.9, "nested": "resimulate", "inner_paths": 30}
    results = compute(whole_book(tmp_path, study="capital", capital=capital, paths=250))
    assert_near(results["reserve_gap"][1:], 0)


@pytest.mark.parametrize("name", ["capital", "hedging"])
def test_capital_and_hedging_count_the_claims_alone_and_say_so(name):
    document = small(study=name, capital__nested="none", contract__fee=0.01, lapse={"rate": [0.1, 0.05]})
    income = {"contract__fee_income": 0.5, "contract__surrender_charge": 0.04, "expenses": {"per_policy": 9.0}}
    found, plain = run(changed(document, **income)), run(document)
    np.testing.assert_allclose(found["tsl"], plain["tsl"], rtol=1e-9)
    assert "nor are other income and expenses" in " ".join(clusterprice.show(found).split())


def mid_year(**changes):
    terms = {"contract__term": 3.25, "contract__roll_up": 0.05, "contract__maturity_guarantee": 1.0}
    return small(portfolio__duration=1.5, lapse={"rate": [0.3, 0.2, 0.1, 0.05]}, **terms | changes)


def test_the_formula_holds_in_mid_year():
    results = compute(mid_year(capital__nested="none", paths=20_000))
    assert_near(results["reserve"][0], results["reserve_exact"])


def test_rescaling_holds_in_mid_year():
    assert_matches_plain(mid_year())


@pytest.mark.parametrize("ratchet", [False, True])
def test_a_hedge_in_the_policys_own_funds_keeps_the_mean_and_takes_the_risk(ratchet):
    contract = {"contract__term": 2.75, "contract__roll_up": 0.03, "contract__ratchet": ratchet}
    holdings = {"portfolio__fund": {"bold": 70.0, "calm": 30.0}, "portfolio__duration": 0.5, "portfolio__lives": 1000}
    market = {"equity": None, "mortality": MAKEHAM, **MARKET}
    results = compute(put(study="hedging", valuation=None, paths=5000, **contract, **holdings, **market))
    assert_near(results["cost_mean"][1] - results["cost_mean"][0], 0)
    assert results["cost_std"].value[1] < (0.65 if ratchet else 0.35) * results["cost_std"].value[0]


@pytest.mark.parametrize("name", STUDIES)
def test_tasks_give_the_same_bits_and_every_output_can_be_made(name, tmp_path, monkeypatch):
    document = whole_book(tmp_path, **STUDIES[name], paths=300)
    whole = run(document)
    monkeypatch.setattr(plan, "_TASK_SECONDS", (0.002, 0.002))
    assert clusterprice.check(document).tasks > 2
    assert_same_bits(run(document, tmp_path / "store", executor="dask" if name == "fair-value" else "serial"), whole)

    explained = clusterprice.explain(tmp_path / "store", worst=True)
    assert explained.steps["Discounted"].sum() == pytest.approx(explained.loss)
    assert {"price.bold", "state.withdrawal"} <= explained.steps.keys()
    assert "By group" in clusterprice.show(whole)
    if name == "fair-value":
        clusterprice.write_report(whole, tmp_path / "report.html")
        assert "The run-off" in (tmp_path / "report.html").read_text()
        clusterprice.export(whole, tmp_path / "results.xlsx")
        assert {"By flow, year", "By group"} <= set(CalamineWorkbook.from_path(tmp_path / "results.xlsx").sheet_names)


def test_a_product_in_python_is_told_the_policy_month_and_the_annuity(tmp_path):
    (tmp_path / "pension.py").write_text("""
from typing import NamedTuple
from clusterprice import Payments
class Terms(NamedTuple):
    fund: float
    income_guarantee: float
    surrender_charge: float
class State(NamedTuple):
    fund: float
    base: float
def start(terms):
    return State(terms.fund, terms.income_guarantee)
def step(state, terms, month):
    fund = state.fund * month.growth
    base = state.base * 1.02 if month.policy_month % 12 == 0 else state.base
    owed = max(0.13 * base * month.annuity - fund, 0.0) if month.is_last else 0.0
    return State(fund, base), Payments(at_end=owed, at_lapse=terms.surrender_charge * fund)
""")
    header, *_, pension = BOOK.replace("71,1,", "71,1.25,").splitlines()
    shared = {"lapse__dynamic": None, "groups": None, "paths": 6}
    built_in = {"type": "unit-linked", "annuity_rate": 0.13, "roll_up": 0.02}
    own = {"type": "python", "file": str(tmp_path / "pension.py"), "debug": True}
    expected, found = (
        compute(
            whole_book(
                tmp_path, f"{header}\n{pension}", contract=contract | {"surrender_charge": [0.3, 0.2, 0.1]}, **shared
            )
        )
        for contract in (built_in, own)
    )
    for name in ("liability", "income_value", "cash_flow", "funds_in_force", "delta_by_index", "rho_by_maturity"):
        np.testing.assert_allclose(found[name].packed, expected[name].packed, rtol=1e-7, atol=1e-7, err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "names"),
    [
        (
            "fair-value",
            {"paths": 300},
            ["liability_by_group", "discounted_cash_flow", "funds_in_force", "vega_by_index"],
        ),
        ("proxy", {"paths": 400, "solvency__inner_paths": 20, "solvency__degree": 3}, ["loss_var", "loss_mean"]),
        ("nested", {"paths": 400, "solvency__inner_paths": 20}, ["loss_var", "loss_tvar", "allocated_tvar_by_group"]),
    ],
)
def test_errors_are_honest(name, changes, names, tmp_path):
    assert_honest_errors(whole_book(tmp_path, **STUDIES[name] | changes), names, seeds=80)
