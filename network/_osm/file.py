"""OpenStreetMap files: XML, compressed or not, and PBF.

osmium reads them all, because OSMnx's own XML reader refuses an extract that cuts through a way.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from spacetime._base.errors import InputError
from spacetime.network._osm.source import Source, opened
from spacetime.network._osm.tags import WAY_KEYS, Tags
from spacetime.network._osm.ways import Box, Point, Way, draft_of_ways
from spacetime.network._reading.raw_network import RawNetwork

SUFFIXES = (".osm", ".osm.xml", ".osm.bz2", ".osm.gz", ".pbf")
# OpenStreetMap itself allows 2,000.
MOST_WAY_NODES = 100_000
_KEYS = frozenset(WAY_KEYS)


def read(path: Path, profile: str, box: Box | None) -> RawNetwork:
    """Read the roads of a file, or those of them that touch a box."""
    import osmium

    try:
        with opened(path) as source:
            ways, barriers = _ways(source, path.name), _barriers(source.file)
            return draft_of_ways(ways, barriers, profile, path.name, box)
    except InputError:
        raise
    except (IndexError, RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path}: this is not a whole OpenStreetMap file ({error!s:.200}); download it again"
        ) from None


def _barriers(file: Any) -> dict[int, Tags]:
    import osmium

    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    return {n.id: dict(n.tags) for n in nodes.with_filter(osmium.filter.KeyFilter("barrier"))}


def _ways(source: Source, name: str) -> Iterator[Way]:
    # A way that two queries found is listed twice.
    passed = set(source.deleted_ways)
    drawn: dict[int, Point] | None = None
    for way in _highways(source):
        if way.deleted or way.id in passed:
            continue
        passed.add(way.id)
        if len(way.nodes) > MOST_WAY_NODES:
            raise InputError(
                f"{name} way {way.id}: has {len(way.nodes):,} nodes, and the limit is "
                f"{MOST_WAY_NODES:,}; split it"
            )
        places = [(node.ref, node.location) for node in way.nodes]
        nodes = [node for node, _ in places]
        points = {node: (at.lon, at.lat) for node, at in places if at.valid()}
        if min(nodes, default=0) < 0:
            drawn = _drawn_nodes(source.file) if drawn is None else drawn
            points.update((node, drawn[node]) for node in nodes if node in drawn)
        yield Way(way.id, nodes, points, {key: text for key, text in way.tags if key in _KEYS})


def _highways(source: Source) -> Any:
    """Return the ways that have a class, with their nodes' positions."""
    import osmium

    ways = osmium.FileProcessor(source.file, osmium.osm.WAY)
    ways.with_filter(osmium.filter.KeyFilter("highway"))
    if source.ways_are_placed:
        return ways
    # Nodes get a pass of their own, since Overpass may list them after the ways.
    locator = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locator.ignore_errors()
    with osmium.io.Reader(source.file, osmium.osm.NODE) as reader:
        osmium.apply(reader, locator)
    return ways.with_filter(locator)


def _drawn_nodes(file: Any) -> dict[int, Point]:
    """Return the nodes added in an editor. Their ids are negative, which osmium does not index."""
    import osmium

    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    return {n.id: (n.lon, n.lat) for n in nodes if n.id < 0 and n.location.valid()}
