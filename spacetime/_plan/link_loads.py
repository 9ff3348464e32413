"""Traffic on the links, by time and vehicle type."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from spacetime._base.errors import InputError
from spacetime._case.data import CaseData
from spacetime._plan.route import Route, Stop
from spacetime._plan.runs import has_no_road
from spacetime.network._roads import RoadNetwork

_KEYS = ["period", "time", "link", "from_node", "to_node", "vehicle"]
_SUMS = ["vehicles", "load", "vehicle_km", "co2"]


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


# A link's id, its two nodes and its km.
_Link = tuple[str, str, str, float]
# Links, each with the share of the leg's time that has passed on entering it.
_Way = list[tuple[_Link, float]]
_NO_PATH = (np.zeros(0, np.int64), np.zeros(0))


def link_rows(roads: RoadNetwork) -> list[_Link]:
    columns = roads._links[["link", "from_node", "to_node", "km"]]
    return list(columns.itertuples(index=False, name=None))


def tally(passages: Iterable[Passage], interval: float) -> pd.DataFrame:
    """Sum passages by link, vehicle type and the interval in which they enter."""
    table = pd.DataFrame(list(passages), columns=list(Passage._fields))
    table = table.astype(dict.fromkeys(["time", "km", "load", "co2_per_km"], float))
    table["time"] = np.floor(table["time"] / interval + 1e-9) * interval
    table["vehicle_km"] = table["vehicles"] * table["km"]
    table["co2"] = table["vehicle_km"] * table["co2_per_km"]
    return table.groupby(_KEYS, as_index=False)[_SUMS].sum()


def link_loads(data: CaseData, routes: Sequence[Route], interval: float) -> pd.DataFrame:
    legs = defaultdict(list)
    for number, route in enumerate(routes, 1):
        unknown = [stop.site for stop in route.stops if stop.site not in data.sites.row_of]
        if unknown or route.vehicle not in data.vehicles.row_of:
            raise InputError(
                f'route {number}: the case has no "{(*unknown, route.vehicle)[0]}", so there are '
                "no link loads; give the case that the plan was made for"
            )
        if has_no_road(data, route):
            continue
        on_board = 0.0
        for stop, following in pairwise(route.stops):
            on_board = round(on_board + sum(stop.load.values()) - sum(stop.unload.values()), 9)
            legs[route.vehicle].append((route.period, stop, following, on_board))
    return tally((p for name, own in legs.items() for p in _passages(data, name, own)), interval)


def _passages(
    data: CaseData, vehicle: str, legs: Sequence[tuple[int, Stop, Stop, float]]
) -> Iterator[Passage]:
    row = data.vehicles.row_of[vehicle]
    co2 = data.vehicles["co2_per_km"][row]
    pairs = list(dict.fromkeys((stop.site, to.site) for _, stop, to, _ in legs))
    ways = dict(zip(pairs, _ways(data, pairs, row), strict=True))
    for period, stop, to, on_board in legs:
        for link, passed in ways[stop.site, to.site]:
            time = stop.depart + passed * (to.arrive - stop.depart)
            yield Passage(period, time, *link, vehicle, 1, on_board, co2)


def _ways(data: CaseData, pairs: Sequence[tuple[str, str]], vehicle: int) -> Iterator[_Way]:
    """Yield the links between each two sites, on the vehicle type's own roads.

    A leg of the travel table shares its km among the links of the fastest path. A leg that follows
    no road is one straight link: in a case without roads, or where only the table joins the sites.
    """
    travel, row_of = data.travel, data.sites.row_of
    ends = [(row_of[a], row_of[b]) for a, b in pairs]
    links = [] if travel.roads is None else link_rows(travel.roads)
    paths = [_NO_PATH] * len(pairs) if travel.roads is None else travel.paths(ends, vehicle)
    for (a, b), (origin, destination), (path, minutes) in zip(pairs, ends, paths, strict=True):
        leg, driven = ([origin], [destination], vehicle), [links[link] for link in path.tolist()]
        if a != b and (travel.roads is None or travel.in_table(*leg).item()):
            km, on_roads = travel.km(*leg).item(), sum(link[3] for link in driven)
            if not on_roads:
                yield [((f"{a}>{b}", a, b, km), 0.0)]
                continue
            driven = [(*link[:3], link[3] * km / on_roads) for link in driven]
        passed = (minutes.cumsum() - minutes) / (minutes.sum() or 1)
        yield list(zip(driven, passed.tolist(), strict=True))
