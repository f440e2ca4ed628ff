"""A Dask cluster that the run starts, sizes and stops."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from distributed import Client, SpecCluster

from clusterprice.cluster.dask import DaskExecutor
from clusterprice.cluster.executor import Executor, Workers
from clusterprice.errors import RunError

# Given the cluster's workers by name: the names of those that have ended, and word of the others.
Inspect = Callable[[dict[Any, Any]], tuple[set[Any], str]]

_FALSE_STARTS = 5


class ManagedExecutor(DaskExecutor):
    """Replaces workers that have ended, which Dask does not do for one that never connected."""

    def __init__(self, client: Client, cluster: SpecCluster, workers: Workers, name: str, inspect: Inspect):
        super().__init__(client, f"{name} with {workers}", workers.window)
        self._cluster, self._workers, self._inspect = cluster, workers, inspect
        self._unaccounted: set[Any] = set()
        self._false_starts = 0
        if workers.least < workers.most:
            cluster.adapt(minimum=workers.least, maximum=workers.most)
        else:
            cluster.scale(workers.most)

    def tend(self) -> str | None:
        idle = super().tend()
        cluster = self._cluster
        ended, news = self._inspect(dict(cluster.workers))
        # Dask forgets a lost worker but keeps its place. A new one looks the same for a moment.
        unaccounted = set(cluster.worker_spec) - set(cluster.workers)
        ended |= unaccounted & self._unaccounted
        self._unaccounted = unaccounted
        self._false_starts = self._false_starts + bool(ended) if idle else 0
        if self._false_starts > _FALSE_STARTS:
            raise RunError(f"the workers of {self.description} keep ending before they connect: {news}")
        if ended:
            cluster.sync(cluster.scale_down, ended)
            if self._workers.least == self._workers.most:
                cluster.scale(self._workers.most)
        return idle and f"a worker to start: {news}"


@contextmanager
def managed_executor(cluster: SpecCluster, workers: Workers, name: str, inspect: Inspect) -> Iterator[Executor]:
    with cluster, Client(cluster, set_as_default=False) as client:
        yield ManagedExecutor(client, cluster, workers, name, inspect)
