"""Jobs that are cancelled, rejected or left over."""

import signal
import subprocess

import dask.config
import pytest

import clusterprice
from tests.helpers import run, small
from tests.runs import Driver, assert_finished
from tests.services import queued_jobs

pytestmark = [pytest.mark.xdist_group("slurm"), pytest.mark.usefixtures("slurm")]


def set_partition(state):
    subprocess.run(["scontrol", "update", "PartitionName=main", f"State={state}"], check=True)


def test_jobs_cancelled_before_and_after_they_connect_are_replaced(tmp_path):
    driver = Driver(tmp_path, "one large cell")
    set_partition("DOWN")
    with driver.running("--executor", "slurm", "--workers", "1"):
        driver.wait_for(lambda: "waiting for a worker to start: Slurm jobs: 1 PENDING" in driver.said())
        (first,) = queued_jobs()
        subprocess.run(["scancel", first], check=True)
        driver.wait_for(lambda: queued_jobs() not in ([], [first]))
        (second,) = queued_jobs()
        set_partition("UP")
        driver.wait_for_tasks(2)
        subprocess.run(["scancel", second], check=True)
        driver.wait_for(lambda: queued_jobs() not in ([], [second]))
        driver.assert_ends_with(0)
    assert_finished(driver.store, "one large cell")
    assert not queued_jobs()


def test_sigterm_cancels_the_jobs(tmp_path):
    driver = Driver(tmp_path, "many small cells")
    set_partition("DOWN")
    with driver.running("--executor", "slurm", "--workers", "2:3") as process:
        driver.wait_for(lambda: len(queued_jobs()) >= 2 and "Running" in driver.said())
        process.send_signal(signal.SIGTERM)
        driver.assert_ends_with(130)
    assert not queued_jobs()


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"queue": "absent"}, "does not accept the workers' job.*partition"),
        ({"memory": None}, "slurm.memory is not set"),
    ],
)
def test_wrong_settings_are_named(tmp_path, setting, words):
    with (
        dask.config.set({f"jobqueue.slurm.{key}": value for key, value in setting.items()}),
        pytest.raises(clusterprice.ClusterpriceError, match=words),
    ):
        run(small(), tmp_path / "results.zarr", executor="slurm")
    assert not (tmp_path / "results.zarr").exists()
