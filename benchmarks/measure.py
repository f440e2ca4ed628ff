"""Clocks and gauges that the benchmarks share."""

import subprocess
import tempfile
import time
import tomllib
import warnings
from dataclasses import dataclass
from pathlib import Path

import psutil

import clusterprice
from docs.sections import write_section

ROOT = Path(__file__).parent.parent


def scenario(name, **overrides):
    """A shipped scenario; `capital__level=0.9` sets a key."""
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    document = tomllib.loads((ROOT / "scenarios" / f"{name}.toml").read_text())
    return clusterprice.Scenario(document, changes).to_dict()


def processor_seconds(work, repeats=3, warm_up=True):
    """The least of a few runs, and the last run's result."""
    result, times = warm_up and work(), []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def computed(document):
    """One cell, from checking its scenario and reading its files to its estimates. Nothing is stored."""
    from clusterprice.scenario.schema import validate
    from clusterprice.studies.catalogue import study_of

    return study_of(validate(document)).compute().values


def run_stored(document, executor="serial", **options):
    """A whole run into a store on disk."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", clusterprice.ResultWarning)
        return clusterprice.run(document, folder, executor=executor, progress=False, **options).load()


@dataclass
class Footprint:
    seconds: float
    driver_mb: float
    worker_mb: float


def footprint(command):
    """Wall time, and the peak resident memory of a command and of its largest child."""
    start, peaks = time.perf_counter(), [0, 0]
    with psutil.Popen([str(word) for word in command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as driver:
        while driver.poll() is None:
            try:
                own, children = driver.memory_info().rss, [child.memory_info().rss for child in driver.children(True)]
            except psutil.Error:
                continue
            peaks = [max(pair) for pair in zip(peaks, (own, max(children, default=0)), strict=True)]
            time.sleep(0.05)
    if driver.returncode:
        raise RuntimeError(f"{command} ended with status {driver.returncode}")
    return Footprint(time.perf_counter() - start, *(peak / 1e6 for peak in peaks))


def publish(name, text):
    write_section("performance.md", name, text)
    print(text, flush=True)
