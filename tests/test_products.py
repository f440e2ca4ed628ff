"""A user's product in every study, against a plain loop and against the built-in contract."""

import importlib.util
import inspect
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import clusterprice
from clusterprice import InputError, Month, Scenario
from clusterprice.products import unit_linked
from clusterprice.projection.arguments import Exits
from clusterprice.randomness.streams import Streams
from clusterprice.scenario import schema
from clusterprice.studies.books.model import BookModel
from clusterprice.tasks import plan
from tests import everything
from tests.helpers import (
    CASES,
    ROOT,
    assert_honest_errors,
    assert_near,
    assert_same_bits,
    case,
    changed,
    compute,
    run,
    study,
)
from tests.services import RAY, SLURM, dask_scheduler, dask_worker
from tests.test_books import LEE_CARTER

DYNAMIC = {"slope": 1.25, "trigger": 1.1, "floor": 0.4, "cap": 1.2}
STUDIES = {
    "fair-value": {},
    "fair terms": {"solve": {"key": "contract.rider_fee"}, "valuation": {"greeks": False}},
    "nested": {"study": "solvency", "solvency": {"levels": [0.9], "inner_paths": 30}},
    "proxy": {"study": "solvency", "solvency": {"levels": [0.9], "inner_paths": 30, "method": "proxy"}},
    "standard-formula": {"study": "standard-formula"},
    "deficiency": {"study": "deficiency"},
    "capital": {"study": "capital", "capital": {"measure": "tvar", "level": 0.9}},
    "resimulate": {
        "study": "capital",
        "paths": 20,
        "capital": {"measure": "tvar", "level": 0.9, "nested": "resimulate", "inner_paths": 50},
    },
}


def ratchet(**changes):
    sizes = {"contract__file": str(CASES / "ratchet.py"), "contract__term": 3, "paths": 400, "equity__drift": 0.06}
    return case("product-ratchet", **sizes | changes)


def with_everything(**changes):
    contract = {"type": "python", "file": everything.__file__, "term": 3, "guarantee": 105.0}
    return changed(ratchet(contract=contract, portfolio__age=70, portfolio__duration=2), **changes)


def plain_projection(model, world, path, exits=None):
    """One path's claims, fees and income, from the manual's table of payments."""
    cell = model.cell
    terms = everything.Terms(*(float(values[0]) for values in model.book.terms.values()))
    hazard = cell.mortality.monthly_hazard(model.book.people, 36)[0]
    if model.needs.random_mortality:
        hazard = cell.mortality.longevity(model.book.people, 36).hazard(0, hazard, world.longevity)[:, path]
    index = world.market.index()[:, path]

    state, lives, totals = everything.start(terms), 1000.0, np.zeros(3)
    for number in range(1, 37):
        month = Month(number, number % 12 == 0, number == 36, 70 + (number - 1) / 12, index[number] / index[number - 1])
        state, paid = everything.step(state, terms, month)
        rate = cell.lapse.rate * paid.lapse_factor
        if cell.lapse.dynamic:
            rate *= np.clip(1 - 1.25 * (paid.moneyness - 1.1), 0.4, 1.2)
        deaths = lives * (1 - np.exp(-hazard[number - 1]))
        lapses = (lives - deaths) * (1 - (1 - min(rate, 1)) ** (1 / 12))
        if exits:
            deaths, lapses = exits.deaths[number - 1, path], exits.lapses[number - 1, path]
        claims = deaths * paid.at_death + (lives - deaths) * paid.on_survival + (lives - deaths - lapses) * paid.at_end
        income = lives * paid.other_income + lapses * paid.at_lapse
        totals += np.exp(-0.03 * number / 12) * np.array([claims, lives * paid.fee, income])
        lives -= deaths + lapses
    return totals


@settings(max_examples=40)
@given(
    locks_in=st.booleans(),
    panic=st.sampled_from([0.0, 1.0, 1.5, 40.0]),
    rate=st.sampled_from([0.0, 0.04, 0.2, 0.6]),
    dynamic=st.sampled_from([None, DYNAMIC]),
    mortality=st.sampled_from([ratchet()["mortality"], LEE_CARTER]),
    paths=st.integers(1, 230),
    are_drawn=st.booleans(),
    stop=st.integers(1, 35),
)
def test_the_kernel_against_a_plain_loop(locks_in, panic, rate, dynamic, mortality, paths, are_drawn, stop):
    """In one go, and stopped at some month."""
    terms = {"contract__locks_in": locks_in, "contract__panic": panic, "mortality": mortality}
    kind = STUDIES["capital"] if are_drawn else {}
    model = BookModel(schema.validate(with_everything(lapse__rate=rate, lapse__dynamic=dynamic, **terms, **kind)))
    world = model.world(model.risk_neutral, Streams(paths).at(0), paths)
    given_exits = [Exits(*np.random.default_rng(stop).integers(0, 9, (2, 36, paths), np.int32))] if are_drawn else []

    today = model.policies(range(1))
    in_one_go = np.array(today.project(world, *given_exits))[[0, 2, 3], 0]
    until_then, stopped = today.advance(world, stop, *given_exits)
    in_two = np.add(until_then, stopped.project(world, *given_exits))[[0, 2, 3], 0]
    np.testing.assert_allclose(in_two, in_one_go, rtol=1e-12)
    for path in {0, paths // 2, paths - 1}:
        np.testing.assert_allclose(in_one_go[:, path], plain_projection(model, world, path, *given_exits), rtol=1e-10)


@pytest.mark.parametrize("name", STUDIES)
def test_a_users_ratchet_equals_the_built_in_one(name):
    """Its guarantee starts at the fund, and must stay there when delta moves the fund."""
    own = ratchet(**STUDIES[name])
    built_in = {"type": "unit-linked", "term": 3, "death_guarantee": 100.0, "maturity_guarantee": 100.0}
    built_in |= {"ratchet": True, "rider_fee": -12 * float(np.log1p(-0.015 / 12))}
    found, expected = compute(own), compute(own | {"contract": built_in})
    assert found.keys() == expected.keys()
    if name == "fair terms":
        as_a_force = -12 * np.log1p(-found["fair_rider_fee"].value / 12)
        assert as_a_force == pytest.approx(expected["fair_rider_fee"].value, rel=1e-4)
        return
    for variable in found:
        scale = np.abs(expected[variable].value).max()
        np.testing.assert_allclose(found[variable].value, expected[variable].value, atol=1e-9 * scale, err_msg=variable)
        np.testing.assert_allclose(found[variable].error, expected[variable].error, atol=1e-6 * scale, err_msg=variable)


def test_the_built_in_contract_uses_nothing_that_a_user_cannot(tmp_path):
    parts = (unit_linked.Terms, unit_linked.State, unit_linked.start, unit_linked.step, unit_linked.raised)
    imports = "import math\nfrom typing import NamedTuple\nfrom clusterprice import Month, Payments\n"
    (tmp_path / "copy.py").write_text(imports + "\n".join(map(inspect.getsource, parts)))
    terms = {"term": 2, "death_guarantee": 110.0, "maturity_guarantee": 90.0, "fee": 0.01, "rider_fee": 0.02}
    terms |= {"roll_up": 0.03, "ratchet": True}
    document = ratchet(paths=6, lapse__dynamic=DYNAMIC)
    copy = compute(
        document | {"contract": {"type": "python", "file": str(tmp_path / "copy.py"), "debug": True, **terms}}
    )
    built_in = compute(document | {"contract": {"type": "unit-linked", **terms}})
    for name in ("guarantee_value", "fee_value", "delta", "vega", "rho"):
        np.testing.assert_allclose(copy[name].packed, built_in[name].packed, rtol=1e-8)


def test_a_new_rider_touches_one_file(tmp_path, monkeypatch):
    """It is then a key and a column, and where it is used the shortcuts are off."""
    source = inspect.getsource(unit_linked)
    edits = {
        "    fee_income: float = 0.0\n": "    fee_income: float = 0.0\n    funeral_grant: float = 0.0\n",
        "at_death = max(": "at_death = terms.funeral_grant + max(",
        "    ratchet: bool =": "    funeral_grant: Amount = Field(0.0)\n    ratchet: bool =",
    }
    for old, new in edits.items():
        assert source.count(old) == 1
        source = source.replace(old, new)
    (tmp_path / "with_grant.py").write_text(source)
    specification = importlib.util.spec_from_file_location("with_grant", tmp_path / "with_grant.py")
    module = importlib.util.module_from_spec(specification)
    monkeypatch.setitem(sys.modules, "with_grant", module)
    specification.loader.exec_module(module)
    for key, cell in schema._cells_of("unit-linked", module.UnitLinked).items():
        monkeypatch.setitem(schema.CELLS, key, cell)

    (tmp_path / "book.csv").write_text("id,Funeral grant (EUR 000)\nA,5\n")
    without = ratchet(contract={"type": "unit-linked", "term": 3}, lapse=None, rates__rate=0.0)
    with_grant = changed(without, portfolio__file=str(tmp_path / "book.csv"))
    cell = study(without).model.cell
    deaths = 1000 * -np.expm1(-cell.mortality.monthly_hazard(cell.book.people, 36).sum())
    assert compute(with_grant)["guarantee_value"].value == pytest.approx(5000 * deaths)
    assert "guarantee_value_exact" in compute(without).keys() - compute(with_grant).keys()
    with pytest.raises(InputError, match="a contract with a funeral_grant does not offer"):
        Scenario(with_grant | {"study": "hedging"})


@pytest.mark.parametrize("rate", [0.04, 0.2])
def test_rows_of_different_terms_each_give_what_they_would_alone(rate, tmp_path):
    """At the higher rate, the second row's lapses are too many for the quick loop."""
    (tmp_path / "book.csv").write_text("term,panic\n3,1\n1,4\n2,0.5\n")
    model = study(with_everything(portfolio__file=str(tmp_path / "book.csv"), lapse__rate=rate)).model
    world = model.world(model.risk_neutral, Streams(1).at(0), 450)
    until_then, stopped = model.policies(range(3)).advance(world, 17)
    together = np.add(until_then, stopped.project(world))
    for point in range(3):
        alone = np.array(model.policies(range(point, point + 1)).project(world))
        np.testing.assert_allclose(together[:, point], alone[:, 0], rtol=1e-11)


@pytest.mark.parametrize(("field", "moved"), [("fund", 100), ("account", 110)])
def test_delta_moves_todays_fund_and_not_the_premiums_to_come(field, moved, tmp_path):
    """The fund is paid out at the term, so its delta is what is moved. Without State.fund a note says what else is."""
    (tmp_path / "premiums.py").write_text(f"""
from typing import NamedTuple
from clusterprice import Payments
Terms = NamedTuple("Terms", [("fund", float)])
State = NamedTuple("State", [("{field}", float)])
def start(terms):
    return State(terms.fund)
def step(state, terms, month):
    fund = (state.{field} + 10) * month.growth
    return State(fund), Payments(at_end=fund if month.is_last else 0.0)
""")
    contract = {"type": "python", "file": str(tmp_path / "premiums.py"), "term": 1, "debug": True}
    document = ratchet(contract=contract, paths=2, mortality=None, lapse=None, equity__volatility=0.0)
    assert compute(document)["delta"].value == pytest.approx(1000 * moved)
    assert any("no field called fund" in note for note in Scenario(document).notes) == (field != "fund")


@pytest.mark.parametrize(
    ("second", "delta", "is_an_account"),
    [
        ("state.second * month.growth", 150, True),
        ("state.second * month.growth * (1 - 1e-6 / (state.fund + state.second))", 150, True),
        ("(state.fund + state.second) * month.growth / 3", 150, True),
        ("max(state.second, fund)", 200, False),
    ],
    ids=["a second account", "with a shared charge", "rebalanced", "a high-water mark"],
)
def test_delta_moves_every_account_that_is_invested(second, delta, is_an_account, tmp_path):
    """Both fields are paid out at the term. With no rates and no volatility, each has the delta of what it holds."""
    (tmp_path / "two.py").write_text(f"""
from typing import NamedTuple
from clusterprice import Payments
Terms = NamedTuple("Terms", [("fund", float)])
State = NamedTuple("State", [("fund", float), ("second", float)])
def start(terms):
    return State(terms.fund, terms.fund / 2)
def step(state, terms, month):
    fund = state.fund * month.growth
    second = {second}
    return State(fund, second), Payments(at_end=fund + second if month.is_last else 0.0)
""")
    contract = {"type": "python", "file": str(tmp_path / "two.py"), "term": 1, "debug": True}
    still = {"equity__volatility": 0.0, "rates__rate": 0.0}
    results = run(ratchet(contract=contract, paths=2, mortality=None, lapse=None, **still))
    assert results["delta"] == pytest.approx(1000 * delta)
    assert any("State.second follows the market" in warning for warning in results.attrs["warnings"]) == is_an_account


def test_the_defaults_that_were_used_are_recorded():
    assert Scenario(ratchet(contract__rider_fee=None)).to_dict()["contract"]["rider_fee"] == 0.01


def test_a_later_process_finds_the_product_compiled():
    document = ratchet()
    Scenario(document)
    script = "import clusterprice, clusterprice.projection.mistakes as m; m.compilers_problems = None; "
    script += f"import numba.core.dispatcher as d; d._FunctionCompiler.compile = None; clusterprice.check({document!r})"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_liability_nets_the_other_income(tmp_path):
    results = run(with_everything(), tmp_path)
    assert results["income_value"] > 0.1 * results["fee_value"]
    netted = results["fee_value"] + results["income_value"] - results["guarantee_value"]
    assert float(results["insurer_value"]) == pytest.approx(float(netted))
    assert "Other income's value" in clusterprice.show(results)


@pytest.mark.parametrize("method", ["nested", "proxy"])
def test_where_the_index_earns_the_rate_the_mean_loss_is_zero(method):
    """So the state after a year must be the right one, and so must its month and its age."""
    solvency = {"levels": [0.9], "inner_paths": 100, "method": method}
    results = compute(with_everything(study="solvency", solvency=solvency, equity__drift=0.03, paths=8000))
    assert_near(results["loss_mean"], 0)
    assert results["loss_mean"].error < 0.02 * results["guarantee_value"].value


def test_drawn_exits_follow_the_products_own_lapse_factor():
    terms = {"equity__drift": 0.03, "paths": 20_000, "lapse__rate": 0.1, "contract__panic": 6.0}
    drawn = compute(with_everything(**STUDIES["capital"], **terms))["pure_premium"]
    expected = compute(with_everything(seed=2, valuation={"greeks": False}, **terms))["guarantee_value"]
    assert_near(drawn.less_independent(expected), 0)


def test_errors_are_honest():
    assert_honest_errors(with_everything(paths=300), ["guarantee_value", "income_value", "delta"], seeds=60)


def test_a_field_comes_from_a_column_then_the_contract_then_its_default(tmp_path):
    (tmp_path / "book.csv").write_text("id,fund,Locks in,rider_fee (%)\nA,90,yes,1\nB,120,no,3\n")
    book = with_everything(portfolio__file=str(tmp_path / "book.csv"), contract__rider_fee=0.5)
    by_point = compute(book)["guarantee_value_by_point"].value
    for point, (fund, locks_in, fee) in enumerate([(90.0, True, 0.01), (120.0, False, 0.03)]):
        alone = with_everything(portfolio__fund=fund, contract__locks_in=locks_in, contract__rider_fee=fee)
        assert by_point[point] == pytest.approx(compute(changed(alone, contract__panic=1.5))["guarantee_value"].value)
    with pytest.raises(InputError, match="would have no effect"):
        Scenario(book | {"sweep": {"contract.rider_fee": [0.01, 0.02]}})


def test_a_field_is_solved_for_in_a_range_of_its_own():
    solve = {"key": "contract.guarantee", "between": [10.0, 200.0]}
    document = with_everything(contract__guarantee=None, valuation={"greeks": False})
    fair = float(compute(document | {"solve": solve})["fair_guarantee"].value)
    there = compute(changed(document, contract__guarantee=fair))["insurer_value"]
    assert abs(there.value) < 0.01 * there.error


def test_a_sweep_over_files_and_fields_gives_each_cell_as_if_alone():
    files = [str(CASES / "ratchet.py"), str(ROOT / "scenarios" / "withdrawals.py")]
    withdrawals = {"contract": {"file": files[1], "guarantee": 400.0}}
    results = run(ratchet(variants={"withdrawals": withdrawals}, sweep={"contract.rider_fee": [0.01, 0.02]}))
    alone = compute(ratchet(contract__file=files[1], contract__guarantee=400.0, contract__rider_fee=0.02))
    found = results["guarantee_value"].sel({"contract.rider_fee": 0.02})
    assert found.sel(variant="withdrawals") == alone["guarantee_value"].value != found.sel(variant="base")


@pytest.mark.parametrize("engine", ["dask", RAY, SLURM])
def test_workers_need_no_copy_of_the_file(engine, tmp_path, request, monkeypatch):
    expected = run(ratchet(**STUDIES["nested"]))
    shutil.copy(CASES / "ratchet.py", tmp_path)
    scenario = Scenario(ratchet(contract__file=str(tmp_path / "ratchet.py"), **STUDIES["nested"]))
    (tmp_path / "ratchet.py").unlink()
    monkeypatch.setattr(plan, "_TASK_SECONDS", (0.03, 0.03))
    assert clusterprice.check(scenario).tasks > 3

    store = tmp_path / "results.zarr"
    if engine == "dask":
        with dask_scheduler() as address, dask_worker(address):
            results = run(scenario, store, executor="dask", address=address)
    else:
        request.getfixturevalue("isolated" if engine == "ray" else "slurm")
        results = run(scenario, store, executor=engine, workers=1)
    assert_same_bits(results, expected)


@pytest.mark.parametrize("name", STUDIES)
def test_explain_shows_the_state_month_by_month(name, tmp_path):
    run(with_everything(contract__locks_in=True, **STUDIES[name]), tmp_path)
    explained = clusterprice.explain(tmp_path, worst=True, product=everything.__file__)
    steps = {column: values[:11] for column, values in explained.steps.items()}
    assert explained.steps["Discounted"].sum() == pytest.approx(explained.loss)
    np.testing.assert_allclose(steps["state.peak"], np.maximum.accumulate(np.maximum(steps["state.fund"], 105)))
    if name != "fair terms":
        np.testing.assert_allclose(steps["state.fund"], 100 * steps["Index"] * (1 - 0.02 / 12) ** np.arange(1, 12))


def test_debugging_prints_and_stops_at_breakpoints(tmp_path, capsys, monkeypatch):
    source = (CASES / "ratchet.py").read_text()
    spy = "    print(month.number, State(fund, guarantee))\n    breakpoint()\n    shortfall ="
    (tmp_path / "spied.py").write_text(source.replace("    shortfall =", spy))
    seen = []
    monkeypatch.setattr(sys, "breakpointhook", lambda: seen.append(sys._getframe(1).f_locals["month"].number))
    document = ratchet(paths=2, contract__term=1, valuation={"greeks": False})
    spied = changed(document, contract__file=str(tmp_path / "spied.py"))

    with pytest.raises(InputError, match=r"spied.py, line 26: print works only .* set contract.debug = true"):
        Scenario(spied)
    with pytest.raises(InputError, match="leave out --executor"):
        run(changed(spied, contract__debug=True), executor="dask", workers=2)
    results = run(changed(spied, contract__debug=True), executor="dask")
    assert seen == [*range(1, 13), *range(1, 13)]
    assert "guarantee=100.0)\n2 State(fund=" in capsys.readouterr().out
    assert float(results["guarantee_value"]) == pytest.approx(compute(document)["guarantee_value"].value, rel=1e-12)


def test_the_manual_builds_the_shipped_product():
    assert (ROOT / "scenarios" / "withdrawals.py").read_text() in (ROOT / "docs" / "products.md").read_text()


ONE_PAYMENT = """
from typing import NamedTuple
from clusterprice import Payments
class Terms(NamedTuple):
    fund: float
class State(NamedTuple):
    fund: float
def start(terms):
    return State(terms.fund)
def step(state, terms, month):
    fund = state.fund * month.growth
    return State(fund), Payments(KEYWORD=AMOUNT)
"""


def paying(folder, keyword, amount, **changes):
    (folder / "one.py").write_text(ONE_PAYMENT.replace("KEYWORD", keyword).replace("AMOUNT", amount))
    contract = {"type": "python", "file": str(folder / "one.py"), "term": 2}
    return changed(ratchet(contract=contract, lapse={"rate": 0.1}), **changes)


@pytest.mark.parametrize(
    "keyword",
    ["on_survival", *(pytest.param(name, marks=pytest.mark.slow) for name in ("at_death", "at_lapse", "at_end"))],
)
def test_a_single_kind_of_payment_counts_in_every_month(keyword, tmp_path):
    document = paying(tmp_path, keyword, "0.01 * fund", paths=4)
    expected = compute(changed(document, contract__debug=True))
    assert expected["liability"].value != 0
    for cash_flows in (True, False):
        found = compute(changed(document, valuation={"cash_flows": cash_flows}))
        for name in ("liability", "delta", "vega"):
            assert found[name].value == pytest.approx(expected[name].value, rel=1e-7), name


def test_an_annuity_that_is_read_early_on_a_rare_path_is_refused(tmp_path):
    """The trial run's few paths do not reach it."""
    scenario = Scenario(paying(tmp_path, "at_end", "max(month.annuity, 0.0) if fund < 50 else 0.0", paths=2000))
    with pytest.raises(InputError, match=r"line 12: .*known only in the last month.* on path \d+ in month \d+"):
        run(scenario)
