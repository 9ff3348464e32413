"""Read two-echelon benchmark files, in the format of Breunig, Schmid, Hartl and Vidal (2016).

Lines that start with `!` are comments. The other four are the trucks, the vans, the depot and
satellites, and the customers. Commas part the values of an item, and spaces part the items.
"""

from __future__ import annotations

import re

import pandas as pd

from spacetime._case.benchmark import SPEED, named, numbers
from spacetime._case.case import Case
from spacetime.network._errors import InputError


def read(name: str, text: str) -> Case | None:
    """Return the case, or None if the text is not in this format."""
    lines = [
        (f"{name} line {n}", [item.split(",") for item in re.sub(r"\s*,\s*", ",", line).split()])
        for n, line in enumerate(text.splitlines(), 1)
        if line.strip(" \t\x1a") and not line.lstrip().startswith("!")
    ]
    if not text.lstrip().startswith("!") and not (len(lines) == 4 and len(lines[0][1][0]) == 4):
        return None
    if len(lines) != 4:
        raise InputError(
            f"{name}: expected four lines of data (trucks, vans, depot and satellites, "
            f"customers), but found {len(lines)}"
        )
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
    return Case(
        "two_echelon",
        sites=sites,
        orders=pd.DataFrame(orders),
        vehicles=pd.DataFrame(vehicles, columns=columns),
    )


def _fleet(where: str, items: list[list[str]], names: str) -> list[float]:
    return numbers(where, [word for item in items for word in item], names)


def _items(where: str, items: list[list[str]], names: str, optional: int) -> list[list[float]]:
    return [
        numbers(f"{where} item {n}", item, names, optional=optional)
        for n, item in enumerate(items, 1)
    ]
