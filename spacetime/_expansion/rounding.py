"""Round link times to whole steps, such that earliest arrivals are right on average.

Most links take much less than a step. Rounding them all up doubles a trip's time. Rounding each at
random is biased too, because the fastest path picks the links that were rounded down. So two things
are done:

- Parallel lines are laid across each direction of travel, one step of driving apart. A link takes
  a step for each line that it crosses. Parallel streets cross the same lines, so a path gains
  little by changing streets.
- The gain that remains is measured from a sample of origins. The thresholds for rounding up are
  then scaled until that gain is cancelled.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime.network._driving import Driving
from spacetime.network._geometry import to_plane
from spacetime.network._paths import Router
from spacetime.network._roads import RoadNetwork

_MARGIN = 1e-7
_ORIGINS, _FEWEST_ORIGINS, _MOST_CELLS = 96, 16, 2_000_000
_FIRST_GUESS = slice(None, None, 8)
_TOLERANCE, _TRIES = 0.004, 8
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Rounded:
    """Driving on a grid. A link's time goes up to a whole step if the rest is over its threshold.

    The threshold is the same at all times, so leaving later still never arrives earlier.
    """

    driving: Driving
    step: float
    thresholds: Floats

    def ticks(self, links: Any, times: Any) -> Floats:
        """Return `arrival` as a number of steps."""
        ticks: Floats = np.ceil(
            self.driving.arrival(links, times) / self.step - self.thresholds[links]
        )
        return ticks

    def arrival(self, links: Any, times: Any) -> Floats:
        return self.ticks(links, times) * self.step + 0.0

    def departure(self, links: Any, times: Any) -> Floats:
        last = self.driving.departure(links, times + self.thresholds[links] * self.step)
        starts: Floats = np.floor(last / self.step) * self.step
        return starts


def unbiased(roads: RoadNetwork, driving: Driving, step: float, horizon: float) -> Rounded:
    """Return a rounding that keeps the total time of the trips within the horizon."""
    size, times = len(roads._nodes), np.linspace(0, horizon, 1 if driving.steady else 13)
    links = np.arange(len(roads._tails))[:, None]
    steps = (driving.arrival(links, times) - times).mean(axis=1) / step
    to_line = _steps_to_line(roads, steps)
    count = min(size, _ORIGINS, max(_FEWEST_ORIGINS, _MOST_CELLS // size))
    origins = (2 * np.arange(count) + 1) * size // (2 * count)
    exact = _lengths(roads, steps, origins)
    trips = exact <= horizon / step

    def thresholds(scale: float) -> Floats:
        return np.clip(scale * to_line, _MARGIN, 1 - _MARGIN)

    def bias(sample: slice, scale: float) -> float:
        rounded = _lengths(roads, np.abs(np.ceil(steps - thresholds(scale))), origins[sample])
        # The added step keeps the logarithm finite where no trip takes any time.
        total, true = (own[trips[sample]].sum() + 1 for own in (rounded, exact[sample]))
        return math.log(total / true)

    all_up, even = bias(_FIRST_GUESS, 0), bias(_FIRST_GUESS, 1)
    slope = min(even - all_up, -_TOLERANCE)
    guess = _root(partial(bias, _FIRST_GUESS), min(1, max(0, -all_up / slope)), slope)
    return Rounded(driving, step, thresholds(_root(partial(bias, slice(None)), guess, slope)))


def _steps_to_line(roads: RoadNetwork, steps: Floats) -> Floats:
    """Return how far each link's start lies before the next line, in steps at the link's speed."""
    points, km = roads._points, roads._links["km"].to_numpy()
    if roads.crs is None:
        return np.asarray(np.arange(1, len(km) + 1) * _GOLDEN % 1, dtype=np.float64)
    x, y = (to_plane(points, points[0]) if roads.crs == "lonlat" else points).T
    start = (x + 1j * y)[roads._tails]
    heading = np.angle((x + 1j * y)[roads._heads] - start)
    # Four directions, at right angles and along most of the streets.
    main = np.angle((km * np.exp(4j * heading)).sum()) / 4
    quarter = np.round((heading - main) / (math.pi / 2)) % 4
    along = (start * np.exp(-1j * (main + quarter * math.pi / 2))).real
    pace = np.divide(steps, km, out=np.zeros(len(km)), where=km > 0)
    distance: Floats = ((quarter + 1) * _GOLDEN - along * pace) % 1
    return distance


def _lengths(roads: RoadNetwork, weights: Floats, origins: Array) -> Floats:
    """Return the least sum of weights from each origin to every node."""
    size = len(roads._nodes)
    router = Router(size, roads._tails, roads._heads, weights, np.ones(len(weights)))
    return router.matrices(origins, np.arange(size))[0]


def _root(falling: Callable[[float], float], start: float, slope: float) -> float:
    """Return where a function that falls in jumps comes nearest to zero, between 0 and 2."""
    low, high, at, tried = 0.0, 2.0, start, {}
    for _ in range(_TRIES):
        value = falling(at)
        tried[at] = abs(value)
        if abs(value) < _TOLERANCE:
            break
        low, high = (at, high) if value > 0 else (low, at)
        at = at - value / slope if low < at - value / slope < high else (low + high) / 2
    return min(tried, key=tried.__getitem__)
