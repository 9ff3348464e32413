"""The inputs of a flow over time: commodities, vehicle types and link capacities."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.arguments import number
from spacetime._base.arrays import Floats
from spacetime._base.errors import Faults, suggest
from spacetime._base.tables import Table
from spacetime._case.data import Rows
from spacetime._case.validation.validate import refuse
from spacetime._expansion.roads import RoadLevel
from spacetime.network._closures import named
from spacetime.network._roads import RoadNetwork
from spacetime.network._schema import further_column, id_list, numbered, unknown_nodes

_TIMES = ("pickup_from", "deliver_by")
_ABOVE_ZERO = ("quantity", "speed", "capacity")
_VEHICLE = {
    "speed": math.nan,
    "capacity": 1.0,
    "road_space": 1.0,
    **dict.fromkeys(["fixed_cost", "cost_per_km", "cost_per_minute", "frequency"], 0.0),
    "co2_per_km": 0.0,
}


def read_demand(level: RoadLevel, given: pd.DataFrame) -> Rows:
    faults, table = Faults(), Table.from_frame(given, "demand")
    table.require(["origin", "destination", "quantity"], faults)
    numbers = {"quantity": math.nan, "pickup_from": 0.0, "deliver_by": level.horizon}
    demand = _rows(table, ("commodity", "origin", "destination"), numbers, level.clock, faults)
    known = level.roads._rows
    strays = (
        (f"{demand.where(row)}: {end}", node)
        for end in ("origin", "destination")
        for row, node in enumerate(demand[end])
        if node not in known
    )
    faults.extend(unknown_nodes(strays, known, "the network"))
    for wrong, cause in (
        (np.isnan(demand["quantity"]), "quantity is blank, and has no default"),
        (demand["origin"] == demand["destination"], "ends at its origin; leave the row out"),
        (
            demand["pickup_from"] > demand["deliver_by"],
            "pickup_from {pickup_from:g} is after the deadline, minute {deliver_by:g}",
        ),
        (
            demand["deliver_by"] > level.horizon,
            f"deliver_by is past the horizon of {level.horizon:g}; expand with a longer one",
        ),
    ):
        refuse(demand, wrong, cause, faults)
    faults.raise_any()
    return demand


def read_vehicles(given: pd.DataFrame | None) -> Rows:
    if given is None:
        given = pd.DataFrame({"vehicle": ["vehicle"], "cost_per_minute": [1]})
    faults, table = Faults(), Table.from_frame(given, "vehicles")
    table.require(["vehicle"], faults)
    return _rows(table, ("vehicle", "stage"), _VEHICLE, 0.0, faults)


def hourly_capacity(roads: RoadNetwork, given: Any) -> Floats:
    """Return the vehicles that may enter each link in an hour, with inf for no limit."""
    links = roads._links
    if given is not None and not isinstance(given, Mapping | pd.Series):
        return np.full(len(links), number("capacity", given, least=0))
    headers = {name: further_column(links, name) for name in ("capacity", "lanes")}
    own = pd.DataFrame({n: links[h] for n, h in headers.items() if h is not None}, links.index)
    faults, table = Faults(), Table.from_frame(own, "the network's links")
    each, lanes = (table.numbers(name, faults) for name in headers)
    faults.raise_any()
    # Network files write 0 where they have no figure.
    capacity: Floats = np.where(each > 0, each * np.where(lanes > 0, lanes, 1), math.inf)
    if given is not None:
        limits = {
            id_list(link)[0]: number(f'the capacity of link "{link}"', value, least=0)
            for link, value in given.items()
        }
        chosen = named(links, limits, "capacity")
        capacity[chosen] = [limits[link] for link in links["link"][chosen]]
    return capacity


def _rows(
    table: Table, texts: Sequence[str], numbers: Mapping[str, float], clock: float, faults: Faults
) -> Rows:
    """Type a table, whose ids are the first of `texts`, and fill in the defaults of `numbers`."""
    if not len(table.cells):
        faults.append(f"{table.name}: there are no rows; give at least one")
    faults.raise_any()
    absent = [name for name in (*texts, *numbers) if name not in table.headers]
    for name, header in table.headers.items():
        if name not in (*texts, *numbers) and (hint := suggest(name, absent)):
            faults.append(f'{table.name}: unknown column "{header}"{hint}; rename or drop it')
    columns: dict[str, Any] = {name: table.ids(name) for name in texts}
    if texts[0] in absent:
        columns[texts[0]] = np.array(numbered(len(table.cells)), dtype=object)
    for name, default in numbers.items():
        values = (
            table.minutes(name, faults, clock) if name in _TIMES else table.numbers(name, faults)
        )
        columns[name] = np.where(np.isnan(values), default, values)
    rows = Rows(table.name, columns, table.cells.index.to_numpy())
    unusable = pd.Series(rows.ids).duplicated().to_numpy() | (rows.ids == "")
    refuse(rows, unusable, f"{texts[0]} is blank or repeated; give each row its own", faults)
    for name in numbers:
        if name in _ABOVE_ZERO:
            refuse(rows, rows[name] <= 0, f"{name} must be above 0", faults)
        else:
            least = "minute 0 of the expansion" if name in _TIMES else "0"
            refuse(rows, rows[name] < 0, f"{name} must be at least {least}", faults)
    faults.raise_any()
    return rows
