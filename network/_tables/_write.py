"""Write tables and text so that no reader ever sees half a file."""

from __future__ import annotations

import csv
import io
import os
import uuid
from contextlib import suppress
from pathlib import Path

import pandas as pd

from .._errors import InputError
from ._cells import cell_text, escape


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a CSV file, without the index, that spreadsheets open and `read_table` reads back."""
    columns = [
        [escape(cell_text(value)) for value in (header, *cells.tolist())]
        for header, cells in frame.items()
    ]
    stream = io.StringIO()
    csv.writer(stream).writerows(zip(*columns, strict=True))
    # Without the byte-order mark Excel assumes the local code page.
    write_text(path, "\ufeff" + stream.getvalue())


def refuse_file(folder: Path) -> None:
    """Refuse a folder to write in if it, or one above it, is a file."""
    for path in (folder, *folder.parents):
        if path.is_file():
            raise InputError(f"{path}: is a file; give a folder")


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Replace `path` with UTF-8 `text` in one step, making its folder if need be."""
    path = Path(path)
    # Not tempfile: its files are private to their owner.
    draft = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(text.encode())
        os.replace(draft, path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); "
            "close it if another program has it open, or choose another place"
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()
