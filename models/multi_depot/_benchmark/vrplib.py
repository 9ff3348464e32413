"""Read VRPLIB files, with the meaning that PyVRP gives to each section."""

from __future__ import annotations

import math
import re
import warnings
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError, InputWarning
from spacetime._case.reading.benchmark import (
    SPEED,
    Benchmark,
    check_sites,
    check_window,
    named,
    numbers,
    order_table,
    site_table,
)
from spacetime._case.reading.tsplib import Line, TsplibFile, is_tsplib, values_of

# Each of these is a section, or one value for all nodes or for all vehicles.
_EITHER = (
    "SERVICE_TIME",
    "RELEASE_TIME",
    "CAPACITY",
    "VEHICLES_DEPOT",
    "VEHICLES_FIXED_COST",
    "VEHICLES_UNIT_DISTANCE_COST",
    "VEHICLES_MAX_DISTANCE",
    "VEHICLES_MAX_DURATION",
    "VEHICLES_RELOAD_DEPOT",
    "VEHICLES_MAX_RELOADS",
)
_SECTIONS = ("NODE_COORD", "EDGE_WEIGHT", "DEPOT", "DEMAND", "TIME_WINDOW", "PRIZE", *_EITHER)
_KNOWN = (
    *("TYPE", "DIMENSION", "VEHICLES", "DISTANCE", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT"),
    *_EITHER,
    *(f"{name}_SECTION" for name in _SECTIONS),
)
# Asymmetric, capacitated, distance-limited, multi-depot, mixed-fleet, prize-collecting and
# multi-trip problems, with time windows and release times. Other types, such as OVRP, have rules
# that no section shows.
_TYPES = re.compile(r"(A|C|D|MD|HF?|FSM|PC|MT){0,4}VRP(TW)?R?")
# The rounding that each type of straight line implies. None leaves it to the family.
_LINES = {"EUC_2D": None, "CEIL_2D": "up", "FLOOR_2D": "down", "EXACT_2D": "none"}
_VEHICLE_COLUMNS = {
    "fixed_cost": "VEHICLES_FIXED_COST",
    "cost_per_km": "VEHICLES_UNIT_DISTANCE_COST",
    "max_distance": "VEHICLES_MAX_DISTANCE",
    "max_duration": "VEHICLES_MAX_DURATION",
}


def read(name: str, text: str) -> Benchmark | None:
    """Return what the text says, or None if it is not in this format."""
    if not is_tsplib(text):
        return None
    file = TsplibFile(name, text)
    file.refuse_others(_KNOWN)
    if "TYPE" in file and not _TYPES.fullmatch(file.word("TYPE")):
        raise InputError(
            f"{file.places['TYPE']}: TYPE {file.word('TYPE'):.30} cannot be honoured; CVRP, VRPTW "
            "and their variants with several depots, mixed fleets, prizes and reloads can"
        )
    nodes = _Nodes(file)
    loads = _loads(nodes)
    sites, km = _sites(file, nodes)
    orders, closing = _orders(file, nodes)
    arguments: dict[str, Any] = {
        "problem": "multi_depot",
        "sites": sites,
        "orders": orders.assign(**{"quantity": np.ones(len(orders)), **loads}),
        "vehicles": _vehicles(file, nodes, list(loads)),
        "period_length": closing,
    }
    if km is not None:
        return Benchmark("the VRPLIB", {**arguments, "km": km})
    return Benchmark("the VRPLIB", arguments, _usual_rounding(file, nodes))


class _Nodes:
    """The file's nodes, numbered from 0. `order` lists the `depots` and then the `customers`."""

    def __init__(self, file: TsplibFile) -> None:
        self._file, self.count = file, file.count("DIMENSION")
        check_sites(file.name, self.count)
        # The format numbers the nodes from 1, but some files do from 0.
        rows = file.sections.get("DEMAND_SECTION", [])
        self.first = 0 if any(words[0] == "0" for _, words in rows) else 1
        listed = file.depots() if "DEPOT_SECTION" in file else [(file.name, self.first)]
        for where, node in listed:
            if not 0 <= node - self.first < self.count:
                raise InputError(f"{where}: the depot {node} is not one of the nodes")
        self.depots = np.unique([node - self.first for _, node in listed])
        self.customers = np.setdiff1d(np.arange(self.count), self.depots)
        self.order = np.r_[self.depots, self.customers]
        if not len(self.customers):
            raise InputError(f"{file.name}: has no customers")

    def rows(self, key: str) -> list[Line]:
        return self._file.rows(f"{key}_SECTION", self.count, "nodes", self.first)

    def values(self, key: str, label: str) -> Floats | None:
        """Return each node's value, or None. One value for all nodes leaves out the depots."""
        if _is_section(self._file, key):
            return values_of(self.rows(key), label)[:, 0]
        if key not in self._file:
            return None
        values = np.zeros(self.count)
        values[self.customers] = self._file.number(key, label)
        return values

    def depot_id(self, where: str, word: str) -> str:
        node = numbers(where, [word], "number of the depot")[0] - self.first
        if node not in self.depots:
            raise InputError(f"{where}: node {word:.30} is not in DEPOT_SECTION")
        return f"D{np.searchsorted(self.depots, node) + 1}"


def _is_section(file: TsplibFile, key: str) -> bool:
    if key in file and f"{key}_SECTION" in file:
        raise InputError(f"{file.places[key]}: {key} is given as a section too; keep one of them")
    return f"{key}_SECTION" in file


def _sites(file: TsplibFile, nodes: _Nodes) -> tuple[pd.DataFrame, Floats | None]:
    """Return the sites, and the matrix between them if there is one."""
    sites, km = site_table(len(nodes.depots), 0, len(nodes.customers)), None
    kind = file.word("EDGE_WEIGHT_TYPE")
    if kind == "EXPLICIT" or "EDGE_WEIGHT_SECTION" in file:
        km = file.matrix(nodes.count)[np.ix_(nodes.order, nodes.order)]
    elif kind not in _LINES:
        raise InputError(
            f"{file.need('EDGE_WEIGHT_TYPE')}: EDGE_WEIGHT_TYPE {kind:.30} cannot be honoured; "
            f"use {', '.join(_LINES)} or EXPLICIT"
        )
    if km is None or "NODE_COORD_SECTION" in file:
        sites[["x", "y"]] = values_of(nodes.rows("NODE_COORD"), "x, y")[nodes.order]
    elif "DISPLAY_DATA_SECTION" in file:
        sites[["x", "y"]] = values_of(nodes.rows("DISPLAY_DATA"), "x, y")[nodes.order]
    if (service := nodes.values("SERVICE_TIME", "service time")) is not None:
        if service[nodes.depots].any():
            where = file.places["SERVICE_TIME_SECTION"]
            message = f"{where}: a depot's service time is not spent, as in PyVRP"
            warnings.warn(message, InputWarning, stacklevel=2)
            service[nodes.depots] = 0
        sites["service_time"] = service[nodes.order]
    return sites, km


def _loads(nodes: _Nodes) -> dict[str, Floats]:
    """Return the orders' column for each of the file's load measures.

    A quantity must be above 0. So if a customer without demand has to be visited, the demand
    becomes a further measure, and the quantity only counts the orders.
    """
    rows = nodes.rows("DEMAND")
    width = max(1, len(rows[0][1]))
    demand = values_of(rows, ", ".join(["the demand"] * width))
    if len(wrong := nodes.depots[demand[nodes.depots].any(axis=1)]):
        raise InputError(f"{rows[wrong[0]][0]}: a depot's demand must be 0")
    demand = demand[nodes.customers]
    names = ["quantity" if demand[:, 0].all() else "demand", *named("demand_", width)[1:]]
    return dict(zip(names, demand.T, strict=True))


def _orders(file: TsplibFile, nodes: _Nodes) -> tuple[pd.DataFrame, float | None]:
    """Return the orders without their loads, and the time at which the depots close."""
    orders, opening, closing = order_table(len(nodes.customers)), 0.0, None
    if "TIME_WINDOW_SECTION" in file:
        rows = nodes.rows("TIME_WINDOW")
        windows = values_of(rows, "window start, window end")
        for (where, _), window in zip(rows, windows.tolist(), strict=True):
            check_window(where, *window)
        opening, closing = windows[nodes.depots[0]].tolist()
        if len(wrong := nodes.depots[(windows[nodes.depots] != (opening, closing)).any(axis=1)]):
            raise InputError(
                f"{rows[wrong[0]][0]}: depots with different hours in TIME_WINDOW_SECTION cannot "
                "be honoured"
            )
        orders[["deliver_from", "deliver_by"]] = windows[nodes.customers]
    release = nodes.values("RELEASE_TIME", "release time")
    if release is not None or opening:
        # No goods leave a depot before it opens.
        ready = 0 if release is None else release[nodes.customers]
        orders["pickup_from"] = np.maximum(opening, ready)
    if (prizes := nodes.values("PRIZE", "prize")) is not None:
        # A customer without a prize must be served.
        orders["skip_cost"] = np.where(prizes > 0, prizes, np.nan)[nodes.customers]
    return orders, closing


def _vehicles(file: TsplibFile, nodes: _Nodes, measures: list[str]) -> pd.DataFrame:
    """Return a row for each set of vehicles that are alike."""
    listed = [key for key in file.sections if key.startswith(("VEHICLES_", "CAPACITY_"))]
    number = file.count("VEHICLES") if listed or "VEHICLES" in file else None
    sections = {key: file.rows(key, number or 0, "vehicles") for key in listed}
    count = len(sections[listed[0]]) if listed else 1

    def rows(key: str) -> list[Line]:
        if _is_section(file, key):
            return sections[f"{key}_SECTION"]
        return [(file.places[key], file.specifications[key].split())] * count if key in file else []

    columns: dict[str, Any] = {"cost_per_km": [1.0] * count}
    if own := rows("VEHICLES_DEPOT"):
        values_of(own, "number of the depot")
        columns["start"] = [nodes.depot_id(where, words[0]) for where, words in own]
    if not (own := rows("CAPACITY")):
        raise InputError(f"{file.name}: has no CAPACITY")
    limits = ["capacity" if name == "quantity" else f"capacity_{name}" for name in measures]
    columns |= zip(limits, values_of(own, ", ".join(["capacity"] * len(limits))).T, strict=True)
    for column, key in _VEHICLE_COLUMNS.items():
        if own := rows(key):
            columns[column] = values_of(own, key)[:, 0]
    if "DISTANCE" in file:
        # In the files of Christofides, Mingozzi and Toth, this limit includes the service times.
        timed = "SERVICE_TIME" in file or "SERVICE_TIME_SECTION" in file
        column = "max_duration" if timed and "TIME_WINDOW_SECTION" not in file else "max_distance"
        limit = np.full(count, file.number("DISTANCE", "DISTANCE") or math.inf)
        columns[column] = np.minimum(columns.get(column, math.inf), limit)
    if own := rows("VEHICLES_RELOAD_DEPOT"):
        starts = columns.get("start", ["D1" if len(nodes.depots) == 1 else ""] * count)
        columns["trips"] = _trips(nodes, own, starts, rows("VEHICLES_MAX_RELOADS"))
    alike = Counter(zip(*columns.values(), strict=True))
    table = pd.DataFrame(list(alike), columns=list(columns))
    table.insert(0, "vehicle", named("van", len(table)) if len(table) > 1 else ["van"])
    table.insert(1, "stage", "delivery")
    return table.assign(speed=SPEED, total=list(alike.values()) if listed else number)


def _trips(nodes: _Nodes, depots: list[Line], starts: list[str], reloads: list[Line]) -> list[int]:
    """Return the most trips of each vehicle. No limit is one trip for each customer."""
    most = np.full(len(depots), len(nodes.customers))
    if reloads:
        most = np.minimum(most, 1 + values_of(reloads, "number of reloads")[:, 0])
    for (where, words), start in zip(depots, starts, strict=True):
        if any(nodes.depot_id(where, word) != start for word in words):
            raise InputError(
                f"{where}: VEHICLES_RELOAD_DEPOT_SECTION cannot be honoured, because a vehicle "
                "reloads only at the depot where it starts"
            )
    return [int(own) if words else 1 for own, (_, words) in zip(most, depots, strict=True)]


def _usual_rounding(file: TsplibFile, nodes: _Nodes) -> str:
    """Return the rounding that the best known costs of the file's family assume."""
    if stated := _LINES[file.word("EDGE_WEIGHT_TYPE")]:
        return stated
    if len(nodes.depots) > 1 or "CAPACITY_SECTION" in file or file.word("TYPE").startswith("H"):
        return "none"
    return "down-0.1" if "TIME_WINDOW_SECTION" in file else "nearest"
