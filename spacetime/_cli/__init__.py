"""The command line. Heavy imports wait inside the commands, so that --help is quick."""

from __future__ import annotations

import atexit
import gc
import sys
import warnings
from typing import Any

from spacetime._base.errors import InputError, InputWarning
from spacetime._cli import multimodal  # noqa: F401 (it adds a command, which --help lists first)

# isort: split
from spacetime._cli import (  # noqa: F401 (commands)
    coalition,
    hubs,
    markets,
    precompile,
    study,
    two_echelon,
)
from spacetime._cli.commands import app


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with 0 if done, 1 for no plan or a broken rule, 2 for bad input."""
    if arguments is None:
        _collect_garbage_seldom()
    for stream in (sys.stdout, sys.stderr):
        # An id that the terminal cannot show must not stop the program.
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        shown: set[str] = set()

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in shown:
                shown.add(str(message))
                print(f"warning: {message}", file=sys.stderr)

        warnings.showwarning = show
        try:
            app(arguments, prog_name="spacetime")
        except InputError as error:
            _fail(str(error))
        except OSError as error:
            _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _collect_garbage_seldom() -> None:
    """Spare the program most of a second of searching its imports and its case for cycles."""
    gc.set_threshold(700_000)
    # The last searches, as the interpreter ends, skip frozen objects.
    atexit.register(gc.freeze)


def _fail(message: str) -> None:
    for line in message.splitlines():
        print(f"error: {line}", file=sys.stderr)
    sys.exit(2)
