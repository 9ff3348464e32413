"""TNTP, the format of Transportation Networks for Research."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spacetime._base.errors import Faults, InputError
from spacetime._base.limits import MOST_ROWS, read_file
from spacetime._base.tables import Table, column_name
from spacetime._base.tables.decode import decode
from spacetime.network._geometry import Floats
from spacetime.network._reading.raw_network import RawNetwork
from spacetime.network._reading.units import (
    LENGTH_KM,
    fitting_unit,
    speed_unit,
    time_unit_name,
    unit_name,
)
from spacetime.network._schema import LINK_COLUMNS, numbered

# The standard order of the fields. The header's names differ from file to file.
_LINK_FIELDS = ("init_node", "term_node", "capacity", "length", "free_flow_time")
_OPTIONAL_FIELDS = ("b", "power", "speed_limit", "toll", "link_type")
_NODE_FIELDS = ("node", "x", "y")
_SPELLINGS = {
    "init_node": "(init|tail|from|start|a)(_?node)?(_id)?",
    "term_node": "(term|head|to|end|b(?=_?node))(_?node)?(_id)?",
    "capacity": "(total_)?cap(acity)?",
    "length": "length|dist(ance)?",
    "free_flow_time": "free_?flow(_travel)?_?time|fftt?|ftime|time",
    "b": "b|alpha",
    "power": "power|beta",
    "speed_limit": "(ff_|free_|free_flow_)?speed(_limit)?",
    "toll": "toll",
    "link_type": "(link_)?type",
    "node": "node(_?id)?|id",
    "x": "x(_?coord)?|lon(gitude)?",
    "y": "y(_?coord)?|lat(itude)?",
}
_KIND = r"(net(?:work)?|nodes?|trips|flows?)"
# The network's name and the kind of file, which a date or a version may follow.
_NAMES = (
    re.compile(rf"(.*?)[_.-]?{_KIND}()\.tntp(?:\.txt)?", re.I),
    re.compile(rf"(.*)[_.-]{_KIND}([_. -].*?)\.tntp(?:\.txt)?", re.I),
)
_METADATA = ("FIRST THRU NODE", "NUMBER OF LINKS", "NUMBER OF NODES", "NUMBER OF ZONES")
_MOST_FIELDS = 50
_INFINITE = ("inf", "+inf", "infinity", "1.#inf")


def is_tntp(path: Path) -> bool:
    return path.name.lower().endswith((".tntp", ".tntp.txt"))


def read(path: Path, encoding: str | None) -> RawNetwork:
    """Read a network from its folder, or from any one of its files."""
    net, node_file = _files(path)
    text, faults = _text(net, encoding), Faults()
    table = _table(text, net.name, _LINK_FIELDS, _OPTIONAL_FIELDS, faults)
    infinite = table.cells["free_flow_time"].str.lower().isin(_INFINITE).to_numpy()
    table.cells.loc[infinite, "free_flow_time"] = ""
    # The faults of fields that no path depends on.
    harmless = Faults()
    further = ("capacity", "free_flow_time", *_OPTIONAL_FIELDS[:-1])
    links = pd.DataFrame(
        {
            "link": numbered(len(table.cells)),
            "from_node": table.ids("init_node"),
            "to_node": table.ids("term_node"),
            "km": table.numbers("length", faults),
            "speed": np.nan,
            "geometry": "",
            "road_class": table.ids("link_type"),
        }
        | {
            name: table.numbers(name, faults if name in _LINK_FIELDS[3:] else harmless)
            for name in further
        }
        | _own_columns(table)
    )
    links["speed"] = links["speed_limit"].where(links["speed_limit"].between(1, 1e6))
    faults.extend(
        f"{table.where(at)}: free_flow_time is negative; give zero or more"
        for at in np.flatnonzero(links["free_flow_time"] < 0).tolist()
    )
    if node_file:
        places = _table(_text(node_file, encoding), node_file.name, _NODE_FIELDS, (), faults)
        x, y = (places.numbers(axis, faults) for axis in "xy")
        nodes = pd.DataFrame({"node": places.ids("node"), "x": x, "y": y})
    else:
        ids = sorted({*links["from_node"], *links["to_node"]}, key=lambda node: (len(node), node))
        places, nodes = table, pd.DataFrame({"node": ids, "x": np.nan, "y": np.nan})
    raw = RawNetwork(
        nodes,
        links,
        places.name,
        table.name,
        lambda at: places.where(at) if at < len(places.cells) else places.name,
        table.where,
        np.zeros(len(links), dtype=bool),
        faults,
        unit=unit_name(_stated_unit(text, "length")),
        speed_kmh=speed_unit(_stated_unit(text, r"(?<!critical )speed(?:[ _]limit)?")),
        time_unit=time_unit_name(_stated_unit(text, "(?:time|fftt)")),
        times=links["free_flow_time"].to_numpy(),
    )
    raw.unit = raw.unit or _unit_by_speeds(raw)
    raw.warnings += [*table.warnings, *(places.warnings if node_file else ())]
    if harmless:
        raw.warnings.append(
            f"cells read as blank: {len(harmless):,}, such as {harmless[0].partition(';')[0]}"
        )
    _close_impassable_links(raw, infinite)
    _warn_of_unread(raw, text, net, has_nodes=node_file is not None)
    if (count := _metadata(text, "number of links")) not in (None, len(links)):
        raw.warnings.append(
            f"{net.name}: the header promises {count:,.12g} links, but there are {len(links):,}; "
            "check that the file is whole"
        )
    _close_zones(raw, _metadata(text, "first thru node") or 1)
    return raw


def _parts(file: Path) -> tuple[str, str, str] | None:
    """Return the network's name, the kind of file, and the date or version."""
    found = next(filter(None, (name.fullmatch(file.name.lower()) for name in _NAMES)), None)
    return found and (found[1], found[2].removesuffix("s").removesuffix("work"), found[3])


def _files(path: Path) -> tuple[Path, Path | None]:
    """Return the link file and, if there is one, the node file."""
    folder = path if path.is_dir() else path.parent
    files = {
        file: parts
        for file in sorted(folder.iterdir())
        if (parts := _parts(file)) and not file.name.startswith(".")
    }

    def beside(file: Path, kind: str) -> list[Path]:
        name, _, version = files[file]
        found = [other for other, parts in files.items() if parts[:2] == (name, kind)]
        return [other for other in found if files[other][2] == version] or found

    if path.is_dir():
        nets = [file for file, parts in files.items() if parts[1] == "net"]
    elif path not in files:
        return path, None
    else:
        nets = [path] if files[path][1] == "net" else beside(path, "net")
    if len(nets) != 1:
        cause = "there are several networks" if nets else "the link file is missing"
        raise InputError(f"{path}: {cause}; give one file that ends in _net.tntp")
    nodes = beside(nets[0], "node")
    return nets[0], nodes[0] if len(nodes) == 1 else None


def _warn_of_unread(raw: RawNetwork, text: str, net: Path, *, has_nodes: bool) -> None:
    """Name the misspelt metadata, and the files beside the network that would change it."""
    for tag in re.findall(r"^\s*<([^<>\n]{1,40})>", text[:10_000], re.M):
        if tag.upper() not in _METADATA:
            for meant in difflib.get_close_matches(tag.upper(), _METADATA[:1], n=1, cutoff=0.75):
                raw.warnings.append(f"{net.name}: <{tag}> has no effect (did you mean <{meant}>?)")
    start = re.split(r"[_.-]", net.name.lower())[0]
    for file in sorted(net.parent.iterdir()):
        name = file.name.lower()
        rest = name.removeprefix(start)
        if file == net or rest == name or rest[:1].isalnum():
            continue
        if "node" in rest and not has_nodes:
            raw.warnings.append(
                f"{file.name} was not read, so the nodes have no coordinates; give them in one "
                "TNTP file, named as the link file with _node in place of _net"
            )
        elif "turn" in rest or "prohib" in rest:
            raw.warnings.append(f"{file.name} was not read, so every turn is allowed")


def _text(path: Path, encoding: str | None) -> str:
    return decode(read_file(path), path.name, encoding)


def _metadata(text: str, name: str) -> float | None:
    """Return a count of the header. It is only compared, so a huge one costs nothing."""
    found = re.search(rf"<{name}>\s*(\d+)", text, re.I)
    return float(found[1]) if found else None


def _stated_unit(text: str, field: str) -> str:
    """Return the unit that a header gives in brackets, as in "Length (ft)"."""
    found = re.search(rf"{field}\s*\(([\w/ ]+)\)", text[:10_000], re.I)
    return found[1] if found else ""


def _unit_by_speeds(raw: RawNetwork) -> str | None:
    """Return the unit of the lengths, if the speeds and the times in minutes leave only one."""
    lengths, minutes, speeds = raw.links[["km", "free_flow_time", "speed"]].to_numpy().T
    with np.errstate(over="ignore"):
        driven: Floats = speeds * minutes / 60
    if raw.speed_kmh:
        return fitting_unit(lengths, driven * raw.speed_kmh, LENGTH_KM)
    # Metres go with km/h and feet with mph. Km and miles cannot be told apart.
    return fitting_unit(lengths, driven, {"m": 1 / 1000, "foot": 1 / 5280})


def _own_columns(table: Table) -> dict[str, object]:
    """Return the fields that the format lacks, under the names in the header."""
    columns: dict[str, object] = {}
    for name in table.headers:
        if name not in _LINK_FIELDS + _OPTIONAL_FIELDS:
            numbers = table.numbers(name, faults := Faults())
            columns[f"extra_{name}" if name in LINK_COLUMNS else name] = (
                table.ids(name) if faults else numbers
            )
    return columns


def _close_impassable_links(raw: RawNetwork, infinite: NDArray[np.bool_]) -> None:
    links = raw.links
    has_length = (links["km"] > 0).to_numpy()
    what = "links of length 0 whose free-flow time is infinite, and which were kept without it"
    raw.remark(raw.warnings, infinite & ~has_length, what)
    raw.remark(raw.warnings, infinite & has_length, "links left out, as their time is infinite")
    # Planning tools export the closed direction of a one-way street as a row of zeros.
    figures = links[["capacity", "free_flow_time", "speed_limit"]]
    zeros = (figures == 0).all(axis=1).to_numpy() & has_length
    zeros &= (figures > 0).all(axis=1).mean() > 0.5
    raw.remark(raw.warnings, zeros, "links left out, as their capacity, time and speed are all 0")
    raw.impassable = (infinite & has_length) | zeros


def _table(
    text: str, name: str, required: tuple[str, ...], optional: tuple[str, ...], faults: Faults
) -> Table:
    rows: dict[int, list[str]] = {}
    above = []
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"{name}: has over {MOST_ROWS:,} rows, which is the limit; cut it down")
    header, warnings = None, []
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.partition("~")[0].replace(";", " ").split(maxsplit=_MOST_FIELDS)
        if cells and cells[0].startswith("<"):
            continue
        # Above the first row there may be a header that is not marked as a comment.
        if not rows and not (cells and re.match(r"\d", cells[0])):
            above.append(line)
            header = cells or header
        elif cells == header:
            warnings.append(f"{name} row {number}: the header is repeated, and was left out")
        elif len(cells) >= len(required):
            rows[number] = cells
        elif cells:
            faults.append(f"{name} row {number}: fields are missing; give {', '.join(required)}")
    width, count = next(iter(Counter(map(len, rows.values())).most_common(1)), (0, 0))
    if len(rows) / 2 < count < len(rows):
        first = next(number for number, cells in rows.items() if len(cells) != width)
        warnings.append(
            f"{name} row {first}: has {len(rows[first])} fields where most rows have {width}, so "
            f"its values may stand in the wrong columns; such rows: {len(rows) - count:,}"
        )
    named = (_fields(line, width, required, optional) for line in reversed(above))
    fields = next(filter(None, named), [*required, *optional])
    padded = [(cells + [""] * len(fields))[: len(fields)] for cells in rows.values()]
    frame = pd.DataFrame(padded, index=list(rows), columns=fields, dtype=object)
    return Table(name, frame, dict(zip(fields, fields, strict=True)), warnings=tuple(warnings))


def _fields(
    line: str, width: int, required: tuple[str, ...], optional: tuple[str, ...]
) -> list[str] | None:
    """Return the fields that a header names, or None if the line is no header that fits."""
    standard = required + optional
    line = re.sub(r"\s*\([^()]*\)", "", line[:1000]).partition(";")[0].strip().lstrip("~")
    for words in (re.split(r"\s*\t\s*|\s{2,}", line.strip()), line.split()):
        fields = [
            next((own for own in standard if re.fullmatch(_SPELLINGS[own], word)), word)
            for word in map(column_name, words)
        ]
        unique = width - 1 <= len(set(fields)) == len(fields) <= width and all(fields)
        if unique and set(required) <= set(fields):
            # Some headers stop before the last field.
            return fields + [own for own in standard[len(fields) :] if own not in fields]
    return None


def _close_zones(raw: RawNetwork, first_through: float) -> None:
    """Let links into a zone end at a twin of its node, so that no path leads through it."""
    nodes, heads = raw.nodes, raw.links["to_node"]
    zones = nodes[[node.isdecimal() and float(node) < first_through for node in nodes["node"]]]
    if zones.empty:
        return
    raw.links["to_node"] = heads.mask(heads.isin(zones["node"]), heads + "-in")
    raw.nodes = pd.concat([nodes, zones.assign(node=zones["node"] + "-in")], ignore_index=True)
    zone = zones["node"].iloc[0]
    raw.warnings.append(
        f"{raw.link_source}: no path may pass through the {len(zones):,} zones, so each has two "
        f'nodes: paths start at "{zone}" and end at "{zone}-in"'
    )
