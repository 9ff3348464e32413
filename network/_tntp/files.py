"""TNTP, the format of Transportation Networks for Research."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import pandas as pd

from spacetime._base.errors import Faults, InputError
from spacetime._base.limits import MOST_ROWS, read_file
from spacetime._base.tables import Table
from spacetime._base.tables.decode import decode
from spacetime.network._reading.raw_network import RawNetwork
from spacetime.network._reading.units import unit_name
from spacetime.network._schema import numbered

# The format fixes the order of the fields, but not their names.
_LINK_FIELDS = ("init_node", "term_node", "capacity", "length", "free_flow_time")
_OPTIONAL_FIELDS = ("b", "power", "speed_limit", "toll", "link_type")
_NODE_FIELDS = ("node", "x", "y")
_NAME = re.compile(r"(.*?)[_.-]?(net|nodes?|trips|flow)\.tntp(\.txt)?", re.I)


def is_tntp(path: Path) -> bool:
    return path.name.lower().endswith((".tntp", ".tntp.txt"))


def read(path: Path, encoding: str | None) -> RawNetwork:
    """Read a network from its folder, or from any one of its files."""
    net, node_file = _files(path)
    text, faults = _text(net, encoding), Faults()
    table = _table(text, net.name, _LINK_FIELDS, _OPTIONAL_FIELDS, faults)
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
        | {name: table.numbers(name, faults) for name in further}
    )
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
    stated = re.search(r"length\s*\((\w+)\)", text, re.I)
    raw = RawNetwork(
        nodes,
        links,
        places.name,
        table.name,
        lambda at: places.where(at) if at < len(places.cells) else places.name,
        table.where,
        np.zeros(len(links), dtype=bool),
        faults,
        unit=unit_name(stated[1]) if stated else None,
        times=links["free_flow_time"].to_numpy(),
    )
    if (count := _metadata(text, "number of links")) not in (None, len(links)):
        raw.warnings.append(
            f"{net.name}: the header promises {count:,.12g} links, but there are {len(links):,}; "
            "check that the file is whole"
        )
    _close_zones(raw, _metadata(text, "first thru node") or 1)
    return raw


def _files(path: Path) -> tuple[Path, Path | None]:
    """Return the link file and, if there is one, the node file."""
    folder = path if path.is_dir() else path.parent
    found = {
        (match[1].lower(), match[2].lower().removesuffix("s")): file
        for file in sorted(folder.iterdir())
        if (match := _NAME.fullmatch(file.name)) and not file.name.startswith(".")
    }
    names = [name for name, kind in found if kind == "net"]
    if not path.is_dir():
        if not (match := _NAME.fullmatch(path.name)):
            return path, None
        names = [name for name in names if name == match[1].lower()]
    if len(names) != 1:
        cause = "there are several networks" if names else "the link file is missing"
        raise InputError(f"{path}: {cause}; give one file that ends in _net.tntp")
    return found[names[0], "net"], found.get((names[0], "node"))


def _text(path: Path, encoding: str | None) -> str:
    return decode(read_file(path), path.name, encoding)


def _metadata(text: str, name: str) -> float | None:
    """Return a count of the header. It is only compared, so a huge one costs nothing."""
    found = re.search(rf"<{name}>\s*(\d+)", text, re.I)
    return float(found[1]) if found else None


def _table(
    text: str, name: str, required: tuple[str, ...], optional: tuple[str, ...], faults: Faults
) -> Table:
    rows: dict[int, list[str]] = {}
    fields = required + optional
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"{name}: has over {MOST_ROWS:,} rows, which is the limit; cut it down")
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.partition("~")[0].replace(";", " ").split(maxsplit=len(fields))
        # Above the first row there may be a header that is not marked as a comment.
        if not cells or cells[0].startswith("<") or not (rows or cells[0].isdigit()):
            continue
        if len(cells) < len(required):
            faults.append(f"{name} row {number}: fields are missing; give {', '.join(required)}")
        else:
            rows[number] = cells
    padded = [(cells + [""] * len(optional))[: len(fields)] for cells in rows.values()]
    frame = pd.DataFrame(padded, index=list(rows), columns=list(fields), dtype=object)
    return Table(name, frame, dict(zip(fields, fields, strict=True)))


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
