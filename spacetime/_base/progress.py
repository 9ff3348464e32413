"""Showing progress on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, float | None], None]
COMPILING = "Compiling the search: first use only, under a minute"
_SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def progress_display(wanted: bool | Progress | None) -> Iterator[Progress]:
    """Yield a function of a message and the share done: a bar in a terminal, else plain lines."""
    if callable(wanted):
        yield wanted
    elif wanted is False:
        yield lambda *_: None
    elif sys.stderr.isatty():
        with _bar() as show:
            yield show
    else:
        yield _lines(everything=bool(wanted))


@contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=4
    ) as bar:
        task = bar.add_task("", total=None)

        def show(message: str, done: float | None) -> None:
            bar.tasks[0].total = None if done is None else 1.001
            bar.update(task, description=message, completed=done or 0)

        yield show


def _lines(everything: bool) -> Progress:
    last = -_SECONDS_BETWEEN_LINES

    def show(message: str, done: float | None) -> None:
        nonlocal last
        if done is not None:
            if time.monotonic() - last < _SECONDS_BETWEEN_LINES:
                return
            last, message = time.monotonic(), f"{message} ({done:.0%})"
        if everything or message == COMPILING:
            print(message, file=sys.stderr, flush=True)

    return show
