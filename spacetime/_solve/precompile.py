"""Compile the kernels before a solve needs them."""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from spacetime._base.errors import InputError
from spacetime._case.data import CaseData
from spacetime._case.registry import problem_named
from spacetime._routing.control import checked_control
from spacetime._routing.problem import problem_of

# Roads that are read more quickly than this leave too little time to be worth another process.
_SECONDS_OF_READING = 2.0
# A case with such a column probably needs the last of its problem's samples, and not the first.
_FURTHER_RULES = ("trips", "cost_per_hour", "skip_cost", "capacity_", "opening_cost", "deliver_by")


def compile_search(data: CaseData, method: str, iterations: int | None) -> None:
    """Compile the kernels that a method needs, or load them. The exact one starts from ALNS."""
    if method == "exact" and iterations == 0:
        return
    search = problem_of(data).methods["alns" if method in ("auto", "exact") else method]
    if not problem_of(data).obstacles(data):
        search(data, checked_control(time_limit=1).for_compiling())


def compile_methods(data: CaseData) -> None:
    """Compile the kernels of every method for a case, and those of the lower bound."""
    from spacetime._exact.bounds.method import compile_pricing

    if reasons := problem_of(data).obstacles(data):
        raise InputError(f"no search is run for a case that has no plan: {reasons[0]}")
    for method in problem_of(data).methods:
        # A paper's own method refuses a case with rules that the paper lacks.
        with suppress(*([] if method == "alns" else [InputError])):
            compile_search(data, method, None)
    compile_pricing()


def samples(problem: str) -> list[CaseData]:
    """Return a problem's tiny cases, from that with the fewest rules to that with the most."""
    listed = problem_named(problem).optional_part("_samples.samples")
    return [case._data() for case in listed()] if listed else []


class BackgroundCompiler:
    """Another process that compiles the search while this one reads a large road network.

    It compiles the sample that is most like the case. The solve then finds the code in the cache,
    or waits for the rest of it. If the case needs other code after all, the solve compiles that.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    @contextmanager
    def while_reading(self, problem: str, columns: Iterable[str]) -> Iterator[None]:
        """Start the process, unless the reading ends soon. `columns` are those that have values."""
        sample = -1 if any(column.startswith(_FURTHER_RULES) for column in columns) else 0
        timer = threading.Timer(_SECONDS_OF_READING, self._start, (problem, sample))
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()

    def close(self) -> None:
        """End the process. The kernels that it has translated stay in the cache."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def _start(self, problem: str, sample: int) -> None:
        # The process must import this copy of the package, and nothing from the working folder.
        command = [sys.executable, "-P", "-m", __name__, problem, str(sample)]
        variables = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        quiet = subprocess.DEVNULL
        with suppress(OSError):
            self._process = subprocess.Popen(command, env=variables, stdout=quiet, stderr=quiet)


if __name__ == "__main__":
    compile_search(samples(sys.argv[1])[int(sys.argv[2])], "alns", None)
