"""A first collection, also where the time limit or Ctrl-C leaves no time for its LP."""

import math

import numpy as np
import pytest

import spacetime as st
from spacetime._milp.backend import Backend
from spacetime._search.strategies import sequence
from spacetime.models.hubs._period import Period
from spacetime.models.hubs._search.sequence import cheapest_lanes_first


def greedy(case, hubs):
    period = Period(case._data(), 1)
    need = period.need(np.resize(hubs, len(period.orders)))
    return period.lanes, need, cheapest_lanes_first(period.lanes, need, math.inf)


@pytest.mark.parametrize("method", ["alns", "sequential:infinite", "sequential:full_truck"])
def test_no_lp_outlasts_the_time_limit_and_its_grace(method, farms, monkeypatch):
    allowed, solve = [], Backend.solve

    def spy(self, model, until, *rest):
        allowed.append(until - self._control.elapsed)
        return solve(self, model, until, *rest)

    monkeypatch.setattr(Backend, "solve", spy)
    st.solve(farms(), method=method, time_limit=1e-6, threads=1, progress=False)
    assert 0 < max(allowed) <= sequence._GRACE_SECONDS


@pytest.mark.parametrize("method", ["alns", "sequential:infinite"])
def test_there_is_a_plan_without_any_lp(method, farms, monkeypatch):
    monkeypatch.setattr(sequence, "_GRACE_SECONDS", 0.0)
    plan = st.solve(farms(), method=method, time_limit=1e-6, threads=1, progress=False)
    assert (plan.status, plan.solver) == ("feasible", None)


def test_the_cheapest_lane_goes_first_and_the_next_brings_the_rest(farms):
    lanes, need, collection = greedy(farms(supply={"F1 apple": {"quantity": 5}}), 0)
    assert collection.loads[:, 0].tolist() == [[5, 2], [2, 0]]
    assert lanes.cost_of(collection) == 20 + 60
    assert lanes.allows(collection, need)


def test_a_supplier_sends_no_more_trucks_than_it_has(farms):
    lanes, need, collection = greedy(farms(vehicles={"truck": {"capacity": 5, "count": 1}}), 0)
    assert collection.trips[:, 0, 0].tolist() == [1, 1]
    assert lanes.allows(collection, need)


def test_a_greedy_collection_breaks_no_limit(random_case):
    complete = 0
    for seed in range(20):
        lanes, need, collection = greedy(random_case(seed), [0, 1])
        assert lanes.allows(collection, collection.stock), seed
        complete += lanes.allows(collection, need)
    assert complete >= 10
