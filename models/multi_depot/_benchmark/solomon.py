"""Read the files of Solomon (1987), and of Gehring and Homberger, with time windows.

After the name and some headings come the number and the capacity of the vehicles. After further
headings, each node is `id x y demand ready due service`. The first node is the depot.
"""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from spacetime._base.errors import InputError
from spacetime._case.reading.benchmark import (
    SPEED,
    Benchmark,
    check_sites,
    check_window,
    lines_of,
    numbers,
    order_table,
    site_table,
)

_HEADING = re.compile(r"^[^\S\n]*+NUMBER[^\S\n]++CAPACITY[^\S\n]*+$", re.MULTILINE | re.IGNORECASE)


def read(name: str, text: str) -> Benchmark | None:
    """Return what the text says, or None if it is not in this format."""
    if not _HEADING.search(text):
        return None
    lines = lines_of(name, text)
    start = next((k for k, (_, line) in enumerate(lines) if _HEADING.match(line)), len(lines))
    rows = [
        (where, line.split())
        for where, line in lines[start + 1 :]
        if not line.upper().startswith(("CUST", "EOF"))
    ]
    if len(rows) < 3:
        raise InputError(f"{name}: expected the vehicles, the depot and at least one customer")
    check_sites(name, len(rows) - 1)
    vans, capacity = numbers(*rows[0], "number of vehicles, capacity")
    times = "ready time, due date, service time"
    nodes = [numbers(*rows[1], f"number of the node, x, y, load, {times}")]
    nodes += [numbers(*row, f"number of the node, x, y, demand, {times}") for row in rows[2:]]
    for own, ((where, _), node) in enumerate(zip(rows[1:], nodes, strict=True), int(nodes[0][0])):
        if node[0] != own:
            raise InputError(f"{where}: expected the node {own}, not {node[0]:g}")
        check_window(where, node[4], node[5])
    _, x, y, demand, opens, closes, service = np.array(nodes).T
    if demand[0] or service[0]:
        raise InputError(f"{rows[1][0]}: the depot comes first, and has no demand or service time")

    count = len(nodes) - 1
    orders = order_table(count, quantity=demand[1:], deliver_from=opens[1:], deliver_by=closes[1:])
    van = {"vehicle": "van", "stage": "delivery", "total": vans, "capacity": capacity}
    arguments = {
        "problem": "multi_depot",
        "sites": site_table(1, 0, count).assign(x=x, y=y, service_time=service),
        "orders": orders.assign(pickup_from=opens[0]) if opens[0] else orders,
        "vehicles": pd.DataFrame([van | {"speed": SPEED, "cost_per_km": 1}]),
        "period_length": float(closes[0]),
    }
    return Benchmark("Solomon's", arguments, "down-0.1")
