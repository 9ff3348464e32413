"""What every reader does once it has a source's nodes and links as tables."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING
from warnings import warn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spacetime._base.errors import Faults, InputError, InputWarning
from spacetime._base.limits import LEAST_SPEED, MOST_VALUE
from spacetime.network._geometry import (
    Floats,
    extents,
    format_line,
    lines_km,
    off_globe,
    paired_km,
    parse_line,
)
from spacetime.network._profiles import on_links
from spacetime.network._reading import speeds
from spacetime.network._reading.coordinates import CRS_CHOICES, conversion, why_not_degrees
from spacetime.network._reading.units import (
    LENGTH_KM,
    LONGEST_STREET_KM,
    PLURALS,
    fitting_unit,
    true_unit,
)
from spacetime.network._schema import Where, bad_geometry, check_ids, check_links, check_positions

if TYPE_CHECKING:
    from spacetime._base.tables import Table
    from spacetime.network._osm.ways import OsmMap
    from spacetime.network._turns import Ban

# Beside saved tables, the file with the roads of the profiles that the tables do not show.
OTHER_PROFILES_FILE = "other_profiles.json"
# Lengths and coordinates are rounded, so small contradictions mean nothing.
_SLACK_KM = 0.05


@dataclass
class RawNetwork:
    """Standard columns, with `km` and coordinates still in the source's own units."""

    nodes: pd.DataFrame
    links: pd.DataFrame
    node_source: str
    link_source: str
    node_at: Where
    link_at: Where
    two_way: NDArray[np.bool_]
    faults: Faults
    crs: object = None
    crs_source: str = ""
    unit: str | None = None
    unit_is_sure: bool = False
    # Where no speed unit is stated, lengths in miles or feet imply mph.
    speed_kmh: float | None = 1.0
    # Free-flow times, where the source gives those instead of speeds.
    times: Floats | None = None
    time_unit: str | None = None
    time_unit_is_sure: bool = False
    # The speeds of the cells that state their own unit, and NaN for the others.
    speeds_in_kmh: Floats = field(default_factory=lambda: np.array(np.nan))
    # What other columns say of each link. They settle the units, and reveal faults.
    restated_km: Floats | None = None
    restated_kmh: Floats | None = None
    restated_minutes: Floats | None = None
    # The links to leave out. They stay until the end, so that messages name the right rows.
    closed: NDArray[np.bool_] | None = None
    # The links that are closed to every profile.
    impassable: NDArray[np.bool_] | None = None
    # Speeds by time of day, in the unit of the links' own.
    profiles: pd.DataFrame | None = None
    credit: str = ""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Whose roads the links are.
    profile: str = "all"
    # After `finish`: all nodes, the links that were `closed`, and their speeds by time of day.
    left_out: tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame | None] | None = None
    # From OpenStreetMap: its ways, each link's stretch of them, and the banned turns.
    osm: OsmMap | None = None
    stretches: pd.DataFrame | None = None
    bans: tuple[Ban, ...] = ()
    # Turn restrictions name reverse links, so they are read after `finish`: from a graph's table,
    # or from the folder or workbook of GMNS tables.
    turn_table: Table | None = None
    folder: Path | None = None
    encoding: str | None = None

    def finish(
        self, *, length_km: float | None = None, crs: object = None, length_unit: str | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame, str | None, list[str], str, pd.DataFrame | None]:
        """Check and convert; the options override the source. Return a network's parts."""
        saved = self.unit_is_sure
        if length_unit:
            self.unit, self.unit_is_sure = length_unit, True
        if crs is not None:
            self.crs, self.crs_source = crs, ""
        lines = self._check()
        _settle_length_unit(self)
        system = self._locate(lines, saved=saved)
        _set_lengths(self, lines, system, length_km)
        _set_speeds(self)
        wrong, what = speeds.impossible(self.links["speed"].to_numpy())
        if self.closed is not None:
            wrong &= ~self.closed
        self.remark(self.notes if saved else self.warnings, wrong, what)
        if self.impassable is not None and self.impassable.any():
            self._leave_out(self.impassable)
        if self.closed is not None and self.closed.any():
            rest = replace(self, links=self.links[self.closed], two_way=self.two_way[self.closed])
            closed = rest._both_ways(lines)
            self.left_out = self.nodes, closed, on_links(rest.profiles, closed)
            self._leave_out(self.closed)
        for message in self.warnings:
            warn(message, InputWarning, stacklevel=3)
        links, notes = self._both_ways(lines), self.warnings + self.notes
        return self.nodes, links, system, notes, self.credit, on_links(self.profiles, links)

    def _check(self) -> dict[int, Floats]:
        """Raise the faults that need no units; return the geometry of each link that has one."""
        faults = self.faults
        if self.links.empty:
            faults.append(f"{self.link_source}: there are no links; a network needs at least one")
        check_ids(self.nodes, self.links, self.node_at, self.link_at, self.node_source, faults)
        check_links(self.links, self.link_at, faults)
        if self.crs == "none":
            self.nodes[["x", "y"]], self.links["geometry"] = np.nan, ""
        if self.nodes[["x", "y"]].notna().any(axis=None):
            self._leave_out_unplaced_nodes()
            check_positions(self.nodes, "km", self.node_at, faults)
        texts = self.links["geometry"].tolist()
        lines = {at: line for at, line in enumerate(map(parse_line, texts)) if line is not None}
        for at in list(compress(lines, extents(lines.values()).max(axis=1) > MOST_VALUE)):
            del lines[at]
        unreadable = np.array([wkt != "" and at not in lines for at, wkt in enumerate(texts)], bool)
        needed = self._draw_straight(unreadable, "is not a line")
        faults.extend(bad_geometry(self.link_at(at), self.links["geometry"][at]) for at in needed)
        faults.raise_any()
        return lines

    def _leave_out_unplaced_nodes(self) -> None:
        """Drop the nodes that have neither a position nor a link."""
        used = self.nodes["node"].isin(self.links[["from_node", "to_node"]].to_numpy().ravel())
        kept = np.flatnonzero(used | self.nodes[["x", "y"]].notna().any(axis=1)).tolist()
        if count := len(self.nodes) - len(kept):
            first, node_at = min(set(range(len(self.nodes))) - set(kept)), self.node_at
            self.warnings.append(
                f"nodes left out, as they have no position and no link: {count:,}, such as "
                f"{node_at(first)}"
            )
            self.nodes = self.nodes.iloc[kept].reset_index(drop=True)
            self.node_at = lambda at: node_at(kept[at])

    def _draw_straight(self, faulty: NDArray[np.bool_], cause: str) -> list[int]:
        """Drop faulty geometry where the length is given, and return the links that need theirs."""
        measured = self.links["km"].isna().to_numpy()
        self.links.loc[faulty & ~measured, "geometry"] = ""
        what = f"links drawn straight, as their geometry {cause}"
        self.remark(self.warnings, faulty & ~measured, what)
        return list(np.flatnonzero(faulty & measured).tolist())

    def ends(self) -> tuple[Floats, Floats]:
        """Return the position of each link's first node, and of its last."""
        points = self.nodes.set_index("node")[["x", "y"]]
        tails, heads = (points.loc[self.links[end]].to_numpy() for end in ("from_node", "to_node"))
        return tails, heads

    def _locate(self, lines: dict[int, Floats], *, saved: bool) -> str | None:
        """Convert all coordinates, `lines` included, and return their system."""
        points = self.nodes[["x", "y"]].to_numpy()
        if np.isnan(points).all():
            return None
        if self.crs is None and self._ignore_unknown_coordinates(saved=saved):
            lines.clear()
            return None
        crs = "lonlat" if self.crs is None else self.crs
        system, convert = conversion(crs, self.crs_source or self.node_source)
        if system is None:
            self.nodes[["x", "y"]] = np.nan
            return None
        if convert:
            self.nodes[["x", "y"]] = convert(points)
            lines.update({at: convert(line) for at, line in lines.items()})
            self.links.loc[list(lines), "geometry"] = list(map(format_line, lines.values()))
        check_positions(self.nodes, system, self.node_at, self.faults)
        self.faults.raise_any()
        if system == "lonlat":
            outside = np.zeros(len(self.links), dtype=bool)
            outside[list(lines)] = off_globe(extents(lines.values()))
            cause = "is not in the nodes' coordinates"
            self.faults.extend(
                f"{self.link_at(at)}: the geometry {cause}; redraw it"
                for at in self._draw_straight(outside, cause)
            )
            for at in np.flatnonzero(outside).tolist():
                del lines[at]
        self.faults.raise_any()
        return system

    def _ignore_unknown_coordinates(self, *, saved: bool) -> bool:
        """Drop coordinates that are not plainly degrees, or refuse them if lengths need them."""
        lengths = self.links["km"].to_numpy()
        sure = self.unit_is_sure and not saved and not np.isnan(lengths).any()
        km = lengths * LENGTH_KM[self.unit or "km"] if sure else None
        if not (cause := why_not_degrees(self.nodes[["x", "y"]].to_numpy(), *self.ends(), km)):
            return False
        remedy = f"give `crs` (GMNS has it in config.csv): {CRS_CHOICES}"
        if np.isnan(lengths).any():
            raise InputError(f"{self.node_source}: {cause}; {remedy}")
        self.warnings.append(
            f"{self.node_source}: {cause}, so they were ignored. To place sites by position and "
            f"to draw maps, {remedy}"
        )
        self.nodes[["x", "y"]], self.links["geometry"] = np.nan, ""
        return True

    def _leave_out(self, closed: NDArray[np.bool_]) -> None:
        """Drop the closed links, and the nodes that only they touch."""
        if closed.all():
            raise InputError(
                f"{self.link_source}: every link is closed to this vehicle; give another "
                '`profile`, or "all" to keep every link'
            )
        ends = self.links[["from_node", "to_node"]].to_numpy()
        lost = set(ends[closed].ravel()) - set(ends[~closed].ravel())
        self.nodes = self.nodes[~self.nodes["node"].isin(lost)]
        self.links, self.two_way = self.links[~closed], self.two_way[~closed]

    def remark(self, remarks: list[str], links: NDArray[np.bool_], what: str) -> None:
        """Add one remark about all the marked links, if there are any."""
        if links.any():
            remarks.append(f"{what}: {links.sum():,}, such as {self.link_at(int(links.argmax()))}")

    def _both_ways(self, lines: dict[int, Floats]) -> pd.DataFrame:
        back = self.links[self.two_way]
        if back.empty:
            return self.links
        taken, suffix = set(self.links["link"].tolist()), "-r"
        while not taken.isdisjoint(back["link"] + suffix):
            suffix += "r"
        if self.profiles is not None:
            shared = self.profiles[self.profiles["link"].isin(back["link"])]
            reverse = shared.assign(link=[link + suffix for link in shared["link"]])
            self.profiles = pd.concat([self.profiles, reverse]) if len(shared) else self.profiles
        back = back.assign(
            link=back["link"] + suffix,
            from_node=back["to_node"],
            to_node=back["from_node"],
            geometry=[format_line(lines[at][::-1]) if at in lines else "" for at in back.index],
        )
        return pd.concat([self.links, back], ignore_index=True)


def _settle_length_unit(raw: RawNetwork) -> None:
    """A second column of lengths fixes their unit, even if the drawing is not to scale."""
    lengths, restated = raw.links["km"].to_numpy(), raw.restated_km
    if restated is None or np.nanmedian(restated) > LONGEST_STREET_KM:
        return
    unit = fitting_unit(lengths, restated, LENGTH_KM)
    if unit and not raw.unit_is_sure:
        if raw.unit not in (None, unit):
            raw.warnings.append(
                f"{raw.link_source}: the lengths were read as {PLURALS[unit]}, to match the "
                "column that states them again; if wrong, give `length_unit`"
            )
        raw.unit, raw.unit_is_sure = unit, True
    if raw.unit_is_sure or not unit:
        km = lengths * LENGTH_KM[raw.unit or "km"]
        apart = (restated > 0) & (np.abs(km - restated) > restated / 4 + _SLACK_KM)
        raw.remark(raw.warnings, apart, "links whose length contradicts another column")


def _set_lengths(
    raw: RawNetwork, lines: dict[int, Floats], system: str | None, default: float | None
) -> None:
    """Set `km` from the given lengths, else geometry, else the nodes, else `default`."""
    km, source = raw.links["km"].to_numpy(copy=True), raw.link_source
    straight = np.full(len(km), np.nan)
    if system:
        straight = paired_km(*raw.ends(), lonlat=system == "lonlat")
    drawn = straight.copy()
    if system and lines:
        drawn[list(lines)] = lines_km(list(lines.values()), lonlat=system == "lonlat")
    if _lengths_are_times(raw, km, drawn):
        km[:] = np.nan
        raw.warnings.append(
            f"{source}: the lengths repeat the free-flow times and fit the coordinates in no "
            "unit, so links were measured between their nodes; to keep the lengths, give "
            "`length_unit`"
        )
    elif not system and raw.times is not None and len(set(km)) > 2 and (km == raw.times).all():
        raw.warnings.append(
            f"{source}: the lengths repeat the free-flow times, so they may not be real lengths"
        )
    blank = np.isnan(km)
    if not blank.all():
        raw.unit, warning = true_unit(km, drawn, raw.unit, source, sure=raw.unit_is_sure)
        if warning:
            (raw.notes if raw.unit_is_sure else raw.warnings).append(warning)
        km *= LENGTH_KM[raw.unit]
        raw.remark(raw.warnings, blank, "links whose blank length was filled in")
    km[blank] = drawn[blank] if system else default or np.nan
    _require_lengths(raw, km)
    short, long = km < 0.8 * straight - _SLACK_KM, km > 10 * drawn + 20 * _SLACK_KM
    raw.remark(raw.notes, short, "links shorter than the straight line between their nodes")
    raw.remark(raw.notes, long, "links over ten times as long as they are drawn")
    raw.links["km"] = km


def _set_speeds(raw: RawNetwork) -> None:
    """Set `speed` from the given speeds or free-flow times. The lengths are in km by now."""
    if raw.times is None:
        _convert_speeds(raw)
    else:
        _derive_speeds(raw, raw.times)
        _convert_profiles(raw, raw.speed_kmh or 1.0)
    raw.links["speed"] = raw.links["speed"].clip(LEAST_SPEED, MOST_VALUE)


def _require_lengths(raw: RawNetwork, km: Floats) -> None:
    if np.isnan(km).all():
        raise InputError(
            f"{raw.link_source}: no lengths, and no coordinates; add a `length` column, or give "
            "`length_km` to use one length for every link"
        )
    raw.faults.extend(
        f"{raw.link_at(at)}: the length is blank; fill it in, or give `length_km`"
        for at in np.flatnonzero(np.isnan(km)).tolist()
    )
    raw.faults.raise_any()


def _lengths_are_times(raw: RawNetwork, lengths: Floats, drawn: Floats) -> bool:
    if raw.times is None or np.isnan(drawn).all() or not np.array_equal(lengths, raw.times):
        return False
    try:
        true_unit(lengths, drawn, raw.unit, raw.link_source, sure=raw.unit_is_sure)
    except InputError:
        return True
    return False


def _derive_speeds(raw: RawNetwork, times: Floats) -> None:
    factor = raw.speed_kmh or (LENGTH_KM["mile"] if raw.unit in ("mile", "foot") else 1.0)
    km, stated = raw.links["km"].to_numpy(), raw.links["speed"].to_numpy() * factor
    found, warning = speeds.from_times(km, times, stated, raw.time_unit, sure=raw.time_unit_is_sure)
    if warning:
        raw.warnings.append(f"{raw.link_source}: {warning}")
    what = "links that take no time at free flow, so only the vehicle's speed limits them"
    raw.remark(raw.notes, found == speeds.INSTANT_KMH, what)
    raw.links["speed"] = found


def _convert_speeds(raw: RawNetwork) -> None:
    written, factor, restated = raw.links["speed"].to_numpy(), raw.speed_kmh, raw.restated_kmh
    if (minutes := raw.restated_minutes) is not None:
        restated = (
            60 * raw.links["km"].to_numpy() / np.where(minutes > 1 / MOST_VALUE, minutes, np.nan)
        )
    settled = None if restated is None else speeds.unit_by_columns(written, restated)
    if settled:
        if factor not in (None, settled[1]):
            raw.warnings.append(
                f"{raw.link_source}: the speeds were read as {settled[0]}, to match the column "
                "that states them again; if wrong, delete that column"
            )
        factor = settled[1]
    elif factor is None and raw.unit in ("mile", "foot") and not np.isnan(written).all():
        factor = LENGTH_KM["mile"]
        raw.warnings.append(
            f"{raw.link_source}: the speeds have no unit and were read as mph, to match the "
            "lengths; if wrong, set `speed` in config.csv"
        )
    elif factor is None and (raw.speeds_in_kmh > 0).any():
        what = "links whose speed has no unit, unlike others, and was read as km/h"
        raw.remark(raw.warnings, written > 0, what)
    kmh = np.where(raw.speeds_in_kmh > 0, raw.speeds_in_kmh, written * (factor or 1.0))
    if restated is not None:
        what = "links whose speed contradicts another column of speeds or free-flow times"
        raw.remark(raw.warnings, speeds.contradicting(kmh, restated), what)
    raw.links["speed"] = kmh
    _convert_profiles(raw, factor or 1.0)


def _convert_profiles(raw: RawNetwork, factor: float) -> None:
    if raw.profiles is not None:
        raw.profiles["speed"] *= factor
