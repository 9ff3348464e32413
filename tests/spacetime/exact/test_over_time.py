import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.sparse import block_diag, coo_array, hstack

import spacetime as st


def roads_of(rows, **columns):
    links = pd.DataFrame(rows, columns=["link", "from_node", "to_node", "km"])
    nodes = pd.DataFrame({"node": sorted({*links["from_node"], *links["to_node"]})})
    return st.RoadNetwork(nodes, links.assign(speed=60, **columns), crs=None)


BRIDGE = [("bridge", "a", "b", 2), ("out", "a", "c", 2), ("in", "c", "b", 2.5)]
MODES = pd.DataFrame(
    {
        "vehicle": ["van", "truck"],
        "speed": [60, 30],
        "capacity": [1, 4],
        "cost_per_km": [1, 2],
        "co2_per_km": [0.2, 0.9],
    }
)


def flow(roads, rows=({},), horizon=30, **options):
    demand = pd.DataFrame([{"origin": "a", "destination": "b", "quantity": 4} | r for r in rows])
    network = st.expand(roads, horizon=horizon, clock_start="7:00")
    return network.min_cost_flow(demand, **{"solver": "highs"} | options)


def test_without_limits_all_take_the_fastest_path():
    found = flow(roads_of(BRIDGE), [{"pickup_from": "7:05"}], solver="auto")
    assert (found.status, found.cost) == ("optimal", pytest.approx(8))
    assert found.paths[["depart", "arrive", "links"]].to_numpy().tolist() == [[5, 7, ("bridge",)]]


@pytest.mark.parametrize(
    ("columns", "capacity"),
    [({}, {"bridge": 60}), ({"capacity": [30, 0, np.nan], "lanes": 2}, None)],
)
def test_a_queue_grows_until_the_detour_is_quicker(columns, capacity):
    found = flow(roads_of(BRIDGE, **columns), [{"quantity": 5}], capacity=capacity)
    assert (found.status, found.cost) == ("optimal", pytest.approx(2 + 3 + 4 + 2 * 4.5))
    loads = found.link_loads.query("link == 'bridge'")
    assert loads[["time", "vehicles"]].round(6).to_numpy().tolist() == [[0, 1], [1, 1], [2, 1]]


@pytest.mark.parametrize("factor", [1e-8, 1e9])
def test_the_flow_is_the_same_in_any_currency(factor):
    """The cheap way is slower, so only its cost speaks for it."""
    roads = roads_of(BRIDGE)
    usual = flow(roads, vehicles=MODES, capacity={"bridge": 30})
    scaled = MODES.assign(cost_per_km=MODES["cost_per_km"] * factor)
    found = flow(roads, vehicles=scaled, capacity={"bridge": 30})
    assert (found.status, found.cost / factor) == ("optimal", pytest.approx(usual.cost))


def test_short_links_on_the_fastest_path_are_not_rounded_in_a_rush_hour():
    rows = [(f"l{k}", f"n{k}", f"n{k + 1}", 0.13) for k in range(20)]
    rush = pd.DataFrame({"start": ["7:01"], "end": ["8:00"], "factor": [0.5]})
    roads = roads_of(rows).with_speed_profiles(rush)
    ends = {"origin": "n0", "destination": "n20", "quantity": 3}
    found = flow(roads, [ends], capacity={"l0": 60})
    assert found.paths["arrive"].tolist() == pytest.approx([4.2, 6.2, 7.2])


def test_what_cannot_be_carried_is_named():
    rows = [{"deliver_by": 4}, {"commodity": "late", "deliver_by": 1}]
    found = flow(roads_of(BRIDGE), [rows[0] | {"commodity": "queued"}, rows[1]], capacity=60)
    assert found.status == "infeasible"
    assert found.commodities["unserved"].tolist() == pytest.approx([1, 4])
    assert "the links are full" in found.reasons[0]
    assert "no vehicle can be there in time" in found.reasons[1]
    nothing = flow(roads_of(BRIDGE), rows[1:])
    assert (nothing.status, nothing.cost, len(nothing.link_loads)) == ("infeasible", 0, 0)


def test_out_of_time_nothing_is_called_proved():
    found = flow(roads_of(BRIDGE), capacity=60, time_limit=1e-9)
    assert found.status in ("feasible", "unknown")


def test_modes_are_picked_by_cost_and_keep_off_what_is_closed_to_them():
    found = flow(roads_of(BRIDGE), vehicles=MODES)
    assert found.mode_split[["vehicle", "share"]].to_numpy().tolist() == [["truck", 1]]
    assert found.link_loads[["vehicle_km", "co2"]].sum().tolist() == pytest.approx([2, 1.8])
    banned = flow(roads_of(BRIDGE).with_closure("bridge", vehicles="truck"), vehicles=MODES)
    assert (banned.cost, banned.mode_split["vehicle"].item()) == (pytest.approx(8), "van")


def test_users_split_by_mixed_logit():
    choice = st.MixedLogit({"cost": st.LogNormal(-1, 0.5, sign=-1), "time": -0.1})
    shares = choice.shares(pd.DataFrame({"cost": [2, 4], "time": [2, 4]}, ["van", "truck"]))
    found = flow(roads_of(BRIDGE), vehicles=MODES, choice=choice, capacity=60)
    split = found.mode_split.set_index("vehicle")["share"]
    assert split.to_dict() == pytest.approx(shares.to_dict())
    assert found.link_loads.groupby(["link", "time"])["vehicles"].sum().max() <= 1 + 1e-6


def arc_optimum(network, demand, room):
    """The textbook LP, with a variable for every commodity on every arc. None if infeasible."""
    arcs, vertices = network.arcs, network.vertices
    count, index = len(arcs), np.arange(len(arcs))
    ends = np.r_[arcs["tail"], arcs["head"]], np.r_[index, index]
    balance = coo_array((np.repeat([1, -1], count), ends), shape=(len(vertices), count))
    supply, cost = [], []
    for row in demand.itertuples():
        start = (vertices["node"] == row.origin) & (vertices["time"] == row.pickup_from)
        end = (vertices["node"] == row.destination) & (vertices["time"] == row.deliver_by)
        supply.append(row.quantity * (start.astype(int) - end))
        arrived = (arcs["kind"] == "wait") & (arcs["origin"] == row.destination)
        cost.append(0.5 * arcs["km"] + arcs["minutes"] * ~arrived)
    drives = np.flatnonzero(arcs["kind"] == "travel")
    each = coo_array((np.ones(len(drives)), (np.arange(len(drives)), drives)), (len(drives), count))
    limits = hstack([each] * len(demand)), [room[link] for link in arcs["link"].iloc[drives]]
    flows = block_diag([balance] * len(demand)), np.concatenate(supply)
    result = linprog(np.concatenate(cost), *limits, *flows)
    return result.fun if result.success else None


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_is_that_of_the_arc_model(seed):
    rng = np.random.default_rng(seed)
    pairs = [(k, (k + 1) % 6) for k in range(6)] + rng.integers(0, 6, (10, 2)).tolist()
    roads = roads_of(
        [(f"l{n}", f"n{a}", f"n{b}", rng.integers(1, 3)) for n, (a, b) in enumerate(pairs)]
    )
    room = {f"l{n}": float(rng.integers(1, 4)) for n in range(len(pairs))}
    demand = pd.DataFrame(
        {
            "origin": ["n0", "n1", "n5"],
            "destination": ["n3", "n4", "n3"],
            "quantity": rng.integers(4, 12, 3),
            "pickup_from": rng.integers(0, 3, 3),
            "deliver_by": rng.integers(9, 17, 3),
        }
    )
    vehicles = pd.DataFrame([{"vehicle": "van", "cost_per_km": 0.5, "cost_per_minute": 1}])
    network, hourly = st.expand(roads, horizon=16), {link: 60 * n for link, n in room.items()}
    found = network.min_cost_flow(demand, vehicles=vehicles, capacity=hourly, solver="highs")
    optimum = arc_optimum(network, demand, room)
    assert found.status == ("infeasible" if optimum is None else "optimal")
    assert optimum is None or found.cost == pytest.approx(optimum)
    assert (found.link_loads["vehicles"] <= found.link_loads["link"].map(room) + 1e-6).all()


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ({"origin": "A"}, {}, 'demand row 1: origin "A" is not in the network'),
        ({"origin": "b"}, {}, "demand row 1: ends at its origin"),
        ({"quantity": 0}, {}, "demand row 1: quantity must be above 0"),
        ({"deliver_by": 31}, {}, "past the horizon of 30"),
        ({"pickup_from": "6:00"}, {}, "at least minute 0"),
        ({"delivery_by": 9}, {}, 'did you mean "deliver_by"'),
        ({}, {"capacity": {"brigde": 1}}, 'no link "brigde"'),
        ({}, {"vehicles": MODES.assign(vehicle="van")}, "vehicles row 2: vehicle is blank or rep"),
        ({}, {"choice": st.MixedLogit({}, constants={"bus": 1})}, '"bus" has a constant'),
    ],
)
def test_bad_input_is_named(row, options, message):
    with pytest.raises(st.InputError, match=message):
        flow(roads_of(BRIDGE), [row], **options)
