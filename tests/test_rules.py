"""The figures of the regulation, a user's own file of them, and what the standard formula refuses."""

import numpy as np
import pytest

from clusterprice import InputError, Scenario
from clusterprice.regulation.modules import SHOCKS, capital_of
from clusterprice.regulation.rules import shipped_rules, shipped_text
from clusterprice.risk.estimate import Estimate
from clusterprice.scenario.scope import scope_of
from tests.helpers import cli, compute
from tests.test_standard_formula import FALLEN, RISEN, SPOT, YEARS, a_put, written


def moved(rules, way, years, rates):
    move = getattr(shipped_rules(rules).interest, f"after_a_{way}")
    return 100 * move(np.full(len(rates), float(years)), np.array(rates) / 100)


@pytest.mark.parametrize(
    ("rules", "way", "years", "rates", "expected"),
    [
        ("2027", "fall", 1, [3, 0, -1], [0.1, -1.16, -1.25]),
        ("2027", "rise", 1, [3, 0, -1], [6.97, 2.14, 0.53]),
        ("2027", "fall", 13.5, [-1], [-1.0715]),
        ("2027", "rise", 55, [2], [2 * 1.20875 + 0.365]),
        ("2027", "fall", 70, [2], [2 * 0.575]),
        ("2027", "fall", 120, [2, -3], [1.6, -0.893]),
        ("2016", "rise", 1, [3, 1, -1], [5.1, 2, 0]),
        ("2016", "fall", 1, [3, 0, -1], [0.75, 0, -1]),
        ("2016", "rise", 55, [5], [5 * 1.23]),
        ("2016", "fall", 120, [5], [4]),
    ],
)
def test_worked_rates_in_per_cent(rules, way, years, rates, expected):
    np.testing.assert_allclose(moved(rules, way, years, rates), expected, atol=1e-12)


def test_worked_risk_margins():
    def margin(rules, years):
        return 100 * shipped_rules(rules).risk_margin.cost_of_a_unit(np.ones(years))

    assert margin("2027", 2).sum() == pytest.approx(9.31)
    assert margin("2016", 2).sum() == pytest.approx(12)
    assert margin("2027", 30)[[16, 17, 29]] == pytest.approx([4.75 * 0.96**16, 2.375, 2.375])


@pytest.mark.parametrize(("shock", "market"), [("interest_up", 5), ("interest_down", np.sqrt(37))])
def test_the_interest_shock_that_bites_sets_the_correlation(shock, market):
    losses = dict.fromkeys(SHOCKS, 0.0) | {"interest_up": 1.0, "interest_down": 1.0, shock: 3.0, "equity_type_2": 4.0}
    capital = capital_of(
        {name: Estimate(np.array([loss, 0.0])) for name, loss in losses.items()}, shipped_rules("2016")
    )
    assert capital.scr_market.value == pytest.approx(market) == capital.basic_scr.value


def own_rules(folder, old="", new=""):
    text = shipped_text("2016")
    assert old in text
    (folder / "own.toml").write_text(text.replace(old, new, 1))
    return a_put(standard_formula={"file": str(folder / "own.toml")}, paths=200)


def test_the_printed_rules_can_be_changed_and_used(tmp_path):
    assert cli("rules", "2016").stdout == shipped_text("2016")
    assert cli("rules", "2020").returncode == 2
    milder = compute(own_rules(tmp_path, "type_1 = 0.39", "type_1 = 0.30"))
    adjusted = compute(a_put(standard_formula__symmetric_adjustment=-0.09, paths=200))
    np.testing.assert_allclose(milder["basic_scr"].packed, adjusted["basic_scr"].packed, atol=1e-12)
    with pytest.raises(InputError, match="would have no effect"):
        Scenario(own_rules(tmp_path) | {"sweep": {"standard_formula.rules": ["2016", "2027"]}})


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("type_1 = 0.39", "type_1 = 39", r"equity.type_1: is 39; .* \(write 39% as 0.39\)"),
        ("type_1 = 0.39", "type_1 = 39%", "is not valid TOML.* write 3% as 0.03"),
        ("mass = 0.40\n", "", "lapse.mass: is missing"),
        ("mass = 0.40", "mas = 0.40", "lapse.mas: unknown key; did you mean mass"),
        ("[catastrophe]", "[disaster]", "catastrophe: is missing"),
        ("years = 3,", "years = 1.5,", "interest.relative: has 1.5 years after 2"),
        ("up = 0.64", "up = 64", r"interest.relative\[3\].up: is 64"),
        ("[-0.25, 1.00,", "[0.25, 1.00,", "life.matrix: is not symmetric"),
        ('"longevity", "exp', '"mortality", "exp', "life.names: must name each of"),
    ],
)
def test_a_malformed_file_of_rules_is_refused(old, new, cause, tmp_path):
    with pytest.raises(InputError, match=rf"own.toml: {cause}") as refusal:
        Scenario(own_rules(tmp_path, old, new))
    assert "clusterprice rules 2016" in str(refusal.value)


def test_what_cannot_be_shocked_is_refused_with_the_way_out(tmp_path):
    np.savetxt(tmp_path / "paths.csv", np.exp(np.outer([0.01, -0.01], np.arange(61))), delimiter=",")
    curve = {"rates": {"model": "curve", "file": written(tmp_path, maturity=YEARS, spot=SPOT)}}
    short = written(tmp_path, maturity=YEARS[:4], spot=RISEN[:4])
    jumps = {"model": "merton", "log_mean": 0.05, "volatility": 0.2, "jump_rate": 0.5}
    refusals = {
        "the rules of 2016 allow -0.1 to 0.1": {"standard_formula__symmetric_adjustment": 0.12},
        "if -4.5% is meant, write -0.045": {"standard_formula__symmetric_adjustment": -4.5},
        "outside scenarios cannot take the shocks.*fair-value": {
            "equity": {"model": "scenarios", "file": str(tmp_path / "paths.csv")},
            "paths": 2,
        },
        "has jumps.*use model": {"equity": jumps | {"jump_mean": -0.05, "jump_volatility": 0.1}},
        "ends at a maturity of 60, and must reach 70": curve
        | {"equity": None, "indices": {"long": {"model": "bond", "maturity": 70}}},
        "interest_up: .* must reach 5 years": curve | {"standard_formula__interest_up": {"file": short}},
        "is the curve of .rates. itself": curve | {"standard_formula__interest_up": {"file": curve["rates"]["file"]}},
        "interest_up: lies below": curve
        | {"standard_formula__interest_up": {"file": written(tmp_path, maturity=YEARS, spot=FALLEN)}},
        "real-world paths need": {"equity__drift": None, "solvency": {}},
    }
    for cause, changes in refusals.items():
        with pytest.raises(InputError, match=cause):
            Scenario(a_put(**changes))
    Scenario(a_put(equity__drift=None, standard_formula={"rules": 2027, "symmetric_adjustment": 0.12}))


def test_a_shock_with_nothing_to_move_is_named():
    notes = " ".join(Scenario(a_put()).notes)
    for words in ("equity_type = 2", "no [mortality]", "no lapse.rate", "no [expenses]", "symmetric_adjustment"):
        assert words in notes


def test_what_a_users_rules_change_is_said_and_what_is_doubtful_gets_a_warning(tmp_path):
    scenario = Scenario(own_rules(tmp_path, "rise = 0.15", "rise = 1.15"))
    assert any(note.endswith("2016, except that mortality.rise is 1.15 in place of 0.15") for note in scenario.notes)
    assert any("if a factor of 1.15 is meant, write 0.15" in text for text in scenario.warnings)
    floored = Scenario(own_rules(tmp_path, "floor = []", "floor = [{ years = 7, rate = 0.05 }]"))
    assert any("interest_down moves the rate of" in text for text in floored.warnings)


def test_a_published_curve_is_named_and_checked_in_its_own_keys(tmp_path):
    curve = {"model": "curve", "file": written(tmp_path, maturity=YEARS, spot=SPOT)}
    crossing = written(tmp_path, maturity=YEARS, up=np.where(YEARS < 25, RISEN, SPOT - 0.001))
    document = a_put(rates=curve, contract__term=30, standard_formula__interest_up={"file": crossing})
    scenario = Scenario(document)
    assert any("interest_up moves the rate of" in text for text in scenario.warnings)
    assert any("unless standard_formula.interest_up.values" in text for text in scenario.notes)
    assert any("takes the place of the rule for interest_up" in text for text in scope_of(scenario.to_dict()))
    with pytest.raises(InputError, match=r"remove standard_formula\.interest_up\.date"):
        Scenario(document, {"standard_formula.interest_up.date": "2023-12"})
