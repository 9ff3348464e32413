"""The population that evolves where routes are long and time allows."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime._routing.fleets import Tour
from spacetime._search.operators.crossover import cross
from spacetime._search.strategies.evolution import Population

ENOUGH = 50_000


def scattered(problem, bases, vehicles):
    rng, names = np.random.default_rng(5), [f"c{k}" for k in range(24)]
    sites = pd.DataFrame(rng.uniform(0, 50, (len(bases) + 24, 2)), columns=["x", "y"])
    sites = sites.assign(site=[*bases, *names], role=[*bases.values(), *["customer"] * 24])
    orders = {"order": names, "destination": names, "quantity": rng.integers(1, 9, 24)}
    vehicles = pd.DataFrame(vehicles).assign(speed=60, cost_per_km=1)
    return st.Case(problem, sites=sites, orders=pd.DataFrame(orders), vehicles=vehicles)


@pytest.fixture(scope="module")
def depots():
    van = {"vehicle": "van", "stage": "delivery", "capacity": 25, "count": 2}
    return scattered("multi_depot", dict.fromkeys("ABC", "depot"), [van])


def births(plan):
    return plan.tables["operators"].query("kind == 'birth'").set_index("operator")["calls"]


def test_with_time_to_spare_plans_are_bred(depots, alns):
    plan, single = (
        alns(depots, iterations=ENOUGH, search=st.SearchSettings(population=size))
        for size in (30, 1)
    )
    assert births(plan)["founding"] >= 6
    assert births(plan)["kick"] == 0
    assert births(single).empty
    assert plan.cost <= single.cost + 1e-6
    assert plan.tables["convergence"]["iterations"].iloc[-1] == ENOUGH
    assert plan.tables["convergence"]["cost"].iloc[-1] == pytest.approx(plan.cost)


def test_with_little_time_one_chain_anneals(depots, alns):
    assert births(alns(depots, iterations=2000)).empty


def test_two_threads_breed_the_same_plan_each_time(alns):
    roles = {"D": "depot", **dict.fromkeys("ABCE", "satellite")}
    vehicles = {"vehicle": ["truck", "van"], "stage": ["transport", "delivery"]}
    case = scattered("two_echelon", roles, vehicles | {"capacity": [60, 25]})
    one, other = (alns(case, iterations=ENOUGH, threads=2) for _ in range(2))
    assert births(one)[["crossover", "kick"]].all()
    assert one.routes == other.routes
    pd.testing.assert_frame_equal(one.tables["operators"], other.tables["operators"])


def test_a_child_has_no_task_twice_and_keeps_the_fleets_limits():
    rng = np.random.default_rng(1)
    fleets = np.array([(0, 2), (1, 2)], [("depot_limit", int), ("type_limit", int)])
    layer = SimpleNamespace(tasks=range(30), fleets=fleets, limits={"most": [3, 3, 6]})
    for _ in range(50):
        own, donor = (
            [Tour(k % 2, row, [1.0] * 5) for k, row in enumerate(order.reshape(6, 5).tolist())]
            for order in (rng.permutation(30), rng.permutation(30))
        )
        child, affected = cross(layer, own, donor, rng)
        served = [task for tour in child for task in tour.tasks]
        assert len(served) == len(set(served))
        assert {*served, *affected} == set(range(30))
        assert np.bincount([tour.fleet for tour in child]).max() <= 3
        assert child != own


def member(cost, structure="a"):
    return SimpleNamespace(
        infeasibility=0.0, cost=cost, sort_key=(0.0, cost), structure=structure, tolerance=1e-7
    )


@pytest.mark.parametrize(
    ("child", "niches", "costs"),
    [
        (member(9), True, [9, 20]),
        (member(15), True, [10, 20]),
        (member(15, "b"), True, [10, 15]),
        (member(15, "b"), False, [10, 20]),
        (member(20, "b"), True, [10, 20]),
    ],
)
def test_a_child_competes_with_its_parent_unless_it_fills_a_niche(child, niches, costs):
    population = Population(2, niches)
    for cost in (10, 20):
        population.offer(member(cost), None)
    population.offer(child, 0)
    assert [plan.cost for plan in population.members.values()] == costs


def test_a_reheated_chain_does_not_depend_on_the_size_of_its_batches(depots, alns, monkeypatch):
    def operators():
        # The cooling after a reheating then ends between two updates of the temperature.
        settings = st.SearchSettings(population=1, patience=3.5, phases=4)
        return alns(depots, iterations=12_000, threads=1, search=settings).tables["operators"]

    usual = operators()
    monkeypatch.setattr("spacetime._search.pacing._BATCH_SECONDS", 0.0)
    pd.testing.assert_frame_equal(operators(), usual)
