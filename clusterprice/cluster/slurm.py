"""Dask workers as Slurm jobs, described by the `jobqueue.slurm` section of Dask's configuration."""

import shutil
import subprocess
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask.config
from dask_jobqueue import SLURMCluster

from clusterprice.cluster.dask import NO_DASHBOARD, quiet_dask
from clusterprice.cluster.executor import Executor, Workers
from clusterprice.cluster.managed import managed_executor
from clusterprice.errors import InputError, RunError

# Sites ask that the controller is not polled hard.
_SECONDS_BETWEEN_LOOKS = 5.0


@contextmanager
def slurm_executor(workers: Workers) -> Iterator[Executor]:
    settings = dask.config.get("jobqueue.slurm")
    problems = [
        f"--executor slurm: {tool} is not on the PATH" for tool in ("sbatch", "squeue") if not shutil.which(tool)
    ]
    problems += [
        f"--executor slurm: jobqueue.slurm.{key} is not set; set it in ~/.config/dask/jobqueue.yaml, "
        f"or as DASK_JOBQUEUE__SLURM__{key.upper()}"
        for key in ("cores", "memory")
        if not settings.get(key)
    ]
    if problems:
        raise InputError(*problems)
    with quiet_dask():
        try:
            cluster = SLURMCluster(
                # One process a job, so that a job is what is added and given back.
                processes=1,
                scheduler_options=NO_DASHBOARD | (dask.config.get("jobqueue.slurm.scheduler-options", {}) or {}),
            )
        except (ValueError, TypeError) as error:
            raise InputError(f"--executor slurm: Dask's jobqueue.slurm settings are wrong: {error}") from error
        _require_acceptable_job(cluster)
        with managed_executor(cluster, workers, "Slurm", _Queue().inspect) as executor:
            yield executor


def _require_acceptable_job(cluster: Any) -> None:
    """dask-jobqueue only logs a job that Slurm rejects, and the run would wait for ever."""
    trial = subprocess.run(["sbatch", "--test-only"], input=cluster.job_script(), capture_output=True, text=True)
    if trial.returncode:
        cluster.close()
        raise RunError(f"Slurm does not accept the workers' job: {' '.join(trial.stderr.split())}")


class _Queue:
    def __init__(self) -> None:
        self._looked = 0.0
        self._news = "its job is being submitted"

    def inspect(self, jobs: dict[Any, Any]) -> tuple[set[Any], str]:
        submitted = {name: str(job.job_id) for name, job in jobs.items() if job.job_id}
        if not submitted or time.monotonic() - self._looked < _SECONDS_BETWEEN_LOOKS:
            return set(), self._news
        self._looked = time.monotonic()
        listing = subprocess.run(
            ["squeue", "--me", "--noheader", "--format=%i %T (%r)"], capture_output=True, text=True
        )
        if listing.returncode:
            return set(), f"squeue failed: {listing.stderr.strip()}"
        states = dict(line.split(maxsplit=1) for line in listing.stdout.splitlines())
        ours = Counter(
            states.get(job, "ENDED; see its slurm-*.out log").removesuffix(" (None)") for job in submitted.values()
        )
        self._news = "Slurm jobs: " + ", ".join(f"{count} {state}" for state, count in ours.items())
        return {name for name, job in submitted.items() if job not in states}, self._news
