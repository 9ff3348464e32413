"""The edges of an OSMnx graph that a vehicle may use."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from spacetime._base.tables.cells import cell_text
from spacetime.network._osm.speeds import speed_of
from spacetime.network._osm.tags import AGAINST, NODE_KEYS, WAY_KEYS, Tags, blocks, directions

if TYPE_CHECKING:
    import networkx

Edge = tuple[Any, Any, dict[str, Any]]
_EDGE_KEYS = frozenset({*WAY_KEYS, "reversed"} - {"name"})


def usable_edges(graph: networkx.Graph, profile: str) -> Iterator[Edge]:
    """Yield an edge for each direction that may be driven, with its class and speed."""
    closed = {
        node
        for node, data in graph.nodes(data=True)
        if any(blocks(tags, profile) for tags in _merged(data, frozenset(NODE_KEYS)))
    }
    directed = graph.is_directed()
    for tail, head, data in graph.edges(data=True):
        # A way that is no highway is a building, a railway or the like.
        if (
            tail in closed
            or head in closed
            or ("osmid" in data and not _values(data.get("highway")))
        ):
            continue
        # An undirected graph keeps the direction of travel in "from" and "to".
        if not directed and cell_text(data.get("from")) == cell_text(head):
            tail, head = head, tail
        # Any other edge without a class is one that the user added.
        ways = [{"highway": "road", **tags} for tags in _merged(data, _EDGE_KEYS)]
        if not directed and "from" not in data:
            ways = [{**tags, "oneway": "no"} for tags in ways]
        if link := _driven(data, ways, profile, back=False):
            yield tail, head, link
        if (not directed or all(map(_lacks_twin, ways))) and (
            link := _driven(data, ways, profile, back=True)
        ):
            yield head, tail, link


def _lacks_twin(tags: Tags) -> bool:
    """Say if a directed graph holds no edge for the way's other direction."""
    # OSMnx makes "oneway" true or false, except where its setting all_oneway leaves the tag alone.
    if "reversed" in tags:
        return tags.get("oneway") != "false"
    return tags.get("oneway", "no") not in ("no", "false", "0")


def _driven(
    data: dict[str, Any], ways: list[dict[str, str]], profile: str, *, back: bool
) -> dict[str, Any] | None:
    """Return an edge's attributes in one direction, or None if any part of it is closed."""
    parts = []
    for tags in ways:
        along = (tags.get("reversed") == "true" or tags.get("oneway") in AGAINST) == back
        if not directions(tags, profile)[0 if along else 1]:
            return None
        parts.append((*speed_of(tags, along=along), tags["highway"]))
    speed, is_default, road_class = min(parts)
    link = {**data, "road_class": road_class, "speed_is_default": False}
    if not any(_values(data.get(key)) for key in ("speed", "speed_kph")):
        link.update(speed_kph=speed, speed_is_default=is_default)
    return link


def _merged(data: Mapping[str, Any], keys: frozenset[str]) -> list[dict[str, str]]:
    """Return sets of tags that hold every value of the ways that were simplified into an edge."""
    lists = {key: values for key in data.keys() & keys if (values := _values(data[key]))}
    count = max(map(len, lists.values()), default=1)
    return [{key: own[at % len(own)] for key, own in lists.items()} for at in range(count)]


def _values(value: object) -> list[str]:
    # GraphML holds a list as its text.
    if isinstance(value, str) and value.startswith("["):
        with suppress(MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
            value = ast.literal_eval(value)
    values = value if isinstance(value, list | tuple | set) else [value]
    return sorted({cell_text(item).lower() for item in values} - {"", "nan"})
