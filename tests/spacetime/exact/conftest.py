import numpy as np
import pandas as pd
import pytest

import spacetime as st


def _maybe(rng, chance, value):
    return value if rng.random() < chance else None


def _sites(rng, groups):
    rows = [
        {"site": f"{stem}{k}", "role": role, "x": rng.integers(*xs), "y": rng.integers(0, 9)}
        for stem, role, count, xs in groups
        for k in range(count)
    ]
    sites = pd.DataFrame(rows)
    sites["service_time"] = 2.0 * sites["role"].isin(["store", "community", "customer"])
    return sites


def _van(rng, name, stage, capacity):
    return {
        "vehicle": name,
        "stage": stage,
        "capacity": capacity,
        "speed": 60,
        "cost_per_km": 1,
        "fixed_cost": rng.integers(0, 12),
        "count": _maybe(rng, 0.2, rng.integers(2, 5)),
        "max_duration": _maybe(rng, 0.2, rng.integers(22, 40)),
        "max_distance": _maybe(rng, 0.2, rng.integers(18, 30)),
    }


def _multimodal(rng):
    stores, communities = rng.integers(2, 4), 2
    groups = [
        ("D", "depot", 1, (0, 6)),
        ("A", "satellite", 2, (2, 8)),
        ("s", "store", stores, (0, 8)),
    ]
    groups += [("B", "satellite", 2, (12, 18)), ("c", "community", communities, (12, 20))]
    sites = _sites(rng, groups)
    sites["transfer_time"] = 3.0 * (sites["role"] == "satellite")
    orders, deadlines = [], [_maybe(rng, 0.7, rng.integers(60, 90)) for _ in range(communities)]
    for store in range(stores):
        opens = rng.integers(0, 25)
        for community in rng.choice(communities, rng.integers(1, 3), replace=False):
            late = _maybe(rng, 0.1, 60)
            orders.append(
                (
                    f"s{store}",
                    f"c{community}",
                    rng.integers(1, 8),
                    opens,
                    opens + 15,
                    late,
                    deadlines[community],
                )
            )
    columns = "origin destination quantity pickup_from pickup_by deliver_from deliver_by"
    orders = (
        pd.DataFrame(orders, columns=columns.split()).rename_axis("order").rename(lambda k: f"o{k}")
    )
    trucks = [("fast", 8, 90, 2, 10), ("slow", 20, 45, 1, 15), ("bus", 4, 40, 0.5, 0)]
    columns = ["vehicle", "capacity", "speed", "cost_per_km", "fixed_cost"]
    vehicles = [dict(zip(columns, truck, strict=True), stage="transport") for truck in trucks]
    vehicles += [
        _van(rng, "van", "pickup", rng.integers(9, 16)),
        _van(rng, "courier", "delivery", rng.integers(7, 16)),
    ]
    lines = [
        [("A0", "B0")],
        [("A0", "B0"), ("A1", "B1")],
        [("A0", "B0"), ("A0", "B1")],
        [("A0", "B0"), ("A1", "B0")],
    ]
    shares = (0.3, 0.45, 0.25) if rng.random() < 0.8 else (None,) * 3
    services = [
        (
            *line,
            truck[0],
            rng.integers(0, 5),
            rng.choice([10, 15, 20]),
            1 if truck[0] == "bus" else None,
            share,
        )
        for line in lines[rng.choice(4, p=[0.3, 0.5, 0.1, 0.1])]
        for truck, share in zip(trucks, shares, strict=True)
    ]
    columns = "origin destination vehicle first headway count share"
    return st.Case(
        "multimodal",
        sites=sites,
        orders=orders,
        vehicles=pd.DataFrame(vehicles),
        services=pd.DataFrame(services, columns=columns.split()),
        step=5,
        period_length=120,
        options={"deliver_by_mode": bool(rng.random() < 0.6)},
    )


def _customer_orders(rng, count, earliest):
    opens = [_maybe(rng, 0.4, earliest + rng.integers(0, 25)) for _ in range(count)]
    return pd.DataFrame(
        {
            "order": [f"o{k}" for k in range(count)],
            "destination": [f"c{k}" for k in range(count)],
            "quantity": rng.integers(2, 9, count) + 0.5 * (rng.random() < 0.3),
            "deliver_from": opens,
            "deliver_by": [
                _maybe(rng, 0.7, (time or earliest) + rng.integers(10, 25)) for time in opens
            ],
        }
    )


def _multi_depot(rng):
    count = rng.integers(4, 6)
    vans = [_van(rng, "van", "delivery", 16), _van(rng, "small", "delivery", 9)]
    return st.Case(
        "multi_depot",
        sites=_sites(rng, [("D", "depot", 2, (0, 14)), ("c", "customer", count, (0, 14))]),
        orders=_customer_orders(rng, count, 5),
        vehicles=pd.DataFrame(vans[: rng.integers(1, 3)]),
        step=2,
        period_length=70,
    )


def _two_echelon(rng):
    count = rng.integers(3, 5)
    groups = [
        ("D", "depot", 1, (-8, 0)),
        ("S", "satellite", 2, (2, 14)),
        ("c", "customer", count, (2, 14)),
    ]
    sites = _sites(rng, groups)
    sites["transfer_time"] = 2.0 * (sites["role"] == "satellite")
    sites["handling_cost"] = rng.integers(0, 4, len(sites)) / 10 * (sites["role"] == "satellite")
    truck = {
        "vehicle": "truck",
        "stage": "transport",
        "capacity": rng.integers(12, 30),
        "speed": 60,
        "cost_per_km": 1,
    }
    vehicles = [truck, _van(rng, "van", "delivery", 14)]
    if rng.random() < 0.5:
        vehicles.append(
            truck | {"vehicle": "barge", "speed": 45, "cost_per_km": 0.7, "fixed_cost": 4}
        )
    return st.Case(
        "two_echelon",
        sites=sites,
        orders=_customer_orders(rng, count, 22),
        vehicles=pd.DataFrame(vehicles),
        step=4,
        period_length=76,
        choice=_maybe(
            rng, 0.5, st.MixedLogit({"cost": st.LogNormal(-2, 0.5, sign=-1), "time": -0.1})
        ),
    )


@pytest.fixture(scope="session")
def random_case():
    """Build a seeded tiny case of a problem, in which windows and limits often bind."""
    builders = {"multimodal": _multimodal, "multi_depot": _multi_depot, "two_echelon": _two_echelon}
    return lambda problem, seed: builders[problem](np.random.default_rng(seed))


@pytest.fixture(scope="session")
def gurobi():
    """Skip where Gurobi has no licence at all."""
    gurobipy = pytest.importorskip("gurobipy")
    try:
        gurobipy.Env(params={"OutputFlag": 0}).dispose()
    except gurobipy.GurobiError as error:
        pytest.skip(f"Gurobi has no licence: {error}")
    return gurobipy


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    if request.param == "gurobi":
        request.getfixturevalue("gurobi")
    return request.param


@pytest.fixture(scope="session")
def scattered():
    """Build a case of one depot and some customers, of whom a van holds about five."""

    def build(count):
        rng = np.random.default_rng(1)
        sites = _sites(rng, [("D", "depot", 1, (0, 99)), ("c", "customer", count, (0, 99))])
        van = {"vehicle": "van", "stage": "delivery", "capacity": 25, "speed": 60, "cost_per_km": 1}
        return st.Case(
            "multi_depot",
            sites=sites.assign(y=rng.integers(0, 99, count + 1)),
            orders=_customer_orders(rng, count, 0)[["order", "destination", "quantity"]],
            vehicles=pd.DataFrame([van]),
        )

    return build


@pytest.fixture
def on_arcs(monkeypatch):
    """Keep the exact method to the model of arcs."""
    monkeypatch.setattr("spacetime._exact.routes.formulation.route_model_of", lambda _: None)
