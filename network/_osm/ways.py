"""OpenStreetMap's ways as links that run from junction to junction."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby, islice, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spacetime._base.errors import Faults, InputError
from spacetime.network._geometry import format_line, off_globe
from spacetime.network._osm.speeds import acknowledge, speed_of
from spacetime.network._osm.tags import Tags, blocks, directions
from spacetime.network._reading.raw_network import RawNetwork

Point = tuple[float, float]
# Each way makes three or four links, and a saved table holds five million rows.
MOST_WAYS = 1_000_000


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    def holds(self, point: Point) -> bool:
        return self.west <= point[0] <= self.east and self.south <= point[1] <= self.north


class Way(NamedTuple):
    """`points` lacks the nodes that an extract has cut off."""

    id: int
    nodes: list[int]
    points: Mapping[int, Point]
    tags: Tags


def checked_box(box: Any) -> Box:
    """Return a user's box, or say what is wrong with it."""
    try:
        corners = np.array(box, dtype=float).reshape(2, 2)
    except (TypeError, ValueError):
        corners = np.full((2, 2), np.nan)
    if off_globe(corners).any() or not (corners[0] < corners[1]).all():
        raise InputError(
            f"box is {box!r}; give (west, south, east, north) in degrees, longitude first, "
            "such as (24.93, 60.16, 24.96, 60.18)"
        )
    return Box(*corners.ravel().tolist())


def draft_of_ways(
    ways: Iterable[Way],
    barriers: Mapping[int, Tags],
    profile: str,
    source: str,
    box: Box | None = None,
) -> RawNetwork:
    """Return the ways that the profile may use, split wherever they meet."""
    closed = {node for node, tags in barriers.items() if blocks(tags, profile)}
    usable = (
        way._replace(nodes=nodes)
        for way in ways
        if any(directions(way.tags, profile))
        for nodes in _passable(way, closed, box)
    )
    pieces = list(islice(usable, MOST_WAYS + 1))
    if len(pieces) > MOST_WAYS:
        raise InputError(
            f"{source}: has over {MOST_WAYS:,} roads, which is the limit; take a part with `box`"
        )
    if not pieces:
        remedy = "check the box, whose longitudes come first" if box else "check the area"
        raise InputError(f'{source}: there is no road for the profile "{profile}"; {remedy}')
    visits = Counter(node for way in pieces for node in (*way.nodes, way.nodes[0], way.nodes[-1]))
    junctions: dict[int, Point] = {}
    numbers = Counter[int]()
    rows: list[dict[str, Any]] = []
    for way in sorted(pieces, key=lambda way: way.id):
        cuts = [at for at, node in enumerate(way.nodes) if visits[node] > 1]
        junctions.update((way.nodes[at], way.points[way.nodes[at]]) for at in cuts)
        for first, last in pairwise(cuts):
            numbers[way.id] += 1
            stretch = way._replace(nodes=way.nodes[first : last + 1])
            rows.extend(_links(stretch, f"{way.id}-{numbers[way.id]}", profile))
    nodes = pd.DataFrame(
        [(str(node), *point) for node, point in junctions.items()], columns=["node", "x", "y"]
    )
    links = pd.DataFrame(rows)
    draft = RawNetwork(
        nodes,
        links,
        source,
        source,
        lambda at: f"{source} node {nodes['node'][at]}",
        lambda at: f"{source} way {links['osm_way_id'][at]}",
        np.zeros(len(links), dtype=bool),
        Faults(),
        crs="lonlat",
    )
    return acknowledge(draft)


def _passable(way: Way, closed: set[int], box: Box | None) -> Iterator[list[int]]:
    """Yield the runs of nodes between barriers, gaps in the data and the edge of the box."""

    def usable(step: tuple[int, int]) -> bool:
        return all(node in way.points and node not in closed for node in step) and (
            box is None or any(box.holds(way.points[node]) for node in step)
        )

    for kept, run in groupby(((a, b) for a, b in pairwise(way.nodes) if a != b), usable):
        if kept:
            steps = list(run)
            yield [steps[0][0], *(head for _, head in steps)]


def _links(way: Way, name: str, profile: str) -> Iterator[dict[str, Any]]:
    for along, allowed in zip((True, False), directions(way.tags, profile), strict=True):
        if not allowed:
            continue
        nodes = way.nodes if along else way.nodes[::-1]
        speed, is_default = speed_of(way.tags, along=along)
        bends = len(nodes) > 2
        yield {
            "link": name if along else f"{name}-r",
            "from_node": str(nodes[0]),
            "to_node": str(nodes[-1]),
            "km": np.nan,
            "speed": speed,
            "geometry": format_line(np.array([way.points[n] for n in nodes])) if bends else "",
            "road_class": way.tags["highway"],
            "name": way.tags.get("name", ""),
            "osm_way_id": way.id,
            "speed_is_default": is_default,
        }
