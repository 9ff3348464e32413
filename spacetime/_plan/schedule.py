"""Turn a solver's sequence of calls into a timed route."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._case.data import CaseData
from spacetime._case.runs import Run
from spacetime._plan.route import Route, Stop
from spacetime._travel.legs import LegSequence, Step

# A vehicle's `stop_time` is spent at sites with these roles.
_ROLES_WITH_STOP_TIME = ("customer", "store", "community")


def visit_minutes(data: CaseData, sites: Any, vehicle: int) -> Floats:
    """Return how long a vehicle type stays at each site: its service, and any `stop_time`."""
    minutes: Floats = data.sites["service_time"][sites]
    if stop_time := data.vehicles["stop_time"][vehicle]:
        minutes = minutes + stop_time * np.isin(data.sites["role"][sites], _ROLES_WITH_STOP_TIME)
    return minutes


@dataclass
class Call:
    """A call that has no times yet. Sites are rows; goods are ids, as in a `Stop`.

    Service starts in [ready, due]. Where a trip begins, `ready` is when its goods are released.
    """

    site: int
    ready: float = 0.0
    due: float = math.inf
    load: Counter[str] = field(default_factory=Counter)
    unload: Counter[str] = field(default_factory=Counter)


class Itinerary:
    """A vehicle's calls, with the legs between them. The first and the last take no service.

    Consecutive calls at a site are one visit, unless the later one could make the vehicle wait.
    A delivery van that loads at its start again is reloading, and begins a new trip there.

    Attributes
    ----------
    calls, km
        The calls, with those of one visit joined, and the length of the whole route.
    trip_starts
        The position in `calls` at which each trip is loaded. The first is 0.
    """

    def __init__(self, data: CaseData, period: int, vehicle: int, calls: Sequence[Call]) -> None:
        self._data, self._period, self._vehicle = data, period, vehicle
        self.calls = [calls[0]]
        for before, call in pairwise(calls[:-1]):
            last = self.calls[-1]
            if len(self.calls) > 1 and call.site == last.site and call.ready <= before.ready:
                load, unload = last.load + call.load, last.unload + call.unload
                self.calls[-1] = Call(last.site, last.ready, min(last.due, call.due), load, unload)
            else:
                self.calls.append(call)
        self.calls.append(calls[-1])
        sites = [call.site for call in self.calls]
        inner = self.calls[1:-1] if data.vehicles["stage"][vehicle] == "delivery" else []
        self.trip_starts = [
            0,
            *(k for k, c in enumerate(inner, 1) if c.load and c.site == sites[0]),
        ]
        legs = data.travel.legs_along(sites, vehicle, period)
        self.km = float(legs.km.sum())
        service = [*visit_minutes(data, sites[1:-1], vehicle).tolist(), 0.0]
        self._steps = [
            Step(legs.leg(k), float(call.ready), float(call.due), service[k])
            for k, call in enumerate(self.calls[1:])
        ]
        reload_time = float(data.vehicles["reload_time"][vehicle])
        for k in self.trip_starts[1:]:
            # The vehicle leaves at max(arrival + reload_time, release).
            leg, release = self._steps[k - 1][:2]
            self._steps[k - 1] = Step(leg, release - reload_time, service=reload_time)
        self._legs = LegSequence(self._steps)
        self._start_by = self._legs.start_by(data.horizon)
        self._wage = float(data.vehicles["cost_per_hour"][vehicle]) / 60
        self._longest = float(data.vehicles["max_duration"][vehicle])
        self._has_rush_hours = bool(legs.changes)

    @property
    def latest_departure(self) -> float:
        return self._nearest_within_limit(self._legs, self._start_by, 0.0)

    def deadlines(self, *, at_least_cost: bool = False) -> list[float]:
        """Return the minute by which each trip's goods must be ready, for the route to be allowed.

        With `at_least_cost`, waiting for the goods must not add to the wages either.
        """
        leave = self.latest_departure
        end = min(self._data.horizon, leave + self._longest) if leave >= 0 else math.inf
        if at_least_cost and self._wage and self.calls[0].ready <= leave < math.inf:
            if self._has_rush_hours:
                leave = self._legs.quickest(self.calls[0].ready, leave)[1]
            end = min(end, self._legs.end(leave))
        return [leave, *(LegSequence(self._steps[k:]).start_by(end) for k in self.trip_starts[1:])]

    def route(
        self,
        *,
        release: float | Sequence[float] = 0.0,
        mode: str | None = None,
        leave_by: float = math.inf,
    ) -> Route:
        """Return the route with the least wages that ends earliest, with no idle start.

        `release` is when the goods are ready: one minute for all trips, or one for each. The route
        does not put off its start beyond `leave_by` to save wages.
        """
        releases, steps = np.broadcast_to(release, len(self.trip_starts)).tolist(), [*self._steps]
        for k, ready in zip(self.trip_starts[1:], releases[1:], strict=True):
            step = steps[k - 1]
            steps[k - 1] = step._replace(ready=max(step.ready, ready - step.service))
        legs, earliest = LegSequence(steps), max(releases[0], self.calls[0].ready)
        leave = self._nearest_within_limit(legs, earliest, max(earliest, self._start_by))
        if self._wage and self._has_rush_hours and leave < (last := min(self._start_by, leave_by)):
            leave = legs.quickest(leave, last)[0]
        start = time = max(leave, min(self._start_by, legs.start_by(legs.end(leave))))
        stops = [timed_stop(self._data, self.calls[0], time, time)]
        for call, step in zip(self.calls[1:], steps, strict=True):
            arrive = step.leg.arrival(time)
            time = max(arrive, step.ready) + step.service
            stops.append(timed_stop(self._data, call, arrive, time))
        vehicles, row = self._data.vehicles, self._vehicle
        cost = float(vehicles["fixed_cost"][row]) + float(self._data.km_price[row]) * self.km
        if self._wage:
            cost += self._wage * float(arrive - start)
        return Route(
            vehicles["stage"][row], self._period, vehicles.ids[row], cost, tuple(stops), mode=mode
        )

    def _nearest_within_limit(self, legs: LegSequence, first: float, last: float) -> float:
        # At constant speeds, the limit excludes no departure time that `route` would choose.
        if not self._has_rush_hours or self._longest == math.inf or self._start_by < 0:
            return first
        found = legs.first_within(self._longest, first, last)
        return first if found is None else found


def listed_route(data: CaseData, period: int, run: Run, calls: Sequence[Call]) -> Route:
    """Return the route of a listed run, whose two calls have the timetable's times."""
    times, vehicle = (run.depart, run.arrive), data.runs["vehicle"][run.row]
    stops = tuple(timed_stop(data, c, time, time) for c, time in zip(calls, times, strict=True))
    return Route("transport", period, vehicle, run.cost, stops, mode=vehicle)


def timed_stop(data: CaseData, call: Call, arrive: float, depart: float) -> Stop:
    site = data.sites.ids[call.site]
    return Stop(site, _tidy(arrive), _tidy(depart), _goods(call.load), _goods(call.unload))


def _tidy(minutes: float) -> float:
    return round(float(minutes), 9) + 0.0


def _goods(goods: Mapping[str, float]) -> dict[str, float]:
    return {key: int(n) if n % 1 == 0 else float(n) for key, n in goods.items() if n > 0}
