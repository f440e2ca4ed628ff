"""A scheduler and two workers on hosts of their own, one of which is cut off. `test_hosts` runs this, isolated."""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from distributed import Client

from tests.runs import Driver, tasks_done
from tests.services import BIN, background, dask_worker, wait_until

# A range reserved for tests, on a bridge that exists only in this process's namespace.
NETWORK = "198.18.0"


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


def add_host(stack, number):
    """Returns the words that run a command there."""
    anchor = stack.enter_context(background("unshare", "--net", "--uts", "sleep", "600"))
    wait_until(lambda: anchor.name() == "sleep")
    there = ["nsenter", f"--target={anchor.pid}", "--net", "--uts"]
    ip(f"link add host{number} type veth peer name eth0 netns {anchor.pid}")
    ip(f"link set host{number} master bridge0 up")
    setup = (
        f"hostname host{number}; ip address add {NETWORK}.{number}/24 dev eth0; ip link set eth0 up; ip link set lo up"
    )
    subprocess.run([*there, "sh", "-ec", setup], check=True)
    return there


def main(folder):
    os.environ["DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL"] = "5s"
    ip("link add bridge0 type bridge")
    ip(f"address add {NETWORK}.1/24 dev bridge0")
    ip("link set bridge0 up")
    driver, address = Driver(folder, "one large cell"), f"tcp://{NETWORK}.2:8786"
    with ExitStack() as stack:
        options = [f"--host={NETWORK}.2", "--no-dashboard", f"--dashboard-address={NETWORK}.2:0"]
        stack.enter_context(background(*add_host(stack, 2), BIN / "dask", "scheduler", *options))
        for number in (3, 4):
            stack.enter_context(dask_worker(address, add_host(stack, number), f"{NETWORK}.{number}"))
        client = stack.enter_context(Client(address))
        client.wait_for_workers(2)
        with driver.running("--address", address):
            driver.wait_for_tasks(2)
            driver.wait_for(lambda: any(tasks for worker, tasks in client.processing().items() if ".4:" in worker))
            ip("link set host4 down")
            assert tasks_done(driver.store) < driver.tasks_begun()
            driver.assert_ends_with(0)
        assert [worker.split(":")[1] for worker in client.nthreads()] == [f"//{NETWORK}.3"]


if __name__ == "__main__":
    main(Path(sys.argv[1]))
