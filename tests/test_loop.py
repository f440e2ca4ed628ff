"""The loop's order, window and retries, on real threads."""

import itertools
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clusterprice.cluster.executor import Executor
from clusterprice.cluster.loop import BACK_OFF, Loop, TaskFailed
from clusterprice.errors import PermanentError


class Threads(Executor):
    def __init__(self, window):
        self.window, self.submitted, self._pool = window, 0, ThreadPoolExecutor(3)

    def submit(self, function, *arguments):
        self.submitted += 1
        return self._pool.submit(function, *arguments)


def ignore(*_):
    pass


@given(st.lists(st.lists(st.integers(0, 4), max_size=4), max_size=5), st.integers(1, 6))
def test_each_task_runs_once_after_the_stage_before(shape, window):
    chains = [[[(c, s, n) for n in range(size)] for s, size in enumerate(chain)] for c, chain in enumerate(shape)]
    started, finished, executor, lock = [], set(), Threads(window), threading.Lock()

    def work(task):
        with lock:
            started.append((task, set(finished)))

    def on_done(task, _):
        assert executor.submitted - len(finished) <= window
        with lock:
            finished.add(task)

    Loop(executor, work, chains).run(on_done, ignore, ignore)
    assert sorted(task for task, _ in started) == [task for chain in chains for stage in chain for task in stage]
    assert all(set(itertools.chain(*chains[c][:s])) <= before for (c, s, _), before in started)


@pytest.mark.usefixtures("quick_retries")
@pytest.mark.parametrize(("error", "attempts"), [(OSError("flaky"), len(BACK_OFF) + 1), (PermanentError("flaky"), 1)])
def test_retries_back_off_and_end(error, attempts):
    tries, waits = Counter(), []

    def work(task):
        tries[task] += 1
        raise error

    with pytest.raises(TaskFailed, match="flaky"):
        Loop(Threads(1), work, [[itertools.count()]]).run(ignore, lambda *retry: waits.append(retry[2]), ignore)
    assert tries == {0: attempts}
    assert all(later == 2 * earlier for earlier, later in itertools.pairwise(waits))
