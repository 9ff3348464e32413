"""An OpenStreetMap file, checked and unpacked for osmium, with what osmium would not tell."""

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
from spacetime.network._reading.compressed import (
    allowance,
    check_file,
    opened_packed,
    unpack,
    unpacks_too_far,
)
from spacetime.network._reading.xml_guard import refuse_definitions

# The file is streamed, so this is far more than the limit on those that are read whole.
MOST_BYTES = 20_000_000_000
_DELETED_WAY = re.compile(rb"""<way\s(?=[^<>]*\baction=["']delete)[^<>]*?\bid=["'](-?\d{1,19})""")
_OVERPASS_ERROR = re.compile(rb"<remark>\s*([^<]*error[^<]*)</remark>")
# The protocol buffer fields BlobHeader.datasize and Blob.raw_size.
_BLOCK_SIZE, _UNPACKED_SIZE = 3, 2
_MOST_FIELDS = 16


class Source(NamedTuple):
    """`ways_are_placed` if the ways hold their nodes' positions, as Overpass's "out geom" does."""

    file: Any
    ways_are_placed: bool
    deleted_ways: set[int]


@contextmanager
def opened(path: Path) -> Iterator[Source]:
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


def _xml(path: Path, name: str) -> Source:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        refuse_definitions(content, name)
        if remark := _OVERPASS_ERROR.search(content[-2000:]):
            raise InputError(
                f"{name}: the server stopped before the end of this download "
                f"({remark[1].decode(errors='replace').strip():.200}); download a smaller area"
            )
        # JOSM saves a way that its user has deleted, with a mark that osmium does not know.
        deleted = {int(way) for way in _DELETED_WAY.findall(content)}
        first = re.search(rb"<nd\s[^<>]*", content)
        placed = first is not None and b"lat=" in first[0]
    return Source(_with_header(path, "osm", name)[0], placed, deleted)


def _pbf(path: Path) -> Source:
    allowed, total = allowance(path.stat().st_size, MOST_BYTES), 0
    with path.open("rb") as stream:
        while length := int.from_bytes(stream.read(4)):
            total += _number_in(stream, _number_in(stream, length, _BLOCK_SIZE), _UNPACKED_SIZE)
            if total > allowed:
                raise unpacks_too_far(path.name, allowed, MOST_BYTES)
    file, header = _with_header(path, "pbf", path.name)
    features = {header.get(f"pbf_optional_feature_{at}") for at in range(_MOST_FIELDS)}
    return Source(file, "LocationsOnWays" in features, set())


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
