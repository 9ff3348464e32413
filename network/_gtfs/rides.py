"""The rides that a feed's trips offer from some stops to others, without a change."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spacetime._base.errors import InputError
from spacetime.network._geometry import Floats
from spacetime.network._gtfs.feed import Feed
from spacetime.network._gtfs.shapes import km_at_stops

# The pickup_type or drop_off_type of a call at which nobody may get on, or off.
_NOT_SERVED = 1
# On one line: of all the feed's trips, and over all of a case's days.
MOST_RIDES = 1_000_000


class Ride(NamedTuple):
    """Part of one vehicle's trip. Times are minutes into its service day, and may pass 24 hours."""

    depart: float
    arrive: float
    km: float
    route: str
    trip: str
    from_stop: str
    to_stop: str


def rides(feed: Feed, origin: Mapping[str, float], destination: Mapping[str, float]) -> list[Ride]:
    """Return the rides of all days. Each end maps its stops to their km from it."""
    boarding = {s: km for s, km in origin.items() if km <= destination.get(s, math.inf)}
    alighting = {s: km for s, km in destination.items() if s not in boarding}
    calls, trips = feed.tables["stop_times"], feed.tables["trips"]
    for stops in (boarding, alighting):
        calling = calls["trip_id"][calls["stop_id"].isin(list(stops))]
        trips = trips[trips["trip_id"].isin(calling)]
    calls = _calls(feed, calls[calls["trip_id"].isin(trips["trip_id"]) & (calls["stop_id"] != "")])
    columns = {name: calls[name].to_numpy() for name in calls}
    positions, repeats = calls.groupby("trip_id").indices, _repeats(feed, trips["trip_id"])
    routes, shapes = feed.tables["routes"], _shapes(feed, trips["shape_id"])
    names = dict(zip(routes["route_id"], routes["route_short_name"], strict=True))

    found, measured = list[Ride](), dict[tuple[str, ...], Floats]()
    for trip, route, shape in trips[["trip_id", "route_id", "shape_id"]].to_numpy():
        own = {name: values[positions[trip]] for name, values in columns.items()}
        at, on, off = own["stop_id"].tolist(), own["pickup_type"], own["drop_off_type"]
        legs = list(_legs(at, boarding, alighting, on != _NOT_SERVED, off != _NOT_SERVED))
        if not legs:
            continue
        if (pattern := (shape, *at)) not in measured:
            points = np.column_stack([own["lon"], own["lat"]])
            measured[pattern] = km_at_stops(points, shapes.get(shape, points[:0]))
        km, where = measured[pattern], f'{feed.name} stop_times.txt: trip "{trip}"'
        arrive, depart = _times(where, own["arrive"], own["depart"], km)
        # The times of a trip in frequencies.txt only say how long it takes from its first stop.
        starts = repeats.get(trip, [depart[0]])
        check_rides(feed.name, len(found) + len(starts) * len(legs))
        for shift in [start - depart[0] for start in starts]:
            for i, j in legs:
                times, length = (depart[i] + shift, arrive[j] + shift), round(km[j] - km[i], 3)
                found.append(Ride(*times, length, names.get(route) or route, trip, at[i], at[j]))
    return found


def check_rides(where: str, count: float, remedy: str = "cut the feed down") -> None:
    """Refuse too many rides, before they are listed."""
    if count > MOST_RIDES:
        raise InputError(
            f"{where}: gives over {MOST_RIDES:,} departures on one line, which is the limit; "
            f"{remedy}"
        )


def _calls(feed: Feed, calls: pd.DataFrame) -> pd.DataFrame:
    """Put some trips' stop times in order, with their minutes and positions."""
    calls = feed.distinct("stop_times", calls, ["trip_id", "stop_sequence"])
    lon, lat = feed.stops.reindex(calls["stop_id"])[["stop_lon", "stop_lat"]].to_numpy(float).T
    lost = np.isnan(lon + lat)
    feed.refuse("stop_times", calls, "stop_id", lost, "in stops.txt, with its position")
    timed = calls[["trip_id", "stop_id", "stop_sequence", "pickup_type", "drop_off_type"]].assign(
        arrive=feed.minutes("stop_times", calls, "arrival_time"),
        depart=feed.minutes("stop_times", calls, "departure_time"),
        lon=lon,
        lat=lat,
    )
    return timed.sort_values("stop_sequence", kind="stable")


def _legs(
    stops: Sequence[str],
    boarding: Mapping[str, float],
    alighting: Mapping[str, float],
    takes_on: NDArray[np.bool_],
    lets_off: NDArray[np.bool_],
) -> Iterator[tuple[int, int]]:
    """Yield the calls at which goods get on and off, each time that a trip goes their way.

    They get on at its last pass of the origin, and off at its first pass of the destination. Of the
    stops of a pass they use the nearest, and of equals the one that makes the shorter ride.
    """
    board = None
    for (on, off), calls in groupby(
        range(len(stops)), key=lambda k: (stops[k] in boarding, stops[k] in alighting)
    ):
        if on and (able := [k for k in calls if takes_on[k]]):
            board = min(reversed(able), key=lambda k: boarding[stops[k]])
        elif off and board is not None and (able := [k for k in calls if lets_off[k]]):
            yield board, min(able, key=lambda k: alighting[stops[k]])
            board = None


def _times(where: str, arrive: Floats, depart: Floats, km: Floats) -> tuple[Floats, Floats]:
    """Fill in a trip's blank times, at an even speed between the calls that have one."""
    arrive, depart = (np.where(np.isnan(a), b, a) for a, b in ((arrive, depart), (depart, arrive)))
    timed, blank = np.flatnonzero(~np.isnan(arrive)), np.flatnonzero(np.isnan(arrive))
    if np.isnan(arrive[[0, -1]]).any():
        raise InputError(f"{where} needs a time at its first stop and at its last")
    if (np.diff(np.column_stack([arrive, depart])[timed].ravel()) < 0).any():
        raise InputError(f"{where} goes back in time; after midnight, write 24:10:00 for 0:10")
    following = np.searchsorted(timed, blank)
    before, after = timed[following - 1], timed[following]
    share = (km[blank] - km[before]) / np.maximum(km[after] - km[before], 1e-9)
    seconds = np.round(60 * share * (arrive[after] - depart[before]))
    arrive[blank] = depart[blank] = depart[before] + seconds / 60
    return arrive, depart


def _repeats(feed: Feed, trips: Collection[str]) -> dict[str, list[float]]:
    """Return when each trip of frequencies.txt leaves its first stop. None does at an end_time."""
    rows = feed.tables["frequencies"]
    rows = rows[rows["trip_id"].isin(trips)].drop_duplicates()
    start, end = (
        np.round(60 * feed.minutes("frequencies", rows, column))
        for column in ("start_time", "end_time")
    )
    feed.refuse("frequencies", rows, "start_time", np.isnan(start), "a time")
    feed.refuse("frequencies", rows, "end_time", ~(end >= start), "a time from start_time on")
    spans = rows.assign(start=start, end=end).sort_values(["start", "end"])
    overlaps = spans["start"] < spans.groupby("trip_id")["end"].shift()
    feed.refuse("frequencies", spans, "start_time", overlaps, "outside its trip's other spans")
    count = np.ceil((end - start) / rows["headway_secs"]).sum()
    check_rides(f"{feed.name} frequencies.txt", count, "check that headway_secs is in seconds")
    starts: dict[str, list[float]] = defaultdict(list)
    for trip, *span in zip(rows["trip_id"], start, end, rows["headway_secs"], strict=True):
        starts[trip] += (np.arange(*span) / 60).tolist()
    return starts


def _shapes(feed: Feed, wanted: Collection[str]) -> dict[str, Floats]:
    points, axes = feed.tables["shapes"], ["shape_pt_lon", "shape_pt_lat"]
    points = points[points["shape_id"].isin(wanted)]
    ordered = points.sort_values("shape_pt_sequence", kind="stable")
    return {shape: own[axes].to_numpy(float) for shape, own in ordered.groupby("shape_id")}
