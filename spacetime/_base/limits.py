"""The limits on input, set well above real use. docs/reference/case-format.md states them."""

from __future__ import annotations

import io
import os
import stat
from pathlib import Path
from typing import Protocol

from spacetime._base.errors import InputError

# A file that is read whole, and what a compressed file or an archive unpacks to.
MOST_FILE_BYTES = 500_000_000
MOST_UNPACKED_BYTES = 1_000_000_000
MOST_BENCHMARK_BYTES = 50_000_000
MOST_SETTINGS_BYTES = 10_000_000

# One table. A sheet's cells count from A1 to its last filled row and column.
MOST_ROWS = 5_000_000
MOST_COLUMNS = 16_384
MOST_CELLS = 50_000_000

# One case.
MOST_SITES = 1_000_000
MOST_ORDERS = MOST_ROWS
MOST_VEHICLE_TYPES = 10_000
MOST_PERIODS = 10_000
# Any number; and any time or duration but a deadline, for which people write 999999999.
MOST_VALUE = 1e12
MOST_MINUTES = 10_000_000
# The shortest step and headway, in minutes, and the lowest speed, in km/h.
LEAST_MINUTES = 0.001
LEAST_SPEED = 0.001
# The routes that a period's orders need in one stage.
MOST_LOADS = 1_000_000
# The sites at which a period has orders. The machine's memory may allow fewer.
MOST_SITES_SEARCHED = 100_000

# One space–time network.
MOST_ARCS = 50_000_000

_CHUNK = 1 << 20


class _Stream(Protocol):
    def read(self, size: int, /) -> bytes: ...


def too_large(name: str, most: int, *, unpacked: bool = False) -> InputError:
    """Return the error for a file of over `most` bytes."""
    return InputError(
        f"{name}: {'unpacks to' if unpacked else 'is'} over {most / 1e6:,g} MB, which is the "
        "limit; check that it is the right file, or cut it down to what you need"
    )


def read_limited(
    stream: _Stream, name: str, *, most: int = MOST_UNPACKED_BYTES, unpacked: bool = True
) -> bytes:
    """Read a stream, such as `gzip.open` or `ZipFile.open` gives, and stop once past the limit.

    The errors of a damaged stream are the caller's to explain.
    """
    found = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        if found.tell() + len(chunk) > most:
            raise too_large(name, most, unpacked=unpacked)
        found.write(chunk)
    return found.getvalue()


def read_file(path: Path, *, most: int = MOST_FILE_BYTES) -> bytes:
    """Return a file's bytes. One that is too large is refused unread."""
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            if stat.S_ISREG(status.st_mode) and status.st_size > most:
                raise too_large(path.name, most)
            # A pipe does not know its size.
            return read_limited(file, path.name, most=most, unpacked=False)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
