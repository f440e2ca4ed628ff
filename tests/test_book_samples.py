"""Samples of a book stand for it, and a fair value on them has a true error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import clusterprice
from benchmarks import annuity_book
from clusterprice import Scenario
from clusterprice.books.samples import Sampler
from clusterprice.scenario.schema import validate
from tests.helpers import assert_honest_errors, assert_near, changed, compute, run, study
from tests.many_puts import ManyPuts


@pytest.fixture(scope="module")
def puts(tmp_path_factory):
    return ManyPuts(tmp_path_factory.mktemp("puts"))


@pytest.fixture(scope="module")
def book(puts):
    return validate(puts.scenario()).book


def fair_value(puts, **changes):
    document = puts.scenario(study="fair-value", solvency=None, paths=640, sampling={"model_points": 40})
    return changed(document, **{"valuation": {"greeks": False}} | changes)


def test_each_half_of_a_sample_counts_every_point_once_on_average(book):
    some = book[range(60)]
    sampler = Sampler.of(some, 14, risks=np.arange(60.0) % 7)
    generator = np.random.default_rng(1)
    samples = [sampler.draw(generator) for _ in range(5000)]
    for half in range(2):
        counts = np.array([np.bincount(sample.points, sample.half_weights[half], 60) for sample in samples])
        assert (np.abs(counts.mean(axis=0) - 1) <= 4.5 * counts.std(axis=0) / np.sqrt(len(samples))).all()


@given(st.integers(2, 5) | st.integers(2, 300), st.integers(1, 400), st.integers(0, 99))
def test_a_sample_is_no_larger_than_asked_and_has_finite_weights(book, count, points, seed):
    generator = np.random.default_rng(seed)
    risks = generator.pareto(0.5, points) * generator.integers(0, 2, points)
    sampler = Sampler.of(book, count, np.arange(points), risks)
    assert (np.diff(sampler.reached, prepend=0) > 0).all(), "every point has a chance"
    assert len(sampler.certain) + len(sampler.others) == points
    sample = sampler.draw(generator)
    assert 1 <= len(sample.points) <= count
    assert (np.isfinite(sample.weights) & (sample.weights > 0)).all()


def test_a_huge_policy_is_in_every_sample(book):
    assert {0, 1, 2} <= set(Sampler.of(book, 200).certain)


def test_a_sampled_value_is_the_books_in_every_group(puts):
    document = fair_value(puts, valuation={})
    results = compute(document)
    labels = study(document).coordinates()["group"]
    assert_near(results["liability"], puts.values().sum())
    assert_near(results["delta"], (puts.values(1.001) - puts.values(0.999)).sum() / 0.002)
    assert_near(results["liability_by_group"], puts.by_group(puts.values(), labels))
    assert results["liability_by_group"].value.sum() == pytest.approx(results["liability"].value)
    assert results["discounted_cash_flow"].value.sum() == pytest.approx(results["liability"].value)


def test_a_small_group_keeps_its_other_policies_beside_a_dominant_one(tmp_path):
    puts = ManyPuts(tmp_path, count=100)
    rows = ["small,110,110,2,1"] + ["small,3,3,2,1"] * 29
    with (tmp_path / "puts.csv").open("a") as file:
        file.write("\n" + "\n".join(rows))
    whole, sampled = (compute(fair_value(puts, sampling={"model_points": count})) for count in ("all", 20))
    assert_near(sampled["liability_by_group"].less_paired(whole["liability_by_group"])[-2:], 0)


def test_a_sampled_value_of_every_rider_is_the_whole_books(tmp_path):
    document = annuity_book.scenario_of(tmp_path / "book.csv", annuity_book.policy_columns(200))
    document |= {"study": "fair-value", "paths": 512, "valuation": {"greeks": False}}
    whole = compute(document)
    sampled = compute(document | {"sampling": {"model_points": 40}})
    for name in ("guarantee_value_by_group", "fee_value", "income_value", "expense_value"):
        assert_near(sampled[name].less_paired(whole[name]), 0)


def test_errors_include_the_sampling(puts):
    """With so many paths to so few points, the samples are most of the error."""
    document = fair_value(
        puts, paths=256, sampling={"model_points": 12}, valuation={"greeks": False, "cash_flows": False}
    )
    assert_honest_errors(document, ["liability", "liability_by_group"], seeds=60)


def test_the_output_says_so_and_a_path_is_explained(puts, tmp_path):
    results = run(fair_value(puts), tmp_path)
    assert results["sample_size_exact"] == 40
    assert "liability_by_point" not in results
    assert any("samples of 40 of the 1,200 model points" in note for note in Scenario(fair_value(puts)).notes)
    assert "Samples of 40 model points stood in for the book" in " ".join(clusterprice.show(results).split())
    explained = clusterprice.explain(tmp_path, path=5, product=fair_value(puts)["contract"]["file"])
    assert explained.steps["Month"][-1] == "Its samples, less the whole book"


def test_a_number_can_be_swept_beside_all(tmp_path):
    puts = ManyPuts(tmp_path, count=60)
    document = fair_value(puts, paths=64, sampling=None, sweep={"sampling.model_points": [10, "all"]})
    results = run(document, tmp_path / "store")
    assert results["sampling.model_points"].values.tolist() == ["10", "all"]
    assert "stood in for the book in some cells" in " ".join(clusterprice.show(results).split())
    where = {"sampling.model_points": 10}
    assert clusterprice.explain(tmp_path / "store", path=0, select=where, product=tmp_path / "put.py").path == 0


def test_by_default_only_inner_simulations_of_a_large_book_take_samples(puts, tmp_path):
    capital = {"study": "capital", "solvency": None, "capital": {"measure": "tvar", "level": 0.9, "inner_paths": 10}}
    assert validate(puts.scenario()).sample_size == 200
    assert validate(changed(puts.scenario(**capital), capital__nested="resimulate")).sample_size == 64
    for document in (
        puts.scenario(sampling={"model_points": "all"}),
        puts.scenario(sampling={"model_points": 1200}),
        puts.scenario(**capital),
        fair_value(puts, sampling=None),
        ManyPuts(tmp_path, count=1000).scenario(),
    ):
        assert validate(document).sample_size is None
    idle = Scenario(puts.scenario(**capital, sampling={"model_points": 50}))
    assert any("sampling.model_points has no effect" in note for note in idle.notes)
