from dataclasses import replace

import pandas as pd
import pytest

import spacetime as st

# Junctions in km. The road from "a" to "b" goes round by "bend".
NODES = {"d": (0, 0), "s": (1, 0), "a": (2, 0), "bend": (2, 3), "b": (6, 3), "c": (7, 3)}


def _roads(crs="km", credit=""):
    nodes = pd.DataFrame([(n, *xy) for n, xy in NODES.items()], columns=["node", "x", "y"])
    names, km = list(NODES), [1, 1, 3, 4, 1]
    ends = {"from_node": names[:-1] + names[1:], "to_node": names[1:] + names[:-1]}
    links = pd.DataFrame({**ends, "km": km * 2})
    return st.RoadNetwork(nodes if crs else nodes[["node"]], links, crs=crs, credit=credit)


def _small_case(network=None, store="shop", mode="truck"):
    # Not in the order of the chain, which the diagram has to find.
    sites = pd.DataFrame(
        [
            ("home", "community", "c", 2),
            ("B", "satellite", "b", 0),
            ("A", "satellite", "a", 0),
            (store, "store", "s", 2),
            ("yard", "depot", "d", 0),
        ],
        columns=["site", "role", "node", "service_time"],
    )
    if network is None:
        sites[["x", "y"]] = [NODES[node] for node in sites.pop("node")]
    orders = {"order": ["o1", "o2"], "period": [1, 2], "quantity": [3, 1], "pickup_from": 5}
    vehicles = {
        "vehicle": ["van", mode, "bike"],
        "stage": ["pickup", "transport", "delivery"],
        "start": ["yard", "", ""],
        "end": ["", "", "yard"],
    }
    return st.Case(
        "multimodal",
        sites=sites,
        orders=pd.DataFrame(orders).assign(origin=store, destination="home"),
        vehicles=pd.DataFrame(vehicles).assign(capacity=9, speed=60, cost_per_km=1, fixed_cost=10),
        services=pd.DataFrame({"origin": ["A"], "destination": "B", "vehicle": mode}),
        network=network,
        periods=2,
        period_length=90,
    )


def _small_plan(store="shop", mode="truck"):
    """Return the routes of `small_case` on `roads`. The second period's bike is 20 min later."""
    routes = []
    for period, goods, late in ((1, {"o1": 3}, 0), (2, {"o2": 1}, 20)):
        pickup = st.Stop("yard", 0, 0), st.Stop(store, 1, 7, goods), st.Stop("A", 8, 8, {}, goods)
        run = st.Stop("A", 12, 12, goods), st.Stop("B", 19, 19, {}, goods)
        delivery = (
            st.Stop("B", 19 + late, 19 + late, goods),
            st.Stop("home", 20 + late, 22 + late, {}, goods),
            st.Stop("yard", 32 + late, 32 + late),
        )
        routes += [
            st.Route("pickup", period, "van", 12, pickup),
            st.Route("transport", period, mode, 17, run, mode=mode),
            st.Route("delivery", period, "bike", 21, delivery, mode=mode),
        ]
    head = {"problem": "multimodal", "method": "alns", "status": "feasible"}
    return st.Plan(**head, cost=100.0, routes=tuple(routes))


@pytest.fixture(scope="session")
def roads():
    return _roads


@pytest.fixture(scope="session")
def small_case():
    return _small_case


@pytest.fixture(scope="session")
def small_plan():
    return _small_plan


@pytest.fixture(scope="session")
def planned():
    """Return `small_plan` with its case, on `roads` unless given another network or None."""

    def make(network="roads", credit="", **names):
        network = _roads(credit=credit) if isinstance(network, str) else network
        return replace(_small_plan(**names), case=_small_case(network, **names))

    return make


@pytest.fixture(scope="session")
def in_degrees():
    """The plan without roads at 60° north, where a degree of longitude is 55.8 km."""
    case = _small_case()
    sites = case.sites.assign(lon=case.sites["x"] / 55.8, lat=60 + case.sites["y"] / 111.4)
    return replace(_small_plan(), case=case.replace(sites=sites.drop(columns=["x", "y"])))


@pytest.fixture(scope="session")
def city(alns):
    """A solved plan with three modes and two periods."""
    roads = st.synthetic_city(nodes=100, seed=1)
    return alns(st.build_city(roads, stores=16, periods=2, seed=1), iterations=300)
