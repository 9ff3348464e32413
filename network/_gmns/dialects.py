"""What neighbouring tools add to GMNS or write otherwise: DTALite, NeXTA, AequilibraE, GMNS Plus.

None of this applies to a network that spacetime saved, whose further columns are only carried.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from spacetime._base.errors import Faults, InputError
from spacetime._base.tables import Table, find_table
from spacetime._base.tables.cells import cell_text
from spacetime.network._geometry import Floats, format_line
from spacetime.network._gmns.columns import BLANK, LINK_HEADERS, chosen
from spacetime.network._reading.raw_network import RawNetwork
from spacetime.network._reading.units import LENGTH_KM, speed_unit, unit_name
from spacetime.network._schema import further_column, numbered

# Headers that state their unit, such as vdf_length_mi and speed_limit_in_mph.
_LENGTH = re.compile(r"(?:vdf_)?length_(?:in_)?(\w+)")
_SPEED = re.compile(r"(?:vdf_)?(?:free_speed|speed_limit|speed)_(?:in_)?(\w+)")
# Free-flow times in minutes.
_TIMES = ("vdf_fftt", "vdf_fftt1", "fftt", "free_flow_time")
_SPEED_CELL = re.compile(r"(\d+(?:\.\d+)?) ?([a-z][a-z/ ]*)", re.I)
_KML = re.compile(r"<LineString>.*<coordinates>([^<]*)</coordinates>\s*</LineString>", re.I | re.S)
_YES, _NO = ("1", "true", "yes"), ("0", "false", "no")
# The columns that mark a two-way link, and their words for it.
_TWO_WAY = {
    **dict.fromkeys(["oneway", "one_way", "is_oneway"], _NO),
    **dict.fromkeys(["twoway", "two_way", "bidirectional"], _YES),
    **dict.fromkeys(["direction", "dir", "dir_flag"], ("0", "both")),
}
# The columns that close a link to cars, and their words for it. DTALite skips such links.
_CLOSED = {"number_of_lanes": ("0",), "mode_code": ("w", "t", "b", "n"), "closed": _YES}
# Other headers for the columns that are read.
_ALIKE = {
    "length": ("distance", "dist", "len", "link_length", "shape_length", "shape_leng"),
    "free_speed": ("maxspeed", "max_speed", "free_flow_speed", "ffs", "speed_ab", "travel_time"),
}
HEADERS = ("direction", "dir_flag", "speed_limit", "vdf_length_mi", "vdf_free_speed_mph")


def speeds_with_units(table: Table, column: str) -> Floats:
    """Take cells such as "20 mph" out of a column, and return them in km/h, with NaN elsewhere."""
    texts = table.ids(column)
    known = {text: _kmh(text) for text in set(texts)}
    kmh = np.array([known[text] for text in texts], dtype=float)
    if column in table.headers:
        table.cells.loc[~np.isnan(kmh), column] = ""
    return kmh


def _kmh(text: str) -> float:
    """Of the several speeds of a simplified OpenStreetMap edge, the lowest counts."""
    parts = re.split(r"',\s*'|;", text.removeprefix("['").removesuffix("']"))
    found = [_SPEED_CELL.fullmatch(part.strip()) for part in parts]
    speeds = [float(own[1]) * (speed_unit(own[2]) or np.nan) if own else np.nan for own in found]
    return float(np.min(speeds))


def kml_as_wkt(text: str) -> str:
    """Return a KML line, as NeXTA writes it, as WKT, and any other text as it is."""
    if found := _KML.fullmatch(text):
        with suppress(ValueError):
            points = [point.split(",")[:2] for point in re.sub(r",\s+", ",", found[1]).split()]
            return format_line(np.array(points, dtype=float).reshape(len(points), 2))
    return text


def apply(table: Table, raw: RawNetwork, folder: Path, encoding: str | None) -> None:
    """Read what the link table says in a dialect, and warn of what still has no effect."""
    if len(raw.links) > 1 and (raw.links["link"] == "0").all():
        raw.links["link"] = numbered(len(raw.links))
        raw.warnings.append(f"{table.name}: every link_id is 0, so the links were numbered by row")
    _pair_directions(table, raw)
    has_direction = _read_direction(table, raw)
    _read_lengths(table, raw)
    _read_speeds(table, raw)
    _spell_out_modes(raw, folder, encoding)
    if not has_direction and not table.ids("directed").any():
        _warn_of_two_way_links(table, raw)
    _warn_of_unread_columns(table, raw)
    _warn_of_unread_tables(raw, folder, encoding)


def _words(table: Table, column: str) -> NDArray[np.object_]:
    words = [text.casefold().removesuffix(".0") for text in table.ids(column)]
    return np.array(words, dtype=object)


def _pair_directions(table: Table, raw: RawNetwork) -> None:
    """AequilibraE writes a two-way street as two rows with one id, the second with dir_flag -1."""
    flags, links = _words(table, "dir_flag"), raw.links
    if not (flags == "-1").any() or links["link"].is_unique:
        return
    rows = list(zip(links["link"], links["from_node"], links["to_node"], strict=True))
    forward = {row: at for at, row in enumerate(rows) if flags[at] == "1"}
    ids, taken = links["link"].tolist(), set(links["link"])
    for at, (link, tail, head) in enumerate(rows):
        if flags[at] == "-1" and (first := forward.pop((link, head, tail), None)) is not None:
            while ids[at] in taken:
                ids[at] += "-r"
            taken.add(ids[at])
            raw.two_way[[first, at]] = False
    links["link"] = ids


def _read_direction(table: Table, raw: RawNetwork) -> bool:
    """DTALite's `direction` is 1 for one-way, -1 for reversed, and 0 or 2 for two-way."""
    codes = _words(table, "direction")
    known = np.isin(codes, ["", "1", "-1", "0", "2"])
    # Other tables have a compass direction under this header.
    if not codes.any() or known.mean() <= 0.5:
        return False
    two_way, backwards = np.isin(codes, ["0", "2"]), codes == "-1"
    if table.ids("directed").any():
        what = 'links whose "direction" has no effect, since "directed" takes its place'
        raw.remark(raw.warnings, backwards | (two_way & ~raw.two_way), what)
        return True
    raw.faults.extend(
        f'{table.where(at)}: direction "{codes[at]:.40}" is unknown; write 1, -1, or 0 for two-way'
        for at in np.flatnonzero(~known).tolist()
    )
    ends = ["from_node", "to_node"]
    raw.links.loc[backwards, ends] = raw.links.loc[backwards, ends[::-1]].to_numpy()
    raw.two_way |= two_way
    what = 'links made two-way or reversed by "direction", as in DTALite'
    raw.remark(raw.notes if "input_link" in table.name else raw.warnings, two_way | backwards, what)
    return True


def _with_unit(
    table: Table, header: re.Pattern[str], factor: Callable[[str], float | None], faults: Faults
) -> tuple[Floats, str] | None:
    """Return the first filled column whose header states a unit, and that unit."""
    read = chosen(table, LINK_HEADERS).values()
    for name in (own for own in table.headers if own not in read):
        found = header.fullmatch(name)
        if found and factor(found[1]) and (values := _numbers(table, name, faults)) is not None:
            return values, found[1]
    return None


def _numbers(table: Table, column: str, faults: Faults) -> Floats | None:
    if column in table.headers:
        table.cells.loc[table.cells[column].isin(BLANK), column] = ""
    values = table.numbers(column, faults)
    return values if (values > 0).any() else None


def _read_lengths(table: Table, raw: RawNetwork) -> None:
    given = raw.links["km"].notna().any()
    # The faults of a column that only confirms another do no harm.
    faults = Faults() if given else raw.faults
    found = _with_unit(table, _LENGTH, lambda word: LENGTH_KM.get(unit_name(word) or ""), faults)
    if found:
        values, unit = found[0], unit_name(found[1]) or "km"
        if given:
            raw.restated_km = values * LENGTH_KM[unit]
        else:
            raw.links["km"], raw.unit = values, unit


def _read_speeds(table: Table, raw: RawNetwork) -> None:
    given = raw.links["speed"].notna().any() or (raw.speeds_in_kmh > 0).any()
    if not given and (limits := _numbers(table, "speed_limit", raw.faults)) is not None:
        raw.links["speed"], given = np.where(limits == 0, np.nan, limits), True
        raw.remark(raw.warnings, limits == 0, "links whose speed of 0 was read as no limit")
    faults = Faults() if given else raw.faults
    columns = (_numbers(table, name, faults) for name in _TIMES)
    if found := _with_unit(table, _SPEED, speed_unit, faults):
        values, factor = np.where(found[0] == 0, np.nan, found[0]), speed_unit(found[1]) or 1.0
        raw.restated_kmh = values * factor
        if not given:
            raw.links["speed"], raw.speed_kmh = values, factor
    elif (times := next((own for own in columns if own is not None), None)) is not None:
        if given:
            raw.restated_minutes = times
        else:
            raw.times = times


def _spell_out_modes(raw: RawNetwork, folder: Path, encoding: str | None) -> None:
    """AequilibraE writes allowed_uses as letters, which use_definition explains."""
    if (column := further_column(raw.links, "allowed_uses")) is None:
        return
    table = _optional(folder, "use_definition", ["use", "mode_id"], encoding)
    if table is None or "mode_id" not in table.headers:
        return
    uses = dict(zip(table.ids("mode_id"), table.ids("use"), strict=True))
    names = {*uses.values(), "all"}
    raw.links[column] = [
        ", ".join(map(uses.__getitem__, text))
        if text.lower() not in names and set(text) <= uses.keys()
        else text
        for text in map(cell_text, raw.links[column].tolist())
    ]


def _optional(folder: Path, name: str, expect: list[str], encoding: str | None) -> Table | None:
    """Return a table that the network can do without, unless it is absent or faulty."""
    with suppress(InputError):
        return find_table(folder, [name], expect=expect, encoding=encoding)
    return None


def _warn_of_two_way_links(table: Table, raw: RawNetwork) -> None:
    pairs = list(zip(raw.links["from_node"], raw.links["to_node"], strict=True))
    known = set(pairs)
    for column in (name for name in _TWO_WAY if name in table.headers):
        alone = np.array([(head, tail) not in known for tail, head in pairs], dtype=bool)
        raw.remark(
            raw.warnings,
            alone & np.isin(_words(table, column), _TWO_WAY[column]),
            f'links that stay one-way, as "{table.headers[column]}" has no effect (for two-way, '
            'set "directed" to false)',
        )


def _warn_of_unread_columns(table: Table, raw: RawNetwork) -> None:
    for column in (name for name in _CLOSED if name in table.headers):
        raw.remark(
            raw.warnings,
            np.isin(_words(table, column), _CLOSED[column]),
            f'links that stay open, as "{table.headers[column]}" has no effect (to close them, '
            'set "allowed_uses")',
        )
    has_speeds = raw.links["speed"].notna().any() or (raw.speeds_in_kmh > 0).any()
    read = {
        "length": raw.links["km"].notna().any(),
        "free_speed": has_speeds or raw.times is not None,
    }
    raw.warnings += [
        f'{table.name}: column "{table.headers[name]}" has no effect (did you mean "{column}"?)'
        for column, names in _ALIKE.items()
        for name in names
        if not read[column] and table.ids(name).any()
    ]


def _warn_of_unread_tables(raw: RawNetwork, folder: Path, encoding: str | None) -> None:
    for name, columns in (
        ("segment", ["free_speed", "allowed_uses"]),
        ("segment_tod", ["free_speed", "allowed_uses"]),
        ("link_tod", ["allowed_uses"]),
    ):
        if table := _optional(folder, name, ["link_id", *columns], encoding):
            raw.warnings += [
                f'{table.name}: column "{column}" has no effect; each link keeps its own'
                for column in columns
                if set(table.ids(column)) - set(BLANK)
            ]
