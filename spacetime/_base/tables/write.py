"""Write tables and text so that no reader ever sees half a file, or half a set of files."""

from __future__ import annotations

import csv
import io
import os
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.errors import InputError
from spacetime._base.tables import swap
from spacetime._base.tables.cells import cell_text, escape

# The folder of the `together` that is open, and the files that wait for its end.
_WAITING: ContextVar[tuple[Path, dict[Path, bytes | None]] | None] = ContextVar(
    "waiting", default=None
)


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a CSV file, without the index, that spreadsheets open and `read_table` reads back."""
    columns = [[escape(cell_text(header)), *_texts(cells)] for header, cells in frame.items()]
    stream = io.StringIO()
    csv.writer(stream).writerows(zip(*columns, strict=True))
    # Without the byte-order mark Excel assumes the local code page.
    write_text(path, "\ufeff" + stream.getvalue())


def _texts(cells: pd.Series[Any]) -> list[str]:
    """Return a column as text. Each distinct value is written once, if all have one type."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        # A missing value has the code -1.
        codes, distinct = cells.cat.codes.to_numpy(), [*cells.cat.categories.tolist(), None]
    elif cells.dtype == np.float64:
        codes, bits = pd.factorize(cells.to_numpy().view(np.int64))
        distinct = bits.view(np.float64).tolist()
    else:
        values = cells.tolist()
        # Equal values of two types, such as 1 and True, are not written alike.
        if set(map(type, values)) not in ({str}, {int}):
            return [escape(cell_text(value)) for value in values]
        written = {value: escape(cell_text(value)) for value in set(values)}
        return [written[value] for value in values]
    return list(np.array([escape(cell_text(value)) for value in distinct], dtype=object)[codes])


def refuse_file(folder: Path) -> None:
    """Refuse a folder to write in if it, or one above it, is a file."""
    for path in (folder, *folder.parents):
        if path.is_file():
            raise InputError(f"{path}: is a file; give a folder")


def refuse_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to write a file that is read, under whatever name or link."""
    read = [path for path in inputs if path.is_file()]
    for output in filter(Path.is_file, outputs):
        if (same := next(filter(output.samefile, read), None)) is not None:
            which = "an input" if same == output else f"the input {same}"
            raise InputError(f"{output}: is {which}, and would be replaced; choose another place")


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Replace `path` with UTF-8 `text` in one step, making its folder if need be."""
    path, content = Path(path), text.encode(errors="backslashreplace")
    if _waits(path, content):
        return
    # Not tempfile: its files are private to their owner.
    draft = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        with _explained(path):
            swap.write_through(draft, content, like=path)
            os.replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


def remove(path: Path) -> None:
    """Remove a file if it is there. Within `together`, that waits like the writes."""
    if path.is_file() and not _waits(path, None):
        with _explained(path):
            path.unlink()


@contextmanager
def together(folder: Path) -> Iterator[None]:
    """Let this thread's writes within a folder take effect all at once at the end, or not at all.

    Write last the file by which readers know the set. Other writers of the folder wait their turn.
    """
    refuse_file(folder)
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
    if (outer := _WAITING.get()) is not None and folder.is_relative_to(outer[0]):
        yield
        return
    files: dict[Path, bytes | None] = {}
    with ExitStack() as stack:
        with _explained(folder):
            _lock(folder, stack)
            swap.settle(folder)
        stack.callback(_WAITING.reset, _WAITING.set((folder, files)))
        yield
        if files:
            with _explained(folder):
                swap.swap(folder, files)


def settle(folder: Path) -> None:
    """Tidy up after a save that was killed, so that the folder shows one whole set of files."""
    if (folder / swap.WORK).is_dir():
        with together(folder):
            pass


def _waits(path: Path, content: bytes | None) -> bool:
    if (waiting := _WAITING.get()) is None or not path.is_relative_to(waiting[0]):
        return False
    folder, files = waiting
    files[path.relative_to(folder)] = content
    return True


def _lock(folder: Path, stack: ExitStack) -> None:
    """The lock ends with its process, so a kill leaves none behind. Some disks have no locks."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            fcntl.flock(handle, fcntl.LOCK_EX)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = (
            "free some space"
            if error.errno in swap.FULL
            else "close it if another program has it open"
        )
        raise InputError(
            f"{path}: cannot be written ({error.strerror}), and is left as it was; {remedy}, or "
            "choose another place"
        ) from None
