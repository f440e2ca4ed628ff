"""Risk-neutral paths on Sobol points have the law of plain ones, less noise, and a true error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.stats import qmc

from benchmarks import annuity_book
from clusterprice import InputError, Scenario
from clusterprice.projection.draws import Draws
from clusterprice.randomness.brownian import fill_with_steps
from clusterprice.randomness.sobol import scrambled_normals, sobol_points
from clusterprice.randomness.streams import Purpose, Streams
from clusterprice.risk.estimate import Sections
from tests.helpers import assert_honest_errors, assert_near, case, changed, compute, small

VALUES_ALONE = {"greeks": False, "cash_flows": False}
MERTON = case("with-profit-merton")["equity"]


def cohort(**changes):
    document = case("book-one-year-loss", study="fair-value", solvency=None, valuation=VALUES_ALONE, contract__term=3)
    return changed(document, **changes)


@given(st.integers(0, 10), st.integers(0, 2**32))
def test_every_axis_has_one_point_in_each_of_its_intervals(doublings, seed):
    points = 2**doublings
    normals = scrambled_normals(np.random.default_rng(seed), 5, points, slice(None))
    intervals = np.floor(stats.norm.cdf(normals) * points)
    assert (np.sort(intervals) == np.arange(points)).all()


def test_each_point_alone_is_an_ordinary_draw():
    generator = np.random.default_rng(1)
    draws = np.array([scrambled_normals(generator, 2, 5, slice(None)) for _ in range(3000)])
    for point in range(5):
        assert stats.kstest(draws[:, :, point].sum(axis=1) / np.sqrt(2), "norm").pvalue > 0.001


@pytest.mark.parametrize("months", [1, 7, 33, 70])
def test_steps_with_other_components_are_still_independent_standard_normals(months):
    paths = 40_000
    components = np.random.default_rng(2).standard_normal((1, 16, paths))
    steps = np.empty((months, paths))
    fill_with_steps(Streams(1, components=components), Purpose.RETURNS, steps)
    assert np.abs(np.cov(steps) - np.eye(months)).max() < 6 / np.sqrt(paths)
    # The first component alone gives most of where a path ends.
    assert np.corrcoef(steps.sum(axis=0), components[0, 0])[0, 1] > 0.89


@given(st.integers(2, 5000), st.integers(1, 40))
def test_each_path_is_in_one_group_that_keeps_to_its_section(paths, sections):
    draws = Draws(Streams(1), Sections(paths, sections), sobol_motions=0)
    groups = [group for block in draws.blocks() for group in draws.sample_groups(block.paths)]
    assert [path for group in groups for path in group] == list(range(paths))
    assert all(len(group) <= 16 and len(set(draws.sections.of(group))) == 1 for group in groups)


def test_a_run_that_spans_blocks_is_one_set_of_points():
    draws = Draws(Streams(1), Sections(4096, 2), sobol_motions=2)
    first = np.hstack([block.streams.components[1, 0] for block in draws.blocks()])
    for run in np.split(first, 4):
        assert len(np.unique(np.floor(stats.norm.cdf(run) * 1024))) == 1024


@pytest.mark.parametrize(
    "equity", [{}, {"equity": small()["equity"]}, {"equity": MERTON}], ids=["gbm", "rsln", "jumps"]
)
@pytest.mark.parametrize("paths", [50, 1237, 8192])
def test_any_model_and_any_number_of_paths_gives_the_formula(equity, paths):
    results = compute(cohort(paths=paths, **equity))
    assert_near(results["guarantee_value"], results["guarantee_value_exact"])
    assert_near(results["fee_value"], results["fee_value_exact"])


def test_a_book_with_every_rider_has_a_far_smaller_error(tmp_path):
    document = annuity_book.scenario_of(tmp_path / "book.csv", annuity_book.policy_columns(12))
    document |= {"study": "fair-value", "paths": 20_000, "valuation": VALUES_ALONE}
    even = compute(document)["liability"]
    plain = compute(changed(document, sampling={"method": "plain"}))["liability"]
    assert_near(even.less_independent(plain), 0)
    assert even.error**2 < plain.error**2 / 20


@pytest.mark.parametrize(
    "changes",
    [{"paths": 40}, {"paths": 1100}, {"paths": 700, "equity": small()["equity"]}, {"paths": 700, "equity": MERTON}],
    ids=["few paths", "no power of two", "rsln", "jumps"],
)
def test_errors_are_honest(changes):
    assert_honest_errors(cohort(**changes), ["guarantee_value", "fee_value", "discounted_index"])


@pytest.mark.parametrize("value", [5, "some", 12.5, True])
def test_model_points_is_all_or_a_number(value):
    with pytest.raises(InputError, match=r'sampling.model_points: is .*; it must be "all", or a whole number from 10'):
        Scenario(cohort(sampling={"model_points": value}))


def test_a_study_without_risk_neutral_paths_says_that_the_method_is_idle():
    assert any("sampling.method has no effect" in note for note in Scenario(small(sampling={"method": "plain"})).notes)


def test_points_from_the_cache_are_those_that_scipy_gives():
    expected = qmc.Sobol(7, scramble=False, bits=32).random_base2(3).T * 2**32
    for _ in range(2):
        np.testing.assert_array_equal(sobol_points.__wrapped__(7, 3), expected)
