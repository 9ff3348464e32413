"""A GTFS Schedule feed: its calendar, which gtfs_kit resolves, and its stops."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from spacetime._base.errors import InputError, suggest
from spacetime.network._geometry import Floats, straight_km
from spacetime.network._gtfs.tables import Tables


class Feed(Tables):
    """A feed's tables, with the days on which its trips run and the places of its stops."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        library = _library()
        super().__init__(Path(os.path.expanduser(path)))
        # The unit is that of shape_dist_traveled, which feeds do not state, and which is not used.
        self._feed = library.Feed(dist_units="km", **self.tables)
        self._running: dict[dt.date, set[str]] = {}
        self._zone = self._time_zone()
        self.stops = self.tables["stops"].set_index("stop_id")

    @property
    def dates(self) -> str:
        """The first and the last date of the calendar, for a message."""
        weekly, single = self.tables["calendar"], self.tables["calendar_dates"]
        days = [*weekly["start_date"], *weekly["end_date"], *single["date"]]
        if not days:
            return "no day"
        return " to ".join(f"{day[:4]}-{day[4:6]}-{day[6:]}" for day in (min(days), max(days)))

    def running(self, day: dt.date) -> set[str]:
        """Return the trips of a service day."""
        if day not in self._running:
            self._running[day] = set(self._feed.get_trips(f"{day:%Y%m%d}")["trip_id"])
        return self._running[day]

    def instant(self, day: dt.date, minutes: float) -> float:
        """Return a time on the local clock as minutes since 1970, which no clock change skews."""
        midnight = dt.datetime.combine(day, dt.time(), self._zone)
        return (midnight + dt.timedelta(minutes=minutes)).timestamp() / 60

    def start_of(self, day: dt.date) -> float:
        """Return the instant from which a service day's times count: 12 hours before its noon."""
        return self.instant(day, 720) - 720

    def may_run(
        self, trip: str | None, minutes: tuple[float, float], span: tuple[float, float]
    ) -> bool:
        """Say if a trip is under way between two instants. With None, its days are unknown.

        `minutes` are its first and its last time in a service day.
        """
        first, last = (int((at - own) // 1440) for at, own in zip(span, minutes[::-1], strict=True))
        days = (dt.date(1970, 1, 1) + dt.timedelta(days) for days in range(first - 1, last + 2))
        return any(
            span[0] - minutes[1] <= self.start_of(day) <= span[1] - minutes[0]
            and (trip is None or trip in self.running(day))
            for day in days
        )

    def stops_named(self, where: str, names: Iterable[str]) -> dict[str, float]:
        """Return some stops, and the platforms of those that are stations, each at 0 km."""
        found: list[str] = []
        for name in names:
            if name not in self.stops.index:
                hint = suggest(name, self.stops.index)
                raise InputError(f'{where}: "{name}" is not a stop_id of {self.name}{hint}')
            found += [name, *self.stops.index[self.stops["parent_station"] == name]]
        return dict.fromkeys(found, 0.0)

    def stops_near(self, where: str, point: Floats, within_km: float) -> dict[str, float]:
        """Return the km to each stop near a longitude and latitude, at which some trip calls."""
        stops = self.stops[self.stops.index.isin(self.tables["stop_times"]["stop_id"])]
        stops = stops.dropna(subset=["stop_lon", "stop_lat"])
        if stops.empty:
            raise InputError(f"{self.name}: no trip calls at a stop that has coordinates")
        km = straight_km(point, stops[["stop_lon", "stop_lat"]].to_numpy(float), lonlat=True)[0]
        if km.min() > within_km:
            raise InputError(
                f"{where}: no stop of {self.name} is within {within_km:g} km. The nearest is "
                f"{self.name_stops([stops.index[km.argmin()]])}, {km.min():,.2f} km away; move "
                "the site, raise within_km, or give its stop_id in stops"
            )
        return {stops.index[k]: float(km[k]) for k in np.argsort(km) if km[k] <= within_km}

    def name_stops(self, stops: Iterable[str], most: int = 3) -> str:
        names = [f'"{s}" ({self.stops["stop_name"][s]})'.removesuffix(" ()") for s in stops]
        return ", ".join(names[:most]) + (f" and {len(names) - most} more" * (len(names) > most))

    def _time_zone(self) -> dt.tzinfo:
        """Without a known zone, clocks are taken never to change."""
        name = next(iter(self.tables["agency"]["agency_timezone"]), "")
        try:
            return ZoneInfo(name) if name else dt.UTC
        except (LookupError, OSError, RecursionError, ValueError):
            self.warn(f'agency.txt: the time zone "{name:.60}" is unknown, so clocks never change')
            return dt.UTC


def _library() -> Any:
    try:
        import gtfs_kit
    except ImportError:
        raise ImportError(
            'reading GTFS needs gtfs_kit: pip install "spacetime-logistics[gtfs]"'
        ) from None
    return gtfs_kit
