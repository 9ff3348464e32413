"""OpenStreetMap files: XML, compressed or not, and PBF.

osmium reads them all, because OSMnx's own XML reader refuses an extract that cuts through a way.
"""

from __future__ import annotations

import mmap
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from spacetime._base.errors import InputError
from spacetime.network._osm.restrictions import Restriction, restriction_of
from spacetime.network._osm.tags import OBSTACLE_KEYS, WAY_KEYS, Tags
from spacetime.network._osm.ways import Box, OsmMap, Point, Way
from spacetime.network._reading.compressed import (
    allowance,
    check_file,
    opened_packed,
    unpack,
    unpacks_too_far,
)
from spacetime.network._reading.raw_network import RawNetwork
from spacetime.network._reading.xml_guard import refuse_definitions

SUFFIXES = (".osm", ".osm.xml", ".osm.bz2", ".osm.gz", ".pbf")
# OpenStreetMap itself allows 2,000.
MOST_WAY_NODES = 100_000
_KEYS = frozenset(WAY_KEYS)
# The file is streamed, so this is far more than the limit on those that are read whole.
MOST_BYTES = 20_000_000_000
_DELETED = re.compile(
    rb"""<(way|relation)\s(?=[^<>]*\baction=["']delete)[^<>]*?\bid=["'](-?\d{1,19})"""
)
_OVERPASS_ERROR = re.compile(rb"<remark>\s*([^<]*error[^<]*)</remark>")
# The protocol buffer fields BlobHeader.datasize and Blob.raw_size.
_BLOCK_SIZE, _UNPACKED_SIZE = 3, 2
_MOST_FIELDS = 16


class _OpenFile(NamedTuple):
    """A file that is checked and unpacked for osmium, with what osmium would not tell.

    `ways_are_placed` if the ways hold their nodes' positions, as Overpass's "out geom" does.
    """

    file: Any
    ways_are_placed: bool
    deleted_ways: set[int]
    deleted_relations: set[int]


def read(path: Path, profile: str, box: Box | None) -> RawNetwork:
    """Read the roads of a file, or those of them that touch a box."""
    import osmium

    try:
        with _opened(path) as source:
            parts = _ways(source, path.name), _obstacles(source.file), _restrictions(source)
            return OsmMap.collect(path.name, *parts, profile, box).raw_network(profile)
    except InputError:
        raise
    except (IndexError, RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path}: this is not a whole OpenStreetMap file ({error!s:.200}); download it again"
        ) from None


def _obstacles(file: Any) -> dict[int, Tags]:
    import osmium

    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    return {n.id: dict(n.tags) for n in nodes.with_filter(osmium.filter.KeyFilter(*OBSTACLE_KEYS))}


def _restrictions(source: _OpenFile) -> Iterator[Restriction]:
    import osmium

    relations: Any = osmium.FileProcessor(source.file, osmium.osm.RELATION)
    for relation in relations.with_filter(osmium.filter.KeyFilter("type")):
        if not relation.tags["type"].startswith("restriction"):
            continue
        members = ((member.type, member.ref, member.role) for member in relation.members)
        deleted = relation.deleted or relation.id in source.deleted_relations
        if not deleted and (found := restriction_of(relation.id, members, dict(relation.tags))):
            yield found


def _ways(source: _OpenFile, name: str) -> Iterator[Way]:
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


def _highways(source: _OpenFile) -> Any:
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


@contextmanager
def _opened(path: Path) -> Iterator[_OpenFile]:
    """Yield a file of any form, which its content decides."""
    check_file(path, MOST_BYTES)
    with path.open("rb") as file:
        is_pbf = b"OSMHeader" in file.read(32)
    if is_pbf:
        yield _pbf(path)
    elif (stream := opened_packed(path)) is None:
        yield _xml(path, path.name)
    else:
        # osmium would unpack it for each pass, and fails on some that pbzip2 packed in parts.
        with tempfile.TemporaryDirectory() as folder:
            with (plain := Path(folder, "map.osm")).open("wb") as target:
                unpack(path, stream, target, MOST_BYTES)
            yield _xml(plain, path.name)


def _xml(path: Path, name: str) -> _OpenFile:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        refuse_definitions(content, name)
        if remark := _OVERPASS_ERROR.search(content[-2000:]):
            raise InputError(
                f"{name}: the server stopped before the end of this download "
                f"({remark[1].decode(errors='replace').strip():.200}); download a smaller area"
            )
        # JOSM saves an object that its user has deleted, with a mark that osmium does not know.
        deleted: dict[bytes, set[int]] = {b"way": set(), b"relation": set()}
        for kind, number in _DELETED.findall(content):
            deleted[kind].add(int(number))
        first = re.search(rb"<nd\s[^<>]*", content)
        placed = first is not None and b"lat=" in first[0]
    return _OpenFile(_with_header(path, "osm", name)[0], placed, *deleted.values())


def _pbf(path: Path) -> _OpenFile:
    allowed, total = allowance(path.stat().st_size, MOST_BYTES), 0
    with path.open("rb") as stream:
        while length := int.from_bytes(stream.read(4)):
            total += _number_in(stream, _number_in(stream, length, _BLOCK_SIZE), _UNPACKED_SIZE)
            if total > allowed:
                raise unpacks_too_far(path.name, allowed, MOST_BYTES)
    file, header = _with_header(path, "pbf", path.name)
    features = {header.get(f"pbf_optional_feature_{at}") for at in range(_MOST_FIELDS)}
    return _OpenFile(file, "LocationsOnWays" in features, set(), set())


def _with_header(path: Path, form: str, name: str) -> tuple[Any, Any]:
    import osmium

    file = osmium.io.File(str(path.absolute()), form)
    with osmium.io.Reader(file, osmium.osm.NOTHING) as reader:
        header = reader.header()
    if header.has_multiple_object_versions:
        raise InputError(f"{name}: holds changes or history, not a map; give an extract of one day")
    return file, header


def _number_in(stream: IO[bytes], length: int, field: int) -> int:
    """Pass over a protocol buffer message, and return one of its whole-number fields, or 0."""
    end, found = stream.tell() + length, 0
    for _ in range(_MOST_FIELDS):
        if stream.tell() >= end:
            return found
        key, value = _varint(stream), _varint(stream)
        if key & 7:
            stream.seek(value, os.SEEK_CUR)
        elif key >> 3 == field:
            found = value
    raise ValueError("a block is damaged")


def _varint(stream: IO[bytes]) -> int:
    value = 0
    for shift in range(0, 35, 7):
        if not (byte := stream.read(1)):
            break
        value |= (byte[0] & 127) << shift
        if byte[0] < 128:
            return value
    raise ValueError("a block is damaged or cut short")
