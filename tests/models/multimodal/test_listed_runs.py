"""Services that list their runs. In `tiny` the vans cost 27, and a run 20 plus its km."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime.models.multimodal._lines import services_by_line

LINE = {"origin": "A", "destination": "B"}
BUS = {"stage": "transport", "capacity": 4, "speed": 30, "cost_per_km": 1}
BY_30 = {"o1": {"deliver_by": 30}, "o2": {"deliver_by": 30}}
OVERTAKING = [(5, 60, 4), (10, 20, 12)]
SMALL_OR_DEAR = [(10, 20, 1, 4), (20, 30, 1, 4), (30, 40, 40, 8)]


def runs(*rows, vehicle="truck", **columns):
    names = ("depart", "arrive", "km", "capacity")
    listed = [LINE | {"vehicle": vehicle} | dict(zip(names, row, strict=False)) for row in rows]
    return pd.DataFrame(listed).assign(**columns)


def with_bus(tiny, table, share=1, **changes):
    services = {"bus": LINE | {"vehicle": "bus", "share": share} | changes.pop("service", {})}
    return tiny(vehicles={"bus": BUS}, services=services, runs=table, **changes)


def times(plan):
    own = (route for route in plan.routes if route.stage == "transport")
    return [(route.stops[0].depart, route.stops[-1].arrive) for route in own]


OPTIMA = {
    "faster and shorter than the road": ([(20, 27, 6)], {}, 53),
    "the road's km": ([(20, 27)], {}, 57),
    "the slow run is cheaper": (OVERTAKING, {}, 51),
    "the later run overtakes": (OVERTAKING, {"orders": BY_30}, 59),
    "the cheap run has left": ([(2, 12, 1), (15, 25, 10)], {}, 57),
    "each run has its own room": ([(t, t + 10, 10, 3) for t in (10, 20, 30, 40)], {}, 117),
    "equal rows are two vehicles": ([(10, 20, 10, 4)] * 2, {}, 87),
    "runs at one time": ([(10, 20, 10, 2), (10, 20, 10, 6), (10, 20, 50, 8)], {}, 87),
    "two small runs": (SMALL_OR_DEAR, {}, 69),
    "the service's count": (SMALL_OR_DEAR, {"services": {"truck": {"count": 1}}}, 87),
    "the vehicle's total": (SMALL_OR_DEAR, {"vehicles": {"truck": {"total": 1}}}, 87),
    "a van for each run": (
        [(3, 13, 10, 4), (40, 50, 10, 4)],
        {"orders": {"o2": {"pickup_from": 20}}},
        100,
    ),
    "a courier for each run": (
        [(3, 13, 10, 4), (40, 50, 10, 4)],
        {"orders": {"o1": {"deliver_by": 20}}},
        99,
    ),
    "the step does not round it": ([(16, 19, 10)], {"step": 5}, 57),
}


@pytest.mark.parametrize(("rows", "changes", "cost"), OPTIMA.values(), ids=OPTIMA)
def test_the_optimum(tiny, either, rows, changes, cost):
    plan = either(tiny(runs=runs(*rows), **changes))
    assert plan.cost == pytest.approx(cost)
    assert set(times(plan)) <= {row[:2] for row in rows}
    assert (plan.costs["travel_cost"] + plan.costs["fixed_cost"]).sum() == pytest.approx(cost)


def random_case(tiny, seed):
    """Buses that differ in speed, cost and room, on one line or two, and mostly a truck."""
    rng = np.random.default_rng(seed)
    ends = ["B", "B2"][: 1 + seed % 2]
    orders = {
        f"o{k}": {
            "origin": f"s{1 + k % 2}",
            "destination": f"c{rng.integers(1, 3)}",
            "quantity": rng.integers(1, 6),
            "pickup_from": rng.integers(0, 25),
            "deliver_by": rng.choice([55, 70, 120]),
        }
        for k in (1, 2, 3)
    }
    departs = rng.integers(5, 55, 6 * len(ends))
    figures = [rng.integers(low, high, len(departs)) for low, high in ((5, 35), (3, 15), (2, 8))]
    table = runs(*zip(departs, departs + figures[0], *figures[1:], strict=True), vehicle="bus")
    table["destination"] = ends * 6
    shares = {"bus": 0.7, "truck": 0.3} if seed % 3 else {"bus": None, "truck": None}
    own = {"bus": {"count": rng.choice([2, 3, None])}, "truck": {"headway": 20}}
    services = {
        f"{mode} {end}": LINE | {"destination": end, "vehicle": mode, "share": share} | own[mode]
        for end in ends
        for mode, share in shares.items()
    }
    return tiny(
        sites={"A": {"transfer_time": 2}, "B2": {"role": "satellite", "x": 14, "y": 2}},
        orders=orders,
        vehicles={"bus": BUS},
        services={"truck": None} | services,
        runs=table,
        options={"deliver_by_mode": seed % 4 < 2},
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_search_finds_the_proved_optimum(tiny, exact, alns, seed):
    case = random_case(tiny, seed)
    proved, found = exact(case, iterations=0), alns(case, iterations=5000)
    assert proved.status in ("optimal", "infeasible")
    assert found.cost == pytest.approx(proved.cost)
    if found.cost is not None:
        assert found.tables["convergence"]["cost"].iloc[-1] == pytest.approx(found.cost)


def test_refinement_and_the_full_grid_agree(tiny, exact):
    case = random_case(tiny, 2)
    refined, full = exact(case, iterations=0), exact(case, grid="full", iterations=0)
    assert refined.status == full.status == "optimal"
    assert refined.cost == pytest.approx(full.cost)


def test_a_flow_model_tells_the_runs_apart(tiny, alns):
    case = tiny(runs=runs(*OVERTAKING))
    model = st.FlowModel(case)
    model.add_cost(100 * (model.legs["minutes"] == 55))
    assert times(model.solve(threads=1, progress=False, warm_start=alns(case))) == [(10, 20)]


def test_the_network_has_an_arc_for_each_run(tiny):
    arcs = st.expand(tiny(runs=runs(*OVERTAKING, (2, 9, 1)))).arcs.query("kind == 'scheduled'")
    assert arcs[["depart", "arrive", "km"]].to_numpy().tolist() == [[5, 60, 4], [10, 20, 12]]


@pytest.mark.parametrize(("count", "by_bus"), [(None, [4, 1]), (1, [3, 0])])
def test_pieces_overflow_once_the_runs_are_full(tiny, either, count, by_bus):
    table = runs((10, 20, 5, 2), (20, 30, 5, 3), vehicle="bus", period=1)
    orders = {"o3": {"origin": "s1", "destination": "c1", "quantity": 2, "period": 2}}
    plan = either(with_bus(tiny, table, service={"count": count}, orders=orders, periods=2))
    assert plan.orders["by_bus"].tolist() == [*by_bus, 0]


def test_the_split_sees_the_periods_runs(tiny):
    table = runs((10, 20, 4), (20, 50, 8), (30, 31, 99, 0), (5, 55, 9), period=[None, 1, 1, 2])
    data = tiny(runs=table, periods=2, choice=st.MixedLogit({"frequency": 1}))._data()
    modes = [services_by_line(data, period)[0][0].mode for period in (1, 2)]
    assert [(m.cost, m.time, m.frequency) for m in modes] == [(26, 20, 2 / 3), (26.5, 30, 2 / 3)]


def test_goods_that_miss_the_last_run_are_named(tiny, alns):
    plan = alns(tiny(runs=runs((2, 12)), period_length=None))
    assert plan.status == "infeasible"
    assert "for the last run it must be there by 2" in plan.reasons[0]


@pytest.mark.parametrize("useless", [(1, 11), (170, 179)], ids=["too early", "too late"])
def test_a_run_out_of_reach_gives_no_room(tiny, either, useless):
    plan = either(with_bus(tiny, runs(useless, (20, 30), vehicle="bus")))
    assert plan.mode_split.set_index("mode")["overflow"].to_dict() == {"truck": 4, "bus": -4}


def test_runs_out_of_reach_are_named_if_room_is_short(tiny, alns):
    plan = alns(tiny(runs=runs((1, 11, 10, 8), (20, 30, 10, 4))))
    assert "room for 4 pieces" in plan.reasons[0]
    assert "(1 leave too early or arrive too late" in plan.reasons[0]


def test_too_little_room_in_time_leaves_no_plan(tiny, exact, alns):
    orders = BY_30 | {"o3": {"origin": "s1", "destination": "c1", "quantity": 1}}
    case = tiny(runs=runs((10, 20, 10, 4), (50, 60, 10, 8)), orders=orders)
    assert exact(case, iterations=0).status == "infeasible"
    assert "the nearest miss breaks capacity" in " ".join(alns(case).reasons)


@pytest.fixture(scope="module")
def sound(tiny, alns):
    """A plan that takes the run from minute 10 to 20. Its courier leaves at 20."""
    case = tiny(runs=runs((10, 20, 12), (5, 19, 30, 6)))
    return case, alns(case)


def broken(case, plan, *transport):
    routes = (plan.routes[0], *transport, plan.routes[-1])
    result = st.check(case, replace(plan, routes=routes, cost=sum(r.cost for r in routes)))
    return {violation.rule for violation in result.violations}


def retimed(route, depart, arrive, goods=None):
    first, last = route.stops
    goods = goods or first.load
    stops = (
        st.Stop(first.site, depart, depart, goods),
        st.Stop(last.site, arrive, arrive, {}, goods),
    )
    return replace(route, stops=stops)


def test_the_checker_holds_a_route_to_its_run(sound):
    case, plan = sound
    run = plan.routes[1]
    assert broken(case, plan, run) == set()
    assert broken(case, plan, retimed(run, 9, 19)) == {"timetable"}
    assert broken(case, plan, retimed(run, 10, 19)) == {"travel"}
    assert broken(case, plan, replace(retimed(run, 5, 20), cost=50)) == {"timetable"}
    assert broken(case, plan, replace(run, cost=30)) == {"cost"}
    assert broken(case, plan, replace(retimed(run, 5, 19), cost=50)) == {"capacity"}


def test_the_checker_counts_the_runs(sound):
    case, plan = sound
    one, other = (retimed(plan.routes[1], 10, 20, {order: 4}) for order in ("o1", "o2"))
    assert broken(case, plan, one, other) == {"runs"}
    other = replace(retimed(other, 5, 19), cost=50)
    assert broken(case, plan, one, other) == set()
    assert broken(case.replace(services=case.services.assign(count=1)), plan, one, other) == {
        "runs"
    }


def test_runs_are_saved_and_read_back(tiny, alns, tmp_path):
    table = runs(("11:10:20", "11:25", 7), (5, 15), period=[2, None], trip=["007", "=1"])
    case = tiny(runs=table, clock_start="8:00", periods=2)
    assert case.runs["arrive"].tolist() == [25, 15]
    case.save(tmp_path / "case")
    alns(case).save(tmp_path / "plan")
    again = st.read_case(tmp_path / "case")
    assert again == case
    assert again.runs["trip"].tolist() == ["007", "=1"]
    assert st.check(again, st.read_plan(tmp_path / "plan")).ok


@pytest.mark.parametrize(
    ("table", "changes", "message"),
    [
        (runs((20, 10)), {}, "runs row 1: it arrives at minute 10, before it departs at 20"),
        (runs((20,)), {}, 'runs: column "arrive" is missing'),
        (runs((5, 9), vehicle="Truck"), {}, 'runs row 1: vehicle "Truck" .* mean "truck"'),
        (runs((5, 9), origin="B", destination="A"), {}, 'no service of "truck" from "B" to "A"'),
        (runs((5, 9), period=2), {}, "runs row 1: period 2 is past the last"),
        (
            runs((5, 9), period=2),
            {"periods": 2, "services": {"truck": {"period": 1}}},
            "runs row 1: services has no service .* in period 2",
        ),
        (runs((5, 9)), {"services": {"truck": {"headway": 5}}}, "row 1: headway would be ignored"),
        (runs((5, 50)), {"vehicles": {"truck": {"max_duration": 40}}}, "over the max_duration"),
        (runs((5, 9), distance=3), {}, 'unknown column "distance" .*"km"'),
    ],
)
def test_a_fault_is_named(tiny, table, changes, message):
    with pytest.raises(st.InputError, match=message):
        tiny(runs=table, **changes)


def test_a_run_past_its_period_is_not_used(tiny, alns):
    with pytest.warns(st.InputWarning, match="runs row 2: .* after its period's end at 180"):
        case = tiny(runs=runs((10, 20, 10), (170, 190, 1)))
    assert alns(case).cost == 57


def test_other_problems_refuse_runs(echelons):
    with pytest.raises(st.InputError, match="runs: the two_echelon problem would ignore"):
        echelons(runs=runs((5, 9)))


def test_a_plan_with_a_run_that_has_no_road_is_saved(tiny, exact, tmp_path):
    km = {"D": 0, "s1": 1, "s2": 2, "A": 3, "B": 13, "c1": 14, "c2": 15}
    streets = [("D", "s1"), ("s1", "s2"), ("s2", "A"), ("B", "c1"), ("c1", "c2")]
    links = pd.DataFrame([*streets, *(s[::-1] for s in streets)], columns=["from_node", "to_node"])
    nodes = pd.DataFrame({"node": list(km), "x": list(km.values()), "y": 0})
    islands = st.RoadNetwork(nodes, links.assign(km=1), crs="km")
    sites = {site: {"node": site} for site in km}
    plan = exact(tiny(network=islands, sites=sites, runs=runs((20, 27, 6))), iterations=0)
    assert plan.cost == pytest.approx(53)
    plan.save(tmp_path)
    assert (tmp_path / "report.html").exists()
    assert plan.costs.groupby("vehicle")["km"].sum()["truck"] == 6
    driven = pd.read_csv(tmp_path / "link_loads.csv").groupby("vehicle")["vehicle_km"].sum()
    assert driven.to_dict() == {"courier": 4, "van": 3}
