"""A book of death and maturity guarantees, beside gaspatchio: `python -m benchmarks.beside_gaspatchio ITS_PYTHON`."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.annuity_book import ASSUMPTIONS
from benchmarks.contestant import keep_to_one_core
from benchmarks.contests import Answer
from benchmarks.measure import PLAIN, ROOT, VALUES_ALONE, computed, least_seconds, publish, study, two_digits

POLICIES, PATHS, YEARS = 500, 1000, 10
RATE, FEE, LAPSE_RATE = 0.03, 0.015, 0.04


def scenario_in(folder):
    generator = np.random.default_rng(1)
    fund = generator.lognormal(11, 0.8, POLICIES)
    columns = [generator.uniform(40, 75, POLICIES), fund, *(fund * generator.uniform(0.8, 1.2, (2, POLICIES)))]
    header = "age,fund,death_guarantee,maturity_guarantee"
    np.savetxt(folder / "policies.csv", np.transpose(columns), "%.2f", ",", header=header, comments="")
    return {
        "study": "fair-value",
        "seed": 1,
        "paths": PATHS,
        "contract": {"type": "unit-linked", "term": YEARS, "fee": FEE},
        "portfolio": {"file": str(folder / "policies.csv"), "lives": 1},
        "equity": {"model": "gbm", "volatility": 0.18},
        "rates": {"model": "constant", "rate": RATE},
        "mortality": ASSUMPTIONS["mortality"],
        "lapse": {"rate": LAPSE_RATE},
        "valuation": VALUES_ALONE,
        "sampling": PLAIN,
    }


def write_inputs(document, file):
    """It is given our paths and death rates."""
    valuation = study(document)
    book = valuation.model.book
    ((_, world),) = valuation.value.paths.worlds(range(PATHS))
    np.savez(
        file,
        index=world.market.index()[1:].T,
        dying=-np.expm1(-valuation.model.cell.mortality.monthly_hazard(book.people, book.months)),
        **{name: book.terms[name] for name in ("fund", "death_guarantee", "maturity_guarantee")},
        rate=RATE,
        fee=FEE,
        lapse_rate=LAPSE_RATE,
    )


def in_words(its_python):
    keep_to_one_core()
    with tempfile.TemporaryDirectory() as name:
        document = scenario_in(Path(name))
        write_inputs(document, Path(name) / "inputs.npz")
        command = [its_python, ROOT / "benchmarks" / "gaspatchio_model.py", Path(name) / "inputs.npz"]
        done = subprocess.run(command, env=os.environ | {"POLARS_MAX_THREADS": "1"}, stdout=subprocess.PIPE, check=True)
        theirs = json.loads(done.stdout.splitlines()[-1])
        if not Answer(computed(document)["guarantee_value_by_point"].value).agrees_with(Answer(theirs["values"])):
            sys.exit("gaspatchio disagrees with clusterprice")
        seconds = least_seconds(lambda: computed(document))
    return (
        f"gaspatchio {theirs['version']} takes {theirs['seconds']:.3g} processor seconds and clusterprice "
        f"{seconds:.3g}, which is **{two_digits(theirs['seconds'] / seconds)} times** as fast."
    )


if __name__ == "__main__":
    publish("gaspatchio", in_words(sys.argv[1]))
