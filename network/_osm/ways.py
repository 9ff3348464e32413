"""OpenStreetMap's ways as links that run from junction to junction."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats, Ints
from spacetime._base.errors import Faults, InputError
from spacetime.network._geometry import format_line, off_globe
from spacetime.network._osm.restrictions import Restriction, banned_turns
from spacetime.network._osm.speeds import acknowledge, speed_of
from spacetime.network._osm.tags import NODE_KEYS, Tags, blocks, directions, size_limits
from spacetime.network._reading.raw_network import RawNetwork

Point = tuple[float, float]
# Each way makes three or four links, and a saved table holds five million rows.
MOST_WAYS = 1_000_000
# Footways and the like, which are kept for other profiles, may be this many times as many.
_OTHER_WAYS = 5
LIMIT_COLUMNS = ["max_weight", "max_height"]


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


@dataclass(frozen=True, eq=False)
class OsmMap:
    """The ways of an extract, from which the network of any profile can be made.

    Attributes
    ----------
    name
        The file or place, for messages.
    ways, tags
        Each way's id and tags, in the order of the ids. A way that leaves the extract and comes
        back is listed once for each part.
    nodes, points
        The id and position of the ways' nodes, one way after another.
    starts
        Where each way starts in `nodes`, and then the length of `nodes`.
    obstacles
        The tags of the nodes that have a barrier or a limit.
    networks
        By profile, the networks that were already made. They are not pickled.
    """

    name: str
    ways: Ints
    tags: Sequence[Tags]
    nodes: Ints
    points: Floats
    starts: Ints
    obstacles: Mapping[int, Tags]
    restrictions: Sequence[Restriction]
    networks: dict[str, Any] = field(default_factory=dict, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "networks": {}}

    @classmethod
    def collect(
        cls,
        name: str,
        ways: Iterable[Way],
        obstacles: Mapping[int, Tags],
        restrictions: Iterable[Restriction],
        profile: str,
        box: Box | None = None,
    ) -> Self:
        """Keep what lies in a box. The limit on the number of roads counts those of `profile`."""
        parts: list[tuple[int, Tags, array[int], array[float]]] = []
        distinct: dict[tuple[tuple[str, str], ...], Tags] = {}
        roads = 0
        for way in ways:
            for nodes in _within(way, box):
                tags = distinct.setdefault(tuple(sorted(way.tags.items())), way.tags)
                points = array("d", [axis for node in nodes for axis in way.points[node]])
                parts.append((way.id, tags, array("q", nodes), points))
                roads += any(directions(tags, profile))
            if roads > MOST_WAYS or len(parts) - roads > _OTHER_WAYS * MOST_WAYS:
                raise InputError(
                    f"{name}: has over {MOST_WAYS:,} roads, which is the limit; take a part with "
                    "`box`"
                )
        if not roads:
            remedy = "check the box, whose longitudes come first" if box else "check the area"
            raise InputError(f'{name}: there is no road for the profile "{profile}"; {remedy}')
        ids, all_tags, all_nodes, all_points = zip(*sorted(parts, key=lambda p: p[0]), strict=True)
        node_ids, known = np.frombuffer(b"".join(all_nodes), dtype=np.int64), set(ids)
        listed = np.array(sorted(obstacles), dtype=np.int64)
        return cls(
            name,
            np.array(ids, dtype=np.int64),
            all_tags,
            node_ids,
            np.frombuffer(b"".join(all_points)).reshape(-1, 2),
            np.cumsum([0, *map(len, all_nodes)]),
            {
                node: {key: text for key, text in obstacles[node].items() if key in NODE_KEYS}
                for node in listed[np.isin(listed, node_ids)].tolist()
            },
            sorted({r.id: r for r in restrictions if known.intersection(r.from_ways)}.values()),
        )

    def raw_network(self, profile: str) -> RawNetwork:
        """Return the ways that the profile may use, split wherever they meet."""
        ids: list[int] = self.nodes.tolist()
        runs = list(self._passable(profile, ids))
        if not runs:
            raise InputError(f'{self.name}: there is no road for the profile "{profile}"')
        visits = Counter(ids[at] for _, run in runs for at in (*run, run[0], run[-1]))
        junctions: dict[int, int] = {}
        numbers = Counter[int]()
        rows: list[dict[str, Any]] = []
        for way, run in runs:
            cuts, way_id = [at for at in run if visits[ids[at]] > 1], int(self.ways[way])
            junctions.update((ids[at], at) for at in cuts)
            for first, last in pairwise(cuts):
                numbers[way_id] += 1
                name = f"{way_id}-{numbers[way_id]}"
                rows.extend(self._links(way, range(first, last + 1), ids, name, profile))
        x, y = self.points[list(junctions.values())].T
        nodes = pd.DataFrame({"node": list(map(str, junctions)), "x": x, "y": y})
        links = pd.DataFrame(rows)
        links[LIMIT_COLUMNS] = links[LIMIT_COLUMNS].replace(np.inf, np.nan)
        stretches = links[["link", "first", "last", *LIMIT_COLUMNS]].set_index("link")
        links = links.drop(
            columns=["first", "last", *([] if profile == "truck" else LIMIT_COLUMNS)]
        )
        raw = RawNetwork(
            nodes,
            links,
            self.name,
            self.name,
            lambda at: f"{self.name} node {nodes['node'][at]}",
            lambda at: f"{self.name} way {links['osm_way_id'][at]}",
            np.zeros(len(links), dtype=bool),
            Faults(),
            crs="lonlat",
        )
        raw.profile, raw.osm, raw.stretches = profile, self, stretches
        raw.bans, invalid = banned_turns(self.restrictions, links, profile, self._nodes_of)
        if invalid:
            raw.warnings.append(
                "turn restrictions left out because their members are missing or do not meet: "
                f"{len(invalid):,}, such as {self.name} relation {invalid[0]}"
            )
        return acknowledge(raw)

    def to_json(self) -> dict[str, Any]:
        distinct = {id(tags): tags for tags in self.tags}
        number = {key: at for at, key in enumerate(distinct)}
        return {
            "ways": self.ways.tolist(),
            "tags": list(distinct.values()),
            "tags_of_ways": [number[id(tags)] for tags in self.tags],
            "nodes": self.nodes.tolist(),
            "points": self.points.ravel().tolist(),
            "starts": self.starts.tolist(),
            "obstacles": list(self.obstacles.items()),
            "restrictions": self.restrictions,
        }

    @classmethod
    def from_json(cls, name: str, saved: Mapping[str, Any]) -> Self:
        """Read what `to_json` gave. Anything else raises one of Python's own errors."""

        def texts(tags: Any) -> Tags:
            return {key: str(text) for key, text in tags.items()}

        ways, nodes, starts = (
            np.fromiter(saved[key], dtype=np.int64) for key in ("ways", "nodes", "starts")
        )
        points = np.fromiter(saved["points"], dtype=float).reshape(len(nodes), 2)
        distinct = list(map(texts, saved["tags"]))
        tags = [distinct[at] for at in saved["tags_of_ways"]]
        restrictions = [
            Restriction._make(
                [int(number), *([int(at) for at in ids] for ids in members), texts(own)]
            )
            for number, *members, own in saved["restrictions"]
        ]
        if not (
            len(ways) == len(tags) == len(starts) - 1
            and (starts[0], starts[-1]) == (0, len(nodes))
            and (np.diff(starts) > 1).all()
            and (np.diff(ways) >= 0).all()
            and not (off_globe(points).any() or np.isnan(points).any())
            and all("type" in restriction.tags for restriction in restrictions)
        ):
            raise ValueError("the ways do not fit their nodes")
        obstacles = {int(node): texts(own) for node, own in saved["obstacles"]}
        return cls(name, ways, tags, nodes, points, starts, obstacles, restrictions)

    def _nodes_of(self, way: int) -> set[int]:
        first, last = self.starts[np.searchsorted(self.ways, [way, way + 1])]
        return set(self.nodes[first:last].tolist())

    def _passable(self, profile: str, ids: list[int]) -> Iterator[tuple[int, list[int]]]:
        """Yield each way that the profile may use, with a run of its nodes between barriers."""
        closed = {node for node, tags in self.obstacles.items() if blocks(tags, profile)}
        for way, (first, end) in enumerate(pairwise(self.starts.tolist())):
            if any(directions(self.tags[way], profile)):
                for blocked, group in groupby(range(first, end), lambda at: ids[at] in closed):
                    if not blocked and len(run := list(group)) > 1:
                        yield way, run

    def _links(
        self, way: int, stretch: range, ids: list[int], name: str, profile: str
    ) -> Iterator[dict[str, Any]]:
        tags = self.tags[way]
        for along, allowed in zip((True, False), directions(tags, profile), strict=True):
            if not allowed:
                continue
            places = stretch if along else stretch[::-1]
            speed, is_default = speed_of(tags, along=along)
            limits = [size_limits(tags, profile, ":forward" if along else ":backward")]
            limits += [
                size_limits(self.obstacles[ids[at]], profile)
                for at in places[1:]
                if ids[at] in self.obstacles
            ]
            yield {
                "link": name if along else f"{name}-r",
                "from_node": str(ids[places[0]]),
                "to_node": str(ids[places[-1]]),
                "km": np.nan,
                "speed": speed,
                "geometry": format_line(self.points[list(places)]) if len(places) > 2 else "",
                "road_class": tags["highway"],
                "name": tags.get("name", ""),
                "osm_way_id": int(self.ways[way]),
                "speed_is_default": is_default,
                "max_weight": min(weight for weight, _ in limits),
                "max_height": min(height for _, height in limits),
                "first": places[0],
                "last": places[-1],
            }


def _within(way: Way, box: Box | None) -> Iterator[list[int]]:
    """Yield the runs of a way's nodes between gaps in the data and the edge of the box."""

    def usable(step: tuple[int, int]) -> bool:
        return all(node in way.points for node in step) and (
            box is None or any(box.holds(way.points[node]) for node in step)
        )

    for kept, run in groupby(((a, b) for a, b in pairwise(way.nodes) if a != b), usable):
        if kept:
            steps = list(run)
            yield [steps[0][0], *(head for _, head in steps)]
