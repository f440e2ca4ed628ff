"""Each rider of the built-in contract against a plain projection, and cash flows against values."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import clusterprice
from clusterprice import InputError, Scenario
from clusterprice.projection.arguments import Values
from clusterprice.randomness.streams import Streams
from tests import plain_policy
from tests.helpers import changed, compute, run, study
from tests.in_force import DYNAMIC, MAKEHAM, MARKET, bond_price, put, short_rate, whole_book
from tests.test_books import LEE_CARTER

EXPENSES = {"per_policy": 1.5, "inflation": 0.04}
RIDERS = {
    "guarantees": {"death_guarantee": 115.0, "maturity_guarantee": 105.0},
    "death alone": {"death_guarantee": 130.0},
    "roll-up": {"roll_up": 0.04},
    "ratchet": {"ratchet": True},
    "premiums": {"regular_premium": 15.0},
    "withdrawals": {"withdrawal": 45.0},
    "for a term": {"withdrawal": 60.0, "withdrawal_frequency": 4, "withdrawal_balance": 140.0},
    "monthly": {"withdrawal": 50.0, "withdrawal_frequency": 12},
    "half-yearly": {"withdrawal": 5.0, "withdrawal_frequency": 2},
    "deferred": {"withdrawal_start": 0.75},
    "step-up": {"withdrawal_step_up": 0.4},
    "income": {"income_guarantee": 110.0, "annuity_rate": 0.14},
    "charges": {"fee": 0.015, "rider_fee": 0.02, "fee_income": 0.6},
    "surrender charge": {"surrender_charge": 0.05},
    "falling charge": {"surrender_charge": [0.07, 0.05, 0.03, 0.0]},
}


def annuity_on(path, world, cell, months):
    """From the law of mortality and Hull's bond prices."""
    hazard = cell.mortality.monthly_hazard(cell.book.people, 12 * 60)[0]
    now = months / 12
    rate = short_rate(now, world.market.movements.rate_gaps[months, path])
    later = [years for years in range(60) if cell.portfolio.age + now + years < 120]
    return sum(
        np.exp(-hazard[months : months + 12 * years].sum()) * bond_price(now, now + years, rate) for years in later
    )


def assert_as_plain(document, paths, with_annuity):
    model = study(document).model
    world = model.world(model.risk_neutral, Streams(paths).at(0), paths)
    flows = model.policies(range(1)).project_with_cash_flows(world)
    market = world.market
    hazard = model.cell.mortality.monthly_hazard(model.book.people, model.months)[0]
    for path in {0, paths // 2, paths - 1}:
        own_hazard = hazard
        if model.needs.random_mortality:
            longevity = model.cell.mortality.longevity(model.book.people, model.months)
            own_hazard = longevity.hazard(0, hazard, world.longevity)[:, path]
        table = plain_policy.project(
            *(document[name] for name in ("contract", "portfolio", "lapse")),
            document.get("expenses", {"per_policy": 0, "inflation": 0}),
            dying=-np.expm1(-own_hazard),
            prices=np.array([market.fund(number)[:, path] for number in range(len(model.market.funds))]),
            annuity=annuity_on(path, world, model.cell, model.months) if with_annuity else 0,
        )
        discounted = table[:, :6] * market.discount()[1:, [min(path, market.discount().shape[1] - 1)]]
        year_starts = range(0, model.months, 12)
        close = {"rtol": 1e-9, "atol": 1e-8}
        np.testing.assert_allclose(flows.cash[..., path], np.add.reduceat(table[:, :6], year_starts), **close)
        np.testing.assert_allclose(flows.discounted[..., path], np.add.reduceat(discounted, year_starts), **close)
        np.testing.assert_allclose(flows.in_force[..., path], table[::12, 6:], **close)
        totals = discounted.sum(axis=0)
        by_part = [totals[:3].sum(), *totals[3:]]
        np.testing.assert_allclose(np.array(Values.of(flows.values))[:, 0, path], by_part, **close)
        np.testing.assert_allclose(np.array(model.policies(range(1)).project(world))[:, 0, path], by_part, **close)


def each_rider_alone(test):
    for name in RIDERS:
        sizes = {"holdings": (70.0, 30.0), "months_held": 17, "months": 41, "paths": 3}
        test = example(riders=["guarantees", name], rate=[0.3, 0.1, 0.05], is_dynamic=True, **sizes)(test)
    return test


@settings(max_examples=80)
@given(
    riders=st.lists(st.sampled_from(list(RIDERS)), unique=True, max_size=8),
    holdings=st.sampled_from([(100.0, 0.0), (70.0, 30.0), (0.0, 0.0), (0.0, 8.0)]),
    months_held=st.integers(0, 50),
    months=st.integers(1, 50),
    rate=st.sampled_from([0.06, 0.5, [0.02, 0.3, 0.1]]),
    is_dynamic=st.booleans(),
    paths=st.integers(1, 230),
)
@each_rider_alone
def test_riders_against_a_plain_projection(riders, holdings, months_held, months, rate, is_dynamic, paths):
    # A token income guarantee has every example use the one kernel.
    contract = {"type": "unit-linked", "term": months / 12, "income_guarantee": 1e-6, "annuity_rate": 0.01}
    for name in riders:
        contract |= RIDERS[name]
    document = {
        **{"study": "fair-value", "seed": 1, "paths": 2, "mortality": MAKEHAM, "expenses": EXPENSES, **MARKET},
        "contract": contract,
        "portfolio": {
            **{"lives": 50.0, "age": 74.3, "duration": months_held / 12},
            "fund": dict(zip(("bold", "calm"), holdings, strict=True)),
        },
        "lapse": {"rate": rate, "dynamic": DYNAMIC} if is_dynamic else {"rate": rate},
    }
    assert_as_plain(document, paths, with_annuity=True)


@settings(max_examples=40)
@given(
    riders=st.lists(st.sampled_from(["guarantees", "death alone", "roll-up", "ratchet"]), unique=True),
    fees=st.sampled_from([(0.0, 0.0), (0.01, 0.0), (0.02, 0.013)]),
    months_held=st.integers(0, 30),
    months=st.integers(1, 40),
    lapse=st.sampled_from([{"rate": 0.0}, {"rate": [0.07, 0.4]}, {"rate": 0.2, "dynamic": DYNAMIC}]),
    mortality=st.sampled_from([MAKEHAM, LEE_CARTER]),
    paths=st.integers(1, 300),
)
def test_the_quicker_kernels_of_a_contract_without_riders(riders, fees, months_held, months, lapse, mortality, paths):
    contract = {"type": "unit-linked", "term": months / 12, "fee": fees[0], "rider_fee": fees[1]}
    for name in riders:
        contract |= RIDERS[name]
    portfolio = {"lives": 50.0, "age": 60, "duration": months_held / 12, "fund": {"equity": 100.0}}
    known_rates = {"rates": {"model": "constant", "rate": 0.03}, "correlation": None}
    document = put(contract=contract, portfolio=portfolio, lapse=lapse, mortality=mortality, **known_rates)
    assert study(document).model.book.product.fixed_terms
    assert_as_plain(document, paths, with_annuity=False)


def test_cash_flows_add_up_to_the_values_and_groups_to_the_book(tmp_path):
    results = run(whole_book(tmp_path, paths=1200))
    by_flow = results["discounted_cash_flow"].sum("year")
    assert (by_flow > 0).all()
    assert by_flow.sel(flow=["death", "withdrawal", "maturity"]).sum() == pytest.approx(
        results["guarantee_value"].item()
    )
    for flow, name in {"expenses": "expense_value", "rider_fees": "fee_value", "other_income": "income_value"}.items():
        assert by_flow.sel(flow=flow).item() == pytest.approx(results[name].item())
    assert (by_flow * [1, 1, 1, 1, -1, -1]).sum() == pytest.approx(results["liability"].item())
    assert results["lives_in_force"].sel(year=1) == pytest.approx(305)
    assert results["funds_in_force"].sel(year=1) == pytest.approx(120 * 90 + 80 * 35 + 45 * 100 + 60 * 100)

    for name in [name for name in results if name.endswith("_by_group")]:
        total = results[name.removesuffix("_by_group")]
        np.testing.assert_allclose(results[name].sum("group"), total, atol=1e-9 * float(abs(total).max()))
    savers = results["liability_by_point"].sel(model_point=["A", "C"]).sum()
    assert results["liability_by_group"].sel(group="saver") == pytest.approx(savers.item())
    alone = results["liability_by_point_se"].sel(model_point="D").item()
    assert results["liability_by_group_se"].sel(group="pension") == pytest.approx(alone)

    shown = clusterprice.show(results)
    for words in ("By group", "Mean cash flows", "In force", "By key maturity", "By index", "Expenses' value"):
        assert words in shown
    assert shown.count("Passed") == 2


def test_paths_in_several_batches_give_the_same_figures(tmp_path, monkeypatch):
    document = whole_book(tmp_path, paths=2100, valuation={"greeks": False})
    at_once = compute(document)
    monkeypatch.setattr("clusterprice.studies.books.risk_neutral._MOST_PATHS_IN_A_BATCH", 1000)
    monkeypatch.setattr("clusterprice.studies.books.paths._MOST_IN_A_PARCEL", 1)
    for name, found in compute(document).items():
        if not name.endswith("_exact"):
            np.testing.assert_allclose(found.packed, at_once[name].packed, rtol=1e-9, atol=1e-9, err_msg=name)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"contract__income_guarantee": 90.0}, "annuity_rate is 0, so the income_guarantee buys nothing"),
        ({"contract__annuity_rate": 0.05}, "annuity_rate pays nothing without an income_guarantee"),
        ({"contract__surrender_charge": [0.0, 0.05]}, "surrender_charge pays nothing without a lapse.rate"),
        ({"contract__fee_income": 0.5}, "fee_income pays nothing without a fee"),
        ({"contract__withdrawal_balance": 50.0}, "withdrawal_balance pays nothing without a withdrawal"),
        ({"contract__withdrawal": 5.0, "contract__withdrawal_start": 6}, "so nothing is drawn in a term of"),
        ({"contract__withdrawal": 0.05}, "it is a yearly amount, and not a share"),
        ({"contract__income_guarantee": 90.0, "contract__annuity_rate": 0.05}, "paid until the age of 120"),
    ],
)
def test_a_rider_that_cannot_be_meant_gets_a_warning(changes, warning):
    assert not Scenario(put()).warnings
    assert any(warning in found for found in Scenario(put(**changes)).warnings)


def test_an_annuity_needs_a_long_curve_and_ends_with_the_table(tmp_path):
    (tmp_path / "curve.csv").write_text("maturity,spot\n1,0.02\n40,0.02\n")
    (tmp_path / "q.csv").write_text("age,qx\n" + "".join(f"{age},{0.001 * 1.05**age:.6f}\n" for age in range(40, 71)))
    income = {"type": "unit-linked", "term": 5, "income_guarantee": 100.0, "annuity_rate": 0.1}
    rates = {"model": "curve", "file": str(tmp_path / "curve.csv")}
    document = put(contract=income, rates=rates, correlation=None, portfolio__fund=0.0, paths=2)
    with pytest.raises(InputError, match="ends at a maturity of 40, and an income for life may be paid 69 years"):
        Scenario(document)

    document = changed(document, mortality={"model": "table", "file": str(tmp_path / "q.csv")})
    assert "mortality ends at the age of 71" in Scenario(document).warnings[-1]
    alive = np.cumprod([1 - round(0.001 * 1.05**age, 6) for age in range(50, 71)])
    expected = 10 * sum(alive[years - 1] * 1.02**-years for years in range(5, 22))
    assert compute(document)["guarantee_value"].value == pytest.approx(expected)
