"""The models against formulas, quadrature and enumeration."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from clusterprice.models.equity.base import EquityPaths
from clusterprice.models.equity.levy import lognormal_shortfall
from clusterprice.models.equity.lognormal import Lognormal
from clusterprice.models.equity.regime_switching import RegimeSwitching
from clusterprice.models.exits import exit_probabilities, simulate_exits
from clusterprice.models.mortality.base import Lives
from clusterprice.models.mortality.makeham import Makeham
from clusterprice.models.streams import Purpose, Streams
from tests.helpers import case

TWO = case("capital-desmedt")["equity"]
THREE = {
    "model": "rsln",
    "monthly_log_mean": [0.01, -0.02, 0.0],
    "monthly_volatility": [0.03, 0.08, 0.01],
    "transition": [[0.9, 0.05, 0.05], [0.2, 0.7, 0.1], [0.0, 0.3, 0.7]],
}


def test_lognormal_shortfall_is_the_integral():
    integral, _ = integrate.quad(lambda x: (1.1 - np.exp(x)) * stats.norm.pdf(x, 0.05, 0.3), -5, np.log(1.1))
    assert lognormal_shortfall(1.1, np.array(0.05), np.array(0.09)) == pytest.approx(integral, rel=1e-9)


@pytest.mark.parametrize("table", [TWO, THREE, {**TWO, "initial_regime": 2}, {**THREE, "initial_regime": 3}])
def test_regime_switching_shortfall_is_the_sum_over_every_history(table):
    model, months = RegimeSwitching(**table), 6
    means, variances = np.array(model.monthly_log_mean), np.square(model.monthly_volatility)
    stationary = np.linalg.matrix_power(model.transition, 5000)[0]
    first = np.eye(len(means))[model.initial_regime - 1] if model.initial_regime else stationary
    expected = sum(
        first[history[0]]
        * np.prod([model.transition[a][b] for a, b in itertools.pairwise(history)])
        * lognormal_shortfall(1.02, means[list(history)].sum(), variances[list(history)].sum())
        for history in itertools.product(range(len(means)), repeat=months)
    )
    assert model.expected_shortfall(np.full(months, 1.02))[-1] == pytest.approx(expected, rel=1e-9)


def test_fourier_and_sojourn_formulas_agree_over_thirty_years():
    model, strikes = RegimeSwitching(**TWO), np.linspace(0.9, 3, 360)
    np.testing.assert_allclose(model._shortfall_by_fourier(strikes), model._shortfall_by_sojourn(strikes), rtol=1e-8)


@pytest.mark.parametrize(
    "model", [Lognormal(model="gbm", drift=0.06, volatility=0.25), RegimeSwitching(**TWO), RegimeSwitching(**THREE)]
)
def test_simulated_shortfall_is_the_exact_one(model):
    shortfall = np.maximum(1.1 - model.simulate(Streams(3), 24, 100_000).index[1:], 0)
    gap = shortfall.mean(axis=1) - model.expected_shortfall(np.full(24, 1.1))
    assert np.all(np.abs(gap) < 4 * stats.sem(shortfall, axis=1))


def test_a_later_start_moves_on_from_the_regime_just_ended():
    regimes = (
        RegimeSwitching(**THREE)
        .simulate(Streams(4), 1, 50_000, EquityPaths(np.ones((2, 1)), np.ones((1, 1), np.uint8)))
        .regimes[0]
    )
    assert stats.chisquare(np.bincount(regimes), 50_000 * np.array(THREE["transition"][1])).pvalue > 1e-3


def test_two_piece_makeham_integrates_its_force_across_the_join():
    law = Makeham(**case("capital-desmedt")["mortality"])

    def force(age):
        piece = law.above if age >= 65 else law
        return law.alpha + piece.beta * np.exp(piece.gamma * age)

    ages = 64.3 + np.arange(25) / 12
    expected = [integrate.quad(force, start, end, points=[65])[0] for start, end in itertools.pairwise(ages)]
    np.testing.assert_allclose(law.monthly_hazard(Lives.one(64.3), 24)[0], expected, rtol=1e-9)


@pytest.mark.parametrize("lives", [1, 40, 100_000])
@pytest.mark.parametrize("hazard", [np.linspace(0.001, 0.05, 36), np.tile([0, 0.3, 0, 50.0], 9)])
@pytest.mark.parametrize("by_path", [False, True])
def test_deaths_are_multinomial(lives, hazard, by_path):
    paths, chances = 20_000, exit_probabilities(hazard)
    deaths = simulate_exits(Streams(5), np.outer(hazard, np.ones(paths)) if by_path else hazard, lives, paths)
    assert deaths.sum(axis=0).max() <= lives
    assert not deaths[hazard == 0].any()
    assert np.all(np.abs(deaths.mean(axis=1) - lives * chances) <= 4.5 * np.sqrt(lives * chances / paths))
    early = chances[:3].sum()
    assert deaths[:3].sum(axis=0).var() == pytest.approx(lives * early * (1 - early), rel=0.3 if lives == 1 else 0.06)


def test_a_longer_term_keeps_the_earlier_months():
    hazard, model = np.full(60, 0.002), RegimeSwitching(**TWO)
    short, long = (simulate_exits(Streams(6), hazard[:months], 300, 50) for months in (24, 60))
    np.testing.assert_array_equal(short, long[:24])
    short, long = (model.simulate(Streams(6), months, 50).index for months in (24, 60))
    np.testing.assert_array_equal(short, long[:25])


def test_each_seed_purpose_and_place_has_its_own_stream():
    places = [(), (0,), (1,), (0, 0), (0, 1, 0), (1, 0, 0)]
    draws = [Streams(s, at).generator(use).random() for s in (0, 1, 2**32) for at in places for use in Purpose]
    assert len(set(draws)) == len(draws)
