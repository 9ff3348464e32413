"""Turn a GTFS feed's trips into a case's listed runs."""

from __future__ import annotations

import datetime as dt
import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from spacetime.network._geometry import format_line, parse_line
from spacetime.network._gtfs.feed import Feed
from spacetime.network._gtfs.rides import Ride, check_rides, rides

if TYPE_CHECKING:
    from spacetime._case.case import Case

_DAY = 1440
# A row of `runs`.
_Row = dict[str, Any]
# A period, a ride in its minutes, and the days from the first date to the service day of the ride.
_Placed = tuple[int, Ride, int]


def gtfs_tables(
    case: Case, path: Any, date: Any, vehicle: Any, stops: Any, within_km: Any, change_at: Any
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
    satellites = data.sites.ids[data.sites.having("role", "satellite")].tolist()
    known_keys("stops", stops, satellites)
    named = np.ravel(np.array(() if change_at is None else change_at, dtype=object))
    changes = [one_of("change_at", cell_text(site), satellites) for site in named]
    reach, day = number("within_km", within_km, above=0), _day(date)
    clock = clock_minutes(data.settings_name, case.clock_start)
    if clock is None or (data.periods > 1 and data.period_length is None):
        setting = 'clock_start="8:00"' if clock is None else "period_length=180"
        raise InputError(
            "a timetable needs to know when each period starts; say so, as with "
            f"case.replace({setting})"
        )

    feed, faults, rows = Feed(path), Faults(), list[_Row]()
    stops_of = cache(lambda site: _stops_of(data, feed, site, stops.get(site), reach))
    periods = _Periods(data, feed, day, clock, stops_of)
    for service in dict.fromkeys(key for key in service_keys(data.services) if key[2] == vehicle):
        between = [site for site in dict.fromkeys(changes) if site not in service[:2]]
        found = [attempt(faults, partial(stops_of, s), None) for s in (*service[:2], *between)]
        if all(found):
            rows += attempt(faults, partial(periods.runs, service, between), [])
    if faults:
        # A row that was left out may be the cause.
        faults.extend([*feed.faults, *feed.unknown_references])
    faults.raise_any()
    feed.warn_of_faults()
    periods.warn_of_idle_days()

    runs, services = pd.DataFrame(rows), case.services.copy()
    # The longest cells come last.
    runs["geometry"] = runs.pop("geometry")
    if case.runs is not None and (others := data.runs["vehicle"] != vehicle).any():
        runs = pd.concat([case.runs[others], runs], ignore_index=True)
    for column in {"first", "headway"}.intersection(services):
        services[column] = services[column].mask(data.services["vehicle"] == vehicle)
    return {"services": services, "runs": runs}


class _Periods:
    """A case's periods, placed on the calendar of a GTFS feed."""

    def __init__(
        self,
        data: CaseData,
        feed: Feed,
        day: dt.date,
        clock: float,
        stops_of: Callable[[str], Mapping[str, float]],
    ) -> None:
        self._stops_of, self._rides = stops_of, cache(self._find_rides)
        self._data, self._feed, self._day, self._clock = data, feed, day, clock
        self._length = data.period_length or _DAY
        self._end = clock + data.periods * self._length
        # No feed covers more days than this, and a huge period_length may mean "no limit".
        self._days = math.ceil(min(self._end / _DAY, 3660))

    def runs(self, service: ServiceKey, changes: Sequence[str]) -> list[_Row]:
        """Return a line's rows of `runs`: direct, and with a change at any of some satellites."""
        feed, offered, (origin, destination, vehicle) = (
            self._feed,
            service_rows(self._data),
            service,
        )
        direct, placed = self._rides(origin, destination)
        found = [(period, [ride], days, "") for period, ride, days in placed]
        for site in changes:
            transfer = self._data.sites["transfer_time"][self._data.sites.row_of[site]]
            legs = self._rides(origin, site)[1], self._rides(site, destination)[1]
            found += [(*journey, site) for journey in _connections(*legs, placed, transfer)]
        found = [
            (period, own, days, site)
            for period, own, days, site in found
            if self._within_limits(service, own)
            and ((service, 0) in offered or (service, period) in offered)
        ]
        if not feed.running(self._day) and not any(days < 0 for _, _, days, _ in found):
            raise InputError(
                f"{feed.name}: nothing runs on {self._day:%A} {self._day}; its calendar covers "
                f"{feed.dates}"
            )
        if found:
            found.sort(key=lambda run: (run[0], run[1][0].depart, run[1][-1].arrive, run[1]))
            key = {"origin": origin, "destination": destination, "vehicle": vehicle}
            return [key | {"period": period} | _cells(own, site) for period, own, _, site in found]
        line = f'from "{origin}" to "{destination}"'
        if not direct:
            named = " or ".join(f'"{site}"' for site in changes)
            nor = f", nor with one at {named} within a period" if changes else ""
            starts, ends = (feed.name_stops(self._stops_of(site)) for site in service[:2])
            raise InputError(
                f"{feed.name}: no trip goes {line} without a change{nor}. The stops tried are "
                f"{starts}, and then {ends}; give others in stops, raise within_km, name a "
                f'satellite in change_at, or take "{vehicle}" off this line'
            )
        allowed = [ride for ride in direct if self._within_limits(service, [ride])]
        raise InputError(f"{feed.name}: no trip {line} {self._why_none(service, allowed)}")

    def _find_rides(self, origin: str, destination: str) -> tuple[list[Ride], list[_Placed]]:
        """Return the feed's rides from one satellite to another, and those that fit a period."""
        start = self._feed.instant(self._day, self._clock)
        end = start + min(self._end, self._days * _DAY) - self._clock
        direct = rides(
            self._feed, self._stops_of(origin), self._stops_of(destination), (start, end)
        )
        return direct, sorted(self._placed(direct))

    def warn_of_idle_days(self) -> None:
        days = (self._day + dt.timedelta(k) for k in range(1, self._days))
        if idle := next((day for day in days if not self._feed.running(day)), None):
            message = (
                f"{self._feed.name}: the periods reach {idle}, on which nothing runs; its "
                f"calendar covers {self._feed.dates}"
            )
            warnings.warn(message, InputWarning, stacklevel=4)

    def _within_limits(self, service: ServiceKey, journey: Sequence[Ride]) -> bool:
        vehicles = self._data.vehicles
        row, minutes = vehicles.row_of[service[2]], journey[-1].arrive - journey[0].depart
        return bool(
            sum(ride.km for ride in journey) <= vehicles["max_distance"][row]
            and minutes <= vehicles["max_duration"][row] + 1e-9
        )

    def _placed(self, direct: Sequence[Ride]) -> Iterator[_Placed]:
        """Yield each ride that fits a period, in its minutes, and the days to its service day."""
        feed, latest = self._feed, max((ride.depart for ride in direct), default=0.0)
        start = feed.instant(self._day, self._clock)
        # Take one more day on each side, because a change to or from summer time moves a service
        # day by an hour.
        span = range(-int(latest // _DAY) - 1, self._days + 1)
        per_trip = Counter(ride.trip_id for ride in direct)
        trips = (feed.running(self._day + dt.timedelta(days)) & per_trip.keys() for days in span)
        count = sum(per_trip[trip] for running in trips for trip in running)
        check_rides(feed.name, count, "plan fewer days at a time")
        for days in span:
            day = self._day + dt.timedelta(days)
            running, shift = feed.running(day), feed.start_of(day) - start
            for ride in (ride for ride in direct if ride.trip_id in running):
                leaves, arrives = (round(60 * (shift + time)) / 60 for time in ride[:2])
                earlier = math.floor(leaves / self._length)
                leaves, arrives = (max(0, t - earlier * self._length) for t in (leaves, arrives))
                if 0 <= earlier < self._data.periods and arrives <= self._length:
                    yield earlier + 1, ride._replace(depart=leaves, arrive=arrives), days

    def _why_none(self, service: ServiceKey, allowed: Sequence[Ride]) -> str:
        if not allowed:
            return f'keeps the max_distance and max_duration of "{service[2]}"'
        today = [ride for ride in allowed if ride.trip_id in self._feed.running(self._day)]
        if not today:
            return f"runs on {self._day:%A} {self._day}, though some do on other days"
        return (
            f"leaves and arrives within one of its periods, between {_clock(self._clock)} and "
            f"{_clock(self._end)} on {self._day}. That day's trips leave from "
            f"{_clock(min(today).depart)} to {_clock(max(today).depart)}, and take at least "
            f"{min(ride.arrive - ride.depart for ride in today):.0f} minutes"
        )


def _connections(
    firsts: Sequence[_Placed],
    seconds: Sequence[_Placed],
    direct: Sequence[_Placed],
    transfer: float,
) -> Iterator[tuple[int, list[Ride], int]]:
    """Join rides to a satellite with rides from it, both sorted. Yield them as `_placed` does.

    Each first ride gets the second that arrives soonest, and each second the first that leaves
    last. So every vehicle can be used, and there are no more journeys than rides. A journey is left
    out if one of its two vehicles makes it alone.
    """
    whole = defaultdict(list)
    for period, ride, _ in direct:
        whole[period, ride.trip].append(ride)
    for period in sorted({period for period, _, _ in firsts}):
        one, other = (
            [(ride, days) for p, ride, days in own if p == period] for own in (firsts, seconds)
        )
        (leaves, reaches), (goes_on, arrives) = (
            np.array([ride[:2] for ride, _ in own]).reshape(-1, 2).T for own in (one, other)
        )
        trips, next_trips = (
            np.array([ride.trip for ride, _ in own], dtype=str) for own in (one, other)
        )
        pairs = set()
        for i, trip in enumerate(trips):
            able = np.flatnonzero((goes_on >= reaches[i] + transfer - 1e-9) & (next_trips != trip))
            pairs |= {(i, int(able[arrives[able].argmin()]))} if len(able) else set()
        for j, trip in enumerate(next_trips):
            able = np.flatnonzero((goes_on[j] >= reaches + transfer - 1e-9) & (trips != trip))
            pairs |= {(int(able[leaves[able].argmax()]), j)} if len(able) else set()
        for i, j in sorted(pairs):
            (first, days), (second, _) = one[i], other[j]
            alone = (*whole[period, first.trip], *whole[period, second.trip])
            if not any(r.depart >= first.depart and r.arrive <= second.arrive for r in alone):
                yield period, [first, second], days


def _cells(journey: Sequence[Ride], change_at: str) -> _Row:
    """Return what a row of `runs` says about one ride, or about two with a change between them."""
    first, last = journey[0], journey[-1]
    cells: _Row = first._asdict() | {"arrive": last.arrive, "to_stop": last.to_stop}
    del cells["trip_id"]
    if not change_at:
        return cells
    lines = [line for ride in journey if (line := parse_line(ride.geometry)) is not None]
    return cells | {
        "km": round(first.km + last.km, 3),
        "geometry": format_line(np.concatenate(lines)) if lines else "",
        "change_at": change_at,
        "first_minutes": first.arrive - first.depart,
        "second_minutes": last.arrive - last.depart,
        "second_route": last.route,
        "second_trip": last.trip,
        "change_from_stop": first.to_stop,
        "change_to_stop": last.from_stop,
    }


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
