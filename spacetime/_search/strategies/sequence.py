"""Several searches and MILPs in a row, within the limits of one call of `solve`."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats
from spacetime._base.progress import COMPILING
from spacetime._milp.backend import Backend
from spacetime._milp.model import Matrices
from spacetime._routing.control import Control
from spacetime._routing.settings import SearchSettings
from spacetime._search.compile.jit import announcing_compilation
from spacetime._search.strategies import driver
from spacetime._search.strategies.chain import Chain, Routing

# Without a time limit, a MILP may branch once for this many iterations of the search.
_ITERATIONS_PER_NODE = 200
# A first plan may need LPs. After the time limit or Ctrl-C, they get this many seconds in total.
_GRACE_SECONDS = 1.0


class SearchSequence:
    """Runs searches and MILPs one after another, and joins their records.

    Each step is told the share of the whole limit by which it must end, so the time that one step
    leaves goes to the next. The caller closes `backend` at the end.
    """

    def __init__(self, control: Control, sample: Routing | None) -> None:
        """Compile the kernels on a `sample` of what will be searched, and then start the clock."""
        self.control, self.backend = control, Backend(control)
        self._done, self._searches, self._grace = 0.0, 0, _GRACE_SECONDS
        self._operators: list[pd.DataFrame] = []
        self._history: list[tuple[float, int, float]] = []
        self._iterations = 0
        if sample is not None:
            with announcing_compilation(lambda: control.progress(COMPILING, None)):
                Chain(sample, control.search, [0]).compile()
        control.start_clock()

    def until(self, share: float) -> float:
        """Return the clock's reading at a share of the time limit."""
        return share * (self.control.time_limit or math.inf)

    def divide_time(self, share: float, count: int) -> list[float]:
        """Divide the time up to a share of the limit into equal parts, and return their ends."""
        now = self.control.elapsed
        return [now + (self.until(share) - now) * (k + 1) / count for k in range(count)]

    def run_search(
        self,
        routings: Sequence[Routing],
        share: float,
        settings: Callable[[float, float], SearchSettings],
        after_phase: Callable[[float], None],
        *,
        resuming: bool,
        partial: str | None = None,
    ) -> None:
        """Search some periods until a share of the limit is used.

        Parameters
        ----------
        routings
            One for each period.
        share
            The share of the whole limit by which this search ends.
        settings
            Returns the search's settings, given the seconds and the iterations for one period.
        after_phase
            Is called after each phase, with the part of this search that is done.
        resuming
            Whether the routings start from plans of their own.
        partial
            For a search that sees only a part of the cost: the progress message to show. The
            costs of such a search are left out of the convergence table.
        """
        control, before = self.control, self._done
        self._done, self._searches = share, self._searches + 1
        if not routings:
            return

        def report(text: str, done: float | None) -> None:
            after_phase(done or 0.0)
            control.progress(partial or text, before + (share - before) * (done or 0.0))

        iterations = control.iterations
        own = replace(
            control,
            time_limit=None if control.time_limit is None else self.until(share),
            iterations=iterations and round(iterations * share) - round(iterations * before),
            seed=control.seed * 100 + self._searches,
            warm_start=(),
            progress=report,
            search=settings(
                (self.until(share) - control.elapsed) / len(routings),
                math.inf if iterations is None else iterations * (share - before),
            ),
        )
        tables = driver.search(routings, own, resuming=resuming).tables
        self._operators.append(tables["operators"])
        phases = tables["convergence"][["seconds", "iterations", "cost"]].to_numpy()
        for seconds, count, cost in () if partial else phases:
            self._history.append((seconds, self._iterations + int(count), cost))
        self._iterations += int(phases[-1, 1]) if len(phases) else 0

    def solve(self, model: Matrices, until: float, start: Floats | None = None) -> Floats | None:
        """Return the best solution that a MILP yields by a reading of the clock, if any."""
        iterations = self.control.iterations
        nodes = 10**9 if iterations is None else 1 + iterations // _ITERATIONS_PER_NODE
        return self.backend.solve(model, until, start, nodes).values

    def relax(self, model: Matrices) -> Floats | None:
        """Solve a model's LP relaxation. It may run past the time limit by the grace period."""
        control = replace(self.control, solver="highs")
        ends = max(control.elapsed, self.until(1.0))
        if control.stop.is_set():
            ends, control.stop = control.elapsed, threading.Event()
        relaxed = replace(model, integer=np.zeros_like(model.integer))
        solution = Backend(control).solve(relaxed, ends + self._grace)
        self._grace -= max(control.elapsed - ends, 0.0)
        return solution.values

    def record_cost(self, cost: float) -> None:
        """Add the cost of a plan that was found outside a search to the convergence table."""
        self._history.append((round(self.control.elapsed, 3), self._iterations, cost))

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables `convergence` and `operators` of all steps together."""
        history = pd.DataFrame(self._history, columns=["seconds", "iterations", "cost"])
        history["cost"] = history["cost"].fillna(math.inf).cummin().replace(math.inf, math.nan)
        history.insert(0, "phase", range(1, len(history) + 1))
        tables = {"convergence": history}
        if self._operators:
            tables["operators"] = driver.summed_operators(self._operators)
        return tables
