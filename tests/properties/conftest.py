from functools import cache

import numpy as np
import pandas as pd
import pytest

import spacetime as st

# By problem: the sites that are no order's destination, the orders' origins, and the stages.
_SHAPES = {
    "multimodal": (
        {"depot": 1, "store": 2, "satellite": 3},
        ["store0", "store1"],
        ["pickup", "transport", "delivery"],
    ),
    "markets": ({"market": 2}, ["market0", "market1"], ["transport", "delivery"]),
    "hubs": ({"supplier": 2, "hub": 2}, [""], ["transport", "delivery"]),
    "coalition": (
        {"logistics_centre": 1, "centre": 2},
        ["logistics_centre0", "centre0", "centre1"],
        ["transport", "delivery"],
    ),
    "two_echelon": ({"depot": 1, "satellite": 2}, [""], ["transport", "delivery"]),
    "multi_depot": ({"depot": 2}, [""], ["delivery"]),
}


def draw(problem, seed):
    """Draw a tiny case whose limits are wide enough for a plan. Odd seeds split over two modes."""
    rng = np.random.default_rng([seed, len(problem)])
    counts, origins, stages = _SHAPES[problem]
    receiver = "community" if problem == "multimodal" else "customer"
    sites = pd.DataFrame(
        [(f"{role}{k}", role) for role, n in (counts | {receiver: 3}).items() for k in range(n)],
        columns=["site", "role"],
    )
    sites[["x", "y"]] = rng.choice(20, (2, len(sites)), replace=False).T
    sites["service_time"] = (sites["role"] == receiver) * rng.integers(1, 4)
    orders = pd.DataFrame(
        {
            "order": [f"o{k}" for k in range(4)],
            "origin": rng.permutation(np.resize(origins, 4)),
            "destination": [f"{receiver}{k % 3}" for k in range(4)],
            "quantity": rng.integers(2, 7, 4),
            "deliver_from": rng.choice([0, 0, 40], 4),
            "deliver_by": rng.integers(120, 160, 4),
        }
    )
    vehicles = pd.DataFrame({"vehicle": [f"{stage}_van" for stage in stages], "stage": stages})
    vehicles = vehicles.assign(capacity=12, count=3, speed=60, cost_per_km=1, fixed_cost=5)
    vehicles.loc[vehicles["stage"] == "transport", ["capacity", "cost_per_km"]] = 25, 0
    extra = {}
    if seed % 2 and "transport" in stages:
        tram = vehicles[vehicles["stage"] == "transport"].assign(vehicle="tram", fixed_cost=2)
        vehicles = pd.concat([vehicles, tram], ignore_index=True)
        extra["choice"] = st.MixedLogit({"cost": st.LogNormal(-2, 0.5, sign=-1)}, draws=50)
    if problem == "multimodal":
        modes = vehicles["vehicle"][vehicles["stage"] == "transport"]
        lines = [(f"satellite{k}", "satellite2", mode, 10) for k in (0, 1) for mode in modes]
        extra["services"] = pd.DataFrame(
            lines, columns=["origin", "destination", "vehicle", "headway"]
        )
    if problem == "hubs":
        orders["commodity"] = ["apple", "pear"] * 2
        stocks = [(f"supplier{k}", fruit, 7) for k in (0, 1) for fruit in ("apple", "pear")]
        extra["supply"] = pd.DataFrame(stocks, columns=["site", "commodity", "quantity"])
    if problem == "markets":
        extra["options"] = {"rationality": False}
    tables = {"sites": sites, "orders": orders, "vehicles": vehicles}
    return st.Case(problem, **tables, **extra, period_length=240, step=[None, 5][seed // 2 % 2])


@pytest.fixture(scope="session", params=_SHAPES)
def problem(request):
    return request.param


@pytest.fixture(scope="session")
def drawn():
    return cache(draw)


@pytest.fixture(scope="session")
def proved(drawn, exact):
    """The optimal plan of a drawn case, found with no help from the search."""

    @cache
    def solve(problem, seed):
        plan = exact(drawn(problem, seed), iterations=0)
        assert plan.status == "optimal"
        return plan

    return solve
