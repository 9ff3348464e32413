"""The files of compiled code. A cache that cannot be read or written only costs time."""

from __future__ import annotations

import hashlib
import os
import pickle
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

_MOST_WAITING_SECONDS = 600
_CHECKSUM_BYTES = 32


def folders() -> list[Path]:
    """Return the folders that are searched for compiled code. The first writable one gets it."""
    if given := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(given)]
    return [Path(__file__).parent / "__pycache__", user_cache_path("spacetime", appauthor=False)]


def read(name: str) -> Any:
    """Return what was saved under a name, or None if it is missing or damaged."""
    for folder in folders():
        with suppress(OSError):
            saved = (folder / name).read_bytes()
            content = saved[_CHECKSUM_BYTES:]
            if hashlib.sha256(content).digest() == saved[:_CHECKSUM_BYTES]:
                return pickle.loads(content)
    return None


def write(name: str, value: Any) -> None:
    content = pickle.dumps(value)
    for folder in folders():
        with suppress(OSError):
            _write_whole(folder / name, hashlib.sha256(content).digest() + content)
            return


def writable_folder() -> Path | None:
    """Return the folder that gets new code, or None if none can be written."""
    for folder in folders():
        with suppress(OSError):
            trial = folder / f"trial-{secrets.token_hex(4)}"
            _write_whole(trial, b"")
            trial.unlink()
            return folder
    return None


@contextmanager
def turn_to_write(name: str) -> Iterator[None]:
    """Wait while another process makes the same file, which can then be read."""
    from filelock import FileLock  # It takes as long to import as the code takes to load.

    with ExitStack() as held:
        for folder in folders():
            # A file system without locks raises NotImplementedError.
            with suppress(OSError, NotImplementedError):
                held.enter_context(FileLock(folder / f"{name}.lock", _MOST_WAITING_SECONDS))
                break
        yield


def _write_whole(file: Path, content: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_suffix(f".{secrets.token_hex(4)}")
    try:
        draft.write_bytes(content)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
