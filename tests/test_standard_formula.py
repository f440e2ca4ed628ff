"""The standard formula against the same changes made by hand, closed forms, and the spread over seeds."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import clusterprice
from clusterprice.regulation.modules import OF_LOSING_POINTS, SHOCKS
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.risk.losers import total_of_the_losers
from clusterprice.tasks import plan
from tests.helpers import assert_honest_errors, assert_near, assert_same_bits, changed, compute, run, study
from tests.in_force import DYNAMIC, GROUPS, HULL_WHITE, put, whole_book
from tests.test_products import with_everything

# One worker then compiles the kernel that these tests share.
pytestmark = pytest.mark.xdist_group("standard formula")

# Each life is of a whole age that no other reaches, so a table can give it a catastrophe of its own.
BOOK = """\
id,kind,lives,age,duration,term,fund.bold,fund.calm,death_guarantee,maturity_guarantee,income_guarantee,withdrawal
A,saver,120,60,2.25,3.75,60,30,120,120,0,0
B,drawer,80,65,0.5,2.5,10,25,50,0,0,18
C,saver,45,70,5.75,2.75,20,100,0,0,0,0
D,pension,60,75,1,3.25,50,50,0,0,100,0
"""
AGES = np.arange(50, 121)
DYING = np.minimum(0.01 * 1.09 ** (AGES - 60.0), 0.8)
YEARS = np.arange(1, 61)
SPOT = 0.008 + 0.03 * (1 - np.exp(-YEARS / 6))
MATURITIES = [*range(1, 21), 90]
UP = np.array([70, 70, 64, 59, 55, 52, 49, 47, 44, 42, 39, 37, 35, 34, 33, 31, 30, 29, 27, 26, 20]) / 100
DOWN = np.array([75, 65, 56, 50, 46, 42, 39, 36, 33, 31, 30, 29, 28, 28, 27, 28, 28, 28, 29, 29, 20]) / 100
RISEN = SPOT + np.maximum(SPOT * np.interp(YEARS, MATURITIES, UP), 0.01)
FALLEN = SPOT * (1 - np.interp(YEARS, MATURITIES, DOWN))
FORMULA = {"study": "standard-formula", "valuation": None, "standard_formula": {"symmetric_adjustment": -0.02}}
VALUES_ALONE = {"valuation": {"greeks": False}}


def written(folder, **columns):
    path = folder / f"table{len(list(folder.glob('table*')))}.csv"
    pd.DataFrame(columns).to_csv(path, index=False)
    return str(path)


def book_with(folder, dying=DYING, spot=SPOT, bold=1.0, calm=1.0, lives=1.0, **changes):
    """A fair value, with these rates of death and of interest, and these factors on the holdings and the lives."""
    policies = pd.read_csv(io.StringIO(BOOK))
    for column, factor in {"fund.bold": bold, "fund.calm": calm, "lives": lives}.items():
        policies[column] = policies[column] * factor
    tables = {
        "mortality": {"model": "table", "file": written(folder, age=AGES, qx=dying)},
        "rates": changed(HULL_WHITE, rate=None, file=written(folder, maturity=YEARS, spot=spot)),
        "indices__abroad__equity_type": 2,
    }
    return whole_book(folder, policies.to_csv(index=False), **tables | VALUES_ALONE | changes)


def on_the_curve(spot):
    """Four fifths of the calm fund are in the bond of eight years."""
    return {"spot": spot, "calm": 0.2 + 0.8 * ((1 + SPOT[7]) / (1 + spot[7])) ** 8}


def lapses_times(factor):
    rates = [factor * rate for rate in GROUPS["saver"]["lapse"]["rate"]]
    return {"lapse__rate": 0.08 * factor, "groups__saver__lapse__rate": rates}


BY_HAND = {
    "equity_type_1": {"bold": 1 - 0.4 * 0.37, "calm": 1 - 0.2 * 0.37},
    "equity_type_2": {"bold": 1 - 0.6 * 0.47},
    "interest_up": on_the_curve(RISEN),
    "interest_down": on_the_curve(FALLEN),
    "expenses": {"expenses": {"per_policy": 0.55, "inflation": 0.04}},
    "mortality": {"mortality__multiplier": 1.15},
    "longevity": {"mortality__multiplier": 0.8},
    "catastrophe": {"dying": DYING + 0.0015 * np.isin(AGES, [60, 65, 70, 75])},
    "lapse_up": lapses_times(1.5),
    "lapse_down": lapses_times(0.5),
    "mass_lapse": {"lives": 0.6},
}


def of(results, name, shock):
    return results[name][..., SHOCKS.index(shock), :]


@pytest.fixture(scope="module")
def shocked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    return folder, compute(book_with(folder)), compute(book_with(folder, **FORMULA))


@pytest.mark.parametrize("shock", SHOCKS)
def test_a_shock_is_the_same_change_made_by_hand(shock, shocked):
    folder, base, found = shocked
    by_hand = compute(book_with(folder, **BY_HAND[shock]))
    by_point = by_hand["liability_by_point"].value - base["liability_by_point"].value
    if shock == "mass_lapse":
        by_point -= 0.4 * np.array([120 * 90 * 0.02, 80 * 35 * 0.06, 45 * 120 * 0.02, 60 * 100 * 0.04])
    if shock in OF_LOSING_POINTS:
        assert by_point.min() < 0 < by_point.max()
        by_point = np.maximum(by_point, 0)
    loss = of(found, "shock_loss", shock)
    assert loss.value == pytest.approx(max(by_point.sum(), 0), rel=1e-8)
    assert of(found, "shocked_liability", shock).value == pytest.approx(base["liability"].value + by_point.sum())

    of_a_group = {"saver": by_point[[0, 2]].sum(), "drawer": by_point[1], "pension": by_point[3]}
    labels = study(book_with(folder)).coordinates()["group"]
    parts = [of_a_group[label] if by_point.sum() > 0 else 0 for label in labels]
    np.testing.assert_allclose(of(found, "shock_loss_by_group", shock).value, parts, rtol=1e-7, atol=1e-9)
    if shock not in OF_LOSING_POINTS and loss.value > 0:
        assert loss.error == pytest.approx((by_hand["liability"] - base["liability"]).error, rel=1e-6)


def test_the_modules_and_the_risk_margin_by_hand(shocked):
    _, base, found = shocked
    loss = dict(zip(SHOCKS, found["shock_loss"].value, strict=True))
    one, two = loss["equity_type_1"], loss["equity_type_2"]
    equity = np.sqrt(one**2 + 1.5 * one * two + two**2)
    interest = loss["interest_down"]
    assert interest > loss["interest_up"]
    market = np.sqrt(equity**2 + equity * interest + interest**2)
    lapse = max(loss["lapse_up"], loss["lapse_down"], loss["mass_lapse"])
    mortality, longevity, expenses, catastrophe = (
        loss[k] for k in ("mortality", "longevity", "expenses", "catastrophe")
    )
    pairs = (
        mortality * (-0.25 * longevity + 0.25 * expenses + 0.25 * catastrophe)
        + longevity * (0.25 * expenses + 0.25 * lapse)
        + expenses * (0.5 * lapse + 0.25 * catastrophe)
        + lapse * 0.25 * catastrophe
    )
    risks = np.array([mortality, longevity, expenses, lapse, catastrophe])
    life = np.sqrt((risks**2).sum() + 2 * pairs)
    basic = np.sqrt(market**2 + 0.5 * market * life + life**2)
    in_force = base["lives_in_force"].value / 305
    expected = {
        "liability": base["liability"].value,
        "scr_equity": equity,
        "scr_interest": interest,
        "scr_lapse": lapse,
        "scr_market": market,
        "scr_life": life,
        "basic_scr": basic,
        "diversification": [market - equity - interest, life - risks.sum(), basic - market - life],
        "risk_margin": 0.06 * life * (in_force / (1 + SPOT[:4]) ** YEARS[:4]).sum(),
    }
    for name, value in expected.items():
        np.testing.assert_allclose(found[name].value, value, rtol=1e-10, err_msg=name)


def test_published_curves_take_the_place_of_the_rule(shocked):
    folder, base, by_the_rule = shocked
    lower = FALLEN - 0.002
    published = {
        "standard_formula__interest_up": {"file": written(folder, maturity=YEARS, spot=RISEN)},
        "standard_formula__interest_down": {"file": written(folder, maturity=YEARS, spot=lower)},
    }
    document = book_with(folder, **FORMULA | published)
    found = compute(document)
    rise = of(by_the_rule, "shocked_liability", "interest_up").value
    assert of(found, "shocked_liability", "interest_up").value == pytest.approx(rise, rel=1e-10)
    fall = compute(book_with(folder, **on_the_curve(lower)))["liability"] - base["liability"]
    assert of(found, "shock_loss", "interest_down").value == pytest.approx(fall.value, rel=1e-9)
    (doubt,) = [text for text in clusterprice.Scenario(document).warnings if "standard_formula" in text]
    assert doubt.startswith("standard_formula.interest_down has")


def black_scholes_put(fund, rate, strike=100.0, years=5.0, volatility=0.2):
    deviation = volatility * np.sqrt(years)
    above = (np.log(fund / strike) + rate * years) / deviation + deviation / 2
    return strike * np.exp(-rate * years) * norm.cdf(deviation - above) - fund * norm.cdf(-above)


def a_put(**changes):
    known_rates = {"rates": {"model": "constant", "rate": 0.03}, "correlation": None, "contract__term": 5}
    return put(**FORMULA | known_rates | {"standard_formula": {}, "paths": 4000} | changes)


@pytest.mark.parametrize(("rules", "fallen"), [("2016", lambda r: 0.54 * r), ("2027", lambda r: 0.6 * r - 0.0071)])
def test_a_put_against_black_and_scholes(rules, fallen):
    found = compute(a_put(standard_formula__rules=rules))
    today = black_scholes_put(100, 0.03)
    assert_near(of(found, "shock_loss", "equity_type_1"), black_scholes_put(61, 0.03) - today)
    assert_near(
        of(found, "shock_loss", "interest_down"), black_scholes_put(100, np.log1p(fallen(np.expm1(0.03)))) - today
    )
    gain = of(found, "shock_loss", "interest_up")
    assert gain.value == gain.error == 0


def test_a_book_that_is_all_out_of_the_money_fears_that_people_leave():
    """Its fees are all that it is worth, and no rate changes their value."""
    found = compute(a_put(contract__maturity_guarantee=1.0, contract__rider_fee=0.01, lapse={"rate": 0.1}))
    fees = -found["liability"].value
    loss = dict(zip(SHOCKS, found["shock_loss"].value, strict=True))
    assert loss["equity_type_1"] == pytest.approx(0.39 * fees)
    assert loss["mass_lapse"] == pytest.approx(0.4 * fees) == found["scr_lapse"].value
    assert 0 < loss["lapse_up"] < loss["mass_lapse"]
    assert loss["lapse_down"] == loss["interest_up"] == loss["interest_down"] == loss["longevity"] == 0
    assert 0 < loss["catastrophe"] < 0.0015 * fees


@pytest.mark.parametrize("dynamic", [None, DYNAMIC | {"floor": 1.0, "cap": 1.0}])
@pytest.mark.parametrize(("rate", "lowered"), [(0.1, 0.05), (0.6, 0.4), (0.9, 0.7)])
def test_a_book_that_is_all_in_the_money_fears_that_people_stay(rate, lowered, dynamic):
    lapse = {"rate": rate, "dynamic": dynamic} if dynamic else {"rate": rate}
    found = compute(a_put(contract__maturity_guarantee=1000.0, contract__death_guarantee=1.0, lapse=lapse, paths=200))
    loss = dict(zip(SHOCKS, found["shock_loss"].value, strict=True))
    more_stay = ((1 - lowered) / (1 - rate)) ** 5 - 1
    assert loss["lapse_down"] == pytest.approx(found["liability"].value * more_stay, rel=1e-9)
    assert loss["lapse_up"] == loss["mass_lapse"] == loss["catastrophe"] == loss["interest_up"] == 0
    assert found["scr_life"].value == pytest.approx(loss["lapse_down"])


@pytest.mark.parametrize("rate", [0.2, 0.4, 0.8])
def test_risen_lapses_stop_at_certainty(rate):
    """Without a market, the month's lapses can be followed by hand. A dynamic factor of 1 takes them path by path."""
    lapse = {"rate": rate, "dynamic": DYNAMIC | {"floor": 1.0, "cap": 1.0}}
    changes = {"contract__maturity_guarantee": 0.0, "contract__rider_fee": 0.012, "equity__volatility": 0.0}
    found = compute(a_put(lapse=lapse, paths=2, **changes))

    def fees(yearly):
        return (100 * (1 - np.exp(-0.001)) * (np.exp(-0.001) * (1 - yearly) ** (1 / 12)) ** np.arange(60)).sum()

    assert of(found, "shock_loss", "lapse_up").value == pytest.approx(fees(rate) - fees(min(1.5 * rate, 1)), rel=1e-9)


def test_a_product_in_python_has_its_fund_shocked_and_its_surrender_charge_counted():
    document = with_everything(**FORMULA, contract__guarantee=20.0, contract__rider_fee=0.06)
    found = compute(document)
    value = changed(document, study="fair-value", standard_formula=None, **VALUES_ALONE)
    base = compute(value)["liability"].value
    fallen = compute(changed(value, portfolio__fund_multiplier=0.63))["liability"].value
    assert of(found, "shock_loss", "equity_type_1").value == pytest.approx(fallen - base, rel=1e-9)
    charges = 0.03 * document["portfolio"]["lives"] * document["portfolio"]["fund"] * (1 - 0.06 / 12)
    assert of(found, "shock_loss", "mass_lapse").value == pytest.approx(-0.4 * (base + charges), rel=1e-9)
    assert any("today's surrender charge" in note for note in clusterprice.Scenario(document).notes)


PARTLY_INVESTED = """
from typing import NamedTuple
from clusterprice import Payments
Terms = NamedTuple("Terms", [("fund", float), ("share", float)])
State = NamedTuple("State", [("fund", float)])
def start(terms):
    return State(terms.fund)
def step(state, terms, month):
    fund = state.fund * (terms.share * month.growth + 1 - terms.share)
    if month.is_anniversary:
        fund = fund / 2
    return State(fund), Payments(fee=fund if month.is_last else 0.0, at_lapse=0.1 * fund)
"""


@pytest.mark.parametrize("share", [0.0, 0.3, 1.0])
def test_a_fund_falls_only_as_far_as_it_is_invested_and_no_anniversary_lowers_todays_charge(share, tmp_path):
    """It halves on the anniversary that ends its first month, and the insurer then takes the rest at the term."""
    (tmp_path / "part.py").write_text(PARTLY_INVESTED)
    contract = {"type": "python", "file": str(tmp_path / "part.py"), "term": 0.5, "share": share, "debug": True}
    document = a_put(contract=contract, portfolio__duration=11 / 12, paths=2, equity__volatility=0.0, rates__rate=0.0)
    found = run(document)
    assert found["scr_equity"] == pytest.approx(50 * 0.39 * share)
    assert found["shock_loss"].sel(shock="mass_lapse") == pytest.approx(0.4 * (50 - 10))
    assert any("only a part of State.fund" in text for text in found.attrs["warnings"]) == (share < 1)


def test_rates_that_do_not_fall_give_no_loss_at_all():
    assert "No interest shock gives a loss." in clusterprice.show(run(a_put(rates__rate=-0.02, paths=200)))


@pytest.mark.parametrize("sections", [32, 100])
def test_noise_does_not_inflate_the_losers_total_and_its_error_covers_its_bias(sections):
    generator = np.random.default_rng(1)
    for means in (np.zeros(20), np.linspace(-3, 3, 20), np.ones(20)):
        # Each point's total has a standard error of 1.
        draws = generator.normal(means[:, None], np.sqrt(sections), (200, 20, sections))
        found = [total_of_the_losers(totals, Sections(sections)) for totals in draws]
        misses = np.array([estimate.value for estimate in found]) - np.maximum(means, 0).sum()
        assert misses.mean() < 3 * misses.std() / np.sqrt(len(misses))
        assert (np.abs(misses) > 2 * np.array([estimate.error for estimate in found])).mean() < 0.08


@pytest.mark.parametrize("loss", [0, 0.5, 1, 1.5, 2.5])
def test_the_error_of_a_single_point_near_break_even_covers_its_loss(loss):
    draws = np.random.default_rng(1).normal(loss, np.sqrt(32), (1000, 1, 32))
    found = Estimate.stack(total_of_the_losers(totals, Sections(32)) for totals in draws).at_least_zero()
    assert (np.abs(found.value - loss) > 2 * found.error).mean() < 0.08


def test_noise_does_not_give_a_fair_contract_a_mass_lapse_loss():
    """Its fee is the fair one by Black and Scholes, so its liability is zero but for noise."""
    fee = brentq(lambda fee: black_scholes_put(100 * np.exp(-5 * fee), 0.03) + 100 * np.expm1(-5 * fee), 0, 0.2)
    document = a_put(contract__rider_fee=fee, paths=200, sampling={"method": "plain"})
    runs = [compute(document | {"seed": seed}) for seed in range(150)]
    liabilities = np.array([found["liability"].value for found in runs])
    counted = np.array([of(found, "shocked_liability", "mass_lapse").value for found in runs]) - liabilities
    noise = counted.std() / np.sqrt(len(runs))
    assert abs(counted.mean()) < 3 * noise < np.maximum(-0.4 * liabilities, 0).mean()


def test_the_errors_are_honest(tmp_path):
    names = ["shock_loss", "shocked_liability", "scr_market", "scr_life", "basic_scr", "diversification", "risk_margin"]
    assert_honest_errors(whole_book(tmp_path, BOOK, **FORMULA, paths=256, indices__abroad__equity_type=2), names)


def test_tasks_batches_and_a_sweep_give_each_cell_as_it_is_alone(tmp_path, monkeypatch):
    document = whole_book(tmp_path, BOOK, **FORMULA, paths=2500)
    in_one_batch = compute(document)
    monkeypatch.setattr("clusterprice.studies.books.risk_neutral._MOST_PATHS_IN_A_BATCH", 1000)
    alone = run(document)
    np.testing.assert_allclose(alone["shock_loss"], in_one_batch["shock_loss"].value, rtol=1e-10)
    np.testing.assert_allclose(alone["basic_scr_se"], in_one_batch["basic_scr"].error, rtol=1e-8)
    monkeypatch.setattr(plan, "_TASK_SECONDS", (0.002, 0.002))
    assert_same_bits(run(document, executor="dask", workers=2), alone)

    both = run(document | {"sweep": {"standard_formula.rules": ["2016", "2027"]}})
    assert_same_bits(both.sel({"standard_formula.rules": "2016"}), alone)
    old, new = both["risk_margin"].values
    assert 0.7 < new / old < 0.0475 / 0.06
    assert "second hand" in " ".join(clusterprice.show(both).split())
    assert "second hand" not in " ".join(clusterprice.show(alone).split())


def test_the_form_says_what_bit_and_what_is_left_out(shocked):
    folder, _, _ = shocked
    text = " ".join(clusterprice.show(run(book_with(folder, **FORMULA))).split())
    assert "Interest rates fall (bites)" in text
    assert 'The lapse shock that bites is "Lapse rates fall".' in text
    assert "spread, currency, concentration, default and operational risk, tax, and any assets beyond the units" in text
    assert "Each group's part of the losses" in text


def test_the_one_year_loss_beside_it_is_that_of_its_own_study():
    solvency = {"levels": [0.9], "inner_paths": 20}
    document = a_put(solvency=solvency, paths=400)
    alone = compute(changed(document, study="solvency", standard_formula=None))
    found = run(document)
    assert found["loss_var"].values == alone["loss_var"].value
    assert found["basic_scr"] == compute(changed(document, solvency=None))["basic_scr"].value
    assert "Market risk beside the one-year loss" in clusterprice.show(found)
