import threading

import pytest

from spacetime._parallel.threads import in_parallel, shares_of_time


def test_jobs_run_side_by_side_and_return_in_order():
    both = threading.Barrier(2)

    def run(job):
        both.wait(timeout=60)
        return 2 * job

    assert in_parallel(run, [1, 2, 3, 4], workers=2, stop=threading.Event()) == [2, 4, 6, 8]


def test_an_error_stops_the_other_jobs():
    stop = threading.Event()
    with pytest.raises(ZeroDivisionError):
        in_parallel(lambda job: 1 / job and stop.wait(60), [0, 1], workers=2, stop=stop)
    assert stop.is_set()


def test_time_is_shared_so_that_the_busiest_worker_ends_on_time():
    assert shares_of_time([3, 1], 1) == [0.75, 0.25]
    assert shares_of_time([3, 1], 2) == [1, 1]
    assert shares_of_time([2, 2, 2], 2) == [0.5, 0.5, 0.5]
