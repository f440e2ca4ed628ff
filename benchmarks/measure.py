"""Clocks and gauges that the benchmarks share, and the ways of running a scenario that the tests use too.

Every contestant imports this file, so the parts of clusterprice are imported only where they are used.
"""

import subprocess
import time
import tomllib
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

import clusterprice
from docs.sections import write_section

ROOT = Path(__file__).parent.parent
VALUES_ALONE = {"greeks": False, "cash_flows": False}
"""The `[valuation]` that asks no more of us than a peer gives."""
PLAIN = {"method": "plain"}
"""The `[sampling]` that draws paths as a peer does."""


def changed(document, **changes):
    """A scenario with changes: `capital__level=0.9` sets a key, and None removes one."""
    from clusterprice.cells.document import with_value, without

    for key, value in changes.items():
        path = key.split("__")
        document = without(document, path) if value is None else with_value(document, path, value)
    return document


def scenario(name, **changes):
    """A shipped scenario with changes, checked and with its defaults filled in."""
    document = tomllib.loads((ROOT / "scenarios" / f"{name}.toml").read_text())
    return clusterprice.Scenario(changed(document, **changes)).to_dict()


def least_seconds(work, budget=3.0):
    """The least processor time of repeated runs: at least three, and as many as fill `budget` seconds."""
    times = []
    while len(times) < 3 or sum(times) < budget:
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def study(document):
    """The study of a scenario that has one cell."""
    from clusterprice.scenario.schema import validate
    from clusterprice.studies.catalogue import study_of

    return study_of(validate(document))


def computed(document):
    """One cell's values, from checking its scenario and reading its files to its estimates. Nothing is stored."""
    return study(document).compute().values


def run_stored(source, out=None, executor="serial", progress=False, **options):
    """A whole run, without its warnings. By default it runs in this process, into a temporary store on disk."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", clusterprice.ResultWarning)
        return clusterprice.run(source, out, executor=executor, progress=progress, **options)


@dataclass
class Footprint:
    seconds: float
    driver_mb: float
    worker_mb: float


def footprint(command):
    """Wall time, and the peak resident memory of a command and of its largest child."""
    words = [str(word) for word in command]
    driver_peak = 0
    worker_peak = 0
    start = time.perf_counter()
    with psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as driver:
        while driver.poll() is None:
            # A process may end while it is being looked at.
            with suppress(psutil.Error):
                driver_peak = max(driver_peak, driver.memory_info().rss)
                for worker in driver.children(recursive=True):
                    worker_peak = max(worker_peak, worker.memory_info().rss)
            time.sleep(0.05)
    if driver.returncode:
        raise RuntimeError(f"{command} ended with status {driver.returncode}")
    return Footprint(time.perf_counter() - start, driver_peak / 1e6, worker_peak / 1e6)


def two_digits(ratio):
    """A ratio of timings, to the two significant digits that can be trusted."""
    rounded = float(f"{ratio:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:#.2g}"


def publish(name, text):
    write_section("performance.md", name, text)
    print(text, flush=True)
