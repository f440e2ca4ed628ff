"""The efficiency to expect on many cores, from measured tasks; and a check of it on workers that sleep."""

import heapq
import time
from contextlib import contextmanager
from dataclasses import dataclass

from distributed import Client, LocalCluster

from clusterprice.cluster.dask import DaskExecutor, quiet_dask
from clusterprice.cluster.loop import Loop

CORES = (16, 64, 256, 1024)
_THREADS = 16


@dataclass
class Workload:
    stages: list[list[float]]
    """The seconds of each task. A stage starts once the one before it has ended."""
    serial: float
    """The driver's own seconds, before the first task and after the last."""

    def efficiency(self, cores, parallel_seconds):
        return (sum(map(sum, self.stages)) + self.serial) / (cores * (parallel_seconds + self.serial))

    def projected_seconds(self, cores, tasks_a_second, round_trip):
        """Tasks leave the driver at its rate, and each goes to the first free core."""
        total = 0
        for stage in self.stages:
            free = [0.0] * cores
            for number, seconds in enumerate(stage):
                heapq.heapreplace(free, max(free[0], number / tasks_a_second) + seconds)
            total += max(free) + round_trip
        return total


@contextmanager
def sleepers(cores):
    """Gives a function that runs stages of sleeping tasks through our loop and Dask's scheduler, and times them."""
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    with (
        quiet_dask(),
        LocalCluster(n_workers=cores // _THREADS, threads_per_worker=_THREADS, processes=False, **local) as cluster,
        Client(cluster) as client,
    ):

        def seconds_of(stages):
            start = time.perf_counter()
            Loop(DaskExecutor(client, "sleepers"), time.sleep, [stages]).run(*[lambda *_: None] * 3)
            return time.perf_counter() - start

        yield seconds_of


def engine_limits():
    """Tasks a second, and the seconds from one stage to the next."""
    with sleepers(_THREADS) as seconds_of:
        seconds_of([[0.0] * 100])
        return 3000 / seconds_of([[0.0] * 3000]), seconds_of([[0.0]] * 50) / 50
