"""Read the two-echelon files with time windows of Dellaert et al. (2019).

Each customer is `x y from by demand service`. Then come the satellites and the depots, each
`x y service`. Only their service time of 0 tells the depots apart, and no fleet is stated.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.arguments import known_keys, number, shown, whole
from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError
from spacetime._base.limits import MOST_VALUE
from spacetime._case.reading.benchmark import (
    SPEED,
    Benchmark,
    check_sites,
    check_window,
    is_numbers,
    lines_of,
    numbers,
    order_table,
    site_table,
)

_FIRST_LINE = re.compile(r"\s*+([^\n]{0,1000})")
# The fleet of the published results. Each cost is the fixed cost of a vehicle.
_PUBLISHED = {"truck_capacity": 200, "truck_cost": 50, "van_capacity": 50, "van_cost": 25}
_COUNTS = ("trucks", "vans", "depots")


def read(name: str, text: str) -> Benchmark | None:
    """Return what the text says, or None if it is not in this format."""
    words = first[1].split() if (first := _FIRST_LINE.match(text)) else []
    if len(words) != 6 or not is_numbers(words):
        return None
    lines = [(where, line.split()) for where, line in lines_of(name, text)]
    check_sites(name, len(lines))
    count = next((k for k, (_, words) in enumerate(lines) if k and len(words) == 3), len(lines))
    names = "x, y, window start, window end, demand, service time"
    customers = np.array([numbers(*line, names) for line in lines[:count]])
    for (where, _), row in zip(lines, customers.tolist(), strict=False):
        check_window(where, row[2], row[3])
    bases = np.array([numbers(*line, "x, y, service time") for line in lines[count:]])
    if len(bases) < 2:
        raise InputError(
            f"{name}: in Dellaert's format, the customers are followed by at least one satellite "
            "and one depot, each with x, y and a service time"
        )
    opens, closes, demand = customers[:, 2:5].T
    orders = order_table(count, quantity=demand, deliver_from=opens, deliver_by=closes)
    with_fleet = partial(_with_fleet, name, bases, customers[:, [0, 1, 5]])
    return Benchmark("Dellaert's", {"problem": "two_echelon", "orders": orders}, "none", with_fleet)


def _with_fleet(
    name: str, bases: Floats, customers: Floats, given: Mapping[str, float]
) -> tuple[dict[str, Any], str]:
    """Return the sites and the vehicles, and a sentence that states what was assumed."""
    fleet = _checked(given)
    depots = int(fleet.get("depots") or (bases[::-1, 2] > 0).argmax())
    if not 0 < depots < len(bases):
        raise InputError(
            f"{name}: cannot tell which of the last {len(bases)} rows are depots; give their "
            f"number, from 1 to {len(bases) - 1}, as in --fleet depots=1"
        )
    satellites = len(bases) - depots
    sites = site_table(depots, satellites, len(customers))
    sites[["x", "y", "service_time"]] = np.r_[bases[satellites:], bases[:satellites], customers]
    # A van leaves only when the truck's service at the satellite has ended.
    sites["transfer_time"] = sites["service_time"].where(sites["role"] == "satellite")
    vehicles = [
        {
            "vehicle": vehicle,
            "stage": stage,
            "total": fleet.get(f"{vehicle}s", math.nan),
            "capacity": fleet[f"{vehicle}_capacity"],
            "fixed_cost": fleet[f"{vehicle}_cost"],
            "cost_per_km": 1,
            "speed": SPEED,
        }
        for vehicle, stage in (("truck", "transport"), ("van", "delivery"))
    ]
    stated = ",".join(f"{key}={value:.12g}" for key, value in (fleet | {"depots": depots}).items())
    return (
        {"sites": sites, "vehicles": pd.DataFrame(vehicles)},
        f"It states no fleet, so this uses --fleet {stated}.",
    )


def _checked(given: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise InputError(f'fleet must be a dict such as {{"vans": 4}}, not {shown(given)}')
    known_keys("fleet", given, (*_PUBLISHED, *_COUNTS))
    fleet: dict[str, float] = dict(_PUBLISHED)
    for key, value in given.items():
        if key in _COUNTS:
            fleet[key] = whole(f"fleet: {key}", value, least=1, most=MOST_VALUE)
        elif key.endswith("capacity"):
            fleet[key] = number(f"fleet: {key}", value, above=0, most=MOST_VALUE)
        else:
            fleet[key] = number(f"fleet: {key}", value, least=0, most=MOST_VALUE)
    return fleet
