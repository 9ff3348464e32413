"""The rides that a feed's trips offer from some stops to others, without a change."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spacetime._base.errors import Faults, InputError
from spacetime.network._geometry import Floats
from spacetime.network._gtfs.feed import Feed
from spacetime.network._gtfs.shapes import TripPath

# The pickup_type or drop_off_type of a call at which nobody may get on, or off.
_NOT_SERVED = 1
# On one line: of all the feed's trips, and over all of a case's days.
MOST_RIDES = 1_000_000
_DAY = 1440
_BACKWARDS = "goes back in time; after midnight, write 24:10:00 for 0:10"
# How far a trip whose first or last time is unreadable may reach beyond its other times.
_MARGIN_MINUTES = 180


class Ride(NamedTuple):
    """Part of one vehicle's trip. Times are minutes into its service day, and may pass 24 hours."""

    depart: float
    arrive: float
    km: float
    route: str
    trip: str
    from_stop: str
    to_stop: str
    geometry: str
    trip_id: str  # As the feed has it. `trip` also has the start of a trip in frequencies.txt.


def rides(
    feed: Feed,
    origin: Mapping[str, float],
    destination: Mapping[str, float],
    span: tuple[float, float],
) -> list[Ride]:
    """Return the rides of all days. Each end maps its stops to their km from it.

    A faulty trip is refused if it may run within `span`, the instants at which the case starts and
    ends. Otherwise it is left out, and its fault is in `feed.faults`.
    """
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

    found, measured = list[Ride](), dict[tuple[str, ...], TripPath]()
    refused, past_midnight = Faults(), list[str]()
    keys = ["trip_id", "route_id", "shape_id", "service_id"]
    for trip, route, shape, service in trips[keys].to_numpy():
        if trip not in positions:
            continue
        own = {name: values[positions[trip]] for name, values in columns.items()}
        at, on, off = own["stop_id"].tolist(), own["pickup_type"], own["drop_off_type"]
        legs = list(_legs(at, boarding, alighting, on != _NOT_SERVED, off != _NOT_SERVED))
        calendar = feed.faults_of("service_id", service)
        faults = [*feed.faults_of("trip_id", trip), *calendar]
        # The calls of a faulty trip may be out of order.
        if not legs and not faults:
            continue
        faults += [fault for stop in at for fault in feed.faults_of("stop_id", stop)]
        written = np.column_stack([own["arrive"], own["depart"]])
        clock, where = _past_midnight(written), f'{feed.name} stop_times.txt: trip "{trip}"'
        if not faults and (cause := _time_fault(written)):
            faults.append(f"{where} {cause}")
        if faults:
            reach = _reach(clock, repeated=trip in repeats)
            needed = feed.may_run(None if calendar else trip, reach, span)
            if not needed or faults[0] != f"{where} {_BACKWARDS}" or _time_fault(clock):
                (refused if needed else feed.faults).extend(faults)
                continue
            past_midnight.append(trip)
        if (pattern := (shape, *at)) not in measured:
            points = np.column_stack([own["lon"], own["lat"]])
            measured[pattern] = TripPath(points, shapes.get(shape, points[:0]))
        path = measured[pattern]
        km = path.km
        arrive, depart = _times(clock[:, 0], clock[:, 1], km)
        # The times of a trip in frequencies.txt only say how long it takes from its first stop.
        starts = repeats.get(trip, [depart[0]])
        check_rides(feed.name, len(found) + len(starts) * len(legs))
        for start in starts:
            # Each departure of a repeated trip is another vehicle.
            shift, name = start - depart[0], f"{trip}@{_clock(start)}" if trip in repeats else trip
            for i, j in legs:
                times, length = (depart[i] + shift, arrive[j] + shift), round(km[j] - km[i], 3)
                named = (names.get(route) or route, name, at[i], at[j])
                found.append(Ride(*times, length, *named, path.between(i, j), trip))
    refused.raise_any()
    if past_midnight:
        feed.warn(
            "stop_times.txt: trips whose times start again at midnight, so that 0:10 was read as "
            f'24:10: {len(past_midnight):,}, such as "{past_midnight[0]}"'
        )
    return found


def check_rides(where: str, count: float, remedy: str = "cut the feed down") -> None:
    """Refuse too many rides, before they are listed."""
    if count > MOST_RIDES:
        raise InputError(
            f"{where}: gives over {MOST_RIDES:,} departures on one line, which is the limit; "
            f"{remedy}"
        )


def _clock(minutes: float) -> str:
    seconds = round(60 * minutes)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _calls(feed: Feed, calls: pd.DataFrame) -> pd.DataFrame:
    """Put some trips' stop times in order, with their minutes and positions."""
    calls = feed.distinct("stop_times", calls, ["trip_id", "stop_sequence"])
    lon, lat = feed.stops.reindex(calls["stop_id"])[["stop_lon", "stop_lat"]].to_numpy(float).T
    # A stop that is unknown or faulty has been recorded already.
    sound = [
        s
        for s in set(calls["stop_id"])
        if s in feed.stops.index and not feed.faults_of("stop_id", s)
    ]
    unplaced = np.isnan(lon + lat) & calls["stop_id"].isin(sound)
    feed.note("stop_times", calls, "stop_id", unplaced, "in stops.txt, with its position")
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


def _past_midnight(times: Floats) -> Floats:
    """Add a day to the times that follow a step back of over 12 hours, as from 23:50 to 0:10."""
    times = times.copy()
    given = ~np.isnan(times)
    times[given] += _DAY * np.cumsum(np.diff(times[given], prepend=0) < -_DAY / 2)
    return times


def _time_fault(times: Floats) -> str:
    """Say what is wrong with a trip's times, which have a row of arrival and departure per call."""
    if np.isnan(times[[0, -1]]).all(axis=1).any():
        return "needs a time at its first stop and at its last"
    return _BACKWARDS if (np.diff(times[~np.isnan(times)]) < 0).any() else ""


def _reach(times: Floats, *, repeated: bool) -> tuple[float, float]:
    """Return the first and the last minute of its service day at which a faulty trip may run."""
    if repeated or np.isnan(times).all():
        return 0, 2 * _DAY
    margin = _MARGIN_MINUTES * np.isnan(times[[0, -1]]).any()
    return np.nanmin(times) - margin, np.nanmax(times) + margin


def _times(arrive: Floats, depart: Floats, km: Floats) -> tuple[Floats, Floats]:
    """Fill in a trip's blank times, at an even speed between the calls that have one."""
    arrive, depart = (np.where(np.isnan(a), b, a) for a, b in ((arrive, depart), (depart, arrive)))
    timed, blank = np.flatnonzero(~np.isnan(arrive)), np.flatnonzero(np.isnan(arrive))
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
    feed.note("frequencies", rows, "start_time", np.isnan(start), "a time")
    feed.note("frequencies", rows, "end_time", ~(end >= start), "a time from start_time on")
    spans = rows.assign(start=start, end=end).sort_values(["start", "end"])
    overlaps = spans["start"] < spans.groupby("trip_id")["end"].shift()
    feed.note("frequencies", spans, "start_time", overlaps, "outside its trip's other spans")
    starts: dict[str, list[float]] = {trip: [] for trip in rows["trip_id"]}
    sound = np.array([not feed.faults_of("trip_id", trip) for trip in rows["trip_id"]], dtype=bool)
    rows, start, end = rows[sound], start[sound], end[sound]
    count = np.ceil((end - start) / rows["headway_secs"]).sum()
    check_rides(f"{feed.name} frequencies.txt", count, "check that headway_secs is in seconds")
    for trip, *span in zip(rows["trip_id"], start, end, rows["headway_secs"], strict=True):
        starts[trip] += (np.arange(*span) / 60).tolist()
    return starts


def _shapes(feed: Feed, wanted: Collection[str]) -> dict[str, Floats]:
    points, axes = feed.tables["shapes"], ["shape_pt_lon", "shape_pt_lat"]
    points = points[points["shape_id"].isin(wanted)]
    points = points.drop_duplicates()
    repeated = points[points.duplicated(["shape_id", "shape_pt_sequence"])]
    if len(repeated):
        feed.warn(
            f"shapes.txt row {repeated.index[0]}: shape_pt_sequence is repeated within its "
            "shape_id, so the km along this shape may be wrong"
        )
    ordered = points.sort_values("shape_pt_sequence", kind="stable")
    return {shape: own[axes].to_numpy(float) for shape, own in ordered.groupby("shape_id")}
