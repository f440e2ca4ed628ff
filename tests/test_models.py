"""The models against formulas, quadrature and enumeration."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from clusterprice.lives.exits import simulate_exits
from clusterprice.lives.mortality.base import Lives
from clusterprice.lives.mortality.makeham import Makeham
from clusterprice.markets.equity.base import EquityPaths
from clusterprice.markets.equity.levy import lognormal_shortfall
from clusterprice.markets.equity.lognormal import Lognormal
from clusterprice.markets.equity.regime_switching import RegimeSwitching
from clusterprice.randomness.streams import Purpose, Streams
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
    model = RegimeSwitching(**table)
    months = 6
    means = np.array(model.monthly_log_mean)
    variances = np.square(model.monthly_volatility)
    stationary = np.linalg.matrix_power(model.transition, 5000)[0]
    first = np.eye(len(means))[model.initial_regime - 1] if model.initial_regime else stationary
    expected = 0.0
    for history in itertools.product(range(len(means)), repeat=months):
        chance = first[history[0]]
        for regime, following in itertools.pairwise(history):
            chance *= model.transition[regime][following]
        expected += chance * lognormal_shortfall(1.02, means[list(history)].sum(), variances[list(history)].sum())
    assert model.expected_shortfall(np.full(months, 1.02))[-1] == pytest.approx(expected, rel=1e-9)


def test_fourier_and_sojourn_formulas_agree_over_thirty_years():
    model = RegimeSwitching(**TWO)
    strikes = np.linspace(0.9, 3, 360)
    np.testing.assert_allclose(model._shortfall_by_fourier(strikes), model._shortfall_by_sojourn(strikes), rtol=1e-8)


@pytest.mark.parametrize(
    "model", [Lognormal(model="gbm", drift=0.06, volatility=0.25), RegimeSwitching(**TWO), RegimeSwitching(**THREE)]
)
def test_simulated_shortfall_is_the_exact_one(model):
    shortfall = np.maximum(1.1 - model.simulate(Streams(3), 24, 100_000).index[1:], 0)
    gap = shortfall.mean(axis=1) - model.expected_shortfall(np.full(24, 1.1))
    assert np.all(np.abs(gap) < 4 * stats.sem(shortfall, axis=1))


def test_a_later_start_moves_on_from_the_regime_just_ended():
    past = EquityPaths(index=np.ones((2, 1)), regimes=np.ones((1, 1), np.uint8))
    (regimes,) = RegimeSwitching(**THREE).simulate(Streams(4), months=1, paths=50_000, past=past).regimes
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
    paths = 20_000
    chances = -np.diff(np.exp(-np.append(0, np.cumsum(hazard))))
    deaths = simulate_exits(Streams(5), np.outer(hazard, np.ones(paths)) if by_path else hazard, lives, paths)
    assert deaths.sum(axis=0).max() <= lives
    assert not deaths[hazard == 0].any()
    assert np.all(np.abs(deaths.mean(axis=1) - lives * chances) <= 4.5 * np.sqrt(lives * chances / paths))
    early = chances[:3].sum()
    assert deaths[:3].sum(axis=0).var() == pytest.approx(lives * early * (1 - early), rel=0.3 if lives == 1 else 0.06)


def test_a_longer_term_keeps_the_earlier_months():
    hazard = np.full(60, 0.002)
    short = simulate_exits(Streams(6), hazard[:24], lives=300, paths=50)
    long = simulate_exits(Streams(6), hazard, lives=300, paths=50)
    np.testing.assert_array_equal(short, long[:24])
    model = RegimeSwitching(**TWO)
    short = model.simulate(Streams(6), months=24, paths=50).index
    long = model.simulate(Streams(6), months=60, paths=50).index
    np.testing.assert_array_equal(short, long[:25])


def test_each_seed_purpose_and_place_has_its_own_stream():
    seeds = [0, 1, 2**32]
    places = [(), (0,), (1,), (0, 0), (0, 1, 0), (1, 0, 0)]
    draws = []
    for seed, place, purpose in itertools.product(seeds, places, Purpose):
        draws.append(Streams(seed, place).generator(purpose).random())
    assert len(set(draws)) == len(draws)
