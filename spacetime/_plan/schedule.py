"""Turn a solver's sequence of calls into a timed route."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from spacetime._case.data import CaseData
from spacetime._case.runs import Run
from spacetime._plan.route import Route, Stop
from spacetime._travel.legs import Step, Way


@dataclass
class Call:
    """A call that has no times yet. Sites are rows; goods are ids, as in a `Stop`."""

    site: int
    ready: float = 0.0
    due: float = math.inf
    load: Counter[str] = field(default_factory=Counter)
    unload: Counter[str] = field(default_factory=Counter)


class Itinerary:
    """A vehicle's calls, with the legs between them. The first and the last take no service.

    Consecutive calls at a site are one visit, unless the later one could make the vehicle wait.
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
        legs = data.travel.legs(sites[:-1], sites[1:], vehicle, period)
        self.km = float(legs.km.diagonal().sum())
        service = [*data.sites["service_time"][sites[1:-1]].tolist(), 0.0]
        self._way = Way(
            [
                Step(legs.leg(k, k), float(call.ready), float(call.due), service[k])
                for k, call in enumerate(self.calls[1:])
            ]
        )
        self._start_by = self._way.start_by(data.horizon)
        # At constant speeds, the limit excludes no departure time that `route` would choose.
        self._longest = data.vehicles["max_duration"][vehicle] if legs.changes else math.inf

    @property
    def latest_departure(self) -> float:
        return self._nearest_within_limit(self._start_by, 0.0)

    def route(self, *, release: float = 0.0, mode: str | None = None) -> Route:
        """Return the route that ends earliest, leaving after `release` and with no idle start."""
        leave = self._nearest_within_limit(release, max(release, self._start_by))
        time = max(leave, min(self._start_by, self._way.start_by(self._way.end(leave))))
        stops = [timed_stop(self._data, self.calls[0], time, time)]
        for call, step in zip(self.calls[1:], self._way.steps, strict=True):
            arrive = step.leg.arrival(time)
            time = max(arrive, step.ready) + step.service
            stops.append(timed_stop(self._data, call, arrive, time))
        vehicles, row = self._data.vehicles, self._vehicle
        cost = float(vehicles["fixed_cost"][row] + vehicles["cost_per_km"][row] * self.km)
        return Route(
            vehicles["stage"][row], self._period, vehicles.ids[row], cost, tuple(stops), mode=mode
        )

    def _nearest_within_limit(self, first: float, last: float) -> float:
        if self._longest == math.inf or self._start_by < 0:
            return first
        found = self._way.first_within(self._longest, first, last)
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
