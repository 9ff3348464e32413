"""The search and the sequential strategies, and the parts that they are made of."""

import signal

import numpy as np
import pytest

import spacetime as st
from spacetime.models.hubs._baselines import stocks
from spacetime.models.hubs._baselines.split import split
from spacetime.models.hubs._period import CollectionPlan, Period
from spacetime.models.hubs._problem import STRATEGIES

QUICK = {"threads": 1, "progress": False, "search": st.SearchSettings(phases=10)}


@pytest.fixture(scope="module")
def region():
    sizes = {"customers": 9, "canteens": 4, "suppliers": 6, "hubs": 3, "commodities": 3}
    return st.build_hubs(**sizes, periods=2, windows=True, seed=1)


def period(case):
    return Period(case._data(), 1)


def test_each_strategy_decides_in_its_own_way(farms):
    plan = st.solve(farms(), method="sequential", iterations=1200, **QUICK)
    table = plan.tables["strategies"].set_index("strategy")
    assert tuple(table.index) == STRATEGIES
    # Delivering first, each customer gets its nearest hub, and each hub a truck.
    assert table.loc["infinite", ["collection", "delivery"]].tolist() == [60, 4]
    assert table.loc["not_full_truck", ["collection", "delivery"]].tolist() == [20, 18]
    assert table.loc["customer_based", "cost"] == 64
    assert plan.cost == table["cost"].min() == 38
    assert table.loc["infinite", "above_best"] == pytest.approx(64 / 38 - 1)


@pytest.mark.parametrize(("name", "left"), [("not_full_truck", 0), ("full_truck", 1)])
def test_full_trucks_leave_stock_at_the_hub(name, left, farms):
    plan = st.solve(farms(), method=f"sequential:{name}", iterations=100, **QUICK)
    assert plan.tables["strategies"]["strategy"].tolist() == [name]
    assert plan.tables["stock"]["left"].sum() == pytest.approx(left)


def test_among_equal_collections_the_hub_near_the_customers_wins(farms):
    for x, hub in ((9, "H1"), (-9, "H2")):
        case = farms(sites={"H2": {"x": -10}, "c1": {"x": x}, "c2": {"x": x}})
        plan = st.solve(case, method="sequential:not_full_truck", iterations=10, **QUICK)
        assert plan.tables["trucks"]["hub"].tolist() == [hub]


def test_the_assumed_stocks_are_the_papers(farms):
    own = period(farms(sites={"c2": {"x": 15}}, supply={"F2 apple": {"quantity": 5}}))
    assert stocks.infinite(own).tolist() == [[7, 2], [7, 2]]
    assert stocks.balanced(own).tolist() == [[3.5 + 4, 1 + 2]] * 2
    assert stocks.supplier_based(own).tolist() == [[10, 4], [5, 4]]
    # c2 lies half way between the hubs, so it is neither's.
    assert stocks.customer_based(own).tolist() == [[4, 0], [0, 0]]
    both = period(farms(options={"nearest_hubs": 2}, supply={"F2 pear": None}))
    assert stocks.supplier_based(both).tolist() == [[20, 4], [20, 4]]


def test_trucks_are_filled_with_equal_parts_while_they_last(farms):
    lanes = period(farms(supply={"F1 pear": {"quantity": 3}})).lanes
    collection = CollectionPlan(np.zeros((2, 2, 1)), np.zeros((2, 2, 2)))
    collection.trips[0, 0], collection.loads[0, 0] = 1, [2, 1]
    assert stocks.fill_trucks(lanes, collection).stock[0] == pytest.approx([7, 3])
    collection.loads[0, 0] = [7, 1]
    assert stocks.fill_trucks(lanes, collection).stock[0] == pytest.approx([8, 2])


def test_the_split_cuts_where_it_is_cheapest(farms):
    tours = split(period(farms(vehicles={"van": {"capacity": 7}})), np.zeros(3, int), 0.0)
    assert [tour.tasks for tour in tours] == [[0], [1, 2]]


@pytest.mark.parametrize("method", ["alns", "sequential:full_truck"])
def test_a_seed_and_iterations_give_the_same_plan(method, region):
    one, other = (st.solve(region, method=method, iterations=600, **QUICK) for _ in range(2))
    assert one.status == "feasible"
    assert one.routes == other.routes


def test_the_search_improves_on_the_strategies(region, alns):
    start = st.solve(region, method="sequential:not_full_truck", iterations=100, **QUICK)
    plan = alns(region, warm_start=start, threads=2, search=QUICK["search"])
    assert plan.cost < start.cost
    assert plan.tables["convergence"]["cost"].iloc[-1] == pytest.approx(plan.cost)


@pytest.mark.parametrize("method", ["alns", "sequential", "exact"])
def test_ctrl_c_leaves_a_plan(method, cases):
    heard = []

    def interrupt(_, done):
        if done and not heard:
            heard.append(done)
            signal.raise_signal(signal.SIGINT)

    case = st.read_case(cases / "hubs-1")
    plan = st.solve(case, method=method, iterations=10**6, threads=1, progress=interrupt)
    assert (plan.interrupted, plan.status) == (True, "feasible")


def test_fleets_that_cannot_do_it_give_no_plan(farms, exact, alns):
    # Two vans hold 10 in all, but no two of 4, 3 and 3 fit one.
    case = farms(orders={"o3": {"quantity": 3}}, vehicles={"van": {"capacity": 5, "total": 2}})
    assert exact(case, iterations=0).status == "infeasible"
    for plan in (
        alns(case, iterations=300),
        st.solve(case, method="sequential", iterations=60, **QUICK),
    ):
        assert plan.status == "unknown"
        assert "nearest miss" in plan.reasons[0]


@pytest.mark.parametrize("method", ["exact", "alns", "sequential"])
def test_a_case_without_orders_costs_nothing(method, farms, tmp_path):
    case = farms(orders=dict.fromkeys(["o1", "o2", "o3"]))
    plan = st.solve(case, method=method, iterations=10, **QUICK)
    plan.save(tmp_path)
    assert (plan.cost, plan.routes) == (0, ())
