"""The cache of compiled entry points: one file for each, named by its fingerprint."""

from __future__ import annotations

import os
import pickle
import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core import event, serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.misc.appdirs import AppDirs

_MOST_WAITING_SECONDS = 600


def use_cache(dispatcher: Any, key: Callable[[Any], str]) -> None:
    """Replace a numba dispatcher's cache by ours. `key` names the code for a signature."""
    cache = dispatcher._cache = _Cache(key)
    compile_now = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        # Every search asks for its code, and the key takes a tenth of a second to compute.
        if (known := dispatcher.overloads.get(tuple(signature))) is not None:
            return known.entry_point
        with global_compiler_lock, cache.turn_to_compile(signature):
            return compile_now(signature)

    dispatcher.compile = compile_once


def cache_folders() -> list[Path]:
    """Return the folders that are searched for compiled code. The first writable one gets it."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR)]
    own = Path(__file__).parent / "__pycache__"
    return [own, Path(AppDirs("spacetime", appauthor=False).user_cache_dir)]


class _Cache:
    """What a dispatcher asks of its cache. One that cannot be read or written only costs time."""

    cache_path = None

    def __init__(self, key: Callable[[Any], str]) -> None:
        self._key = key
        self._files: list[Path] = []

    @contextmanager
    def turn_to_compile(self, signature: Any) -> Iterator[None]:
        """Wait while another process compiles the same code, which can then be loaded."""
        name = f"{self._key(signature)}.nbc"
        self._files = [folder / name for folder in cache_folders()]
        with ExitStack() as held:
            if not any(map(os.path.isfile, self._files)):
                with event.trigger_event("numba:compile"):
                    for file in self._files:
                        # A file system without locks raises NotImplementedError.
                        with suppress(OSError, NotImplementedError):
                            lock = FileLock(file.with_suffix(".lock"), _MOST_WAITING_SECONDS)
                            held.enter_context(lock)
                            break
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for file in self._files:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                return CompileResult._rebuild(context, *pickle.loads(file.read_bytes()))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # The code holds addresses of this process.
            return
        code = serialize.dumps(result._reduce())
        for file in self._files:
            with suppress(OSError):
                _write_whole(file, code)
                return


def _write_whole(file: Path, content: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_suffix(f".{secrets.token_hex(4)}")
    try:
        draft.write_bytes(content)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
