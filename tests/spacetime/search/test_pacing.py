"""Cutting a search into batches of iterations."""

import math
import threading
from types import SimpleNamespace

import pytest

from spacetime._search.pacing import Pacer


def run(seconds_each, iterations=math.inf, until=math.inf, stop_at=math.inf):
    """Return the batches and the end time of a search on a simulated clock."""
    control, batches = SimpleNamespace(elapsed=0.0, stop=threading.Event()), []
    for count in Pacer().batches(control, iterations, until):
        batches.append(count)
        control.elapsed += count * seconds_each
        if control.elapsed >= stop_at:
            control.stop.set()
    return batches, control.elapsed


@pytest.mark.parametrize("iterations", [0, 1, 123_457])
def test_the_batches_add_up_to_the_iterations(iterations):
    assert sum(run(1e-5, iterations)[0]) == iterations


@pytest.mark.parametrize("seconds_each", [1e-6, 1e-4, 1e-2])
def test_a_time_limit_is_used_and_kept_in_few_batches(seconds_each):
    batches, end = run(seconds_each, until=2.0)
    assert 1.97 < end <= 2.0 + 1e-9
    assert len(batches) < 40


def test_a_request_to_stop_is_heard_within_one_short_batch():
    assert run(1e-4, stop_at=5.0)[1] <= 5.11


def test_no_batch_begins_after_the_time_limit():
    assert run(1e-4, until=-1.0)[0] == []


def test_short_phases_get_their_share_of_the_time_despite_slow_iterations():
    control, pacer, made = SimpleNamespace(elapsed=0.0, stop=threading.Event()), Pacer(), 0
    for _ in range(200):
        for count in pacer.batches(control, math.inf, control.elapsed + 1e-3):
            control.elapsed += sum(3e-3 if k % 20 == 0 else 1e-5 for k in range(made, made + count))
            made += count
    assert control.elapsed == pytest.approx(0.2, rel=0.05)
