"""A whole day of the buses of Cairns, with six satellites and 500 orders.

The timetable is the feed's. The shops, homes, orders and costs are made up. Buses go from three
satellites in and near the centre to three in the suburbs, directly or with one change, and a truck
with a headway runs on each line too.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import parser, print_table

import spacetime as st

FIRST = {
    "pier": (145.7787, -16.9207),
    "central": (145.7728, -16.9252),
    "earlville": (145.7392, -16.9446),
}
LAST = {
    "smithfield": (145.6927, -16.8367),
    "redlynch": (145.6945, -16.9052),
    "edmonton": (145.7437, -17.0183),
}
VEHICLES = [
    ("van", "pickup", 30, 24, 1, 10),
    ("truck", "transport", 50, 45, 2, 30),
    ("bus", "transport", 12, 30, 0.2, 2),
    ("bike", "delivery", 12, 15, 0.2, 4),
]


def cairns(feed: Path, orders: int, seed: int, *, shares: bool, changes: bool) -> st.Case:
    """Build the day from 6:00 to 22:00. Each order must arrive within 3 to 6 hours."""
    rng, shops, homes = np.random.default_rng(seed), orders // 4, 30
    first, last = list(FIRST.values()), list(LAST.values())
    sites = [
        ("yard", "depot", 145.7650, -16.9300),
        *((name, "satellite", *point) for name, point in (FIRST | LAST).items()),
        *((f"shop{k}", "store", *rng.normal(first[k % 3], 0.006)) for k in range(shops)),
        *((f"homes{k}", "community", *rng.normal(last[k % 3], 0.008)) for k in range(homes)),
    ]
    sites = pd.DataFrame(sites, columns=["site", "role", "lon", "lat"])
    sites["transfer_time"] = 5 * (sites["role"] == "satellite")
    sites["service_time"] = 3 * sites["role"].isin(["store", "community"])
    shop = np.arange(orders) % shops
    opens = 15 * rng.integers(4, 40, shops)[shop]
    goods = {
        "order": [f"o{k}" for k in range(orders)],
        "origin": [f"shop{k}" for k in shop],
        "destination": [f"homes{k}" for k in rng.integers(homes, size=orders)],
        "quantity": rng.integers(1, 5, orders),
        "pickup_from": opens,
        "pickup_by": opens + 60,
        "deliver_by": opens + rng.integers(180, 361, orders),
    }
    services = []
    for origin, destination in ((a, b) for a in FIRST for b in LAST):
        line = {"origin": origin, "destination": destination}
        # Without a change, buses go north only from the pier.
        by_bus = changes or origin == "pier" or destination == "edmonton"
        share = 0.6 * by_bus if shares else np.nan
        services.append(line | {"vehicle": "truck", "headway": 30, "share": 1 - share})
        services += [line | {"vehicle": "bus", "share": share}] * by_bus
    columns = ["vehicle", "stage", "capacity", "speed", "cost_per_km", "fixed_cost"]
    case = st.Case(
        "multimodal",
        sites=sites,
        orders=pd.DataFrame(goods),
        vehicles=pd.DataFrame(VEHICLES, columns=columns),
        services=pd.DataFrame(services),
        clock_start="6:00",
        period_length=960,
        options={"deliver_by_mode": False},
    )
    change_at = list(FIRST) if changes else None
    return case.with_gtfs(
        feed, date="2014-06-02", vehicle="bus", change_at=change_at, within_km=0.5
    )


def rows(feed: Path, orders: int, seconds: float, seed: int) -> Iterator[tuple]:
    options = {"method": "alns", "threads": 1, "progress": False, "diagnose": False}
    for shares, changes in ((False, False), (False, True), (True, True)):
        case = cairns(feed, orders, seed, shares=shares, changes=changes)
        # The first search compiles or loads the kernels.
        st.solve(case, iterations=0, **options)
        started = time.process_time()
        plan = st.solve(case, time_limit=seconds, **options)
        spent, found = time.process_time() - started, ["no plan", "", ""]
        if st.check(case, plan):
            first = plan.tables["convergence"].dropna()["seconds"].iloc[0]
            by_bus = plan.orders["by_bus"].sum() / plan.orders["quantity"].sum()
            found = [f"{plan.cost:,.2f}", f"{by_bus:.0%}", f"{first:.1f}"]
        modes = "shares" if shares else "cost"
        yield modes, "yes" if changes else "no", len(case.runs), *found, f"{spent:.1f}"


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--orders", type=int, default=500)
    arguments.add_argument("--seconds", type=float, default=30)
    arguments.add_argument("--seed", type=int, default=0)
    given = arguments.parse_args()
    print_table(
        f"A day in Cairns, {given.orders} orders, {given.seconds:g} s on one thread",
        ["Modes by", "Changes", "Runs", "Cost", "By bus", "First plan, s", "CPU s"],
        rows(given.data / "gtfs" / "cairns_gtfs.zip", given.orders, given.seconds, given.seed),
    )


if __name__ == "__main__":
    main()
