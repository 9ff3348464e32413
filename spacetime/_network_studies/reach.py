"""Where a vehicle can be, and when: paths, isochrones and prisms as tables."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.arguments import number, whole
from spacetime._base.arrays import Array, Floats
from spacetime._base.errors import InputError
from spacetime._expansion.journeys import Journeys
from spacetime._expansion.roads import RoadLevel
from spacetime._expansion.search import TINY
from spacetime.network._schema import id_list

_CELLS_AT_ONCE = 200_000


class Reach:
    """Studies of one road level, with true times or, if `rounded`, with those of its arcs."""

    def __init__(self, level: RoadLevel, rounded: bool) -> None:
        self._level, self._roads, self._rounded = level, level.roads, rounded
        self._journeys = Journeys(level.roads, level.rounded if rounded else level.driving)

    def earliest_arrivals(self, origin: Any, depart: float) -> pd.DataFrame:
        times, via = self._earliest(origin, depart)
        table = self._nodes(times, arrive=times, minutes=times - depart, link=self._link_ids(via))
        return table.sort_values("arrive", kind="stable", ignore_index=True)

    def latest_departures(self, destination: Any, arrive: float) -> pd.DataFrame:
        times, via = self._latest(destination, arrive)
        table = self._nodes(times, depart=times, minutes=arrive - times, link=self._link_ids(via))
        return table.sort_values("minutes", kind="stable", ignore_index=True)

    def earliest_path(self, origin: Any, destination: Any, depart: float) -> pd.DataFrame:
        times, via = self._earliest(origin, depart)
        ends = self._rows("destination", destination)
        end = ends[int(times[ends].argmin())]
        if times[end] == math.inf:
            raise self._no_path(origin, destination, depart, self._level.horizon)
        return self._path(self._journeys.ahead.path(via, end), times)

    def latest_path(self, origin: Any, destination: Any, arrive: float) -> pd.DataFrame:
        times, via = self._latest(destination, arrive)
        starts = self._rows("origin", origin)
        start = starts[int(times[starts].argmax())]
        if times[start] == -math.inf:
            raise self._no_path(origin, destination, 0, arrive)
        return self._path(self._journeys.back.path(via, start)[::-1], times)

    def isochrones(self, origin: Any, minutes: Any, depart: float) -> pd.DataFrame:
        limits = np.unique(_numbers("minutes", minutes))
        table = self.earliest_arrivals(origin, depart)
        if depart + limits[-1] > self._level.horizon + TINY:
            raise InputError(
                f"minutes: {limits[-1]:g} from minute {depart:g} on pass the horizon of "
                f"{self._level.horizon:g}; expand with a longer one"
            )
        band = np.searchsorted(limits, table["minutes"].to_numpy() - TINY)
        inside = band < len(limits)
        return table[inside].drop(columns="link").assign(within=limits[band[inside]])

    def prism(
        self, origin: Any, destination: Any, depart: float, arrive: float, stay: float
    ) -> pd.DataFrame:
        earliest, latest = self._earliest(origin, depart)[0], self._latest(destination, arrive)[0]
        number("arrive", arrive, least=depart)
        slack = latest - earliest
        slack[slack < number("stay", stay, least=0) - TINY] = math.inf
        table = self._nodes(slack, earliest=earliest, latest=latest, slack=np.maximum(slack, 0))
        return table.sort_values("earliest", kind="stable", ignore_index=True)

    def _earliest(self, origin: Any, depart: float) -> tuple[Floats, Array]:
        step, horizon = self._level.step, self._level.horizon
        depart = number("depart", depart, least=0, most=horizon)
        if self._rounded:
            depart = math.ceil(depart / step - TINY) * step
        rows = self._rows("origin", origin)
        return self._journeys.earliest(rows if depart <= horizon + TINY else [], depart, horizon)

    def _latest(self, destination: Any, arrive: float) -> tuple[Floats, Array]:
        step = self._level.step
        arrive = number("arrive", arrive, least=0, most=self._level.horizon)
        if self._rounded:
            arrive = math.floor(arrive / step + TINY) * step
        return self._journeys.latest(self._rows("destination", destination), arrive, 0)

    def _rows(self, name: str, nodes: Any) -> list[int]:
        rows: list[int] = self._roads._find(nodes, [])[0].tolist()
        if not rows:
            raise InputError(f"{name}: give a node, or a list of nodes that is not empty")
        return rows

    def _link_ids(self, via: Array) -> Array:
        ids: Array = np.append(self._roads._links["link"].to_numpy(dtype=object), "")[via]
        return ids

    def _nodes(self, finite: Floats, **columns: Array) -> pd.DataFrame:
        """Return the nodes at which some values are finite, with further columns."""
        return self._roads._nodes[["node", "x", "y"]].assign(**columns)[np.isfinite(finite)]

    def _path(self, links: Array, times: Floats) -> pd.DataFrame:
        depart = times[self._roads._tails[links]]
        table = self._roads._links.iloc[links][["link", "from_node", "to_node", "km"]]
        arrive = self._journeys.timing.arrival(links, depart)
        return table.assign(depart=depart, arrive=arrive).reset_index(drop=True)

    @staticmethod
    def _no_path(origin: Any, destination: Any, since: float, until: float) -> InputError:
        start, end = (id_list(nodes)[0] for nodes in (origin, destination))
        return InputError(
            f'no path leads from node "{start}" to node "{end}" between minutes {since:g} and '
            f"{until:g}; allow more time, or choose nodes that a road joins"
        )


def rounding_error(
    level: RoadLevel, over_km: Any, origins: int, depart: float, seed: int
) -> pd.DataFrame:
    """Compare earliest arrivals over the arcs with the true ones, from random origins."""
    roads, size, limits = level.roads, len(level.roads._nodes), _numbers("over_km", over_km)
    depart = number("depart", depart, least=0, most=level.horizon)
    depart = math.ceil(depart / level.step - TINY) * level.step
    sample = np.random.default_rng(whole("seed", seed)).permutation(size)
    sample = sample[: whole("origins", origins, least=1)]
    exact, rounded = (Journeys(roads, timing) for timing in (level.driving, level.rounded))
    router, found = roads._router(level.speed), []
    for block in np.array_split(sample, min(len(sample), len(sample) * size // _CELLS_AT_ONCE + 1)):
        true = exact.earliest_of_each(block, depart, level.horizon) - depart
        # Past the horizon too, or the trips that rounding delays most would drop out.
        late = rounded.earliest_of_each(block, depart, math.inf) - depart
        trips = np.isfinite(true) & (true > TINY)
        km = router.matrices(block, np.arange(size))[0]
        found.append([km[trips], true[trips], late[trips] - true[trips]])
    km, minutes, error = np.concatenate(found, axis=1)
    rows = [(limit, *_errors(minutes[km > limit], error[km > limit])) for limit in limits]
    return pd.DataFrame(rows, columns=["over_km", "trips", "bias", "mean_error", "spread", "worst"])


def _errors(minutes: Floats, error: Floats) -> tuple[float, ...]:
    if not len(minutes):
        return 0, *[math.nan] * 4
    relative = error / minutes
    bias, worst = error.sum() / minutes.sum(), np.abs(error).max()
    return len(minutes), bias, relative.mean(), np.abs(relative).mean(), worst


def _numbers(name: str, given: Any) -> list[float]:
    several = np.iterable(given) and not isinstance(given, str)
    if not (values := [number(name, value, least=0) for value in (given if several else [given])]):
        raise InputError(f"{name}: give a number, or a list of numbers that is not empty")
    return values
