"""The choice among vehicles of several sizes."""

import math
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime._routing.control import checked_control
from spacetime._routing.fleets import Tour
from spacetime._search.state.snapshot import Start, tours
from spacetime._search.strategies.chain import Chain
from spacetime._search.strategies.partitioning import cheapest_partition
from spacetime._search.strategies.route_pool import RoutePool
from spacetime.models.multi_depot._period import periods
from spacetime.models.multi_depot._search.method import VanRouting

SIZES = {"capacity": [4, 7, 12], "cost_per_km": [1, 1.6, 2.5], "fixed_cost": [5, 9, 16]}


def mixed(places, quantities, **vans):
    """Return a case with its depot at the origin, and a type of van for each value in `vans`."""
    names = [f"c{k}" for k in range(len(places))]
    sites = pd.DataFrame([(0, 0), *places], columns=["x", "y"])
    vehicles = pd.DataFrame({"stage": "delivery", "speed": 60} | vans)
    return st.Case(
        "multi_depot",
        sites=sites.assign(site=["D", *names], role=["depot", *["customer"] * len(names)]),
        orders=pd.DataFrame({"order": names, "destination": names, "quantity": quantities}),
        vehicles=vehicles.assign(vehicle=[f"van{k}" for k in range(len(vehicles))]),
    )


def scattered(seed, customers, **vans):
    rng = np.random.default_rng(seed)
    places = rng.uniform(-20, 20, (customers, 2))
    return mixed(places, rng.integers(1, 5, customers), **SIZES | vans)


def chain_from(case, routes, **settings):
    """Return a chain that holds some routes, each a fleet and its tasks."""
    chain = Chain(VanRouting(periods(case._data())[1]), st.SearchSettings(**settings), [1])
    chain.compile()
    demands = chain.routing.lead.demands
    chain.load(Start([Tour(fleet, tasks, demands[tasks].tolist()) for fleet, tasks in routes]))
    return chain


@pytest.mark.parametrize(
    ("vans", "series"),
    [({}, [0, 0, 0]), ({"speed": [20, 60, 60]}, [0, 1, 1]), ({"trips": 2}, [0, 1, 2])],
)
def test_a_series_differs_only_in_capacity_and_prices(vans, series):
    lead = VanRouting(periods(scattered(1, 5, **vans)._data())[1]).lead.new_layer(1)
    assert lead.fleets["series"].tolist() == series
    assert lead.state[0].has_sizes == (len(set(series)) < 3)


def test_two_routes_swap_vehicles_if_none_is_unused():
    places = [(x + k, 0) for x in (10, -100) for k in range(30)]
    case = mixed(places, 1, capacity=[30, 31], cost_per_km=[1, 2], count=1)
    near, far = list(range(30)), list(range(59, 29, -1))
    chain = chain_from(case, [(0, near), (1, far)], removals={"worst": 1}, most_removed=1)
    assert chain.state.current == pytest.approx(78 + 2 * 200)
    chain.run(50)
    assert chain.state.current == pytest.approx(2 * 78 + 200)


@pytest.mark.parametrize(
    ("large_cost", "routes", "fleets"),
    [(1.5, [(0, [0, 1, 2]), (0, [3, 4, 5])], [1]), (2.5, [(1, [0, 1, 2, 3, 4, 5])], [0, 0])],
)
def test_the_vehicle_removal_merges_and_splits_routes(large_cost, routes, fleets):
    case = mixed([(50, k) for k in range(6)], 1, capacity=[3, 6], cost_per_km=[1, large_cost])
    chain = chain_from(case, routes, removals={"vehicle": 1})
    chain.run(30)
    assert [tour.fleet for tour in tours(chain.search.lead).values()] == fleets


@pytest.mark.parametrize(
    "vans", [{}, {"count": [2, 1, 1]}, {"speed": [20, 40, 60], "max_duration": 150}]
)
def test_the_search_finds_the_proved_optimum(vans, alns, exact):
    case = scattered(2, 7, **vans)
    assert alns(case).cost == pytest.approx(exact(case).cost)


@pytest.mark.parametrize(("small_vans", "fleets"), [(4, [0, 0, 0, 0]), (2, [0, 0, 1, 1])])
def test_set_partitioning_combines_solutions_and_keeps_the_limits(small_vans, fleets):
    """Each solution pairs the customers well on one side of the depot only."""
    places = [(x, y) for x in (30, -30) for y in (10, 11, -10, -11)]
    case = mixed(places, 1, capacity=[2, 3], cost_per_km=[1, 1.01], count=[small_vans, 4])
    good, pool = [[0, 1], [2, 3], [4, 5], [6, 7]], RoutePool()
    for pairs in ([*good[:2], [4, 6], [5, 7]], [[0, 2], [1, 3], *good[2:]]):
        lead = chain_from(case, [(1, pair) for pair in pairs]).search.lead
        pool.add(lead, 0.0)
    control = checked_control(iterations=1)
    found = cheapest_partition(lead, [pool], list(tours(lead).values()), control, math.inf)
    assert sorted(tour.tasks for tour in found) == good
    assert sorted(tour.fleet for tour in found) == fleets


def test_a_search_with_set_partitioning_repeats_and_keeps_its_warm_start(alns, monkeypatch):
    spy = Mock(wraps=cheapest_partition)
    monkeypatch.setattr("spacetime._search.strategies.partitioning.cheapest_partition", spy)
    case = scattered(3, 20, count=[4, 3, 2])
    options = {"iterations": 12_000, "threads": 2, "search": st.SearchSettings(population=2)}
    one, other = (alns(case, **options) for _ in range(2))
    assert spy.call_count == 10
    assert one.routes == other.routes
    assert alns(case, warm_start=one, **options).cost <= one.cost + 1e-6
