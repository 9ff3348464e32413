"""
Plan with your own matrix and fleet
===================================

A bakery supplies six shops. Its km and minutes come from a routing service, so the sites need no
positions. Crates are limited by weight and by volume, riders are paid by the hour, and a cargo bike
may return to reload. How many trips does a bike need, to replace the van?
"""

import numpy as np
import pandas as pd

import spacetime as st

shops = ["market", "station", "school", "harbour", "park", "clinic"]
# Rows are origins and columns are destinations, in the order of the sites. One-way streets make
# the matrix asymmetric.
km = np.array(
    [
        [0.0, 1.2, 2.0, 1.6, 3.1, 2.4, 1.9],
        [1.4, 0.0, 1.1, 1.9, 2.2, 2.9, 2.7],
        [2.0, 1.0, 0.0, 2.6, 1.3, 3.4, 3.5],
        [1.5, 1.9, 2.8, 0.0, 3.9, 1.0, 1.4],
        [3.3, 2.2, 1.3, 3.8, 0.0, 4.6, 4.8],
        [2.4, 3.0, 3.4, 1.1, 4.7, 0.0, 1.2],
        [1.8, 2.7, 3.6, 1.4, 4.8, 1.3, 0.0],
    ]
)
sites = pd.DataFrame(
    {
        "site": ["bakery", *shops],
        "role": ["depot"] + ["customer"] * 6,
        "service_time": [0] + [4] * 6,
    }
)
orders = pd.DataFrame(
    {
        "order": shops,
        "destination": shops,
        "quantity": [40, 25, 30, 45, 15, 20],  # In kg.
        "volume": [420, 300, 380, 450, 260, 240],  # In litres.
    }
)
vehicles = pd.DataFrame(
    {
        "vehicle": ["van", "bike"],
        "stage": "delivery",
        "count": 1,
        "capacity": [800, 120],
        "capacity_volume": [6000, 900],
        "speed": [25, 15],
        "fixed_cost": [45, 8],
        "cost_per_km": [0.35, 0.05],
        "cost_per_hour": [30, 25],
        "stop_time": [4, 1],
        "reload_time": [0, 6],
        "co2_per_km": [0.25, 0],
    }
)

for trips in (1, 2, 3):
    case = st.Case(
        "multi_depot",
        sites=sites,
        orders=orders,
        vehicles=vehicles.assign(trips=[1, trips]),
        km=km,
        # The van's minutes are the service's. The bike has none, and so rides at its speed.
        minutes={"van": np.where(km > 0, 1 + 2.6 * km, 0)},
        name="Bread for six shops",
        currency="EUR",
        clock_start="6:00",
        period_length=180,
    )
    plan = st.solve(case, method="alns", iterations=500, seed=1)
    print(f"\nWith trips = {trips} for the bike, the morning costs {plan.cost:.2f} EUR.")
    print(
        plan.vehicles[["vehicle", "vehicles", "trips", "km", "hours"]]
        .round(1)
        .to_string(index=False)
    )
