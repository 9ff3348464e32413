"""Seeded tiny cases that mix the rules of format 2."""

from itertools import permutations

import numpy as np
import pandas as pd

import spacetime as st


def draw_city(problem, seed):
    """Draw a multi_depot or two_echelon case. Each rule is in about half of the cases.

    Seeds that 4 divides are on roads with rush hours. The next ones are on straight lines, and the
    others have a travel table. In every third two-echelon case the trucks matter more.
    """
    rng = np.random.default_rng([seed, len(problem)])

    def maybe(values, otherwise=np.nan, chance=0.5):
        return values if rng.random() < chance else otherwise

    def some(values, count):
        return maybe(rng.choice(values, count))

    two_echelons, rushed, periods = problem == "two_echelon", seed % 4 == 0, maybe(2, 1, 0.3)
    depots = [f"D{k + 1}" for k in range(maybe(2, 1, 0.25 if two_echelons else 0.7))]
    satellites = ["S1", "S2"] if two_echelons else []
    customers = [f"C{k + 1}" for k in range(rng.integers(3, 5))]
    roles = {"depot": depots, "satellite": satellites, "customer": customers}
    sites = pd.DataFrame(
        [(s, role) for role in roles for s in roles[role]], columns=["site", "role"]
    )
    sites[["x", "y"]] = rng.uniform(0, 10, (len(sites), 2)).round(1)
    sites["service_time"] = rng.integers(0, 6, len(sites))
    is_base = sites["site"].isin(satellites or depots)
    terms = {"opening_cost": [0, 3, 10], "capacity": [8, 12, 30]}
    terms |= {"transfer_time": [0, 4, 9], "handling_cost": [0, 0.1, 0.4]} if two_echelons else {}
    for column, values in terms.items():
        sites[column] = np.where(is_base, some(values, len(sites)), np.nan)

    # The last orders go to customers who have one already.
    destinations = [*customers, *rng.choice(customers, rng.integers(0, 2) + periods - 1)]
    count = len(destinations)
    opens = dict(zip(customers, rng.choice([0, 0, 40, 80], len(customers)), strict=True))
    orders = pd.DataFrame({"order": [f"o{k + 1}" for k in range(count)]}).assign(
        destination=destinations,
        period=rng.integers(1, periods + 1, count),
        quantity=rng.integers(1, 6, count),
        volume=rng.integers(0, 6, count),
        pickup_from=some([0, 0, 20, 45], count),
        deliver_from=[opens[customer] + rng.choice([0, 0, 15]) for customer in destinations],
        skip_cost=some([np.nan, np.nan, 4, 12, 25], count),
    )
    orders["deliver_by"] = orders["deliver_from"] + some([70, 100, 140], count)

    vehicles = [
        {"vehicle": "bike", "speed": 20, "cost_per_km": 0.2, "fixed_cost": 6, "capacity": 7},
        {"vehicle": "van", "speed": 35, "cost_per_km": 1, "fixed_cost": 10, "capacity": 12},
    ]
    vehicles[0] |= {"start": "", "capacity_volume": maybe(7), "max_distance": maybe(30, chance=0.2)}
    vehicles[1] |= {"start": maybe("D1", ""), "capacity_volume": 11, "co2_per_km": 0.3}
    for own in vehicles:
        own |= {"stage": "delivery", "count": rng.integers(1, 3), "total": maybe(2)}
        own |= {"trips": rng.choice([1, 2, 3, 3]), "reload_time": maybe(rng.integers(1, 12))}
        own |= {"stop_time": maybe(rng.integers(1, 5)), "cost_per_hour": maybe(rng.integers(3, 20))}
        own |= {"max_duration": maybe(rng.integers(60, 130), chance=0.25)}
    if two_echelons:
        truck = {"vehicle": "truck", "stage": "transport", "start": "", "total": maybe(2, 1, 0.7)}
        truck |= {"speed": 30, "cost_per_km": 0.3, "fixed_cost": 2, "co2_per_km": 0.5}
        truck |= {"capacity": maybe(10, 30), "capacity_volume": maybe(10), "stop_time": maybe(3)}
        # The enumeration does not try every departure of a paid truck in a rush hour.
        vehicles.append(truck | {"cost_per_hour": np.nan if rushed else maybe(6)})

    settings = {"periods": periods, "period_length": 240, "step": maybe(5, None, 0.15)}
    settings |= {"co2_price": maybe(0.5, 0), "max_open": maybe(1, None, 0.25)}
    if rushed:
        settings |= {"network": rush_hour_roads(sites, rng), "clock_start": "7:00"}
    if seed % 4 > 1 or (rushed and rng.random() < 0.3):
        settings["travel"] = travel_table(sites, "bike", rng, 0.3 if rushed else 0.9)
    vehicles = pd.DataFrame(vehicles)
    if two_echelons and seed % 3 == 2:
        orders, vehicles = with_two_trucks(orders, vehicles, rng)
    return st.Case(problem, sites=sites, orders=orders, vehicles=vehicles, **settings)


def with_two_trucks(orders, vehicles, rng):
    """Make vans dear and trucks small, and release some orders only when others are nearly due.

    Then a later trip often waits for a later truck, or two trucks share an order.
    """
    late = orders["destination"].isin(rng.choice(orders["destination"], 2)) & (rng.random() < 0.7)
    orders = orders.assign(pickup_from=70 * late, deliver_from=0, deliver_by=80 + 130 * late)
    room = orders.groupby("period")["quantity"].sum().max() * rng.choice([0.55, 0.7, 1])
    vehicles = vehicles.assign(start="", total=2, max_duration=np.nan, trips=[3, 2, 1])
    vehicles = vehicles.assign(capacity=[7, 12, round(room, 1)], fixed_cost=[20, 25, 2])
    return orders.assign(skip_cost=3 * orders["skip_cost"]), vehicles


def travel_table(sites, vehicle, rng, share=0.9):
    """Draw a share of the legs, some of them for one vehicle. A detour is often shorter."""
    rows = []
    for a, b in permutations(sites.itertuples(), 2):
        for name, chance in (("", share), (vehicle, share / 3)):
            if rng.random() < chance:
                km = 0.5 + np.hypot(a.x - b.x, a.y - b.y) * rng.choice([0.3, 1, 1, 2])
                minutes = rng.choice([np.nan, np.ceil(km * rng.uniform(1, 3))])
                rows.append((a.site, b.site, name, round(km, 2), minutes))
    return pd.DataFrame(rows, columns=["origin", "destination", "vehicle", "km", "minutes"])


def rush_hour_roads(sites, rng):
    """Join the sites in a ring and each to its nearest, by roads that are slow at some hours."""
    points, names = sites[["x", "y"]].to_numpy(), sites["site"].tolist()
    km = np.hypot(*(points[:, None] - points).T) + 0.1
    pairs = {(a, b) for a in range(len(km)) for b in (*km[a].argsort()[1:3], (a + 1) % len(km))}
    rows = []
    for a, b in sorted({tuple(sorted(pair)) for pair in pairs if pair[0] != pair[1]}):
        kind = str(rng.choice(["street", "avenue"]))
        rows += [(names[i], names[j], km[a, b], kind) for i, j in ((a, b), (b, a))]
    nodes = pd.DataFrame({"node": names, "x": points[:, 0], "y": points[:, 1]})
    links = pd.DataFrame(rows, columns=["from_node", "to_node", "km", "road_class"])
    slow = [("7:00", "7:45", 0.6, "street"), ("7:30", "8:30", 0.4, "avenue")]
    profiles = pd.DataFrame(slow, columns=["start", "end", "factor", "road_class"])
    profiles = profiles[profiles["road_class"].isin(links["road_class"])]
    return st.RoadNetwork(nodes, links, crs="km").with_speed_profiles(profiles)


def with_table(case, seed):
    """Give a case of any problem a travel table, stop times and a price of CO₂."""
    rng, count = np.random.default_rng(seed), len(case.vehicles)
    vehicles = case.vehicles.assign(
        stop_time=rng.integers(0, 15, count), co2_per_km=rng.choice([0, 0.2, 0.6], count)
    )
    travel = travel_table(case.sites, "delivery_van", rng, 0.9 if seed % 3 == 2 else 1)
    # With rationality, the checker prices each market's own tours by the same rules.
    options = {"options": {"rationality": seed % 2 == 0}} if case.problem == "markets" else {}
    return case.replace(vehicles=vehicles, travel=travel, co2_price=0.5, **options)
