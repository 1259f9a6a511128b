import threading
from collections import Counter

import pytest

from poissonlearn.numerics import threads


def test_every_task_runs_once_and_the_results_are_in_order():
    seen = []
    with threads.using(8):
        assert threads.run(lambda x: seen.append(x) or -x, range(5000)) == list(range(0, -5000, -1))
    assert Counter(seen) == Counter(range(5000))


def test_an_error_on_another_thread_reaches_the_caller():
    caller, both_started = threading.current_thread(), threading.Barrier(2, timeout=60)

    def task(_):
        both_started.wait()
        if threading.current_thread() is not caller:
            raise KeyError("in the pool")

    with threads.using(2), pytest.raises(KeyError, match="in the pool"):
        threads.run(task, range(2))
