"""The km and minutes between a case's sites, from a table, on roads or in straight lines."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.errors import InputError
from spacetime._travel.bounds import OverLegs
from spacetime._travel.combined_roads import LinkRows, combined
from spacetime._travel.legs import Legs
from spacetime._travel.roadways import Placement, Roadways, Spans, spans_of
from spacetime._travel.rounding import Rounding
from spacetime._travel.table import EVERY_VEHICLE, TravelTable
from spacetime.network._closures import barred, barred_names
from spacetime.network._geometry import straight_km
from spacetime.network._other_profiles import for_profile, missing_data
from spacetime.network._roads import RoadNetwork
from spacetime.network._snapping import FAR_KM, outliers, why_far

_STEADY = Spans((), (), (1.0,))
_SITES_NAMED = 5
# Work that would grow with the square of the sites is done for this many origins at once.
_ROWS_AT_ONCE = 64
# Up to this many sites, the bounds on rounded straight lines come from a matrix of all legs.
_MOST_IN_MATRIX = 2_000
# The longest period, in minutes, whose speeds may change.
LONGEST_PERIOD = 7 * 1440


class CaseRows(Protocol):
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
    def sites(self) -> CaseRows: ...

    @property
    def vehicles(self) -> CaseRows: ...


class _Kind(NamedTuple):
    """What vehicle types share if they drive alike."""

    speed: float
    # The names under which links are closed to them.
    barred: tuple[str, ...]
    # The index of their roads among the placements.
    placement: int
    # The vehicle type whose rows of the travel table they follow.
    table_rows: int


class Travel:
    """Where the sites are, and the way from one to another.

    A leg is taken from the table if that has the pair. Otherwise it follows the vehicle's fastest
    path on the network. A case with neither has straight lines. Sites and vehicle types are given
    by their rows.

    Parameters
    ----------
    table
        The user's own km and minutes. They hold all day, and already include any access.
    access
        Whether a leg on roads includes the straight lines between the sites and their junctions.
    rounding
        That of the km of straight lines. The minutes follow from the rounded km.
    profile, weight, height
        For each vehicle type: whose roads it uses, its tonnes and its metres. A blank profile is
        the network's, and NaN meets every limit.

    Attributes
    ----------
    points
        Each site's coordinates: degrees if `lonlat`, else km. NaN for a site that has none.
    nodes, snap_km
        On the case's own network, the junction that stands for each site, and how far away it is.
    varies
        Whether speeds follow the time of day.
    metric
        Whether the usual minutes are sure to obey the triangle inequality, so that leaving out a
        stop never makes a route later or impossible. Tables and turn restrictions break it. Rush
        hours may too (see `varies`). The km of fastest paths need not obey it: see `least_km`.
    warnings
        What the user should know about how the case's travel is computed.
    """

    def __init__(
        self,
        data: CaseTables,
        *,
        table: TravelTable | None = None,
        access: bool = False,
        rounding: Rounding | None = None,
        profile: Any = None,
        weight: Any = None,
        height: Any = None,
    ) -> None:
        sites, vehicles, network = data.sites, data.vehicles, data.network
        self._network, self._table, self._access, self._step = network, table, access, data.step
        self._clock, self._length = data.clock or 0.0, data.horizon
        self._site_ids, self._site_rows = sites.ids, np.arange(len(sites))
        self._rounding = rounding
        # Two short legs may then be rounded down by more than the direct one.
        self._shortened = rounding is not None and rounding.most_lost > 0
        self._spans: dict[int, Spans] = {}
        self._over_legs: dict[int, tuple[OverLegs, OverLegs]] = {}
        self.warnings: list[str] = []
        self.lonlat = (
            bool(np.isnan(sites["x"]).sum() > np.isnan(sites["lon"]).sum())
            if network is None
            else network.crs == "lonlat"
        )
        axes = ("lon", "lat") if self.lonlat else ("x", "y")
        self.points: Floats = np.column_stack([sites[axis] for axis in axes])
        self.nodes: Array = sites["node"].copy()
        self.snap_km: Floats = np.zeros(len(sites))
        self._placements: list[Placement] = []
        placed = [0] * len(vehicles)
        if network is not None:
            given = self.nodes != ""
            self.points[given] = network._points[network._find(self.nodes[given], ())[0]]
            sizes = (
                np.full(len(vehicles), np.nan) if own is None else own for own in (weight, height)
            )
            profiles = [""] * len(vehicles) if profile is None else profile
            placed = self._place(network, vehicles, profiles, *sizes)
            self.nodes, self.snap_km = self._placements[0].nodes, self._placements[0].snap_km
        banned = [barred_names(own.network._links) for own in self._placements] or [set()]
        kinds = [
            _Kind(
                float(vehicles["speed"][row]),
                tuple(sorted(banned[at] & {vehicles.ids[row], vehicles["stage"][row]})),
                at,
                row if table is not None and row in table.by_vehicle else EVERY_VEHICLE,
            )
            for row, at in enumerate(placed)
        ]
        self._kinds = sorted(set(kinds))
        self._kind = [self._kinds.index(kind) for kind in kinds]
        self._roadways = [
            Roadways(own, kind.speed, barred(own.network._links, kind.barred))
            for kind in (self._kinds if network is not None else ())
            for own in [self._placements[kind.placement]]
        ]
        networks = [ways.placement.network for ways in self._roadways]
        profiled = any(roads._profiles is not None for roads in networks)
        self.varies = profiled and data.clock is not None and self._length <= LONGEST_PERIOD
        self.metric = table is None and all(roads._turns is None for roads in networks)
        self.metric &= not self._shortened
        if self.varies and table is not None:
            self.warnings.append(
                "the network's speeds change through the day, but the legs in the travel table "
                "keep their minutes; leave out the pairs that should follow the roads"
            )

    def _place(
        self, network: RoadNetwork, vehicles: CaseRows, profile: Any, weight: Floats, height: Floats
    ) -> list[int]:
        """Snap the sites for each profile and size. Return each vehicle type's placement."""
        self._placements = [Placement(network, self.nodes, self.points, self._access)]
        found: dict[tuple[str, str], int] = {}
        placed = []
        for row, (own, *size) in enumerate(zip(profile, weight, height, strict=True)):
            # As text, because NaN differs from itself.
            key = (own or network._source.profile, str(size))
            if key not in found:
                try:
                    roads = for_profile(network, key[0], *size)
                except InputError as error:
                    raise InputError(f"{vehicles.where(row)}: {error}") from None
                for message in missing_data(network, key[0], *size):
                    self.warnings.append(f"{vehicles.where(row)}: {message}")
                found[key] = 0 if roads is network else len(self._placements)
                if roads is not network:
                    # A site whose node is not on these roads is snapped like any other.
                    usable = roads._nodes if roads.crs is None else roads._core_nodes()
                    known = set(usable["node"].tolist())
                    nodes = np.array([n if n in known else "" for n in self.nodes], dtype=object)
                    self._placements.append(Placement(roads, nodes, self.points, self._access))
            placed.append(found[key])
        return placed

    def strays(self, sites: CaseRows) -> list[str]:
        """Name the sites that seem misplaced, the farthest first, with the likely cause."""
        if self._network is None:
            reference = "the other sites"
            rows = np.flatnonzero(~np.isnan(self.points).any(axis=1) & self.lonlat)
            far = sorted(outliers(self.points[rows]), key=lambda site: -site[1])
            count, found = len(far), [(rows[at], km, reference, cause) for at, km, cause in far]
        else:
            reference = "the nearest usable junction"
            used = [ways.placement for ways in self._roadways] or self._placements
            distances = np.array([placement.snap_km for placement in used])
            farthest = distances.max(axis=0)
            count, found = int((farthest > FAR_KM).sum()), []
            charged = (
                "With `access`, the straight line to the junction is charged"
                if self._access
                else "That distance is not charged unless [network] has access = true"
            )
            for row in np.argsort(-farthest, kind="stable")[: min(count, _SITES_NAMED)].tolist():
                roads = used[distances[:, row].argmax()].network
                whose = "" if roads is self._network else f' for "{roads._source.profile}"'
                cause = why_far(roads, self.points[row], farthest[row])
                found.append((row, farthest[row], reference + whose, f"{cause}. {charged}"))
        messages = [
            f'{sites.where(row)}: site "{sites.ids[row]}" is {km:,.1f} km from {place}: {cause}'
            for row, km, place, cause in found[:_SITES_NAMED]
        ]
        if count > _SITES_NAMED:
            messages.append(f"further sites far from {reference}: {count - _SITES_NAMED:,}")
        return messages

    def kind(self, vehicle: int) -> int:
        """Return a number that vehicle types share if they drive alike, the slowest first."""
        return self._kind[vehicle]

    def junctions(self, vehicle: int) -> tuple[Array, Floats]:
        """Return `nodes` and `snap_km` on a vehicle type's own roads."""
        if self._network is None:
            return self.nodes, self.snap_km
        placement = self._ways(vehicle).placement
        return placement.nodes, placement.snap_km

    def unrounded(self, origins: Any, destinations: Any, vehicle: int) -> tuple[Floats, Floats]:
        """Return the matrices of km and usual minutes between sites; inf where there is no leg."""
        if self._network is None and self._table is None:
            km = straight_km(self.points[origins], self.points[destinations], lonlat=self.lonlat)
            if self._rounding is not None:
                self._rounding.apply(km)
            return km, km * (60 / self._kinds[self._kind[vehicle]].speed)
        origins, destinations = self._site_rows[origins], self._site_rows[destinations]
        if self._table is None:
            return self._ways(vehicle).usual(origins, destinations)
        km, minutes = self._from_table(origins, destinations, vehicle)
        missing = np.isnan(km)
        if self._network is None:
            km[missing] = minutes[missing] = np.inf
        elif (rows := missing.any(axis=1)).any():
            on_roads = self._ways(vehicle).usual(origins[rows], destinations)
            km[missing], minutes[missing] = (figures[missing[rows]] for figures in on_roads)
        return km, minutes

    def km(self, origins: Any, destinations: Any, vehicle: int) -> Floats:
        return self.unrounded(origins, destinations, vehicle)[0]

    def usual_minutes(self, origins: Any, destinations: Any, vehicle: int) -> Floats:
        """Return each leg's minutes outside rush hours, rounded up to the case's step."""
        return self._rounded(self.unrounded(origins, destinations, vehicle)[1])

    def in_table(self, origins: Any, destinations: Any, vehicle: int) -> Array:
        """Mark the legs that the travel table gives."""
        origins, destinations = self._site_rows[origins], self._site_rows[destinations]
        if self._table is None:
            return np.zeros((len(origins), len(destinations)), dtype=bool)
        given: Array = ~np.isnan(self._from_table(origins, destinations, vehicle)[0])
        return given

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
        origins, destinations = self._site_rows[origins], self._site_rows[destinations]
        times = self.spans(period).times_of_day
        minutes = np.repeat(usual[..., None], len(times), axis=-1)
        on_roads = ~self.in_table(origins, destinations, vehicle)
        rows = on_roads.any(axis=1)
        for span, time in enumerate(times):
            driven = self._ways(vehicle).minutes(origins[rows], destinations, time)
            minutes[..., span][on_roads] = driven[on_roads[rows]]
        return km, minutes

    def legs(self, origins: Any, destinations: Any, vehicle: int, period: int) -> Legs:
        """Return the legs of a period, with each driving time rounded up to the case's step."""
        km, minutes = self.by_span(origins, destinations, vehicle, period)
        return Legs(km, self._rounded(minutes), *self.spans(period)[1:])

    def along(self, sites: Any, vehicle: int, period: int) -> tuple[Floats, Floats]:
        """Like `by_span`, for only the legs from each of some sites to the next."""
        pieces = []
        for first in range(0, max(len(sites) - 1, 1), _ROWS_AT_ONCE):
            own = sites[first : first + _ROWS_AT_ONCE + 1]
            km, minutes = self.by_span(own[:-1], own[1:], vehicle, period)
            pieces.append((km.diagonal(), minutes.diagonal().T))
        km, minutes = map(np.concatenate, zip(*pieces, strict=True))
        return km, minutes

    def legs_along(self, sites: Any, vehicle: int, period: int) -> Legs:
        """Like `legs`, for only the legs from each of some sites to the next."""
        km, minutes = self.along(sites, vehicle, period)
        return Legs(km, self._rounded(minutes), *self.spans(period)[1:])

    def bytes_to_come(self, vehicles: Sequence[int], periods: Sequence[int], origins: int) -> int:
        """Return the memory that some vehicle types' legs from so many sites will add."""
        kinds, total = {self._kind[vehicle] for vehicle in vehicles}, 0
        if self._network is not None:
            times = {time for period in periods for time in self.spans(period).times_of_day}
            total += sum(self._roadways[kind].bytes_to_come(times, origins) for kind in kinds)
        if self._table is not None:
            total += len(kinds - self._over_legs.keys()) * 2 * len(self.points) ** 2 * 8
        return total

    def bounds(self, origins: Any, destinations: Any, vehicle: int, period: int) -> Legs:
        """Like `legs`, with times that no route by other sites can beat.

        The km are those of `legs` if travel is `metric`, and otherwise `least_km`. Either way they
        are finite wherever some route leads.

        A leg keeps its path in a rush hour, so a detour may be quicker. But no route gets on faster
        than the quickest one would if all of its links were as little delayed as any link is.
        """
        spans, asked = self.spans(period), (origins, destinations, vehicle)
        delays = [self._ways(vehicle).delays(time) for time in spans.times_of_day]
        if delays and (self._table is not None or self._ways(vehicle).placement.has_access):
            # Rush hours do not change access lines and the legs of the table.
            delays = [(min(least, 1.0), max(most, 1.0)) for least, most in delays]
        if self.metric and not spans.changes and all(least == most for least, most in delays):
            return self.legs(*asked, period)
        if self.metric:
            km, usual = self.unrounded(*asked)
        else:
            km, usual = self.least_km(*asked), self._least_minutes(*asked)
        if not self.varies:
            return Legs(km, self._rounded(usual)[..., None])
        return Legs(km, usual[..., None] * [least for least, _ in delays], *spans[1:])

    def least_km(self, origins: Any, destinations: Any, vehicle: int) -> Floats:
        """Return km that no route between two sites can beat, by whichever other sites it goes."""
        ends = self._site_rows[origins], self._site_rows[destinations]
        if self._shortened and len(self.points) > _MOST_IN_MATRIX:
            km = straight_km(self.points[ends[0]], self.points[ends[1]], lonlat=self.lonlat)
            return km * self._least_share
        if self._table is not None or self._shortened:
            return self._shortest_routes(vehicle)[0].between(*ends)
        if self._network is None:
            return self.km(*ends, vehicle)
        return self._ways(vehicle).least_km(*ends)

    @property
    def roads(self) -> RoadNetwork | None:
        """The case's network, followed by the other links that `paths` may use.

        Those are the links of other profiles, and the access lines. It is not for routing.
        """
        return None if self._network is None else self._combined[0]

    def paths(self, pairs: Sequence[tuple[int, int]], vehicle: int) -> list[tuple[Ints, Floats]]:
        """Return the rows in `roads` of the links between each two sites, and their usual minutes.

        The table does not say which roads its legs take, so they are put on the fastest path. A
        leg of the table whose sites no road joins has no links.
        """
        ways, kind = self._ways(vehicle), self._kinds[self._kind[vehicle]]
        placement, rows = ways.placement, self._combined[1][kind.placement]
        drawn = [
            (a, b)
            for a, b in dict.fromkeys(pairs)
            if self._table is None
            or not self.in_table([a], [b], vehicle).item()
            or np.isfinite(ways.usual(np.array([a]), np.array([b]))[0]).item()
        ]
        if unplaced := [
            site for a, b in drawn if a != b for site in (a, b) if placement.slot[site] < 0
        ]:
            raise InputError(
                f'site "{self._site_ids[unplaced[0]]}" is not on the vehicle\'s roads; give its '
                "position, or its legs in the travel table"
            )
        drawn = [(a, b) for a, b in drawn if a != b]
        ends = [(placement.nodes[a], placement.nodes[b]) for a, b in drawn]
        access = placement.access_km * (60 / kind.speed)
        found = {}
        for (a, b), path in zip(drawn, placement.network._paths(ends, ways.router), strict=True):
            links = np.concatenate([rows.out[[a]], rows.links[path], rows.back[[b]]])
            minutes = np.concatenate([access[[a]], ways.router.minutes[path], access[[b]]])
            found[a, b] = links[links >= 0], minutes[links >= 0]
        return [found.get((a, b), (np.zeros(0, dtype=np.int64), np.zeros(0))) for a, b in pairs]

    @cached_property
    def _combined(self) -> tuple[RoadNetwork, list[LinkRows]]:
        assert self._network is not None
        return combined(self._network, self._placements, self._site_ids.tolist(), self.points)

    def _ways(self, vehicle: int) -> Roadways:
        return self._roadways[self._kind[vehicle]]

    def _from_table(self, origins: Ints, destinations: Ints, vehicle: int) -> tuple[Floats, Floats]:
        assert self._table is not None
        speed = self._kinds[self._kind[vehicle]].speed
        return self._table.between(origins, destinations, vehicle, speed)

    def _least_minutes(self, origins: Any, destinations: Any, vehicle: int) -> Floats:
        ends = self._site_rows[origins], self._site_rows[destinations]
        if self._shortened:
            return self.least_km(*ends, vehicle) * (60 / self._kinds[self._kind[vehicle]].speed)
        if self._table is None:
            return self._ways(vehicle).least_minutes(*ends)
        return self._shortest_routes(vehicle)[1].between(*ends)

    @cached_property
    def _least_share(self) -> float:
        """A share of its straight line that every leg keeps when it is rounded."""
        from scipy.spatial import KDTree

        assert self._rounding is not None
        points = np.unique(self.points, axis=0)
        if self.lonlat or len(points) < 2:
            return 0.0
        return self._rounding.least_share(KDTree(points).query(points, k=2)[0][:, 1].min())

    def _shortest_routes(self, vehicle: int) -> tuple[OverLegs, OverLegs]:
        """Return the shortest paths over all legs, by km and by usual minutes."""
        if (kind := self._kind[vehicle]) not in self._over_legs:
            rows = self._site_rows
            km, minutes = np.empty((2, len(rows), len(rows)))
            for block in np.split(rows, rows[_ROWS_AT_ONCE::_ROWS_AT_ONCE]):
                km[block], minutes[block] = self.unrounded(block, rows, vehicle)
            self._over_legs[kind] = OverLegs(km), OverLegs(minutes)
        return self._over_legs[kind]

    def _rounded(self, minutes: Floats) -> Floats:
        if self._step is None:
            return minutes
        return np.ceil(minutes / self._step - 1e-9) * self._step + 0.0
