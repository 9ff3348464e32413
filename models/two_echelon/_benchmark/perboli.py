"""Read two-echelon files in the original format of Perboli, Tadei and Vigo (2011).

They have TSPLIB's syntax, and give their sites in one of three ways:

- Set 1: a matrix over the depot, the satellites and the customers, with a demand for each.
- Sets 2 and 3: coordinates and demands of the depot and the customers, and a SATELLITE_SECTION.
- Set 4: a NODE_WEIGHT_DEMAND_SECTION, whose rows are `kind id x y value -1`.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError
from spacetime._case.reading.benchmark import SPEED, Benchmark, check_sites, order_table, site_table
from spacetime._case.reading.tsplib import Line, TsplibFile, is_tsplib, values_of

_MARK = re.compile(
    r"^[^\S\n]*+(FLEET_SECTION|L1CAPACITY|TYPE[^\S\n]*+:[^\S\n]*+2E-?C?VRP)",
    re.MULTILINE | re.IGNORECASE,
)
_MIXED = "NODE_WEIGHT_DEMAND_SECTION"
_HEAD = (
    *("TYPE", "DIMENSION", "SATELLITES", "CUSTOMERS", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT"),
    *("FLEET_SECTION", "L1CAPACITY", "L2CAPACITY", "L1FLEET", "L2FLEET", "DEPOT_SECTION"),
)


def read(name: str, text: str) -> Benchmark | None:
    """Return what the text says, or None if it is not in this format."""
    if not (_MARK.search(text) and is_tsplib(text)):
        return None
    # Some published files of Set 1 have lost the first letters of this heading.
    file = TsplibFile(name, text.replace("\nMAND_SECTION", "\nDEMAND_SECTION"))
    satellites, count = file.count("SATELLITES"), file.count("CUSTOMERS")
    check_sites(name, size := 1 + satellites + count)
    if file.count("DIMENSION") != size:
        raise InputError(
            f"{file.places['DIMENSION']}: one depot, {satellites} satellites and {count} customers "
            f"make {size} nodes, not {file.count('DIMENSION')}"
        )
    if "DEPOT_SECTION" in file and [node for _, node in file.depots()] not in ([0], [1]):
        raise InputError(f"{file.places['DEPOT_SECTION']}: the one depot must be the first node")
    sites, per_satellite = site_table(1, satellites, count), None
    arguments: dict[str, Any] = {"problem": "two_echelon", "sites": sites}
    if "EDGE_WEIGHT_SECTION" in file:
        file.refuse_others((*_HEAD, "EDGE_WEIGHT_SECTION", "DEMAND_SECTION"))
        arguments["km"] = file.matrix(size)
        demand = _demand(file.rows("DEMAND_SECTION", size, "nodes", None), 1 + satellites)
    elif file.word("EDGE_WEIGHT_TYPE") not in ("EUC_2D", ""):
        raise InputError(
            f"{file.places['EDGE_WEIGHT_TYPE']}: without an EDGE_WEIGHT_SECTION, EDGE_WEIGHT_TYPE "
            "must be EUC_2D"
        )
    elif _MIXED in file:
        file.refuse_others((*_HEAD, _MIXED))
        sites[["x", "y"]], demand, per_satellite = _mixed_section(file, satellites, count)
    else:
        file.refuse_others((*_HEAD, "NODE_COORD_SECTION", "SATELLITE_SECTION", "DEMAND_SECTION"))
        what = "nodes (the depot and the customers)"
        points = values_of(file.rows("NODE_COORD_SECTION", 1 + count, what, None), "x, y")
        between = values_of(file.rows("SATELLITE_SECTION", satellites, "satellites", None), "x, y")
        sites[["x", "y"]] = np.r_[points[:1], between, points[1:]]
        demand = _demand(file.rows("DEMAND_SECTION", 1 + count, what, None), 1)
    vehicles = {
        "vehicle": ["truck", "van"],
        "stage": ["transport", "delivery"],
        "count": [None, per_satellite],
        "total": [file.count(f"L{level}FLEET") for level in (1, 2)],
        "capacity": [file.number(f"L{level}CAPACITY", "capacity") for level in (1, 2)],
    }
    arguments["vehicles"] = pd.DataFrame(vehicles).assign(cost_per_km=1, speed=SPEED)
    return Benchmark("Perboli's", {**arguments, "orders": order_table(count, quantity=demand)})


def _demand(rows: list[Line], others: int) -> Floats:
    """Return the demands of the customers, whose rows follow those of some other sites."""
    if len(wrong := np.flatnonzero(values_of(rows[:others], "load"))):
        raise InputError(f"{rows[wrong[0]][0]}: the demand of a depot or a satellite must be 0")
    return values_of(rows[others:], "demand")[:, 0]


def _mixed_section(file: TsplibFile, satellites: int, count: int) -> tuple[Floats, Floats, float]:
    """Return the sites' positions, the demands, and the most vans at a satellite."""
    rows: dict[str, list[Line]] = {"d": [], "s": [], "c": []}
    for where, words in file.sections[_MIXED]:
        if words[0] in rows:
            rows[words[0]].append((where, words[1 : -1 if words[-1] == "-1" else None]))
        elif words != ["-1"]:
            raise InputError(f'{where}: a row must begin with c, s or d, not "{words[0]:.30}"')
    if (found := [len(own) for own in rows.values()]) != [1, satellites, count]:
        raise InputError(
            f"{file.places[_MIXED]}: expected 1 depot, {satellites} satellites and {count} "
            f"customers, but found {found[0]}, {found[1]} and {found[2]}"
        )
    depot = values_of(rows["d"], "id, x, y, depot capacity")
    between = values_of(rows["s"], "id, x, y, number of vans")
    customers = values_of(rows["c"], "id, x, y, demand")
    if len(wrong := np.flatnonzero(between[:, 3] != between[0, 3])):
        raise InputError(
            f"{rows['s'][wrong[0]][0]}: satellites with different numbers of vans in {_MIXED} "
            "cannot be honoured"
        )
    return np.r_[depot, between, customers][:, 1:3], customers[:, 3], float(between[0, 3])
