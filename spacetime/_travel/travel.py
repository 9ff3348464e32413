"""Distances and driving times between a case's sites."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._travel.legs import Legs
from spacetime._travel.roadways import Roadways, Spans, spans_of
from spacetime.network._closures import barred, barred_names
from spacetime.network._geometry import straight_km
from spacetime.network._roads import RoadNetwork
from spacetime.network._snapping import FAR_KM, outliers, why_far

_STEADY = Spans((), (), (1.0,))
_STRAYS_NAMED = 5
# The longest period, in minutes, whose speeds may change.
LONGEST_PERIOD = 7 * 1440


class Rows(Protocol):
    """One of a case's tables, as an array for each column."""

    @property
    def ids(self) -> Array: ...

    def __getitem__(self, column: str) -> Array: ...

    def __len__(self) -> int: ...

    def where(self, row: int) -> str: ...


class CaseTables(Protocol):
    """What travel depends on in a case."""

    network: RoadNetwork | None
    step: float | None
    clock: float | None

    @property
    def horizon(self) -> float: ...

    @property
    def sites(self) -> Rows: ...

    @property
    def vehicles(self) -> Rows: ...


class Travel:
    """Where the sites are, and the fastest way from one to another.

    Attributes
    ----------
    points
        Each site's coordinates: degrees if `lonlat`, else km. NaN on a network without any.
    nodes, snap_km
        On a network, the junction that stands for each site, and how far away that is.
    varies
        Whether speeds follow the time of day.
    """

    def __init__(self, data: CaseTables) -> None:
        sites, network = data.sites, data.network
        self._network, self._step = network, data.step
        self._clock, self._length = data.clock or 0.0, data.horizon
        self._spans: dict[int, Spans] = {}
        profiled = network is not None and network._profiles is not None
        self.varies = profiled and data.clock is not None and self._length <= LONGEST_PERIOD
        self._speeds: list[float] = data.vehicles["speed"].tolist()
        banned = set() if network is None else barred_names(network._links)
        kinds = [
            (speed, tuple(sorted(banned.intersection(names))))
            for speed, *names in zip(
                self._speeds, data.vehicles.ids, data.vehicles["stage"], strict=True
            )
        ]
        number = {kind: k for k, kind in enumerate(sorted(set(kinds)))}
        self._kind = [number[kind] for kind in kinds]
        self.lonlat = (
            bool(np.isnan(sites["x"]).any()) if network is None else network.crs == "lonlat"
        )
        axes = ("lon", "lat") if self.lonlat else ("x", "y")
        self.points: Floats = np.column_stack([sites[axis] for axis in axes])
        self.nodes: Array = sites["node"].copy()
        self.snap_km: Floats = np.zeros(len(sites))
        if network is None:
            return
        loose = self.nodes == ""
        if loose.any():
            snapped = network.snap(*self.points[loose].T)
            self.nodes[loose], self.snap_km[loose] = snapped["node"], snapped["snap_km"]
        junctions = network.nodes.set_index("node").reindex(columns=["x", "y"])
        self.points[~loose] = junctions.loc[self.nodes[~loose]].to_numpy(dtype=float)
        self._slot, used = pd.factorize(self.nodes)
        self._roadways = [
            Roadways(network, used, speed, barred(network._links, names)) for speed, names in number
        ]

    def strays(self, sites: Rows) -> list[str]:
        """Name the sites that seem misplaced, the farthest first, with the likely cause."""
        if self._network is None:
            found = (
                sorted(outliers(self.points), key=lambda stray: -stray[1]) if self.lonlat else []
            )
            count, reference = len(found), "the other sites"
        else:
            far = np.flatnonzero(self.snap_km > FAR_KM)
            worst = far[np.argsort(-self.snap_km[far], kind="stable")][:_STRAYS_NAMED].tolist()
            found = [
                (row, km, why_far(self._network, self.points[row], km))
                for row, km in zip(worst, self.snap_km[worst].tolist(), strict=True)
            ]
            count, reference = len(far), "the nearest usable junction"
        messages = [
            f'{sites.where(row)}: site "{sites.ids[row]}" is {km:,.1f} km from {reference}: {cause}'
            for row, km, cause in found[:_STRAYS_NAMED]
        ]
        if count > _STRAYS_NAMED:
            messages.append(f"further sites far from {reference}: {count - _STRAYS_NAMED:,}")
        return messages

    def kind(self, vehicle: int) -> int:
        """Return a number that vehicle types share if they drive alike, the slowest first."""
        return self._kind[vehicle]

    def unrounded(self, origins: Any, destinations: Any, vehicle: int) -> tuple[Floats, Floats]:
        """Return the matrices of km and usual minutes between sites; inf where no road leads."""
        if self._network is None:
            km = straight_km(self.points[origins], self.points[destinations], lonlat=self.lonlat)
            return km, km * (60 / self._speeds[vehicle])
        return self._ways(vehicle).usual(self._slot[origins], self._slot[destinations])

    def km(self, origins: Any, destinations: Any, vehicle: int) -> Floats:
        return self.unrounded(origins, destinations, vehicle)[0]

    def usual_minutes(self, origins: Any, destinations: Any, vehicle: int) -> Floats:
        """Return each leg's minutes outside rush hours, rounded up to the case's step."""
        return self._rounded(self.unrounded(origins, destinations, vehicle)[1])

    def spans(self, period: int) -> Spans:
        """Return the parts of a period in which no vehicle's speeds change."""
        if not self.varies:
            return _STEADY
        if period not in self._spans:
            start = self._clock + (period - 1) * self._length
            self._spans[period] = spans_of(self._roadways, start, self._length)
        return self._spans[period]

    def by_span(
        self, origins: Any, destinations: Any, vehicle: int, period: int
    ) -> tuple[Floats, Floats]:
        """Like `unrounded`, with minutes for each of the period's spans on a last axis."""
        km, usual = self.unrounded(origins, destinations, vehicle)
        if not self.varies:
            return km, usual[..., None]
        ways, ends = self._ways(vehicle), (self._slot[origins], self._slot[destinations])
        minutes = [ways.minutes(*ends, ways.same_as[t]) for t in self.spans(period).traffic]
        return km, np.stack(minutes, axis=-1)

    def legs(self, origins: Any, destinations: Any, vehicle: int, period: int) -> Legs:
        """Return the legs of a period, with each driving time rounded up to the case's step."""
        km, minutes = self.by_span(origins, destinations, vehicle, period)
        return Legs(km, self._rounded(minutes), *self.spans(period)[1:])

    def bounds(self, origins: Any, destinations: Any, vehicle: int, period: int) -> Legs:
        """Like `legs`, with times that no way by other sites can beat.

        A leg keeps its path in a rush hour, so a detour may be quicker. But no way gets on faster
        than the usual path would if all of its links were as little delayed as any link is.
        """
        spans = self.spans(period)
        delays = [self._ways(vehicle).delays(traffic) for traffic in spans.traffic]
        if not spans.changes and all(least == most for least, most in delays):
            return self.legs(origins, destinations, vehicle, period)
        km, usual = self.unrounded(origins, destinations, vehicle)
        return Legs(km, usual[..., None] * [least for least, _ in delays], *spans[1:])

    def paths(self, pairs: Sequence[tuple[int, int]], vehicle: int) -> list[tuple[Ints, Floats]]:
        """Return the rows of the links between each two sites, and their usual minutes."""
        assert self._network is not None
        router = self._ways(vehicle).router
        found = self._network._paths([(self.nodes[a], self.nodes[b]) for a, b in pairs], router)
        return [(path, router.minutes[path]) for path in found]

    def _ways(self, vehicle: int) -> Roadways:
        return self._roadways[self._kind[vehicle]]

    def _rounded(self, minutes: Floats) -> Floats:
        if self._step is None:
            return minutes
        return np.ceil(minutes / self._step - 1e-9) * self._step + 0.0
