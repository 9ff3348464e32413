"""Turn restrictions beside GMNS tables: our `turn_restriction`, or the standard `movement`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from spacetime._base.errors import Faults
from spacetime._base.tables import Table, find_table, places_of, write_table
from spacetime.network import _turns
from spacetime.network._schema import matched
from spacetime.network._turns import Ban
from spacetime.network._uses import closed_links, unknown_uses

# `movement` cannot ban a sequence of three links, so a saved network has a table of our own.
_OURS, _THEIRS = "turn_restriction", "movement"
_MOVEMENT = ("node_id", "ib_link_id", "ob_link_id")
_VEHICLES = ("drive", "truck", "bicycle")


def read(
    folder: Path, links: pd.DataFrame, encoding: str | None
) -> tuple[tuple[Ban, ...], list[str]]:
    """Return the bans of a folder or workbook, and warnings. `links` are those of all profiles."""
    table = find_table(folder, [_OURS], expect=_turns.COLUMNS, encoding=encoding)
    if table is not None:
        # A user who removes a link from the tables need not look for its restrictions.
        unknown = Faults()
        bans = _turns.checked(table, links, unknown)
        left_out = f"turn restrictions left out: {len(unknown):,}, such as"
        return bans, [f"{left_out} {first}" for first in unknown[:1]]
    table = find_table(folder, [_THEIRS], expect=_MOVEMENT, encoding=encoding)
    return ((), []) if table is None or not len(table.cells) else _unlisted_turns(table, links)


def write(bans: Sequence[Ban], folder: Path) -> None:
    """Write the bans. Without any, an empty table still overrides those in the folder."""
    if bans or places_of(folder, [_OURS, _THEIRS]):
        write_table(_turns.as_table(bans), folder / f"{_OURS}.csv")


def _unlisted_turns(table: Table, links: pd.DataFrame) -> tuple[tuple[Ban, ...], list[str]]:
    """Ban the turns that are not listed, from each link that has some movement listed.

    The specification needs no movements for paths off the road, so turns onto those stay open.
    """
    faults = Faults()
    table.require(_MOVEMENT, faults)
    if faults:
        return (), [f"{fault}. The table was not read, so every turn is open" for fault in faults]
    ids, tails, heads = (links[column].tolist() for column in ("link", "from_node", "to_node"))
    entering, leaving = _by_id_and_node(ids, heads), _by_id_and_node(ids, tails)
    nodes = matched(table.ids("node_id"), {*tails, *heads})
    inbound, outbound = (matched(table.ids(column), set(ids)) for column in _MOVEMENT[1:])
    uses = pd.DataFrame({"allowed_uses": table.ids("allowed_uses"), "road_class": ""})
    closed = {profile: closed_links(uses, profile).tolist() for profile in _VEHICLES}
    # By inbound link and outbound link: the profiles that may turn.
    allowed: dict[int, dict[int, set[str]]] = defaultdict(lambda: defaultdict(set))
    unmatched = []
    for at, (node, ib, ob) in enumerate(zip(nodes, inbound, outbound, strict=True)):
        if (ib, node) in entering and (ob, node) in leaving:
            allowed[entering[ib, node]][leaving[ob, node]].update(
                profile for profile in _VEHICLES if not closed[profile][at]
            )
        else:
            unmatched.append(at)
    roads_from = defaultdict(list)
    for row, off_road in enumerate(closed_links(links, "drive").tolist()):
        if not off_road:
            roads_from[tails[row]].append(row)
    bans = []
    for first, turns in allowed.items():
        # A movement table that was made for motor traffic says nothing about bicycles.
        named = set[str]().union(*turns.values()) | {"drive", "truck"}
        for second in roads_from[heads[first]]:
            barred = named - turns.get(second, set())
            profiles = [""] if len(barred) == len(_VEHICLES) else sorted(barred)
            bans += [Ban((ids[first], ids[second]), profile) for profile in profiles]
    doubtful = {
        "left out because their links do not meet at their node": unmatched,
        "taken as open to all because their allowed_uses are unknown": (
            unknown_uses(uses, "drive").nonzero()[0].tolist()
        ),
    }
    return tuple(bans), [
        f"movements {what}: {len(rows):,}, such as {table.where(rows[0])}"
        for what, rows in doubtful.items()
        if rows
    ]


def _by_id_and_node(ids: list[str], nodes: list[str]) -> dict[tuple[str, str], int]:
    """Return each link's row. The reverse of an undirected link is also found by that link's id."""
    rows = list(enumerate(zip(ids, nodes, strict=True)))
    reverse = {(re.sub(r"-r+$", "", link), node): row for row, (link, node) in rows}
    return reverse | {key: row for row, key in rows}
