"""The time that legs between sites take, when that depends on when they start.

Changes of speed cut a period into spans, and a leg has a driving time for each. A vehicle that is
under way at a change covers the share of the leg that is left at the new pace. This is the model
of Ichoua, Gendreau and Potvin (2003), in which leaving later never arrives earlier.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.tolerances import EPS


class Leg(NamedTuple):
    """The minutes of one leg in each span. The first and the last span have no end."""

    minutes: Sequence[float]
    changes: Sequence[float] = ()

    def arrival(self, time: float) -> float:
        minutes, changes = self
        span, left = bisect_right(changes, time), 1.0
        while span < len(changes) and time + left * minutes[span] > changes[span]:
            left -= (changes[span] - time) / minutes[span]
            time, span = changes[span], span + 1
        return time + left * minutes[span]

    def departure(self, time: float) -> float:
        """Return when a vehicle must leave in order to arrive at a time."""
        minutes, changes = self
        span, left = bisect_left(changes, time), 1.0
        while span and time - left * minutes[span] < changes[span - 1]:
            left -= (time - changes[span - 1]) / minutes[span]
            time, span = changes[span - 1], span - 1
        return time - left * minutes[span]


@dataclass(frozen=True)
class Legs:
    """An array of legs. `minutes` has one more axis than `km`, for the span.

    `weights` is each span's share of the period.
    """

    km: Floats
    minutes: Floats
    changes: tuple[float, ...] = ()
    weights: tuple[float, ...] = (1.0,)

    def __getitem__(self, index: Any) -> Legs:
        return Legs(self.km[index], self.minutes[index], self.changes, self.weights)

    @property
    def transposed(self) -> Legs:
        return Legs(self.km.T, self.minutes.swapaxes(0, 1), self.changes, self.weights)

    @property
    def least(self) -> Floats:
        least: Floats = self.minutes.min(axis=-1)
        return least

    @property
    def mean(self) -> Floats:
        mean: Floats = (self.minutes * self.weights).sum(axis=-1)
        return mean

    def leg(self, *index: int) -> Leg:
        return Leg(tuple(self.minutes[index].tolist()), self.changes)

    def arrival(self, times: Any) -> Floats:
        return _arrivals(self.minutes, self.changes, times)

    def departure(self, times: Any) -> Floats:
        backward = [-change for change in reversed(self.changes)]
        return -_arrivals(self.minutes[..., ::-1], backward, -np.asarray(times))


def _arrivals(minutes: Floats, changes: Sequence[float], times: Any) -> Floats:
    left: Any = 1.0
    with np.errstate(invalid="ignore", divide="ignore"):
        for span, change in enumerate(changes):
            own = minutes[..., span]
            driven = np.clip(change - times, 0.0, left * own)
            times, left = times + driven, np.maximum(left - np.where(own > 0, driven / own, 0), 0)
        arrivals: Floats = times + left * minutes[..., -1]
    return arrivals


class Step(NamedTuple):
    """A leg, and then a service that starts in [ready, due]."""

    leg: Leg
    ready: float = -math.inf
    due: float = math.inf
    service: float = 0.0


class LegSequence:
    """Steps one after another, and the times at which a vehicle can set out on them.

    At steady speeds, leaving later never makes a sequence longer. In a rush hour it may, so the
    departures that keep a limit on the duration have to be searched for.
    """

    def __init__(self, steps: Sequence[Step]) -> None:
        self.steps = steps

    def end(self, leave: float) -> float:
        for leg, ready, _, service in self.steps:
            leave = max(leg.arrival(leave), ready) + service
        return leave

    def start_by(self, end: float = math.inf) -> float:
        """Return the latest departure that keeps every window, and ends by a time."""
        for leg, _, due, service in reversed(self.steps):
            end = leg.departure(min(end - service, due))
        return end

    def first_within(self, longest: float, first: float, last: float) -> float | None:
        """Return the time nearest to `first`, towards `last`, that lasts at most `longest`."""

        def excess(leave: float) -> float:
            return self.end(leave) - leave - longest

        if excess(first) <= EPS:
            return first
        between = (t for t in self._breakpoints if min(first, last) < t < max(first, last))
        for near, far in pairwise([first, *sorted(between, key=lambda t: abs(t - first)), last]):
            if (under := excess(far)) <= EPS:
                over = excess(near)
                return near + (far - near) * min(1.0, over / (over - under))
        return None

    def quickest(self, first: float, last: float) -> tuple[float, float]:
        """Return the first and the last departure in [first, last] that last the least."""
        times = sorted({first, last, *(t for t in self._breakpoints if first < t < last)})
        durations = [self.end(time) - time for time in times]
        least = min(durations) + 1e-9
        found = [time for time, own in zip(times, durations, strict=True) if own <= least]
        return (found[0], found[-1]) if found else (first, last)

    @cached_property
    def _breakpoints(self) -> set[float]:
        """The departures between which the duration is linear."""
        times: list[float] = []
        for leg, ready, _, service in reversed(self.steps):
            arrivals = (*(time - service for time in times), ready, *leg.changes)
            times = [*(leg.departure(time) for time in arrivals if time > 0), *leg.changes]
        return set(times)
