"""
Send parcels by bus
===================

Send parcels from central Cairns to Smithfield on the buses of a GTFS timetable, and write the
report to out/.

Run it as::

    python examples/cairns_buses.py cairns_gtfs.zip

The feed is that of 2014, which gtfs_kit has among its sample data. The shops, homes, orders and
costs are made up. Without a feed, the example uses a made-up timetable.
"""

import sys

import numpy as np
import pandas as pd

import spacetime as st

rng = np.random.default_rng(1)
sites = [
    ("yard", "depot", 145.7650, -16.9300),
    ("pier", "satellite", 145.7787, -16.9207),
    ("smithfield", "satellite", 145.6927, -16.8367),
    *((f"shop{k}", "store", *rng.normal((145.765, -16.923), 0.004)) for k in range(12)),
    *((f"homes{k}", "community", *rng.normal((145.700, -16.830), 0.006)) for k in range(4)),
]
sites = pd.DataFrame(sites, columns=["site", "role", "lon", "lat"])
sites["transfer_time"] = 5 * (sites["role"] == "satellite")
sites["service_time"] = 3 * sites["role"].isin(["store", "community"])
orders = pd.DataFrame(
    [(f"o{k}", f"shop{k}", f"homes{k % 4}", rng.integers(1, 6)) for k in range(12)],
    columns=["order", "origin", "destination", "quantity"],
)
vehicles = pd.DataFrame(
    [
        ("van", "pickup", 30, 24, 1, 10),
        ("truck", "transport", 50, 45, 2, 30),
        ("bus", "transport", 12, 30, 0.2, 2),
        ("bike", "delivery", 12, 15, 0.2, 4),
    ],
    columns=["vehicle", "stage", "capacity", "speed", "cost_per_km", "fixed_cost"],
)
line = {"origin": "pier", "destination": "smithfield"}
services = pd.DataFrame(line | {"vehicle": ["truck", "bus"]})
tables = {"sites": sites, "orders": orders, "vehicles": vehicles, "services": services}
case = st.Case("multimodal", **tables, clock_start="8:00", period_length=180)

if len(sys.argv) > 1:
    case = case.with_gtfs(sys.argv[1], date="2014-06-02", vehicle="bus")
else:
    print("No GTFS feed was given, so the timetable is made up.")
    times = {
        "depart": ["8:30", "8:45", "9:00", "9:15", "9:30", "10:00"],
        "arrive": ["9:00", "9:35", "9:30", "9:45", "10:00", "10:30"],
        "km": [15, 24, 15, 15, 15, 15],
    }
    case = case.replace(runs=pd.DataFrame(line | {"vehicle": "bus"} | times))
print(case.runs.filter(["route", "depart", "arrive", "km"]).to_string(index=False))

for deadline in ("9:30", "11:00"):
    case = case.replace(orders=orders.assign(deliver_by=deadline))
    plan = st.solve(case, method="alns", iterations=3000, seed=1, threads=1)
    carried = dict(plan.mode_split[["mode", "carried"]].to_numpy())
    buses = [route.stops[0].depart for route in plan.routes if route.vehicle == "bus"]
    print(f"By {deadline}: cost {plan.cost:,.2f}, pieces {carried}, buses at minutes {buses}")
plan.save("out")
case.save("out/case")
