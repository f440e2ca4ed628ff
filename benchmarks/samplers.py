"""Ballotta's (2006) efficiency index, variance × time, for each sampler and model; and the cost of solvency."""

import numpy as np

from benchmarks.measure import processor_seconds, run_stored, scenario
from benchmarks.plain_with_profit import discounted_payoffs
from clusterprice.scenario.grid import Grid
from clusterprice.scenario.schema import validate
from clusterprice.studies.catalogue import study_of

OPTIONS = ("terminal_bonus", "default_option")
SEEDS = 4


def gains(document, method, numeraire, plain):
    cells = [
        validate(document | {"seed": seed, "sampling": {"method": method, "numeraire": numeraire}})
        for seed in range(SEEDS)
    ]
    seconds, runs = processor_seconds(lambda: [study_of(cell).compute().values for cell in cells], 1)
    return plain / (seconds / SEEDS * np.mean([[run[name].error ** 2 for name in OPTIONS] for run in runs], axis=0))


if __name__ == "__main__":
    models = Grid(scenario("ballotta"))
    documents = [models.document(cell) for cell in range(models.size)]
    baselines = []
    for cell in map(validate, documents):
        seconds, payoffs = processor_seconds(lambda cell=cell: discounted_payoffs(cell, cell.paths, 1))
        baselines.append(seconds * payoffs[1:].var(axis=1) / cell.paths)
    print("Efficiency over plain NumPy, for the terminal bonus / the default option")
    print("| Method | Numeraire | " + " | ".join(document["equity"]["model"] for document in documents) + " |")
    for method in ("antithetic", "stratified", "sobol"):
        for numeraire in ("cash", "fund"):
            found = [
                gains(document, method, numeraire, plain) for document, plain in zip(documents, baselines, strict=True)
            ]
            print(
                f"| {method} | {numeraire} | " + " | ".join(f"{a:,.0f} / {b:,.0f}" for a, b in found) + " |", flush=True
            )
    for document in documents:
        solvency = document | {"study": "solvency", "solvency": {"inner_paths": 100_000}}
        value, tail = (processor_seconds(lambda run=run: run_stored(run), 2)[0] for run in (document, solvency))
        print(f"{document['equity']['model']}: solvency {tail:.2f} s, or {tail / value:.1f} fair-value runs")
