"""How time, memory and the store grow with the work, and what many cores would give. It takes 17 to 50 minutes."""

import json
import os
import statistics
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from benchmarks.contests.book import book
from benchmarks.measure import ROOT, Footprint, footprint, publish
from benchmarks.projection import CORES, Workload, engine_limits, sleepers
from docs.sections import markdown

DESMEDT, BOOK = ROOT / "scenarios/desmedt.toml", ROOT / "scenarios/book.toml"


@dataclass
class Run:
    footprint: Footprint
    tasks: list[dict]


def measure(settings, workers=2, scenario=DESMEDT):
    with tempfile.TemporaryDirectory() as folder:
        store, log = Path(folder) / "store", Path(folder) / "tasks"
        os.environ["TASK_LOG"] = str(log)
        command = [sys.executable, "-c", "from benchmarks.timed_tasks import main; main()", "run", scenario]
        used = footprint([*command, "--out", store, f"--workers={workers}", *(f"--set={each}" for each in settings)])
        tasks = list(map(json.loads, log.read_text().splitlines()))
    print(settings, used, file=sys.stderr, flush=True)
    return Run(used, tasks)


def seeds(count):
    return [f"sweep.seed={{start = 1, stop = {count}, num = {count}}}"]


def small_cells(count):
    return ["paths=500", "contract.term=2", "capital.nested=none", *seeds(count)]


def policies(count):
    return [f"portfolio.file='{book(count)['portfolio']['file']}'", "paths=1000", "valuation.greeks=false"]


def workload(run):
    """The serial part is all that comes before the first task or after the last."""
    stages = defaultdict(list)
    for task in sorted(run.tasks, key=lambda task: task["start"]):
        stages[task["stage"]].append(task["end"] - task["start"])
    span = max(task["end"] for task in run.tasks) - min(task["start"] for task in run.tasks)
    return Workload(list(stages.values()), run.footprint.seconds - span)


def growth(runs):
    rows = []
    for name, run in runs.items():
        figures = run.footprint.seconds, run.footprint.driver_mb, run.footprint.worker_mb
        rows.append([name, *(f"{figure:,.1f}" if figure < 100 else f"{figure:,.0f}" for figure in figures)])
    return markdown(["Run", "Time (s)", "Driver (MB)", "Largest worker (MB)"], rows)


def many_cores(runs):
    workloads = {name: workload(run) for name, run in runs.items()}
    rate, round_trip = limits = engine_limits()
    rows = [
        ["Processor seconds in tasks", *(f"{sum(map(sum, load.stages)):,.0f}" for load in workloads.values())],
        ["Serial seconds", *(f"{load.serial:.1f}" for load in workloads.values())],
        ["Tasks in each stage", *(", ".join(f"{len(s):,}" for s in load.stages) for load in workloads.values())],
        ["Longest task of each (s)", *(", ".join(f"{max(s):.1f}" for s in load.stages) for load in workloads.values())],
    ]
    for key, words in (("sent", "Bytes sent"), ("requests", "Store requests"), ("stored", "Bytes read and written")):
        means = (statistics.mean(task[key] for task in runs[name].tasks) for name in workloads)
        rows.append([f"{words}, a task", *(f"{mean:,.0f}" for mean in means)])
    for cores in CORES:
        with sleepers(cores) as seconds_of:
            cells = []
            for load in workloads.values():
                seconds = load.projected_seconds(cores, *limits)
                slept = f" ({load.efficiency(cores, seconds_of(load.stages)):.1%})" if cores > CORES[0] else ""
                cells.append(f"{load.efficiency(cores, seconds):.1%}{slept}, {seconds + load.serial:.0f} s")
        rows.append([f"**Projected** on {cores:,} cores", *cells])
    engine = f"The driver and Dask's scheduler pass {rate:,.0f} empty tasks a second, and a stage's round trip takes"
    return f"{engine} {1000 * round_trip:.0f} ms.\n\n{markdown(['', *workloads], rows)}"


if __name__ == "__main__":
    measure(["paths=41000", "contract.term=8"])  # compiles the kernels
    measure(policies(100), scenario=BOOK)
    runs = {f"{n:,} paths, nested": measure([f"paths={n}"]) for n in (150_000, 1_500_000)}
    runs |= {f"{n:,} small cells": measure(small_cells(n)) for n in (1000, 10_000, 100_000)}
    runs |= {f"{n:,} policies": measure(policies(n), scenario=BOOK) for n in (10_000, 100_000)}
    runs |= {f"60 Desmedt studies, --workers {n}": measure(seeds(60), n) for n in (1, 2)}
    publish("growth", growth(runs))
    publish("cores", many_cores({name: runs[name] for name in ("1,500,000 paths, nested", "100,000 small cells")}))
