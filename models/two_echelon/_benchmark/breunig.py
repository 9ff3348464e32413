"""Read two-echelon benchmark files, in the format of Breunig, Schmid, Hartl and Vidal (2016).

Lines that start with `!` are comments. The other four are the trucks, the vans, the depot and
satellites, and the customers. Commas part the values of an item, and spaces part the items.
"""

from __future__ import annotations

import re

import pandas as pd

from spacetime._base.errors import InputError
from spacetime._case.reading.benchmark import (
    SPEED,
    Benchmark,
    check_sites,
    lines_of,
    named,
    numbers,
)

# A comment, or the four values of the trucks.
_OPENING = re.compile(r"\s*+(!|[0-9]++(\s*+,\s*+[0-9.]++){3}\s)")


def read(name: str, text: str) -> Benchmark | None:
    """Return what the text says, or None if it is not in this format."""
    if not _OPENING.match(text):
        return None
    lines = [
        (where, re.sub(" ?, ?", ",", line))
        for where, line in lines_of(name, text)
        if not line.startswith("!")
    ]
    if len(lines) != 4:
        raise InputError(
            f"{name}: expected four lines of data (trucks, vans, depot and satellites, "
            f"customers), but found {len(lines)}"
        )
    check_sites(name, sum(line.count(" ") + 1 for _, line in lines[2:]))
    trucks = _fleet(*lines[0], "number, capacity, cost per distance, fixed cost")
    vans = _fleet(
        *lines[1], "number per satellite, number, capacity, cost per distance, fixed cost"
    )
    stores = _items(*lines[2], "x, y, handling cost", 1)
    customers = _items(*lines[3], "x, y, demand", 0)
    if len(stores) < 2:
        raise InputError(f"{lines[2][0]}: expected the depot and at least one satellite")

    sites = pd.DataFrame([row[:2] for row in stores + customers], columns=["x", "y"])
    sites.insert(0, "site", ["D1", *named("S", len(stores) - 1), *named("C", len(customers))])
    sites.insert(
        1, "role", ["depot"] + ["satellite"] * (len(stores) - 1) + ["customer"] * len(customers)
    )
    if any(len(row) > 2 for row in stores[1:]):
        sites["handling_cost"] = pd.Series(
            [None] + [sum(row[2:]) for row in stores[1:]], dtype=float
        )
    orders = {
        "order": named("o", len(customers)),
        "destination": named("C", len(customers)),
        "quantity": [row[2] for row in customers],
    }
    columns = [
        "vehicle",
        "stage",
        "count",
        "total",
        "capacity",
        "cost_per_km",
        "fixed_cost",
        "speed",
    ]
    vehicles = [("truck", "transport", None, *trucks, SPEED), ("van", "delivery", *vans, SPEED)]
    fleet = pd.DataFrame(vehicles, columns=columns)
    tables = {"sites": sites, "orders": pd.DataFrame(orders), "vehicles": fleet}
    return Benchmark("Breunig's", {"problem": "two_echelon", **tables})


def _fleet(where: str, line: str, names: str) -> list[float]:
    return numbers(where, re.split("[, ]", line), names)


def _items(where: str, line: str, names: str, optional: int) -> list[list[float]]:
    return [
        numbers(f"{where} item {n}", item.split(","), names, optional=optional)
        for n, item in enumerate(line.split(), 1)
    ]
