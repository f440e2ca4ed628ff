"""A product's mistakes are the user's input errors, with the file and the line."""

import inspect
import re

import numpy as np
import pytest

from clusterprice import InputError, Scenario
from tests import everything
from tests.helpers import CASES, changed, cli, compute, run, study, write_scenario
from tests.test_products import DYNAMIC, STUDIES, ratchet, with_everything

GOOD = (CASES / "ratchet.py").read_text()
SHORTFALL = "    shortfall = max(guarantee - fund, 0.0)\n"
GUARANTEE = "    guarantee = max(state.guarantee, fund) if month.is_anniversary else state.guarantee\n"
RETURN = GOOD.splitlines(keepends=True)[-1]
IMPORT = "from typing import NamedTuple\n"

# What is replaced, with what, and the message from the line's number on.
MISTAKES = {
    "syntax": (SHORTFALL, "    shortfall = max(guarantee - fund, 0.0\n", "26: is not valid Python"),
    "indentation": (SHORTFALL, " " + SHORTFALL, "26: is not valid Python: unexpected indent"),
    "return outside": (IMPORT, "return\n" + IMPORT, "3: is not valid Python"),
    "at the top": (IMPORT, IMPORT + "RATE = 1 / 0\n", "4: ZeroDivisionError"),
    "an exit": (IMPORT, IMPORT + "raise SystemExit\n", "4: SystemExit"),
    "no import": ("from clusterprice import Payments", "", "27: Payments is not defined"),
    "a name": ("guarantee - fund", "guarante - fund", "26: guarante is not defined"),
    "a name in start": ("State(terms.fund, terms.fund)", "State(fund, fund)", "19: fund is not defined"),
    "a field of month": ("month.is_anniversary", "month.anniversary", "25: Month has no field anniversary; did you"),
    "a field of terms": ("terms.rider_fee", "terms.fee", "23: Terms has no field fee"),
    "a keyword": ("at_death=", "on_death=", "27: Payments has no on_death; did you mean at_death"),
    "no keywords": ("Payments(fee=fee,", "Payments(fee,", "27: Payments takes each amount by its name"),
    "no payments": (RETURN, "    return State(fund, guarantee)\n", "27: step must always return a State and a Pay"),
    "a plain tuple": ("State(fund, guarantee),", "(fund, guarantee),", "27: step must always return"),
    "swapped": (RETURN, "    return Payments(), State(fund, guarantee)\n", "27: step must always return"),
    "no return": (RETURN, "", "22: step must always return"),
    "not always": (RETURN, "    if month.is_last:\n    " + RETURN, "28: step must always return"),
    "start's return": ("State(terms.fund, terms.fund)", "terms.fund", "19: start must always return a State"),
    "a short state": ("State(fund, guarantee),", "State(fund),", "27: a call does not fit"),
    "text in the state": ("State(fund, guarantee),", "State(fund, 'a'),", "27: "),
    "text as a payment": ("fee=fee", "fee='a'", "27: "),
    "a change in place": (
        SHORTFALL,
        SHORTFALL + "    state.fund = fund\n",
        "27: sets state.fund, which cannot be changed",
    ),
    "_replace": ("State(fund, guarantee),", "state._replace(fund=fund),", "27: _replace cannot be compiled"),
    "two kinds": (SHORTFALL, "    shortfall = 'a' if fund > 1 else 0.0\n", "26: a name must hold the same"),
    "one branch": (
        GUARANTEE,
        "    if month.is_anniversary:\n        guarantee = fund\n",
        "2[5-7]: guarantee is not set",
    ),
    "a float index": ("/ 12", "/ (12.0, 13.0)[month.age]", "23: a table's index must be a whole number"),
    "a mixed table": ("/ 12", "/ (12, 13.0)[month.number // 99]", "23: a table's entries must be of one kind"),
    "a dict": (RETURN, RETURN.replace("=fee", "=FEES[1]") + "FEES = {1: 0.0}\n", "27: a dict cannot be compiled"),
    "a call": (RETURN, RETURN.replace("=fee", "=np.clip(fee, 0, 1)") + "import numpy as np\n", "27: clip cannot be"),
    "a class": (SHORTFALL, "    class A:\n        pass\n" + SHORTFALL, '26: "class" cannot be compiled'),
    "a with": (SHORTFALL, SHORTFALL + "    with terms:\n        pass\n", '27: "with" cannot be compiled'),
    "an object": (SHORTFALL, SHORTFALL + "    NamedTuple('a')\n", "27: "),
    "a helper": (RETURN, RETURN.replace("=fee", "=half(fee)") + "def half(x):\n    return y / 2\n", "29: y is not def"),
    "arguments": ("step(state, terms, month)", "step(state, terms)", r"22: step must take \(state, terms, month\)"),
    "no tuple": ("class State(NamedTuple)", "class State", "13: State must be a named tuple"),
    "a field's type": ("rider_fee: float = 0.01", "rider_fee: str = 'a'", "8: Terms.rider_fee is declared as str"),
    "a reserved name": ("rider_fee: float", "lives: float", "8: Terms.lives has a name that the scenario uses"),
    "another file": (IMPORT, IMPORT + "import helpers\n", "4: imports helpers"),
    "reading": (IMPORT, IMPORT + "RATES = open('a').read()\n", "4: calls open"),
    "chance": (IMPORT, IMPORT + "import numpy\nA = numpy.random.rand()\n", "5: draws random numbers"),
}


def with_source(folder, source, **changes):
    (folder / "mine.py").write_text(source)
    return ratchet(contract__file=str(folder / "mine.py"), **changes)


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_refused_with_its_line(name, tmp_path):
    old, new, message = MISTAKES[name]
    assert old in GOOD
    with pytest.raises(InputError) as refusal:
        Scenario(with_source(tmp_path, GOOD.replace(old, new)))
    assert re.search(rf"mine\.py, line {message}", str(refusal.value))
    assert not re.search("numba|nopython|float64", str(refusal.value).replace(str(tmp_path), ""))


@pytest.mark.parametrize("name", ["Terms", "State", "start", "step"])
def test_a_missing_name(name, tmp_path):
    with pytest.raises(InputError, match=f"mine.py: does not define {name};"):
        Scenario(with_source(tmp_path, f"{GOOD}\ndel {name}\n"))


@pytest.mark.parametrize("name", ["a field of terms", "no payments", "start's return"])
def test_while_debugging_a_mistake_has_its_line_too(name, tmp_path):
    old, new, message = MISTAKES[name]
    with pytest.raises(InputError, match=rf"mine\.py, line {message[:2]}: .* on path 0 in month 1"):
        compute(with_source(tmp_path, GOOD.replace(old, new), contract__debug=True))


def test_the_command_ends_with_status_2_before_any_work(tmp_path):
    scenario = write_scenario(tmp_path / "mine.toml", with_source(tmp_path, GOOD.replace("- fund", "- x")))
    done = cli("run", scenario, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (2, f"{scenario}: {tmp_path / 'mine.py'}, line 26: x is not defined\n")
    assert not (tmp_path / "mine.zarr").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"contract__file": "absent.py"}, "absent.py"),
        ({"contract__rider_fe": 0.1}, "contract.rider_fe: is no field of Terms in .*; did you mean rider_fee"),
        ({"contract__rider_fee": "1%"}, "contract.rider_fee: is '1%'; it must be a finite number"),
        ({"contract__fund": 1.0}, r"contract.fund: unknown key; it belongs in \[portfolio\]"),
        ({"contract__file": everything.__file__}, "contract.guarantee: is missing; give it, or a default in"),
        ({"portfolio__fund": None}, "portfolio.fund: is missing"),
        ({"solve": {"key": "contract.bonus"}}, "contract.bonus: is no field of Terms"),
        ({"solve": {"key": "contract.term"}}, 'cannot solve for "contract.term"'),
        ({"lapse__dynamic": DYNAMIC}, "lapse.dynamic: would have no effect, as .* gives no moneyness"),
        ({"study": "hedging"}, "a shortcut which a product in Python does not offer"),
        (
            {**STUDIES["capital"], "capital__nested": "rescale", "capital__asset_nodes": 9},
            'not offer; use nested = "re',
        ),
    ],
)
def test_a_scenario_that_does_not_fit_the_product(changes, message):
    with pytest.raises(InputError, match=message):
        Scenario(ratchet(**changes))


def test_arithmetic_that_compiles_to_something_else_is_refused(tmp_path):
    """Only the last policy has the fee that shows it. A list, and a function called load, are no mistakes."""
    source = GOOD.replace("/ 12", "/ 12 * load(month.number)")
    source += "\nRATES = [1, 0.5, 0.25, 0]\ndef load(number):\n    return RATES[number // 12] * number**15 / 1e24\n"
    (tmp_path / "book.csv").write_text("rider_fee\n0\n0\n0\n0\n0.01\n")
    with pytest.raises(InputError, match=r"line 22: step gives other values of State\.fund when it is compiled"):
        Scenario(with_source(tmp_path, source, portfolio__file=str(tmp_path / "book.csv"), contract__rider_fee=None))


@pytest.mark.parametrize("debug", [False, True])
def test_arithmetic_is_that_of_python_whether_compiled_or_not(debug, tmp_path):
    source = GOOD.replace(RETURN, "    return State(fund, guarantee), Payments(fee=odd(month, terms.fund))\n")
    source += """
import numpy as np
def doubled(count):
    return np.array([2**power for power in range(2**count)])
TABLE = doubled(2)
def odd(month, fund):
    share = 2
    share **= -month.number
    powers = 2**-month.number + pow(3, -month.number) + share + TABLE[1] ** 2
    return powers + ((fund > 1) + (fund > 2) + month.is_last + month.is_anniversary) + (TABLE > 3).sum()
"""
    plain = {"mortality": None, "lapse": None, "rates__rate": 0.0, "portfolio__lives": 1, "contract__term": 1}
    document = with_source(tmp_path, source, contract__debug=debug, paths=2, **plain)
    by_hand = sum(2 * 0.5**month + (1 / 3) ** month + 4 + 2 + 2 for month in range(1, 13)) + 2
    assert run(document)["fee_value"] == pytest.approx(by_hand, rel=1e-12)


def test_a_file_in_another_encoding(tmp_path):
    (tmp_path / "mine.py").write_bytes(f"# Prämie €\n{GOOD}".encode("cp1252"))
    with pytest.raises(InputError, match="is not text in UTF-8"):
        Scenario(ratchet(contract__file=str(tmp_path / "mine.py")))


def test_a_field_that_is_never_read_is_warned_of(tmp_path):
    scenario = Scenario(with_source(tmp_path, GOOD.replace("terms.rider_fee", "0.01"), contract__debug=True))
    assert any("never reads Terms.rider_fee, so contract.rider_fee has no effect" in text for text in scenario.warnings)
    assert not Scenario(ratchet()).warnings


def test_a_nan_from_the_start_is_put_at_start(tmp_path):
    source = GOOD.replace("State(terms.fund, terms.fund)", "State(terms.fund, float('nan'))")
    with pytest.raises(InputError, match=r"line 18: start gives NaN for State\.guarantee"):
        compute(with_source(tmp_path, source, contract__debug=True))


@pytest.mark.parametrize("lapse", [None, {"rate": 0.05, "dynamic": DYNAMIC}], ids=["level lives", "lives by path"])
def test_a_nan_that_the_next_month_would_hide_is_found(lapse, tmp_path):
    hiding = "    guarantee = 0.0 * 1e999 if month.number == 5 else max(0.0, state.guarantee)\n"
    ending = "    return State(fund, guarantee), Payments(fee=fee, moneyness=1.0)\n"
    source = GOOD.replace(GUARANTEE, hiding).replace(RETURN, ending)
    with pytest.raises(InputError, match=r"NaN for State\.guarantee, for policy .* on path 0 in month 5"):
        compute(with_source(tmp_path, source, lapse=lapse))


def test_a_payment_that_nobody_can_get_is_warned_of():
    assert any("at_death, which has no effect" in warning for warning in Scenario(ratchet(mortality=None)).warnings)


def line_of(text):
    (line,) = [n for n, code in enumerate(inspect.getsource(everything).splitlines(), 1) if text in code]
    return line


def failing_book(folder, failure, **changes):
    (folder / "book.csv").write_text("id,fails_below\nA,0\nB,55\nC,0\n")
    return with_everything(portfolio__file=str(folder / "book.csv"), contract__failure=failure, **changes)


@pytest.mark.parametrize(
    ("failure", "code", "cause"),
    [
        (everything.NAN_IN_A_PAYMENT, "nothing / nothing", "gives NaN"),
        (everything.NAN_IN_THE_STATE, "def step", "step gives NaN for State.peak"),
        (everything.INFINITY, "def step", "step gives infinity for other_income"),
        (everything.NEGATIVE_LAPSES, "def step", "step gives a lapse_factor of -1"),
        (everything.AN_ERROR, "[month.number]", "raises IndexError"),
        (everything.THE_ROOT, "math.sqrt", "gives NaN"),
    ],
)
def test_a_wrong_number_names_the_policy_the_path_and_the_month(failure, code, cause, tmp_path):
    document = failing_book(tmp_path, failure)
    ((_, world),) = study(document).value.paths.worlds(range(400))
    months = np.arange(1, 37)[:, None]
    bonuses = np.cumprod(1 + np.where(months % 12, 0, everything.BONUS_BY_YEAR[months // 12]), axis=0)
    index = world.market.index()[1:]
    fails = (100 * index * (1 - 0.02 / 12) ** months * bonuses < 55) & (months >= 14)
    path = fails.any(axis=0).argmax()
    month = fails[:, path].argmax() + 1

    where = f'for policy "B" on path {path} in month {month}$'
    with pytest.raises(InputError, match=rf"everything\.py, line {line_of(code)}: {cause}.*, {where}"):
        run(document)


@pytest.mark.parametrize(
    ("name", "changes", "path"),
    [
        ("capital", {}, r"path \d+"),
        ("nested", {}, r"risk-neutral path \d+"),
        ("nested", {"equity__drift": -0.9, "equity__volatility": 0.03}, r"inner path \d+ from path \d+"),
        (
            "resimulate",
            {"paths": 2, "capital__inner_paths": 900},
            r"path \d, restarted after year \d as inner path \d+",
        ),
    ],
)
def test_a_nested_study_says_which_kind_of_path(name, changes, path, tmp_path):
    document = changed(failing_book(tmp_path, everything.NAN_IN_A_PAYMENT, **STUDIES[name]), **changes)
    with pytest.raises(InputError, match=f'for policy "B" on {path} in month'):
        compute(document)
