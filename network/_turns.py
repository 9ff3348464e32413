"""Turn restrictions: their table, and the graph on which no path breaks one."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spacetime._base.errors import Faults, suggest
from spacetime._base.tables import Table
from spacetime._base.tables.cells import trim
from spacetime.network._schema import PROFILES

_Indices = NDArray[np.intp]

COLUMNS = ("from_link", "via_links", "to_link", "profile")
_SUGGESTIONS = 5


class Ban(NamedTuple):
    """Two or more links that may not be driven one after another.

    It holds for the vehicles of one `profile`, or for all if that is blank.
    """

    links: tuple[str, ...]
    profile: str = ""


def as_table(bans: Iterable[Ban]) -> pd.DataFrame:
    rows = [(links[0], ";".join(links[1:-1]), links[-1], profile) for links, profile in bans]
    return pd.DataFrame(rows, columns=list(COLUMNS), dtype=object)


def on_links(bans: Sequence[Ban], *tables: pd.DataFrame) -> tuple[Ban, ...]:
    """Return the bans whose links are all in some link tables."""
    known = {link for links in tables for link in links["link"].tolist()} if bans else set()
    return tuple(ban for ban in bans if known.issuperset(ban.links))


def checked(table: Table, links: pd.DataFrame, unknown: Faults | None = None) -> tuple[Ban, ...]:
    """Return the bans of a user's table, or raise with every fault in it.

    With `unknown`, the rows that name an unknown link are left out, and listed there.
    """
    faults = Faults()
    table.require(["from_link", "to_link"], faults)
    # A misspelt `via_links` or `profile` would change what is banned, unseen.
    faults.extend(
        f'{table.name}: unknown column "{written}"{suggest(name, COLUMNS)}; '
        f"the columns are {', '.join(COLUMNS)}"
        for name, written in table.headers.items()
        if name not in COLUMNS
    )
    faults.raise_any()
    tails, heads = (
        dict(zip(links["link"].tolist(), links[end].tolist(), strict=True))
        for end in ("from_node", "to_node")
    )
    bans, unknown = [], faults if unknown is None else unknown
    for at, (first, via, last, profile) in enumerate(zip(*map(table.ids, COLUMNS), strict=True)):
        profile = profile.lower()
        ids = [first, *filter(None, map(trim, via.split(";"))), last]
        if not all(link in tails for link in ids):
            ids = [link if link in tails else link.removesuffix(".0") for link in ids]
        if (missing := next((link for link in ids if link not in tails), None)) is not None:
            hint = suggest(missing, tails) if len(unknown) < _SUGGESTIONS else ""
            unknown.append(
                f'{table.where(at)}: the network has no link "{missing}"'
                f"{hint or '; name a link, or remove the row'}"
            )
            continue
        if gaps := [(a, b) for a, b in pairwise(ids) if heads[a] != tails[b]]:
            faults.append(
                f'{table.where(at)}: link "{gaps[0][1]}" does not start where link '
                f'"{gaps[0][0]}" ends; list the links in the order of driving'
            )
        elif profile and profile not in PROFILES:
            faults.append(
                f'{table.where(at)}: profile "{profile}" is unknown; use one of '
                f"{', '.join(PROFILES)}, or a blank for every vehicle"
            )
        bans.append(Ban(tuple(ids), profile))
    faults.raise_any()
    return tuple(dict.fromkeys(bans))


class TurnGraph(NamedTuple):
    """A graph whose paths are those of a road network that break no turn restriction.

    A vertex is a node, together with the part of a banned sequence of links that has just been
    driven. Only the nodes where a restriction applies have more than one vertex, so the graph is
    little larger than the network. Such a node has a further vertex at which its paths end.

    Attributes
    ----------
    node
        The node of each vertex.
    tails, heads
        The vertices of each arc.
    link
        The link of each arc, or -1 for an arc that only ends a path.
    start, end
        For each node, the vertex at which paths start, and that at which they end.
    """

    node: _Indices
    tails: _Indices
    heads: _Indices
    link: _Indices
    start: _Indices
    end: _Indices


def turn_graph(
    size: int, tails: _Indices, heads: _Indices, banned: Collection[tuple[int, ...]]
) -> TurnGraph:
    """Return the graph for `size` nodes, the ends of the links, and banned sequences of links.

    It is the product of the network with the automaton of Aho and Corasick (1975) for those
    sequences, so restrictions may overlap in any way.
    """
    prefixes = sorted({ban[:length] for ban in banned for length in range(1, len(ban))})
    vertex = {prefix: size + at for at, prefix in enumerate(prefixes)}
    copied = heads[[prefix[-1] for prefix in prefixes]]
    entered = heads.copy()
    for prefix in prefixes:
        if len(prefix) == 1:
            entered[prefix[0]] = vertex[prefix]
    by_tail = np.argsort(tails, kind="stable")
    first, last = (np.searchsorted(tails[by_tail], copied + side).tolist() for side in (0, 1))
    arcs, banned = [], set(banned)
    for prefix, low, high in zip(prefixes, first, last, strict=True):
        for link in by_tail[low:high].tolist():
            suffixes = [(*prefix[at:], link) for at in range(len(prefix))]
            if banned.isdisjoint(suffixes):
                head = next((vertex[own] for own in suffixes if own in vertex), entered[link])
                arcs.append((vertex[prefix], head, link))
    turns = np.array(arcs, dtype=np.intp).reshape(-1, 3).T
    split, end = np.unique(copied), np.arange(size)
    end[split] = size + len(prefixes) + np.arange(len(split))
    node = np.r_[np.arange(size), copied, split]
    ending = np.r_[split, size + np.arange(len(prefixes))]
    # A node's vertices are numbered together, which keeps a search's memory reads close.
    order = np.argsort(node, kind="stable")
    number = np.argsort(order)
    return TurnGraph(
        node[order],
        number[np.r_[tails, turns[0], ending]],
        number[np.r_[entered, turns[1], end[node[ending]]]],
        np.r_[np.arange(len(tails)), turns[2], np.full(len(ending), -1)],
        number[:size],
        number[end],
    )
