"""Copy solutions out of a chain's arrays, and into them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spacetime._base.arrays import Array
from spacetime._routing.fleets import RELOAD, Tour
from spacetime._search.state.records import BEST, CHECKPOINT, Layer, Search, extended


@dataclass(frozen=True)
class Start:
    """Routes for a chain to continue from. The tasks that a layer lacks are inserted."""

    lead: Sequence[Tour]
    follow: Sequence[Tour] = ()
    choices: Array | None = None


class Snapshot:
    """A copy of a chain's best routes. `sort_key` sorts them from best to worst."""

    def __init__(self, search: Search) -> None:
        self.infeasibility, self.cost = (
            float(search.state[0].best_infeasibility),
            float(search.state[0].best),
        )
        self.tolerance = float(search.lead.state[0].tolerance)
        self._choices = search.choices[BEST].copy()
        self._layers = []
        for layer in (search.lead, search.follow):
            top = layer.kept_routes[BEST, 0].via if len(layer.fleets) else 0
            routes = layer.kept_routes[BEST, :top].copy()
            # Marks count up within one chain. Another chain could mistake these for its own.
            routes["mark"] = 0
            width = routes["size"].max(initial=0) + 2
            self._layers.append((routes, layer.kept_stops[BEST, :top, :width].copy()))

    @property
    def sort_key(self) -> tuple[float, float]:
        return self.infeasibility, self.cost

    @cached_property
    def start(self) -> Start:
        lead, follow = (list(_tours(*arrays).values()) for arrays in self._layers)
        return Start(lead, follow, self._choices)

    @cached_property
    def bases(self) -> set[int]:
        routes = self._layers[0][0]
        return set(routes["base"][routes["size"] > 0].tolist())

    @cached_property
    def structure(self) -> object:
        """The bases in use, and the tasks of each of the following layer's routes."""
        return self.bases, sorted(sorted(tour.tasks) for tour in self.start.follow)

    def beats(self, other: Snapshot) -> bool:
        return (self.infeasibility, self.cost + self.tolerance) < other.sort_key

    def put(self, search: Search) -> None:
        """Make these a chain's best routes."""
        for layer, (routes, stops) in zip((search.lead, search.follow), self._layers, strict=True):
            layer.kept_routes[BEST, : len(routes)] = routes
            layer.kept_stops[BEST, : len(routes), : stops.shape[1]] = stops
        search.choices[BEST] = self._choices
        search.state[0].best_infeasibility, search.state[0].best = self.sort_key


def tours(layer: Layer) -> dict[int, Tour]:
    """Return a layer's routes by their index."""
    return _tours(layer.routes[: layer.state[0].top], layer.stops)


def write_checkpoint(layer: Layer, given: Sequence[Tour]) -> bool:
    """Write tours into a layer's CHECKPOINT copy. Return False if they do not fit."""
    first, sizes = layer.state[0].spares, np.array([len(tour.served) for tour in given], int)
    if not len(layer.fleets):
        return True
    top, width = first + len(given), sizes.max(initial=0)
    if top > len(layer.routes) or width + 2 > layer.stops.shape[1]:
        return False
    routes, stops = (
        layer.kept_routes[CHECKPOINT],
        layer.kept_stops[CHECKPOINT, first:top, 1 : width + 1],
    )
    routes["via"][0], routes[first:top] = top, 0
    routes = routes[first:top]
    routes["fleet"], routes["size"] = [tour.fleet for tour in given], sizes
    routes["base"] = layer.fleets["base"][routes["fleet"]]
    used, listed = (
        np.arange(width) < sizes[:, None],
        np.array([t for tour in given for t in tour.tasks], int),
    )
    served = listed != RELOAD
    stops["task"][used] = tasks = listed[served]
    stops["amount"][used] = np.array([amount for tour in given for amount in tour.amounts])[served]
    if extended(layer):
        stops["reload"][used] = ~np.roll(served, 1)[served]
    for name in ("site", "ready", "service"):
        stops[name][used] = layer.tasks[name][tasks]
    return True


def _tours(routes: Array, stops: Array) -> dict[int, Tour]:
    tasks, amounts, fleets = stops["task"], stops["amount"], routes["fleet"].tolist()
    found = {
        r: Tour(fleets[r], tasks[r, 1 : size + 1].tolist(), amounts[r, 1 : size + 1].tolist())
        for r, size in enumerate(routes["size"].tolist())
        if size
    }
    if "reload" in (stops.dtype.names or ()):
        for r in np.flatnonzero((routes["trips"] > 1) & (routes["size"] > 0)).tolist():
            tour = found[r]
            for p in np.flatnonzero(stops["reload"][r, 1 : len(tour.tasks) + 1])[::-1].tolist():
                tour.tasks.insert(p, RELOAD)
                tour.amounts.insert(p, 0.0)
    return found
