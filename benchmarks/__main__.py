"""Ours and each peer on the same work, in one run. It writes the performance page's table and plot."""

import json
import os
import platform
import subprocess
import sys
import time
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from benchmarks import first_run
from benchmarks.contests import Answer
from benchmarks.measure import ROOT, publish, two_digits
from docs.sections import markdown


@dataclass
class Peer:
    name: str
    contestant: str
    aim: float
    """The speed-up that we aim for."""


@dataclass
class Contest:
    work: str
    ours: str
    peers: list[Peer]


FLOOR = Peer("Normal draws alone", "paths.draws", aim=0.5)
CONTESTS = [
    Contest(
        "One more Desmedt study",
        "capital.ours",
        [Peer("NumPy with einsum", "capital.einsum", aim=100), Peer("NumPy with our method", "capital.numpy", aim=100)],
    ),
    Contest(
        "Maturity guarantee",
        "maturity.ours",
        [Peer("lifelib", "maturity.lifelib", aim=50), Peer("heavylight", "maturity.heavylight", aim=3)],
    ),
    Contest("10,000 policies", "book.ours", [Peer("NumPy", "book.numpy", aim=10)]),
    Contest("A user's product", "product.ours", [Peer("A loop written by hand", "product.by_hand", aim=0.67)]),
    Contest("Bermudan put", "put.ours", [Peer("QuantLib", "put.quantlib", aim=5)]),
    Contest("Lognormal paths", "paths.our_lognormal", [Peer("pyesg", "paths.pyesg_lognormal", aim=3), FLOOR]),
    Contest(
        "Mean-reverting paths", "paths.our_mean_reverting", [Peer("pyesg", "paths.pyesg_mean_reverting", aim=3), FLOOR]
    ),
    Contest("Nested resimulation", "resimulate.ours", [Peer("NumPy", "resimulate.numpy", aim=5)]),
]
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


@dataclass
class Measurement:
    """What `benchmarks.contestant` prints."""

    warm: float
    cold: float
    megabytes: float
    answer: dict | None


@dataclass
class Comparison:
    work: str
    peer: Peer
    ours: Measurement
    theirs: Measurement

    @property
    def speed_up(self):
        return self.theirs.warm / self.ours.warm


def compile_kernels():
    """A cold start is that of a new process. Only the first on a machine also compiles."""
    for contest in CONTESTS:
        script = f"from benchmarks.contestant import set_up; set_up({contest.ours!r}).work()"
        subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def measure(contestant):
    command = [sys.executable, "-m", "benchmarks.contestant", contestant, str(time.time())]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | ONE_THREAD, stdout=subprocess.PIPE, check=True)
    last_line = done.stdout.splitlines()[-1]
    found = Measurement(**json.loads(last_line))
    print(f"{contestant}: {found.warm:.3g} s", file=sys.stderr)
    return found


def compare(contest):
    """With each peer. It ends the program if their answers differ."""
    ours = measure(contest.ours)
    comparisons = []
    for peer in contest.peers:
        theirs = measure(peer.contestant)
        if peer is not FLOOR and not Answer(**ours.answer).agrees_with(Answer(**theirs.answer)):
            sys.exit(f"{peer.contestant} disagrees with clusterprice:\n{theirs.answer}\n{ours.answer}")
        comparisons.append(Comparison(contest.work, peer, ours, theirs))
    return comparisons


def table(comparisons):
    rows = []
    for comparison in comparisons:
        ours, theirs, peer = comparison.ours, comparison.theirs, comparison.peer
        aim = f"{peer.aim:g}×"
        if comparison.speed_up < peer.aim:
            aim += ", missed"
        speed_up = f"**{two_digits(comparison.speed_up)}×**"
        warm = f"{ours.warm:.3g} / {theirs.warm:.3g}"
        memory = f"{ours.megabytes:,.0f} / {theirs.megabytes:,.0f}"
        cold = f"{ours.cold:.1f} / {theirs.cold:.1f}"
        rows.append([comparison.work, peer.name, speed_up, aim, warm, memory, cold])
    return markdown(["Work", "Beside", "Speed-up", "Aim", "Warm (s)", "Peak memory (MB)", "Cold start (s)"], rows)


def processor():
    """A virtual machine gives many generations of processor one name, so the compiler's name for it is added."""
    name = platform.machine()
    info = Path("/proc/cpuinfo")
    if info.exists():
        for line in info.read_text().splitlines():
            if line.startswith("model name"):
                name = line.partition(": ")[2]
    # Imported late, as in `plot`.
    from llvmlite.binding import get_host_cpu_name

    return f"{name} ({get_host_cpu_name()})"


def hardware():
    packages = ("numpy", "numba", "lifelib", "heavylight", "QuantLib", "pyesg")
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    return f"Measured on {processor()}, {os.cpu_count()} cores, with Python {platform.python_version()}, {versions}."


def plot(comparisons):
    """Each bar starts at 1, so it points left where the peer is the faster."""
    # Imported late: a process starts with its parent's peak memory, which must therefore stay small.
    from clusterprice.report.page.drawing import COLOURS, PLAIN_NUMBERS, chart, style

    rows = range(len(comparisons))
    speed_ups = [each.speed_up for each in comparisons]
    aims = [each.peer.aim for each in comparisons]
    labels = [f"{each.work}, beside {each.peer.name}: {two_digits(each.speed_up)}×" for each in comparisons]
    with style():
        drawn, (axes,) = chart("", "", height=0.6 + 0.3 * len(rows))
        axes.barh(rows, [speed_up - 1 for speed_up in speed_ups], left=1, height=0.6, color=COLOURS[0])
        axes.axvline(1, color="black", linewidth=0.8, linestyle="-")
        axes.plot(aims, rows, "|", color=COLOURS[1], markersize=16, markeredgewidth=2, label="Aim")
        axes.set_yticks(rows, labels)
        axes.invert_yaxis()
        axes.grid(False, axis="y")
        axes.set_xscale("log")
        axes.set_xlim(min(1, *speed_ups) / 2, 2 * max(*speed_ups, *aims))
        axes.set_xlabel("The peer's processor time over ours (ratio)")
        axes.xaxis.set_major_formatter(PLAIN_NUMBERS)
        axes.legend(loc="lower right", frameon=True)
        (ROOT / "docs" / "figures" / "performance.svg").write_text(drawn.svg(0))


def main():
    compile_kernels()
    comparisons = []
    for contest in CONTESTS:
        comparisons += compare(contest)
    publish("peers", f"{table(comparisons)}\n\n{hardware()}")
    publish("compiling", first_run.in_words())
    plot([each for each in comparisons if each.peer is not FLOOR])


if __name__ == "__main__":
    main()
