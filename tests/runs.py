"""Scenarios and probes for the tests of engines and of failures."""

import functools
import re
from contextlib import contextmanager

import xarray as xr

import clusterprice
from tests.helpers import COMMAND, assert_same_bits, run, small, write_scenario
from tests.services import background, wait_until

SCENARIOS = {
    # Whole cells, a cell in several batches, and a resimulated one. `fine_tasks` splits the last two.
    "mixed": small(
        contract__term=3,
        variants={
            "batched": {"paths": 51_000},
            "resimulated": {"paths": 60, "capital": {"nested": "resimulate", "inner_paths": 1500}},
        },
    ),
    # Each of these has some twenty tasks as it stands, and takes a few seconds.
    "one large cell": small(paths=250_000, contract__term=5),
    "many small cells": small(paths=5000, capital__nested="none", sweep={"seed": list(range(250))}),
}


@functools.cache
def expected(name):
    return run(SCENARIOS[name])


def assert_finished(store, name):
    assert_same_bits(xr.open_zarr(store), expected(name))
    assert not (store / "work").exists()


def tasks_done(store):
    try:
        return clusterprice.status(store).tasks_done
    except clusterprice.ClusterpriceError:
        return 0


class Driver:
    """`clusterprice run` in another process."""

    def __init__(self, folder, name):
        self.store, self.log = folder / "results.zarr", folder / "driver.log"
        self.command = [*COMMAND, "run", write_scenario(folder / "study.toml", SCENARIOS[name]), "--out", self.store]

    @contextmanager
    def running(self, *options):
        self.log.write_text("")
        with background(*self.command, *options, log=self.log) as self.process:
            yield self.process

    def wait_for(self, condition):
        wait_until(lambda: condition() or self.process.poll() is not None)
        assert self.process.poll() is None, f"the run ended first: {self.said()}"

    def wait_for_tasks(self, count):
        self.wait_for(lambda: tasks_done(self.store) >= count)

    def assert_ends_with(self, status):
        assert self.process.wait(300) == status, self.said()
        assert "Traceback" not in self.said(), self.said()

    def said(self):
        return self.log.read_text()

    def tasks_begun(self):
        return int(re.search(r"Running (\d+) task", self.said())[1])
