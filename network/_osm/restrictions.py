"""OpenStreetMap's turn restrictions, as sequences of links that may not be driven."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from spacetime.network._osm.tags import Tags, turn_rule
from spacetime.network._turns import Ban

# The search along the via ways of one restriction gives up after this many steps.
_MOST_STEPS = 2000


class Restriction(NamedTuple):
    """A relation of the type `restriction`, with the ids of its members."""

    id: int
    from_ways: list[int]
    via_nodes: list[int]
    via_ways: list[int]
    to_ways: list[int]
    tags: Tags


def restriction_of(
    number: int, members: Iterable[tuple[str, int, str]], tags: Tags
) -> Restriction | None:
    """Return a relation if it is a restriction. A member is its type ("n" or "w"), id and role."""
    if tags.get("type", "").partition(":")[0] != "restriction":
        return None
    ids = defaultdict(list)
    for kind, member, role in members:
        ids[role, kind].append(member)
    kept = {key: text for key, text in tags.items() if key.startswith(("restriction", "type"))}
    kept |= {"except": tags["except"]} if "except" in tags else {}
    return Restriction(
        number, ids["from", "w"], ids["via", "n"], ids["via", "w"], ids["to", "w"], kept
    )


def banned_turns(
    restrictions: Sequence[Restriction],
    links: pd.DataFrame,
    profile: str,
    nodes_of: Callable[[int], set[int]],
) -> tuple[tuple[Ban, ...], list[int]]:
    """Return the bans on a profile's links, and the ids of the restrictions that make no sense.

    `nodes_of` gives the nodes of any way, and none if the way lies outside the extract.
    """
    if not restrictions:
        return (), []
    graph, banned, invalid = _Links(links), list[tuple[int, ...]](), []
    for restriction in restrictions:
        if not (rule := turn_rule(restriction.tags, profile)):
            continue
        if not _is_valid(restriction, nodes_of):
            invalid.append(restriction.id)
            continue
        approaches = list(graph.approaches(restriction))
        for path in approaches:
            exits = graph.leaving[graph.heads[path[-1]]]
            named = [link for link in exits if graph.ways[link] in restriction.to_ways]
            if rule.endswith("_u_turn") and graph.ways[path[-1]] in restriction.to_ways:
                # A way that was not split at the via node also leads straight on.
                named = [link for link in named if graph.is_reverse(path[-1], link)]
            if rule.startswith("no_"):
                banned += [(*path, link) for link in named]
            # A cyclist who may not use the only turn is meant to leave by a cycleway.
            elif named or profile != "bicycle":
                banned += [(*path, link) for link in exits if link not in named]
                banned += graph.departures_from(path)
    ids = graph.ids
    return tuple(Ban(tuple(ids[link] for link in path)) for path in dict.fromkeys(banned)), invalid


def _is_valid(restriction: Restriction, nodes_of: Callable[[int], set[int]]) -> bool:
    """Say if the members meet. Those that an extract has cut off are taken to."""
    _, from_ways, via_nodes, via_ways, to_ways, _ = restriction
    if not from_ways or not to_ways or len(via_nodes) + bool(via_ways) != 1:
        return False
    if not all(map(nodes_of, via_ways)):
        return True
    via = set(via_nodes).union(*map(nodes_of, via_ways))
    meet = [not via.isdisjoint(nodes) for way in from_ways + to_ways if (nodes := nodes_of(way))]
    return all(meet) or not any(meet)


class _Links:
    """The links of one profile, by row."""

    def __init__(self, links: pd.DataFrame) -> None:
        self.ids: list[str] = links["link"].tolist()
        self.ways: list[int] = links["osm_way_id"].tolist()
        self.heads = list(map(int, links["to_node"].tolist()))
        self.leaving: dict[int, list[int]] = defaultdict(list)
        self._of_way: dict[int, list[int]] = defaultdict(list)
        for row, (tail, way) in enumerate(zip(links["from_node"].tolist(), self.ways, strict=True)):
            self.leaving[int(tail)].append(row)
            self._of_way[way].append(row)

    def is_reverse(self, link: int, other: int) -> bool:
        first, second = (self.ids[row].removesuffix("-r") for row in (link, other))
        return link != other and first == second

    def approaches(self, restriction: Restriction) -> Iterator[tuple[int, ...]]:
        """Yield the links from the `from` way, along any via ways, up to the last turn."""
        starts = [link for way in restriction.from_ways for link in self._of_way[way]]
        if restriction.via_nodes:
            yield from ((link,) for link in starts if self.heads[link] in restriction.via_nodes)
            return
        via, paths = set(restriction.via_ways), [tuple[int, ...]((link,)) for link in starts]
        for _ in range(_MOST_STEPS):
            if not paths:
                return
            path = paths.pop()
            exits = self.leaving[self.heads[path[-1]]]
            if via == {self.ways[link] for link in path[1:]} and any(
                self.ways[link] in restriction.to_ways for link in exits
            ):
                yield path
                continue
            passed = {self.heads[link] for link in path}
            paths += [
                (*path, link)
                for link in exits
                if self.ways[link] in via and self.heads[link] not in passed
            ]

    def departures_from(self, path: tuple[int, ...]) -> list[tuple[int, ...]]:
        """Return every way to start on a path and to leave it before its end."""
        return [
            (*path[:length], link)
            for length in range(1, len(path))
            for link in self.leaving[self.heads[path[length - 1]]]
            if link != path[length]
        ]
