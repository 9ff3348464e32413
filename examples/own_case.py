"""
Write a case as tables
======================

Build a small case from DataFrames, and see what a tighter deadline costs. The last deadline cannot
be met, and the plan says why.
"""

import pandas as pd

import spacetime as st

sites = pd.DataFrame(
    [
        ("yard", "depot", 0, 0),
        ("bakery", "store", 1, 1),
        ("florist", "store", 2, -1),
        ("west", "satellite", 3, 0),
        ("east", "satellite", 13, 0),
        ("harbour", "community", 15, 1),
    ],
    columns=["site", "role", "x", "y"],
)
orders = pd.DataFrame(
    [("bread", "bakery", "harbour", 12), ("roses", "florist", "harbour", 5)],
    columns=["order", "origin", "destination", "quantity"],
)
vehicles = pd.DataFrame(
    [
        ("van", "pickup", 30, 24, 1, 10),
        ("truck", "transport", 50, 54, 4, 20),
        ("tram", "transport", 20, 30, 1, 0),
        ("bike", "delivery", 10, 15, 0.2, 4),
    ],
    columns=["vehicle", "stage", "capacity", "speed", "cost_per_km", "fixed_cost"],
)
services = pd.DataFrame(
    [("west", "east", "truck", 5), ("west", "east", "tram", 30)],
    columns=["origin", "destination", "vehicle", "headway"],
)
case = st.Case("multimodal", sites=sites, orders=orders, vehicles=vehicles, services=services)

for deadline in (90, 45, 20):
    case.orders["deliver_by"] = deadline
    plan = st.solve(case, method="alns", iterations=2000, seed=1, threads=1)
    print(f"By minute {deadline}: {plan}")
    if plan.cost is None:
        print(*plan.reasons, sep="\n")
    else:
        print(plan.orders[["order", "by_truck", "by_tram", "delivered"]])
