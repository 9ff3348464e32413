"""Run a solver on another thread, so that the main thread still receives Ctrl-C.

On the main thread, Gurobi would catch Ctrl-C and print to standard output, and HiGHS would lose it
in a callback.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

_POLL_SECONDS = 0.05


def run_interruptibly(
    solve: Callable[[], object], interrupt: Callable[[], object], stop: threading.Event
) -> None:
    """Wait for a solver, and interrupt it on `stop` or on an exception such as a second Ctrl-C."""
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(solve)
        try:
            while not stop.is_set() and wait([running], _POLL_SECONDS).not_done:
                pass
        finally:
            # A request that comes before the solver has begun may be lost, so repeat it.
            while not running.done():
                interrupt()
                wait([running], _POLL_SECONDS)
        running.result()
