"""The departures of a service with a headway, in a form that the kernels of both searches call."""

from __future__ import annotations

from spacetime._routing import timetable
from spacetime._search.compile.jit import inlined

next_departure = inlined(timetable.next_departure)
last_departure = inlined(timetable.last_departure)
