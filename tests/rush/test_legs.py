import numpy as np
import pytest

from spacetime._search.state import rush
from spacetime._travel.legs import Leg, Legs, LegSequence, Step


def random_leg(rng, changes):
    return Leg(tuple(rng.uniform(1, 60, len(changes) + 1)), changes)


def test_a_vehicle_changes_pace_on_the_way():
    leg = Leg((10, 40, 10), (20, 100))
    assert [leg.arrival(time) for time in (0, 15, 30, 90, 100)] == [10, 40, 70, 107.5, 110]


@pytest.mark.parametrize("seed", range(10))
def test_leaving_later_never_arrives_earlier_in_any_form_of_a_leg(seed):
    rng = np.random.default_rng(seed)
    leg = random_leg(rng, tuple(np.sort(rng.uniform(0, 100, seed % 5))))
    times = np.sort(np.r_[rng.uniform(-20, 150, 50), leg.changes])
    arrivals = [leg.arrival(time) for time in times]
    assert (np.diff(arrivals) > 0).all()
    assert [leg.departure(time) for time in arrivals] == pytest.approx(times)
    arrays = Legs(np.zeros(1), np.array([leg.minutes]), leg.changes)
    assert arrays.arrival(times) == pytest.approx(arrivals)
    assert arrays.departure(arrivals) == pytest.approx(times)
    assert [rush.arrival(leg.changes, leg.minutes, t) for t in times] == pytest.approx(arrivals)
    assert [rush.departure(leg.changes, leg.minutes, t) for t in arrivals] == pytest.approx(times)


@pytest.mark.parametrize("seed", range(15))
def test_the_first_and_last_departures_within_a_duration_match_a_scan(seed):
    rng = np.random.default_rng(seed)
    changes = tuple(np.sort(rng.uniform(0, 300, 4)))
    way = LegSequence(
        [Step(random_leg(rng, changes), rng.uniform(0, 150), service=5) for _ in range(3)]
    )
    times = np.linspace(0, 300, 1501)
    durations = np.array([way.end(time) - time for time in times])
    longest = durations.min() + 0.3 * np.ptp(durations)
    allowed = times[durations <= longest]
    assert way.first_within(longest, 0, 300) == pytest.approx(allowed[0], abs=0.21)
    assert way.first_within(longest, 300, 0) == pytest.approx(allowed[-1], abs=0.21)
    assert way.first_within(durations.min() - 5, 0, 300) is None
