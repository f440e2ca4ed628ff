"""How time and memory grow with the cells of a sweep, with the paths of a cell, and with the workers."""

import sys
import tempfile

from benchmarks.measure import ROOT, footprint

SMALL_CELL = ["paths=500", "contract.term=3", "capital.nested=none"]


def measure(settings, *options):
    with tempfile.TemporaryDirectory() as store:
        command = [sys.executable, "-m", "clusterprice", "run", ROOT / "scenarios/desmedt.toml", "--out", store]
        return footprint([*command, *(f"--set={setting}" for setting in settings), *options])


def cells(count):
    return [*SMALL_CELL, f"sweep.seed={{start = 1, stop = {count}, num = {count}}}"]


def compare(title, first, second):
    print(title)
    for name in ("seconds", "driver_mb", "worker_mb"):
        before, after = getattr(first, name), getattr(second, name)
        print(f"  {name:10} {before:8.1f} {after:8.1f}  × {after / before:.2f}", flush=True)


if __name__ == "__main__":
    measure(["paths=41000", "contract.term=8"])  # compiles the kernels
    # A range of workers always gives processes, so the driver's memory is its own at both sizes.
    compare("1,000 and 10,000 small cells", *(measure(cells(count), "--workers=1:2") for count in (1000, 10_000)))
    compare("60,000 and 600,000 paths", *(measure([f"paths={paths}"], "--workers=2") for paths in (60_000, 600_000)))
    long_run = ["sweep.seed={start = 1, stop = 60, num = 60}"]
    compare("Two workers, and one", *(measure(long_run, f"--workers={count}") for count in (2, 1)))
