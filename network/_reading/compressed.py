"""Compressed files, and how much they may unpack to."""

from __future__ import annotations

import bz2
import gzip
import io
import zlib
from pathlib import Path
from typing import IO

from spacetime._base.errors import InputError
from spacetime._base.limits import too_large

# Maps and timetables shrink 5 to 30 times. Small files are spared the test, as they cost little.
MOST_RATIO = 200
SMALL_BYTES = 20_000_000
_CHUNK = 1 << 20


def allowance(packed: int, most: int) -> int:
    """Return the bytes to which `packed` bytes may unpack."""
    return min(most, max(SMALL_BYTES, MOST_RATIO * packed))


def unpacks_too_far(name: str, allowed: int, most: int) -> InputError:
    """Return the error for a file that unpacks to more than its allowance."""
    if allowed == most:
        return too_large(name, most, unpacked=True)
    return InputError(
        f"{name}: unpacks to over {MOST_RATIO} times its size, which real data does not; check "
        "that it is the right file, and if so unpack it yourself"
    )


def check_file(path: Path, most: int) -> None:
    """Refuse a file that is too large, and a pipe or a device, which cannot be read twice."""
    if not path.is_file():
        raise InputError(f"{path}: is not a plain file; save it as one first")
    if path.stat().st_size > most:
        raise too_large(path.name, most)


def opened_packed(path: Path) -> io.BufferedIOBase | None:
    """Open a bzip2 or gzip file, or return None for any other."""
    # By content, since browsers unpack a download and keep its name.
    with path.open("rb") as file:
        start = file.read(2)
    if start == b"BZ":
        return bz2.open(path)
    return gzip.open(path) if start == b"\x1f\x8b" else None


def unpack(path: Path, stream: io.BufferedIOBase, target: IO[bytes], most: int) -> None:
    """Write out what `opened_packed` gave, and stop once past the file's allowance."""
    allowed = allowance(path.stat().st_size, most)
    with stream:
        while chunk := _next_chunk(path, stream):
            if target.tell() + len(chunk) > allowed:
                raise unpacks_too_far(path.name, allowed, most)
            target.write(chunk)


def _next_chunk(path: Path, stream: io.BufferedIOBase) -> bytes:
    try:
        return stream.read(_CHUNK)
    except (EOFError, OSError, zlib.error) as error:
        raise InputError(
            f"{path}: this is not a whole compressed file ({error}); download it again"
        ) from None
