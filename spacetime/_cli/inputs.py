"""The files that a command reads, which none of its outputs may replace."""

import json
import tomllib
from contextlib import suppress
from pathlib import Path

from spacetime._base.tables.workbook import WORKBOOKS
from spacetime._case.schema import COLUMNS, MATRICES
from spacetime.network._gmns.tables import LINK_TABLES, NODE_TABLES

_OPTIONAL = "config geometry use_group use_definition speed_profile link_tod time_set_definitions"
_TURNS = ("turn_restriction", "movement", "other_profiles")
_GMNS = (*NODE_TABLES, *LINK_TABLES, *_TURNS, *_OPTIONAL.split())


def network_files(path: Path) -> list[Path]:
    """A GMNS table or a TNTP file is read with those beside it."""
    if not path.is_dir() and path.stem.casefold() not in _GMNS and path.suffix != ".tntp":
        return [path]
    return [path, *_tables(path if path.is_dir() else path.parent, _GMNS, ".tntp")]


def case_files(path: Path) -> list[Path]:
    settings = path / "case.toml" if path.is_dir() else path
    if settings.suffix != ".toml":
        return [path]
    files = [settings, *_tables(settings.parent, (*COLUMNS, "travel", *MATRICES))]
    # A vehicle type's own matrices.
    files += [file for name in MATRICES for file in settings.parent.glob(f"{name}_*")]
    # Reading the case itself tells what is wrong with its settings.
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        raw = settings.read_bytes()
        text = raw.decode(json.detect_encoding(raw))
        files += network_files(settings.parent / tomllib.loads(text)["network"]["path"])
    return files


def _tables(folder: Path, names: tuple[str, ...], *suffixes: str) -> list[Path]:
    return [
        file
        for file in folder.glob("*")
        if file.stem.casefold() in names or file.suffix.lower() in (*WORKBOOKS, *suffixes)
    ]
