"""The limits of the lines, for the diagnosis of a case that has no plan."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._case.data import CaseData
from spacetime._case.runs import listed_rows, service_rows
from spacetime._plan.route import Route
from spacetime._plan.runs import runs_taken, service_key_of
from spacetime._solve.diagnosis.limits import SETTINGS, Limit, largest, peak_load, switch

# In these tables a blank capacity is the vehicle's, so no value stands for "no limit".
_AMPLE = (1e6,)
# A run that waits too long misses the deadlines, so several delays are tried.
_DELAYS = (5, 10, 20, 40, 80, 160, 320)


def limits() -> list[Limit]:
    return [
        Limit("capacity", "services", "capacity", "quantity", _service_loads, tries=_AMPLE),
        Limit("capacity", "runs", "capacity", "quantity", _run_loads, tries=_AMPLE),
        Limit("runs", "services", "count", "count", _runs_made),
        Limit("timetable", "services", "first", "moment", down_to=0),
        Limit("timetable", "services", "headway", "duration", down_to=1),
        Limit(
            "last departure",
            "runs",
            "depart",
            "moment",
            values=_last_departures,
            tries=_DELAYS,
            along=("arrive",),
        ),
        switch("mode", SETTINGS, "deliver_by_mode"),
    ]


def _on_services(data: CaseData, routes: Sequence[Route]) -> Iterator[tuple[int, Route]]:
    rows = service_rows(data)
    for route in (route for route in routes if route.stage == "transport"):
        own = service_key_of(route), route.period
        yield rows[own if own in rows else (service_key_of(route), 0)], route


def _service_loads(data: CaseData, routes: Sequence[Route]) -> Floats:
    return largest(data.services, ((row, peak_load(r)) for row, r in _on_services(data, routes)))


def _run_loads(data: CaseData, routes: Sequence[Route]) -> Floats:
    taken = runs_taken(data, routes).items()
    return largest(data.runs, ((run.row, peak_load(routes[index])) for index, run in taken))


def _runs_made(data: CaseData, routes: Sequence[Route]) -> Floats:
    made = Counter((row, route.period) for row, route in _on_services(data, routes))
    return largest(data.services, ((row, count) for (row, _), count in made.items()))


def _last_departures(data: CaseData) -> Floats:
    """Return when each service's last run of a period leaves, and NaN for the other runs."""
    result = np.full(len(data.runs), math.nan)
    for rows in data.derived(listed_rows).values():
        last = list(dict(zip(data.runs["period"][rows], rows, strict=True)).values())
        result[last] = data.runs["depart"][last]
    return result
