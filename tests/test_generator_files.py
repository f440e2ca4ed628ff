"""Outside scenarios as generators write them: several series, long tables and deflators."""

import numpy as np
import pandas as pd
import pytest

from clusterprice import InputError, Scenario
from clusterprice.randomness.streams import Streams
from clusterprice.readers import large_text
from clusterprice.readers.paths import read_deflators, read_paths
from clusterprice.scenario.schema import validate
from clusterprice.tasks import inputs, plan
from tests.helpers import changed, compute, run
from tests.in_force import put, whole_book

LONG = {"path_column": "Trial", "time_column": "Timestep"}


def long_table(**series):
    """Each series is by month and path."""
    months, paths = next(iter(series.values())).shape
    labels = {"Trial": np.repeat(np.arange(1, paths + 1), months), "Timestep": np.tile(np.arange(months), paths)}
    return pd.DataFrame(labels | {name: values.T.ravel() for name, values in series.items()})


@pytest.fixture
def index():
    returns = np.random.default_rng(1).normal(0.004, 0.04, (25, 400))
    returns[0] = 0
    return np.exp(returns.cumsum(axis=0)).round(6)


@pytest.fixture(params=["small", "large"])
def size(request, monkeypatch):
    """A large file takes the quick way, which must give what the slow one does."""
    if request.param == "large":
        monkeypatch.setattr(large_text, "LARGE_BYTES", 0)
        monkeypatch.setattr(large_text, "_HEAD_BYTES", 2000)
    return request.param


def without_an_annuity(folder, **changes):
    return whole_book(folder, groups__pension={}, portfolio__columns={"income_guarantee": False}, **changes)


@pytest.fixture
def generated(tmp_path):
    """A scenario with a simulated market, and the same with that market's paths in a long table."""
    own = without_an_annuity(tmp_path, paths=1100, valuation={"greeks": False})
    market = validate(own).market.risk_neutral()
    blocks = [market.simulate(streams, 45, size) for streams, size in Streams(1).blocks(range(1100))]
    series = {name: np.hstack([block.index(number) for block in blocks]) for number, name in enumerate(market.indices)}
    long_table(Deflator=np.hstack([block.discount() for block in blocks]), **series).to_csv(
        tmp_path / "esg.csv", index=False
    )
    source = {"model": "scenarios", "file": str(tmp_path / "esg.csv"), **LONG}
    indices = {name: source | {"column": name} for name in series}
    return own, changed(own, indices=indices, rates=source | {"column": "Deflator"}, correlation=None)


def test_a_generators_paths_give_what_the_same_simulated_ones_do(generated, tmp_path, monkeypatch):
    """And a task fetches the blocks of its own paths alone."""
    own, outside = generated
    fetched = []
    fetch = inputs.StoredInputs._block
    monkeypatch.setattr(inputs.StoredInputs, "_block", lambda *given: fetched.append(given[2]) or fetch(*given))
    monkeypatch.setattr(plan, "_TASK_SECONDS", (0.002, 0.002))
    monkeypatch.setattr("clusterprice.studies.books.risk_neutral._MOST_PATHS_IN_A_BATCH", 1000)
    found = run(outside, tmp_path / "store")
    assert fetched == [0] * 12 + [1] * 12
    assert not found.attrs["warnings"]
    expected = compute(own | {"sampling": {"method": "plain"}})
    for name in ("liability_by_point", "cash_flow", "discounted_price", "bond_price"):
        np.testing.assert_allclose(found[name], expected[name].value, rtol=1e-9, atol=1e-9)

    flat = run(changed(outside, rates={"model": "constant", "rate": 0.06}))
    assert "fail the martingale test" in flat.attrs["warnings"][0]


def test_outside_series_must_make_one_market(generated, tmp_path, index):
    own, outside = generated
    np.savetxt(tmp_path / "few.csv", np.vstack([index, index[1:] * index[-1]]).T, delimiter=",")
    refusals = {
        "indices.home: is simulated, while rates comes from a file": {"indices__home": own["indices"]["home"]},
        "rates: are simulated, while indices.abroad comes from a file": {"rates": own["rates"]},
        "has 400 paths, and .* has 1,100": {
            "indices__home": {"model": "scenarios", "file": str(tmp_path / "few.csv")},
            "paths": 100,
        },
        "whose paths come from a file": {"correlation": own["correlation"]},
        "deflators give no curve": {"portfolio__columns": None},
        "cannot be restarted": {"study": "solvency", "valuation": None, "solvency": {"inner_paths": 10}},
        "needs path_column, time_column and column, and time_column is missing": {"rates__time_column": None},
        'indices.home.column: is "hone", and .* has no such column; did you mean home': {
            "indices__home__column": "hone"
        },
    }
    for message, changes in refusals.items():
        with pytest.raises(InputError, match=message):
            Scenario(changed(outside, **changes))


@pytest.mark.parametrize(
    "write",
    [
        lambda table, path: table.to_csv(path, index=False),
        lambda table, path: table.sample(frac=1, random_state=1).to_csv(path, index=False),
        lambda table, path: table.to_csv(path, index=False, sep=";", decimal=",", lineterminator="\r\n"),
        lambda table, path: path.write_text("Run 7, monthly\n\n" + table.to_csv(index=False) + "\nEnd of report\n"),
        lambda table, path: table.assign(Timestep=(table.Timestep / 12).round(4)).to_csv(path, index=False),
        lambda table, path: table.assign(Trial="S" + table.Trial.astype(str)).to_parquet(path),
    ],
    ids=["plain", "shuffled", "european", "titled", "in years", "parquet"],
)
def test_a_long_table_is_read_however_it_was_saved(write, index, size, tmp_path, monkeypatch):
    if size == "large":
        monkeypatch.delattr("clusterprice.readers.paths.long_table._one_by_one")
    write(long_table(Other=index**2, Equity=index), tmp_path / "esg")
    np.testing.assert_array_equal(read_paths(tmp_path / "esg", None, column="Equity", **LONG).arrays["index"], index)


def test_a_return_at_the_valuation_date_is_not_taken_for_the_first_month(index, tmp_path):
    table = long_table(
        Deflator=index**0 / 1.003 ** np.arange(25)[:, None], Return=np.diff(np.log(index), axis=0, prepend=0.01)
    )
    table["Timestep"] = pd.date_range("2024-12-31", periods=25, freq="ME")[table["Timestep"]]
    table.to_csv(tmp_path / "esg.csv", index=False)
    source = {"model": "scenarios", "file": str(tmp_path / "esg.csv"), **LONG}
    market = {"rates": source | {"column": "Deflator"}, "equity": source | {"column": "Return", "values": "return"}}
    with pytest.raises(InputError, match=r"equity: has 25 months of .*, and rates has 24"):
        Scenario(put(paths=400, contract__term=2, correlation=None, **market))


def test_returns_in_two_columns_add_up_and_time_zero_has_none(index, size, tmp_path):
    returns = np.vstack([np.full(400, np.nan), index[1:] / index[:-1] - 1])
    long_table(Price=returns - 0.001, Income=returns * 0 + 0.001).to_csv(tmp_path / "naic.csv", index=False)
    reading = read_paths(tmp_path / "naic.csv", None, "return", column=["Price", "Income"], **LONG)
    np.testing.assert_allclose(reading.arrays["index"], index)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(index=5003), 'has no row for the path "201" at the time "3"'),
        (lambda table: pd.concat([table, table[30:31]]), 'line 10002: is a second row for the path "2" .* line 32'),
        (
            lambda table: table.assign(Equity=table.Equity.mask(table.index == 7000)),
            'line 7002, column "Equity": is empty',
        ),
        (lambda table: table.assign(Equity=table.Equity.mask(table.index == 7001, -1)), "line 7003, .*not above zero"),
        (lambda table: table.assign(Timestep=13 + table.Timestep), "starts at 13; the paths must start today"),
        (lambda table: table.assign(Timestep=table.Timestep - 11), "starts at -11; the paths must start today"),
        (lambda table: table.assign(Timestep=12 * table.Timestep), 'the step from "0" to "12" is a year'),
    ],
)
def test_a_fault_in_a_long_table_is_named(spoil, message, index, size, tmp_path):
    spoil(long_table(Equity=index)).to_csv(tmp_path / "esg.csv", index=False)
    with pytest.raises(InputError, match=message):
        read_paths(tmp_path / "esg.csv", None, column="Equity", **LONG)


@pytest.mark.parametrize("layout", ["bare", "named", "summed up", "transposed", "a fault"])
def test_a_wide_file_is_read_alike_at_any_size(layout, index, size, tmp_path, monkeypatch):
    if size == "large" and layout != "a fault":
        monkeypatch.delattr("clusterprice.readers.paths.layout.read_sheets")
    table = pd.DataFrame(index.T, index=pd.RangeIndex(1, 401, name="scenario")).add_prefix("m")
    if layout == "summed up":
        table.loc["mean"] = table.mean()
    if layout == "transposed":
        table = pd.DataFrame(index).rename_axis("month").add_prefix("path")
    if layout == "a fault":
        table.loc[350, "m3"] = np.nan
    table.to_csv(tmp_path / "wide.csv", index=layout != "bare", header=layout != "bare")
    if layout == "a fault":
        with pytest.raises(InputError, match=r"line 351, column .*: is empty"):
            read_paths(tmp_path / "wide.csv", None)
    else:
        np.testing.assert_array_equal(read_paths(tmp_path / "wide.csv", None).arrays["index"], index)


@pytest.mark.parametrize(
    ("heading", "holds", "rate", "values", "refusal"),
    [
        ("X", "deflator", 0.03, None, None),
        ("X", "cash", 0.03, "index", None),
        ("Deflator", "deflator", -0.004, None, None),
        ("CashIndex", "cash", -0.004, None, None),
        ("X", "deflator", -0.004, "deflator", None),
        ("X", "return", 0.03, "return", None),
        ("X", "deflator", -0.004, None, "could hold deflators or a cash index"),
        ("Cash", "growth", 0.03, None, 'set rates.values = "growth"'),
        ("X", "growth", 0.03, "cash-index", 'set rates.values = "growth"'),
        ("ShortRate", "rate", 0.03, None, "give deflators or a cash index, and not rates"),
        ("X", "rate", 0.03, None, "is 0.03; deflators and a cash index start at 1"),
    ],
)
def test_deflators_are_told_from_a_cash_index(heading, holds, rate, values, refusal, tmp_path):
    rates = rate + np.random.default_rng(1).normal(0, 0.001, (25, 30)).cumsum(axis=0) * (np.arange(25) > 0)[:, None]
    interest = rates / 12 * (np.arange(25) > 0)[:, None]
    cash = np.exp(interest.cumsum(axis=0))
    series = {"deflator": 1 / cash, "cash": 100 * cash, "return": np.expm1(interest), "rate": rates}
    series = np.exp(interest) if holds == "growth" else series[holds]
    long_table(**{heading: series}).to_csv(tmp_path / "esg.csv", index=False)
    if refusal:
        with pytest.raises(InputError, match=refusal):
            read_deflators(tmp_path / "esg.csv", None, values, column=heading, **LONG)
    else:
        reading = read_deflators(tmp_path / "esg.csv", None, values, column=heading, **LONG)
        np.testing.assert_allclose(reading.arrays["index"], 1 / cash)
        assert not reading.warnings
