"""Read location-routing files, in the format of Prins, Prodhon and Wolfler Calvo (2006).

Each item has a line: the number of customers, the number of depots, each depot's `x y`, each
customer's `x y`, the vans' capacity, each depot's capacity, each demand, each opening cost, the
fixed cost of a van, and 0 for whole costs or 1 for real ones.
"""

from __future__ import annotations

import re
from itertools import islice

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError
from spacetime._case.reading.benchmark import (
    SPEED,
    Benchmark,
    check_sites,
    lines_of,
    numbers,
    order_table,
    site_table,
)

_OPENING = re.compile(r"\s*+([0-9]{1,30})[^\S\n]*+\n\s*+([0-9]{1,30})[^\S\n]*+\n")
# With whole costs, a leg costs this many times its length. The format's own note says that the
# product is cut, but the best known costs round it up.
_SCALE = 100


def read(name: str, text: str) -> Benchmark | None:
    """Return what the text says, or None if it is not in this format."""
    if not (opening := _OPENING.match(text)):
        return None
    count, depots = map(int, opening.groups())
    check_sites(name, count + depots)
    lines, expected = lines_of(name, text), 5 + 3 * depots + 2 * count
    if len(lines) != expected or not count or not depots:
        raise InputError(
            f"{name}: a location-routing file of {count} customers and {depots} depots has "
            f"{expected} lines, and at least one of each, but there are {len(lines)}"
        )
    unread = iter(lines[2:])

    def take(rows: int, names: str, optional: int = 0) -> Floats:
        """Return the next rows, without their optional values."""
        width = names.count(",") + 1 - optional
        own = islice(unread, rows)
        return np.array([numbers(at, s.split(), names, optional=optional)[:width] for at, s in own])

    # Two further values may follow a depot's position. They are not used.
    points = np.r_[take(depots, "x, y, third value, fourth value", 2), take(count, "x, y")]
    capacity, room = take(1, "capacity").item(), take(depots, "depot capacity")[:, 0]
    demand, rents = take(count, "demand")[:, 0], take(depots, "opening cost")[:, 0]
    fixed_cost, real = take(1, "fixed cost").item(), take(1, "the kind of costs").item()
    if real not in (0, 1):
        raise InputError(f"{lines[-1][0]}: expected 0 (whole costs) or 1 (real), not {real:g}")

    sites = site_table(depots, 0, count)
    sites[["x", "y"]] = points if real else points * _SCALE
    sites["opening_cost"], sites["capacity"] = pd.Series(rents), pd.Series(room)
    van = {"vehicle": "van", "stage": "delivery", "capacity": capacity, "speed": SPEED}
    arguments = {
        "problem": "multi_depot",
        "sites": sites,
        "orders": order_table(count, quantity=demand),
        "vehicles": pd.DataFrame([van | {"cost_per_km": 1, "fixed_cost": fixed_cost}]),
    }
    return Benchmark("Prins's location-routing", arguments, "none" if real else "up")
