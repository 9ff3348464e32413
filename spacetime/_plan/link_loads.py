"""Traffic on the links, by time and vehicle type."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats, Ints
from spacetime._base.errors import InputError
from spacetime._case.data import CaseData
from spacetime._plan.route import Route
from spacetime._plan.runs import has_no_road
from spacetime.network._roads import RoadNetwork

_ENDS = ["link", "from_node", "to_node"]
_KEYS = ["period", "time", *_ENDS, "vehicle"]
_SUMS = ["vehicles", "load", "vehicle_km", "co2"]
_NO_PATH = (np.zeros(0, np.int64), np.zeros(0))


class Passage(NamedTuple):
    """Vehicles of one type that enter a link at the same time."""

    period: int  # The period's number, from 1.
    time: float  # When they enter, in minutes from the start of the period.
    link: str  # The link's id.
    from_node: str  # The id of the node where the link starts.
    to_node: str  # The id of the node where it ends.
    km: float  # The length of the link.
    vehicle: str  # The id of the vehicle type.
    vehicles: float  # How many vehicles enter.
    load: float  # The quantity that they carry together.
    co2_per_km: float  # The emissions of one vehicle, as in the vehicles table.


def link_rows(roads: RoadNetwork) -> list[tuple[str, str, str, float]]:
    """Return each link's id, its two nodes and its km."""
    return list(zip(*(roads._links[column].tolist() for column in (*_ENDS, "km")), strict=True))


def tally(passages: Iterable[Passage], interval: float) -> pd.DataFrame:
    """Sum passages by link, vehicle type and the interval in which they enter."""
    return _by_interval(pd.DataFrame(list(passages), columns=list(Passage._fields)), interval)


def link_loads(data: CaseData, routes: Sequence[Route], interval: float) -> pd.DataFrame:
    return _by_interval(_passages(data, routes), interval)


def link_loads_by_group(
    data: CaseData, routes: Sequence[Route], groups: Sequence[int]
) -> pd.DataFrame:
    """Return the traffic by `group`, period and link. Each route belongs to one of the groups."""
    table = _passages(data, routes)
    table["group"] = np.array(groups, dtype=np.int64)[table["route"].to_numpy(np.int64)]
    return _summed(table, ["group", "period", *_ENDS])


def leg_paths(
    data: CaseData, pairs: Sequence[tuple[int, int]], vehicle: int
) -> list[tuple[Ints, Floats]]:
    """Like `Travel.paths`, but each path is searched once for the link loads and all maps."""
    known = data.derived(_known_paths)[vehicle]
    if new := [pair for pair in dict.fromkeys(pairs) if pair not in known]:
        known.update(zip(new, data.travel.paths(new, vehicle), strict=True))
    return [known[pair] for pair in pairs]


def _known_paths(data: CaseData) -> dict[int, dict[tuple[int, int], tuple[Ints, Floats]]]:
    return defaultdict(dict)


def _by_interval(passages: pd.DataFrame, interval: float) -> pd.DataFrame:
    starts = np.floor(passages["time"].astype(float) / interval + 1e-9) * interval
    return _summed(passages.assign(time=starts), _KEYS)


def _summed(passages: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    table = passages.astype(dict.fromkeys(["km", "load", "co2_per_km"], float))
    table["vehicle_km"] = table["vehicles"] * table["km"]
    table["co2"] = table["vehicle_km"] * table["co2_per_km"]
    return table.groupby(keys, as_index=False)[_SUMS].sum()


def _passages(data: CaseData, routes: Sequence[Route]) -> pd.DataFrame:
    """Return a row for each link of each leg, with the fields of `Passage` and the `route`."""
    legs = _legs(data, routes)
    parts = []
    for vehicle, own in legs.groupby("vehicle", sort=False):
        row = data.vehicles.row_of[str(vehicle)]
        pairs = list(zip(own["origin"].tolist(), own["destination"].tolist(), strict=True))
        leg, links = _links(data, pairs, row)
        part = pd.concat([own.iloc[leg].reset_index(drop=True), links], axis=1)
        part["time"] = part["depart"] + part["passed"] * (part["arrive"] - part["depart"])
        parts.append(part.assign(vehicles=1, co2_per_km=data.vehicles["co2_per_km"][row]))
    columns = [*Passage._fields, "route"]
    parts = [part[columns] for part in parts if len(part)]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)


def _legs(data: CaseData, routes: Sequence[Route]) -> pd.DataFrame:
    """Return a row for each leg that is driven, with the `load` on board."""
    legs, row_of = [], data.sites.row_of
    for index, route in enumerate(routes):
        unknown = [stop.site for stop in route.stops if stop.site not in row_of]
        if unknown or route.vehicle not in data.vehicles.row_of:
            raise InputError(
                f'route {index + 1}: the case has no "{(*unknown, route.vehicle)[0]}", so there '
                "are no link loads; give the case that the plan was made for"
            )
        if has_no_road(data, route):
            continue
        on_board = 0.0
        for stop, to in pairwise(route.stops):
            on_board = round(on_board + sum(stop.load.values()) - sum(stop.unload.values()), 9)
            drive = row_of[stop.site], row_of[to.site], stop.depart, to.arrive
            legs.append((index, route.period, route.vehicle, *drive, on_board))
    columns = "route period vehicle origin destination depart arrive load"
    return pd.DataFrame(legs, columns=columns.split())


def _links(
    data: CaseData, pairs: Sequence[tuple[int, int]], vehicle: int
) -> tuple[Ints, pd.DataFrame]:
    """Return the links between each two sites, and for each link the index of its pair.

    `passed` is the share of the leg's time that has passed on entering a link. A leg of the travel
    table shares its km among the links of the fastest path. A leg that follows no road is one
    straight link: in a case without roads, or where only the table joins the sites.
    """
    travel, roads, ids = data.travel, data.travel.roads, data.sites.ids
    names = [] if roads is None else [link[:3] for link in link_rows(roads)]
    lengths = np.zeros(0) if roads is None else roads._links["km"].to_numpy()
    paths = [_NO_PATH] * len(pairs) if roads is None else leg_paths(data, pairs, vehicle)
    ways, has_table = {}, data.travel_table is not None
    for (a, b), (path, minutes) in dict(zip(pairs, paths, strict=True)).items():
        km, passed = lengths[path], (minutes.cumsum() - minutes) / (minutes.sum() or 1)
        leg = [a], [b], vehicle
        if a != b and (roads is None or (has_table and travel.in_table(*leg).item())):
            if on_roads := sum(km.tolist()):
                km = km * travel.km(*leg).item() / on_roads
            else:
                path, km, passed = np.array([len(names)]), travel.km(*leg).ravel(), np.zeros(1)
                names.append((f"{ids[a]}>{ids[b]}", ids[a], ids[b]))
        ways[a, b] = path, km, passed
    rows, km, passed = map(np.concatenate, zip(*(ways[pair] for pair in pairs), strict=True))
    links = pd.DataFrame(names, columns=_ENDS).iloc[rows].reset_index(drop=True)
    owners = np.repeat(np.arange(len(pairs)), [len(ways[pair][0]) for pair in pairs])
    return owners, links.assign(km=km, passed=passed)
