"""Turn a GTFS feed's trips into a case's listed runs."""

from __future__ import annotations

import datetime as dt
import math
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spacetime._base.arguments import known_keys, number, one_of
from spacetime._base.errors import Faults, InputError, InputWarning
from spacetime._base.tables.cells import cell_text
from spacetime._case.data import CaseData
from spacetime._case.runs import ServiceKey, service_keys, service_rows
from spacetime._case.settings import attempt, clock_minutes
from spacetime.network._gtfs.feed import Feed
from spacetime.network._gtfs.rides import Ride, check_rides, rides

if TYPE_CHECKING:
    from spacetime._case.case import Case

_DAY = 1440


def gtfs_tables(
    case: Case, path: Any, date: Any, vehicle: Any, stops: Any, within_km: Any
) -> dict[str, pd.DataFrame]:
    """Return the `services` and `runs` of `Case.with_gtfs`."""
    data = case._data()
    if "runs" not in data.problem.rules.tables or case.services is None:
        raise InputError(f"the {data.problem.name} problem has no listed runs, so it takes no feed")
    if not isinstance(path, str | PathLike):
        raise InputError(f"feed must be the path of a .zip file or a folder, not {path!r:.60}")
    one_of("vehicle", vehicle, list(dict.fromkeys(data.services["vehicle"])))
    if not isinstance(stops := {} if stops is None else stops, Mapping):
        raise InputError(f'stops must be like {{"satellite": "stop_id"}}, not {stops!r:.60}')
    known_keys("stops", stops, data.sites.ids[data.sites.having("role", "satellite")].tolist())
    reach, day = number("within_km", within_km, above=0), _day(date)
    clock = clock_minutes(data.settings_name, case.clock_start)
    if clock is None or (data.periods > 1 and data.period_length is None):
        setting = 'clock_start="8:00"' if clock is None else "period_length=180"
        raise InputError(
            "a timetable needs to know when each period starts; say so, as with "
            f"case.replace({setting})"
        )

    feed, faults, rows = Feed(path), Faults(), list[tuple[Any, ...]]()
    periods = _Periods(data, feed, day, clock)
    stops_of = cache(lambda site: _stops_of(data, feed, site, stops.get(site), reach))
    for service in dict.fromkeys(
        service for service in service_keys(data.services) if service[2] == vehicle
    ):
        origin, destination = (
            attempt(faults, partial(stops_of, site), None) for site in service[:2]
        )
        if origin and destination:
            rows += attempt(faults, partial(periods.runs, service, origin, destination), [])
    if faults:
        # A row that was left out may be the cause.
        faults.extend([*feed.faults, *feed.unknown_references])
    faults.raise_any()
    feed.warn_of_faults()
    periods.warn_of_idle_days()

    columns = ["origin", "destination", "vehicle", "period", *Ride._fields]
    runs, services = pd.DataFrame(rows, columns=columns), case.services.copy()
    if case.runs is not None and (others := data.runs["vehicle"] != vehicle).any():
        runs = pd.concat([case.runs[others], runs], ignore_index=True)
    for column in {"first", "headway"}.intersection(services):
        services[column] = services[column].mask(data.services["vehicle"] == vehicle)
    return {"services": services, "runs": runs}


class _Periods:
    """A case's periods, placed on the calendar of a GTFS feed."""

    def __init__(self, data: CaseData, feed: Feed, day: dt.date, clock: float) -> None:
        self._data, self._feed, self._day, self._clock = data, feed, day, clock
        self._length = data.period_length or _DAY
        self._end = clock + data.periods * self._length
        # No feed covers more days than this, and a huge period_length may mean "no limit".
        self._days = math.ceil(min(self._end / _DAY, 3660))

    def runs(
        self, service: ServiceKey, origin: Mapping[str, float], destination: Mapping[str, float]
    ) -> list[tuple[Any, ...]]:
        """Return a line's rows of `runs`."""
        feed, offered = self._feed, service_rows(self._data)
        start = feed.instant(self._day, self._clock)
        end = start + min(self._end, self._days * _DAY) - self._clock
        direct = rides(feed, origin, destination, (start, end))
        allowed = [ride for ride in direct if self._within_limits(service, ride)]
        placed = sorted(
            (period, ride, days)
            for period, ride, days in self._placed(allowed)
            if (service, 0) in offered or (service, period) in offered
        )
        if not feed.running(self._day) and not any(days < 0 for *_, days in placed):
            raise InputError(
                f"{feed.name}: nothing runs on {self._day:%A} {self._day}; its calendar covers "
                f"{feed.dates}"
            )
        if placed:
            return [(*service, period, *ride) for period, ride, _ in placed]
        line = f'from "{service[0]}" to "{service[1]}"'
        if not direct:
            raise InputError(
                f"{feed.name}: no trip goes {line} without a change. The stops tried are "
                f"{feed.name_stops(origin)}, and then {feed.name_stops(destination)}; give others "
                f'in stops, raise within_km, or take "{service[2]}" off this line'
            )
        raise InputError(f"{feed.name}: no trip {line} {self._why_none(service, allowed)}")

    def warn_of_idle_days(self) -> None:
        days = (self._day + dt.timedelta(k) for k in range(1, self._days))
        if idle := next((day for day in days if not self._feed.running(day)), None):
            message = (
                f"{self._feed.name}: the periods reach {idle}, on which nothing runs; its "
                f"calendar covers {self._feed.dates}"
            )
            warnings.warn(message, InputWarning, stacklevel=4)

    def _within_limits(self, service: ServiceKey, ride: Ride) -> bool:
        vehicles = self._data.vehicles
        row, minutes = vehicles.row_of[service[2]], ride.arrive - ride.depart
        return bool(
            ride.km <= vehicles["max_distance"][row]
            and minutes <= vehicles["max_duration"][row] + 1e-9
        )

    def _placed(self, direct: Sequence[Ride]) -> Iterator[tuple[int, Ride, int]]:
        """Yield each ride that fits a period, in its minutes, and the days to its service day."""
        feed, latest = self._feed, max((ride.depart for ride in direct), default=0.0)
        start = feed.instant(self._day, self._clock)
        # Take one more day on each side, because a change to or from summer time moves a service
        # day by an hour.
        span = range(-int(latest // _DAY) - 1, self._days + 1)
        per_trip = Counter(ride.trip for ride in direct)
        trips = (feed.running(self._day + dt.timedelta(days)) & per_trip.keys() for days in span)
        count = sum(per_trip[trip] for running in trips for trip in running)
        check_rides(feed.name, count, "plan fewer days at a time")
        for days in span:
            day = self._day + dt.timedelta(days)
            running, shift = feed.running(day), feed.start_of(day) - start
            for ride in (ride for ride in direct if ride.trip in running):
                leaves, arrives = (round(60 * (shift + time)) / 60 for time in ride[:2])
                earlier = math.floor(leaves / self._length)
                leaves, arrives = (max(0, t - earlier * self._length) for t in (leaves, arrives))
                if 0 <= earlier < self._data.periods and arrives <= self._length:
                    yield earlier + 1, ride._replace(depart=leaves, arrive=arrives), days

    def _why_none(self, service: ServiceKey, allowed: Sequence[Ride]) -> str:
        if not allowed:
            return f'keeps the max_distance and max_duration of "{service[2]}"'
        today = [ride for ride in allowed if ride.trip in self._feed.running(self._day)]
        if not today:
            return f"runs on {self._day:%A} {self._day}, though some do on other days"
        return (
            f"leaves and arrives within one of its periods, between {_clock(self._clock)} and "
            f"{_clock(self._end)} on {self._day}. That day's trips leave from "
            f"{_clock(min(today).depart)} to {_clock(max(today).depart)}, and take at least "
            f"{min(ride.arrive - ride.depart for ride in today):.0f} minutes"
        )


def _stops_of(
    data: CaseData, feed: Feed, site: str, given: Any, within_km: float
) -> dict[str, float]:
    """Return a satellite's stops, with their km from it."""
    if given is not None:
        names = [cell_text(name) for name in np.ravel(np.array(given, dtype=object))]
        return feed.stops_named(f'stops["{site}"]', names or [""])
    row = data.sites.row_of[site]
    where = f'{data.sites.where(row)}, "{site}"'
    point = np.array([data.sites["lon"][row], data.sites["lat"][row]])
    if np.isnan(point).any():
        if not data.travel.lonlat:
            raise InputError(f"{where}: has no lon and lat, so give its stop_id in stops")
        point = data.travel.points[row]
    return feed.stops_near(where, point, within_km)


def _day(date: Any) -> dt.date:
    try:
        day = date.date() if isinstance(date, dt.datetime) else dt.date.fromisoformat(str(date))
        if 1900 <= day.year < 9000:
            return day
    except ValueError:
        pass
    raise InputError(f'date must be a day such as "2014-06-02", not {date!r:.60}')


def _clock(minutes: float) -> str:
    return f"{minutes // 60:.0f}:{minutes % 60 // 1:02.0f}"
