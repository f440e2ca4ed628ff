"""Ballotta's (2006) efficiency index, variance × time, for each sampler and model; and the cost of solvency."""

import numpy as np

from benchmarks.measure import processor_seconds, publish, run_stored, scenario
from benchmarks.plain_with_profit import discounted_payoffs
from clusterprice.scenario.grid import Grid
from clusterprice.scenario.schema import validate
from clusterprice.studies.catalogue import study_of
from docs.sections import markdown

OPTIONS = ("terminal_bonus", "default_option")
SEEDS = 4


def gains(document, method, numeraire, plain):
    cells = [
        validate(document | {"seed": seed, "sampling": {"method": method, "numeraire": numeraire}})
        for seed in range(SEEDS)
    ]
    seconds, runs = processor_seconds(lambda: [study_of(cell).compute().values for cell in cells], 1)
    return plain / (seconds / SEEDS * np.mean([[run[name].error ** 2 for name in OPTIONS] for run in runs], axis=0))


def solvency_in_fair_values(document):
    solvency = document | {"study": "solvency", "solvency": {"inner_paths": 100_000}}
    value, tail = (processor_seconds(lambda run=run: run_stored(run), 2)[0] for run in (document, solvency))
    return tail / value


if __name__ == "__main__":
    models = Grid(scenario("ballotta"))
    documents = [models.document(cell) for cell in range(models.size)]
    baselines = []
    for cell in map(validate, documents):
        seconds, payoffs = processor_seconds(lambda cell=cell: discounted_payoffs(cell, cell.paths, 1))
        baselines.append(seconds * payoffs[1:].var(axis=1) / cell.paths)
    rows = [
        [method, numeraire]
        + [
            "{:,.0f} / {:,.0f}".format(*gains(one, method, numeraire, plain))
            for one, plain in zip(documents, baselines, strict=True)
        ]
        for method in ("antithetic", "stratified", "sobol")
        for numeraire in ("cash", "fund")
    ]
    table = markdown(["Method", "Numeraire", *(document["equity"]["model"] for document in documents)], rows)
    costs = ", ".join(f"{solvency_in_fair_values(document):.1f}" for document in documents)
    study = "A solvency study of 200,000 outer by 100,000 inner paths"
    publish("samplers", f"{table}\n\n{study} costs, by model, {costs} fair-value runs of 200,000 paths.")
