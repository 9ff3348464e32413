"""The roads of the profiles that a network was not read with, such as the cycleways beside it.

A network shows the links of one profile, and keeps the rest of what was read in its `Source`.
OpenStreetMap's ways are split into links at different places for each profile, so the ways are
kept. Of tables, the links that were left out are kept.
"""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from warnings import warn

import numpy as np
import pandas as pd

from spacetime._base.errors import InputError, InputWarning
from spacetime._base.tables import write_text
from spacetime._base.tables.cells import cell_text
from spacetime._base.tables.numbers import plain_numbers
from spacetime._base.tables.write import remove
from spacetime.network import _closures, _profiles, _turns
from spacetime.network._closures import Mask
from spacetime.network._geojson import plain
from spacetime.network._gmns import movements
from spacetime.network._osm.tags import CREDIT
from spacetime.network._osm.ways import LIMIT_COLUMNS, OsmMap
from spacetime.network._reading.compressed import check_file
from spacetime.network._reading.raw_network import OTHER_PROFILES_FILE, RawNetwork
from spacetime.network._schema import PROFILES, further_column
from spacetime.network._turns import Ban
from spacetime.network._uses import closed_links

if TYPE_CHECKING:
    from spacetime.network._roads import RoadNetwork

_FORMAT = 1
_MOST_BYTES = 2_000_000_000
_PATHS = ("footway", "cycleway", "path", "steps", "bridleway")


class Zone(NamedTuple):
    """An area, as WKT, that is closed to some vehicles, or to all if none is named."""

    area: str
    vehicles: tuple[str, ...]


@dataclass(frozen=True)
class Source:
    """What a network keeps beside its own links.

    Attributes
    ----------
    profile
        Whose roads the network's own links are.
    osm
        The ways, if it was read from OpenStreetMap.
    left_out
        The links of the tables that are closed to `profile`, if there are any.
    zones
        The zones that were closed, which close other profiles' links too.
    trimmed
        The links of `osm` that the network has lost without their being closed.
    """

    profile: str = "all"
    osm: OsmMap | None = None
    left_out: RoadNetwork | None = None
    zones: tuple[Zone, ...] = ()
    trimmed: frozenset[str] = frozenset()

    @property
    def has_roads(self) -> bool:
        return self.osm is not None or self.left_out is not None

    def with_zone(self, area: str, vehicles: Collection[str]) -> Source:
        zone = Zone(area, tuple(vehicles))
        return replace(self, zones=(*self.zones, zone)) if self.has_roads else self

    def open_to(self, names: Collection[str]) -> Source:
        """Close to all the zones that are closed to some vehicles."""
        zones = [Zone(z.area, ()) if set(z.vehicles) & set(names) else z for z in self.zones]
        if self.left_out is None:
            return replace(self, zones=tuple(zones))
        left_out = _part(self.left_out, ~_closures.barred(self.left_out._links, names))
        return replace(self, zones=tuple(zones), left_out=left_out)

    def without_speed_profiles(self) -> Source:
        if self.left_out is None:
            return self
        return replace(self, left_out=self.left_out.with_speed_profiles(None))


def complete(roads: RoadNetwork, raw: RawNetwork, profile: str | None = None) -> RoadNetwork:
    """Give a network that was just read its source and its turn restrictions."""
    source, bans, notes = Source(raw.profile), raw.bans, roads._notes
    if raw.osm is not None and roads.crs == "lonlat":
        source = replace(source, osm=raw.osm)
    if raw.left_out is not None:
        nodes, links, speeds = raw.left_out
        # Only the id of a reverse link can be taken already.
        links = links[~links["link"].isin(roads._links["link"])]
        if len(links):
            left_out = roads._of(nodes, links, roads.crs, profiles=speeds)
            source = replace(source, left_out=_part(left_out, np.ones(len(links), dtype=bool)))
    saved = raw.folder is not None and (raw.folder / OTHER_PROFILES_FILE).is_file()
    if raw.folder is not None:
        source = _read(raw.folder / OTHER_PROFILES_FILE, roads) if saved else source
        bans, problems = movements.read(raw.folder, _all_links(roads, source), raw.encoding)
        for message in problems:
            warn(message, InputWarning, stacklevel=3)
        notes += tuple(problems)
    elif raw.turn_table is not None:
        bans = _turns.checked(raw.turn_table, _all_links(roads, source))
    roads._notes = notes
    roads._set_turns(bans, source)
    return for_profile(roads, profile) if saved and profile and profile != "all" else roads


def for_profile(
    roads: RoadNetwork, profile: str, weight: float = np.nan, height: float = np.nan
) -> RoadNetwork:
    """Return the roads of a profile, without those on which a vehicle is too heavy or too high."""
    if profile != roads._source.profile:
        osm = roads._source.osm
        roads = _from_tables(roads, profile) if osm is None else _from_ways(roads, osm, profile)
    if np.isnan([weight, height]).all():
        return roads
    too_large = (_limits(roads) < (weight, height)).any(axis=1)
    if too_large.all():
        raise InputError(
            "the vehicle is too heavy or too high for every link; give its weight in tonnes and "
            "its height in metres"
        )
    return trimmed(roads, roads._nodes, ~too_large) if too_large.any() else roads


def missing_data(roads: RoadNetwork, profile: str, weight: float, height: float) -> list[str]:
    """Return a warning for each thing that a vehicle needs to know, and the network lacks."""
    found = []
    if _lacks_tags(roads) and profile != roads._source.profile:
        lack = {"truck": "which roads are closed to trucks", "bicycle": "where the cycleways are"}
        if profile == "truck" or (profile == "bicycle" and not _has_paths(roads)):
            found.append(
                f'the network does not say {lack[profile]}, so the profile "{profile}" follows its '
                "road classes only; read the OpenStreetMap file itself"
            )
    if roads._source.osm is None:
        found += [
            f"the network's links have no column {column}, so the vehicle's "
            f"{column.removeprefix('max_')} closes no road"
            for column, size in zip(LIMIT_COLUMNS, (weight, height), strict=True)
            if not np.isnan(size) and further_column(roads._links, column) is None
        ]
    return found


def trimmed(roads: RoadNetwork, nodes: pd.DataFrame, kept: Mask) -> RoadNetwork:
    """Return a network on some of its nodes and links. The others stay open to other profiles."""
    source, links = roads._source, roads._links[kept]
    if source.osm is not None:
        source = replace(source, trimmed=source.trimmed.union(roads._links["link"][~kept].tolist()))
    elif source.left_out is not None:
        whole = _whole(roads)
        others = ~whole._links["link"].isin(links["link"]).to_numpy()
        source = replace(source, left_out=_part(whole, others))
    return roads._with(nodes, links, source)


def as_json(roads: RoadNetwork) -> str:
    """Return the source as text, or nothing if it holds nothing that the tables lack."""
    source = roads._source
    if not source.has_roads and (
        source.profile == "all" or not any(b.profile for b in roads._bans)
    ):
        return ""
    saved: dict[str, Any] = {
        "format": _FORMAT,
        "profile": source.profile,
        "crs": roads.crs,
        "zones": source.zones,
        "trimmed": sorted(source.trimmed),
    }
    if source.osm is not None:
        saved["openstreetmap"] = source.osm.to_json()
    if source.left_out is not None:
        saved["left_out"] = {
            name: {str(column): plain(cells.tolist()) for column, cells in table.items()}
            for name in ("nodes", "links", "speed_profiles")
            for table in [getattr(source.left_out, name)]
        }
    return json.dumps(saved, ensure_ascii=False, separators=(",", ":"), sort_keys=True)


def write(roads: RoadNetwork, folder: Path) -> None:
    if text := as_json(roads):
        write_text(folder / OTHER_PROFILES_FILE, text)
    else:
        remove(folder / OTHER_PROFILES_FILE)


def _read(path: Path, roads: RoadNetwork) -> Source:
    import shapely

    check_file(path, _MOST_BYTES)
    try:
        saved = json.loads(path.read_bytes())
        if saved["format"] != _FORMAT or saved["profile"] not in PROFILES:
            raise ValueError("its format is unknown")
        source = Source(saved["profile"])
        # The option `crs` has changed the network's coordinates, so the rest no longer fits.
        if saved["crs"] != roads.crs:
            return source
        if "openstreetmap" in saved:
            source = replace(source, osm=OsmMap.from_json(path.name, saved["openstreetmap"]))
        if "left_out" in saved:
            tables = {name: pd.DataFrame(table) for name, table in saved["left_out"].items()}
            left_out = type(roads)(tables["nodes"], tables["links"], crs=roads.crs)
            left_out = left_out.with_speed_profiles(tables["speed_profiles"])
            # A link that the user has since added to the tables replaces the one here.
            own = left_out._links["link"].isin(roads._links["link"]).to_numpy()
            source = replace(source, left_out=_part(left_out, ~own))
        zones = [Zone(shapely.from_wkt(a).wkt, tuple(map(str, v))) for a, v in saved["zones"]]
        return replace(source, zones=tuple(zones), trimmed=frozenset(map(str, saved["trimmed"])))
    except (
        *(AttributeError, InputError, LookupError, OverflowError, RecursionError, TypeError),
        *(OSError, ValueError, shapely.errors.ShapelyError),
    ) as error:
        raise InputError(
            f"{path}: is damaged ({error!s:.200}); save the network again, or remove this file to "
            "do without the roads of other profiles"
        ) from None


def _from_tables(roads: RoadNetwork, profile: str) -> RoadNetwork:
    if _lacks_tags(roads) and not _has_paths(roads) and profile != "bicycle":
        # These are the roads of motor vehicles, among them pedestrian streets that admit them.
        return roads
    whole = _whole(roads)
    closed = closed_links(whole._links, profile)
    if whole is roads and not closed.any() and not any(ban.profile for ban in roads._bans):
        return roads
    if (own := _part(whole, ~closed)) is None:
        raise InputError(f'the network has no road for the profile "{profile}"')
    source = Source(profile, left_out=_part(whole, closed), zones=roads._source.zones)
    links = _in_zones(own, source.zones)
    return roads._with(own._nodes, links, source, speeds=own._profiles)


def _from_ways(roads: RoadNetwork, osm: OsmMap, profile: str) -> RoadNetwork:
    """Return a profile's roads, with the changes that were made to the same streets in `roads`."""
    source = roads._source
    own, own_stretches = _as_read(roads, osm, source.profile)
    other, stretches = _as_read(roads, osm, profile)
    overlap = _Overlap(osm, own_stretches, stretches)
    before, now = _in_zones(own, source.zones).set_index("link"), roads._links.set_index("link")
    links, closed = other._links.copy(), np.zeros(len(other._links), dtype=bool)
    for _, rows in overlap.of(before.index.difference(now.index).difference(list(source.trimmed))):
        closed[rows] = True
    kept = before.index.intersection(now.index)
    speeds, edited = links["speed"].to_numpy(copy=True), now["speed"][kept]
    changed = ~np.isclose(edited, before["speed"][kept], equal_nan=True)
    for link, rows in overlap.of(kept[changed]):
        speeds[rows] = edited[link]
    links["speed"] = speeds
    for name in sorted(_closures.barred_names(now)):
        banned = _closures.barred(now.loc[kept], [name]) & ~_closures.barred(
            before.loc[kept], [name]
        )
        chosen = np.zeros(len(links), dtype=bool)
        for _, rows in overlap.of(kept[banned]):
            chosen[rows] = True
        links = _closures.with_closed_to(links, chosen, [name])
    added = roads._links[~roads._links["link"].isin([*own_stretches.index, *stretches.index])]
    added = added[~closed_links(added, profile)]
    nodes, links = other._nodes, links[~closed]
    if len(added):
        links = pd.concat([links, added], ignore_index=True)
        ends = roads._nodes[roads._nodes["node"].isin([*added["from_node"], *added["to_node"]])]
        nodes = pd.concat([nodes, ends]).drop_duplicates("node")
    links = _in_zones(other._with(nodes, links), source.zones) if source.zones else links
    by_time = roads._profiles
    if by_time is not None:
        by_time = _on_other_links(by_time, overlap, other._links["link"].tolist())
    bans = _changed_bans(roads, own, other, overlap)
    return other._with(
        nodes, links, Source(profile, osm, zones=source.zones), speeds=by_time, bans=bans
    )


def _as_read(roads: RoadNetwork, osm: OsmMap, profile: str) -> tuple[RoadNetwork, pd.DataFrame]:
    """Return a profile's network as the file gives it, and the stretch of way of each link."""
    if profile not in osm.networks:
        raw = osm.raw_network(profile)
        raw.notes, raw.warnings = raw.warnings, []
        network = roads._of(*raw.finish())
        network._set_turns(raw.bans, Source(profile))
        osm.networks[profile] = network, raw.stretches
    found: tuple[RoadNetwork, pd.DataFrame] = osm.networks[profile]
    return found


class _Overlap:
    """Which links of another profile share a piece of way, in one direction, with a link."""

    def __init__(self, osm: OsmMap, own: pd.DataFrame, other: pd.DataFrame) -> None:
        self._own = dict(zip(own.index.tolist(), own[["first", "last"]].to_numpy(), strict=True))
        # [against the way, the step from a node to the next]: the row of the other link.
        self._row = np.full((2, len(osm.nodes)), -1, dtype=np.int32)
        for row, (first, last) in enumerate(other[["first", "last"]].to_numpy().tolist()):
            self._row[int(last < first), min(first, last) : max(first, last)] = row

    def of(self, links: Any) -> Iterator[tuple[str, list[int]]]:
        """Yield each link with the rows of the other links."""
        for link in links:
            yield link, [row for row in self._along(link) if row >= 0]

    def sequence(self, links: tuple[str, ...]) -> list[int] | None:
        """Return the other links that make the same turns, if there are such."""
        first, *via, last = map(self._along, links)
        rows = [first[-1], *(row for own in via for row in own), last[0]]
        rows = [row for at, row in enumerate(rows) if not at or row != rows[at - 1]]
        return rows if len(rows) > 1 and -1 not in rows else None

    def _along(self, link: str) -> list[int]:
        if link not in self._own:
            return [-1]
        first, last = self._own[link]
        steps = self._row[0, first:last] if first < last else self._row[1, last:first][::-1]
        rows: list[int] = steps[np.r_[True, steps[1:] != steps[:-1]]].tolist()
        return rows


def _changed_bans(
    roads: RoadNetwork, own: RoadNetwork, other: RoadNetwork, overlap: _Overlap
) -> list[Ban]:
    """Return the bans of `other`, with the additions and removals that made `roads` from `own`."""
    ids = other._links["link"].tolist()

    def carried(bans: set[Ban]) -> list[Ban]:
        rows = ((ban, overlap.sequence(ban.links)) for ban in sorted(bans))
        return [Ban(tuple(ids[row] for row in own), ban.profile) for ban, own in rows if own]

    before, now = set(_turns.on_links(own._bans, roads._links)), set(roads._bans)
    removed = set(carried(before - now))
    return [ban for ban in other._bans if ban not in removed] + carried(now - before)


def _on_other_links(speeds: pd.DataFrame, overlap: _Overlap, ids: list[str]) -> pd.DataFrame:
    """Return speed profiles for another profile's links. Each follows the first it overlaps."""
    follows: dict[str, str] = {}
    for link, rows in overlap.of(speeds["link"].unique()):
        for row in rows:
            follows.setdefault(ids[row], link)
    pairs = pd.DataFrame([("", ""), *follows.items()], columns=["other", "link"])
    merged = speeds.merge(pairs, on="link")
    return merged.assign(link=merged["other"])[list(_profiles.COLUMNS)]


def _in_zones(roads: RoadNetwork, zones: tuple[Zone, ...]) -> pd.DataFrame:
    """Return the links as they are once some zones are closed."""
    import shapely

    links, removed = roads._links, np.zeros(len(roads._links), dtype=bool)
    lines = _closures.as_lines(roads._link_shapes()) if zones else None
    for area, vehicles in zones:
        inside = np.array(shapely.intersects(shapely.from_wkt(area), lines), dtype=bool)
        if vehicles:
            links = _closures.with_closed_to(links, inside, vehicles)
        else:
            removed |= inside
    return links[~removed]


def _limits(roads: RoadNetwork) -> Any:
    """Return [link, (tonnes, metres)], with NaN where there is no limit."""
    links, source = roads._links, roads._source
    limits = np.full((len(links), 2), np.nan)
    if source.osm is not None:
        stretches = _as_read(roads, source.osm, source.profile)[1]
        limits[:] = stretches[LIMIT_COLUMNS].reindex(links["link"]).to_numpy()
    for at, name in enumerate(LIMIT_COLUMNS):
        if (column := further_column(links, name)) is None:
            continue
        texts = np.array(list(map(cell_text, links[column].tolist())), dtype=object)
        values = plain_numbers(texts, trust_point=True)
        if values is None or (values < 0).any():
            raise InputError(
                f"links: the column {column} must hold numbers of "
                f"{('tonnes', 'metres')[at]} without a unit, or blanks for no limit"
            )
        # Many exports write 0 for no limit.
        limits[:, at] = np.where(values > 0, values, np.nan)
    return limits


def _all_links(roads: RoadNetwork, source: Source) -> pd.DataFrame:
    if source.left_out is None:
        return roads._links
    return pd.concat([roads._links, source.left_out._links], ignore_index=True)


def _whole(roads: RoadNetwork) -> RoadNetwork:
    """Return a network together with the links that it has left out."""
    if (left_out := roads._source.left_out) is None:
        return roads
    nodes = pd.concat([roads._nodes, left_out._nodes]).drop_duplicates("node")
    speeds = roads._profiles
    if (more := left_out._profiles) is not None:
        # The network's own rows hold for the whole network, and for its own road classes.
        own_classes = ["", *roads._links["road_class"].unique()]
        more = more[(more["link"] != "") | ~more["road_class"].isin(own_classes)]
        speeds = more if speeds is None else pd.concat([speeds, more])
    links = _all_links(roads, roads._source)
    return roads._of(nodes, links, roads.crs, profiles=_profiles.on_links(speeds, links))


def _part(roads: RoadNetwork, kept: Mask) -> RoadNetwork | None:
    """Return some links with their nodes and speed profiles, if there are any."""
    if not kept.any():
        return None
    links, nodes = roads._links[kept], roads._nodes.iloc[np.unique(roads._ends()[kept])]
    return roads._of(nodes, links, roads.crs, profiles=_profiles.on_links(roads._profiles, links))


def _lacks_tags(roads: RoadNetwork) -> bool:
    """Say if a network comes from OpenStreetMap, but only through a graph or through tables."""
    return (
        roads.credit == CREDIT
        and roads._source.osm is None
        and further_column(roads._links, "allowed_uses") is None
    )


def _has_paths(roads: RoadNetwork) -> bool:
    return bool(_all_links(roads, roads._source)["road_class"].isin(_PATHS).any())
