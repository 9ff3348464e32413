import numpy as np
import pandas as pd
import pytest

import spacetime as st


def _roads_between(sites, rng):
    """Join each site to its nearest, and all in a ring, by streets and avenues both ways."""
    points, names = sites[["x", "y"]].to_numpy(float), sites["site"].tolist()
    km = np.hypot(*(points[:, None] - points).T)
    pairs = {(a, b) for a in range(len(km)) for b in (*km[a].argsort()[1:4], (a + 1) % len(km))}
    rows = []
    for a, b in sorted({tuple(sorted(pair)) for pair in pairs if pair[0] != pair[1]}):
        kind = str(rng.choice(["street", "avenue"]))
        rows += [(names[i], names[j], km[a, b] + 0.01, kind) for i, j in ((a, b), (b, a))]
    nodes = pd.DataFrame({"node": names, "x": points[:, 0], "y": points[:, 1]})
    links = pd.DataFrame(rows, columns=["from_node", "to_node", "km", "road_class"])
    return st.RoadNetwork(nodes, links, crs="km")


def _clock(minutes):
    return f"{7 + int(minutes) // 60}:{int(minutes) % 60:02}"


@pytest.fixture(scope="session")
def on_roads():
    """Put a case that has x and y on roads of its own, from 7:00."""

    def place(case, seed=0):
        case.network = _roads_between(case.sites, np.random.default_rng(seed))
        case.clock_start, case.period_length = "7:00", case.period_length or 480
        return case

    return place


@pytest.fixture(scope="session")
def rushed():
    """Give a case's roads profiles, from (start, end, factor, road class) in its own minutes."""

    def slow(case, *rows):
        table = pd.DataFrame(
            [(_clock(start), _clock(end), *rest) for start, end, *rest in rows],
            columns=["start", "end", "factor", "road_class"],
        )
        case.network = case.network.with_speed_profiles(table)
        return case

    return slow


@pytest.fixture(scope="session")
def classical():
    """Draw a tiny multi_depot or two_echelon case with windows."""

    def draw(problem, seed, customers=5):
        rng = np.random.default_rng(seed)
        roles = ["depot"] * 2 if problem == "multi_depot" else ["depot", *["satellite"] * 2]
        roles += ["customer"] * customers
        sites = pd.DataFrame({"site": [f"{role[0]}{k}" for k, role in enumerate(roles)]})
        x, y = rng.uniform(0, 20, (2, len(roles)))
        sites = sites.assign(role=roles, x=x, y=y, service_time=3 * (np.array(roles) == "customer"))
        opens = rng.uniform(0, 100, customers).round()
        orders = pd.DataFrame({"order": [f"o{k}" for k in range(customers)]}).assign(
            destination=sites["site"].tolist()[-customers:],
            quantity=rng.integers(1, 5, customers),
            deliver_from=opens,
            deliver_by=opens + 90,
        )
        van = {"speed": 40, "cost_per_km": 1, "fixed_cost": 15}
        vehicles = [{"vehicle": "van", "stage": "delivery", "capacity": 10, **van}]
        if problem == "two_echelon":
            vehicles.append({"vehicle": "truck", "stage": "transport", "capacity": 30, **van})
        return st.Case(problem=problem, sites=sites, orders=orders, vehicles=pd.DataFrame(vehicles))

    return draw
