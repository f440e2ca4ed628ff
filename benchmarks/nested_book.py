"""Nested capital for a whole book, beside one plain valuation of it by a loop written by hand."""

import tempfile
import time
from pathlib import Path

import numpy as np
import tomli_w

import clusterprice
from benchmarks import annuity_book
from benchmarks.contestant import keep_to_one_core
from benchmarks.measure import PLAIN, VALUES_ALONE, computed, least_seconds, publish, study, two_digits
from benchmarks.whole_book import run, seconds_a_step_by_hand
from clusterprice.stages.base import MemoryWorkspace
from docs.sections import markdown

POLICIES = 190_000
PLAIN_PATHS = 1000
ONE_YEAR_LOSS = {"study": "solvency", "paths": 50_000}
CAPITAL = {
    "study": "capital",
    "paths": 200,
    "capital": {"measure": "tvar", "level": 0.99, "nested": "resimulate", "inner_paths": 1000},
}
# The stages that project every policy, on a few paths. All the others are the nested ones.
OF_EVERY_POLICY = ("market values", "outer paths", "allocation", "model points")
SEEDS = 12


def book_in(folder, policies):
    """Its scenario, and its policies' months."""
    columns = annuity_book.policy_columns(policies)
    return annuity_book.scenario_of(folder / f"{policies}.csv", columns), np.rint(12 * columns["term"]).sum()


def whole_command(folder, document):
    """Its processor seconds, its megabytes and its results."""
    scenario = folder / f"{document['study']}.toml"
    scenario.write_text(tomli_w.dumps(document))
    return *run(scenario), clusterprice.open_results(scenario.with_suffix(".zarr"))


def nested_seconds(document):
    workspace = MemoryWorkspace()
    seconds = 0.0
    for stage in study(document).stages():
        start = time.process_time()
        workspace.run([stage])
        if not stage.name.startswith(OF_EVERY_POLICY):
            seconds += time.process_time() - start
    return seconds


def error_in_words(results):
    if "loss_var" in results:
        return f"{(results['loss_var_se'] / results['loss_var']).item():.1%} of the VaR"
    in_year_five = results.sel(information="future", year=5)
    return f"{(in_year_five['capital_se'] / in_year_five['capital']).item():.1%} of year 5's capital"


def row_of(words, work, folder, books):
    (small, _), (tenth, _), (whole, months) = books
    # A small run first, which compiles the kernels.
    whole_command(folder, small | work | {"paths": 20})
    by_hand_before = seconds_a_step_by_hand(funds=3)
    seconds, megabytes, results = whole_command(folder, whole | work)
    plain = (by_hand_before + seconds_a_step_by_hand(funds=3)) / 2 * months * PLAIN_PATHS
    # A tenth of the outer paths show how capital's nested stages grow, as each outer path costs the same.
    timed = work | {"paths": work["paths"] // 10} if work is CAPITAL else work
    growth = nested_seconds(whole | timed) / nested_seconds(tenth | timed)
    figures = [f"{seconds:,.0f}", f"**{seconds / plain:.1f}** of {plain:.0f} s", f"{megabytes:,.0f}"]
    return [words, *figures, error_in_words(results), f"{growth:.2f}"]


def gain_from_sobol_points(folder):
    """Variance × time of a liability by plain draws, over that by Sobol points."""
    document = book_in(folder, 30)[0] | {"study": "fair-value", "paths": 20_000, "valuation": VALUES_ALONE}

    def variance_times_time(own):
        variances = [computed(own | {"seed": seed})["liability"].error ** 2 for seed in range(SEEDS)]
        return np.mean(variances) * least_seconds(lambda: computed(own))

    return variance_times_time(document | {"sampling": PLAIN}) / variance_times_time(document)


def main():
    keep_to_one_core()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        gain = two_digits(gain_from_sobol_points(folder))
        publish("sobol", f"On 20,000 paths, Sobol points make variance × time **{gain} times** smaller.")
        books = [book_in(folder, policies) for policies in (1200, POLICIES // 10, POLICIES)]
        rows = [
            row_of("The 99.5% VaR of the one-year loss, on 50,000 outcomes", ONE_YEAR_LOSS, folder, books),
            row_of("Capital by year, on 200 outer and 1,000 inner paths", CAPITAL, folder, books),
        ]
    header = ["Work", "Processor seconds", "In plain valuations", "Memory (MB)", "Standard error", "Growth"]
    publish("nested-book", markdown(header, rows))


if __name__ == "__main__":
    main()
