"""Ours and each peer on the same work, in one run. It writes the performance page's table and plot."""

import json
import os
import platform
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np

from benchmarks.measure import ROOT, publish
from docs.sections import markdown

FLOOR = "Normal draws alone"
# The work, our contestant, and each peer's name, contestant and the ratio that we aim for.
CONTESTS = [
    ("One more Desmedt study", "capital.ours", [("NumPy, nested stage", "capital.numpy", 150)]),
    (
        "Maturity guarantee",
        "maturity.ours",
        [("lifelib", "maturity.lifelib", 50), ("heavylight", "maturity.heavylight", 3)],
    ),
    ("10,000 policies", "book.ours", [("NumPy", "book.numpy", 10)]),
    ("Bermudan put", "put.ours", [("QuantLib", "put.quantlib", 5)]),
    ("Lognormal paths", "paths.our_lognormal", [("pyesg", "paths.pyesg_lognormal", 3), (FLOOR, "paths.draws", 0.5)]),
    (
        "Mean-reverting paths",
        "paths.our_mean_reverting",
        [("pyesg", "paths.pyesg_mean_reverting", 3), (FLOOR, "paths.draws", 0.5)],
    ),
    ("Nested resimulation", "resimulate.ours", [("NumPy", "resimulate.numpy", 5)]),
]
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def measure(contestant):
    command = [sys.executable, "-m", "benchmarks.contestant", contestant, str(time.time())]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | ONE_THREAD, stdout=subprocess.PIPE, check=True)
    found = json.loads(done.stdout.splitlines()[-1])
    print(f"{contestant}: {found['warm']:.3g} s", file=sys.stderr)
    return found


def require_agreement(ours, theirs, name):
    """Within four standard errors of the difference, or to rounding where both sides have the same paths."""
    (value, error), (other, other_error) = np.array(ours), np.array(theirs)
    if not np.all(np.abs(value - other) <= 4 * np.hypot(error, other_error) + 1e-9 * np.abs(value).max()):
        sys.exit(f"{name} disagrees with clusterprice:\n{other} ± {other_error}\n{value} ± {error}")


def compile_kernels():
    """A cold start is that of a new process. Only the first on a machine also compiles."""
    for _, contestant, _ in CONTESTS:
        module, _, function = contestant.partition(".")
        script = f"from benchmarks.contests import {module}; {module}.{function}().work()"
        subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def hardware():
    lines = info.read_text().splitlines() if (info := Path("/proc/cpuinfo")).exists() else []
    processor = next((line.partition(": ")[2] for line in lines if "model name" in line), platform.machine())
    packages = ("numpy", "numba", "lifelib", "heavylight", "QuantLib", "pyesg")
    return (
        f"Measured on {processor}, {os.cpu_count()} cores, with Python {platform.python_version()}, "
        f"{', '.join(f'{name} {version(name)}' for name in packages)}."
    )


def plot(ratios):
    from clusterprice.report.page.drawing import COLOURS, PLAIN_NUMBERS, bars, chart, style

    with style():
        drawn, (axes,) = chart("", "", height=0.6 + 0.3 * len(ratios))
        names, found, aims = zip(*ratios, strict=True)
        bars(axes, [""] * len(names), found, np.zeros(len(names)))
        axes.set_yticks(range(len(names)), [f"{name}: {ratio:.3g}×" for name, ratio in zip(names, found, strict=True)])
        axes.plot(aims, range(len(names)), "|", color=COLOURS[1], markersize=16, markeredgewidth=2, label="Aim")
        axes.set(xscale="log", xlim=(1, 2 * max(found)), xlabel="The peer's processor time over ours (ratio)")
        axes.xaxis.set_major_formatter(PLAIN_NUMBERS)
        axes.legend(loc="lower right")
        (ROOT / "docs" / "figures" / "performance.svg").write_text(drawn.svg(0))


if __name__ == "__main__":
    compile_kernels()
    rows, ratios = [], []
    for work, contestant, peers in CONTESTS:
        ours = measure(contestant)
        for name, peer, aim in peers:
            theirs = measure(peer)
            ratio = theirs["warm"] / ours["warm"]
            if name != FLOOR:
                require_agreement(ours["answer"], theirs["answer"], peer)
                ratios.append((f"{work}, beside {name}", ratio, aim))
            both = [
                " / ".join(format(side[key], style) for side in (ours, theirs))
                for key, style in (("warm", ".3g"), ("megabytes", ",.0f"), ("cold", ".1f"))
            ]
            rows.append([work, name, f"**{ratio:.3g}×**", f"{aim:g}×{', missed' * (ratio < aim)}", *both])
    header = ["Work", "Beside", "Speed-up", "Aim", "Warm (s)", "Peak memory (MB)", "Cold start (s)"]
    publish("peers", f"{markdown(header, rows)}\n\n{hardware()}")
    plot(ratios)
