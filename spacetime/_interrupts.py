"""Let Ctrl-C end a search without losing its plan."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from spacetime._control import Control


@contextmanager
def stopping_on_interrupt(control: Control) -> Iterator[None]:
    """Turn the first Ctrl-C into a request to stop. Only the main thread hears signals."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or previous is None:
        yield
        return

    def request_stop(*_: object) -> None:
        control.stop.set()
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, request_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
