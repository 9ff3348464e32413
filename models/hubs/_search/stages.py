"""Several searches and MILPs in a row, within the limits of one call of `solve`."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats
from spacetime._base.progress import COMPILING
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._milp.backend import Backend
from spacetime._milp.model import Matrices, Milp
from spacetime._routing.control import Control, Outcome
from spacetime._search.compile.jit import announcing_compilation
from spacetime._search.strategies import driver
from spacetime._search.strategies.chain import Chain
from spacetime.models.hubs._exact.collection import Collection
from spacetime.models.hubs._lanes import Haul
from spacetime.models.hubs._period import Draft, Period, periods
from spacetime.models.hubs._search.greedy import cheapest_lanes_first
from spacetime.models.hubs._search.parcels import Parcels
from spacetime.models.hubs._search.routing import HubRouting
from spacetime.models.hubs._search.settings import fitted

# Without a time limit, a MILP may branch once for this many iterations of the search.
_ITERATIONS_PER_NODE = 200
# A first plan may rest on LPs, so after the time limit or Ctrl-C they get this long, all together.
_GRACE_SECONDS = 1.0


class Stages:
    """Each stage is given the share of the whole limit by which it must end.

    Time that a stage leaves goes to the next. `orders` has each period's layer of single orders.
    """

    def __init__(self, data: CaseData, control: Control) -> None:
        self.control, self.backend = control, Backend(control)
        self.periods = list(data.derived(periods).values())
        self.orders = [Parcels(period, whole=False) for period in self.periods]
        self.customers = [Parcels(period, whole=True) for period in self.periods]
        self._done, self._searches, self._grace = 0.0, 0, _GRACE_SECONDS
        self._operators: list[pd.DataFrame] = []
        self._history: list[tuple[float, int, float]] = []
        self._iterations = 0
        with announcing_compilation(lambda: control.progress(COMPILING, None)):
            for parcels in self.customers[:1]:
                Chain(HubRouting(parcels), control.search, [0]).compile()
        control.start_clock()

    def until(self, share: float) -> float:
        """Return the clock's reading at a share of the time limit."""
        return share * (self.control.time_limit or math.inf)

    def search(
        self,
        routings: Sequence[HubRouting],
        share: float,
        *,
        heat: float = 1.0,
        whole: bool = False,
    ) -> list[Draft]:
        """Search all periods. With `whole`, the search sees all costs, and its progress counts."""
        control, before = self.control, self._done
        self._done, self._searches = share, self._searches + 1
        if not routings:
            return []

        def after_phase(text: str, done: float | None) -> None:
            for routing in routings:
                routing.note_routes(done or 0.0)
            text = text if whole else "Planning the deliveries"
            control.progress(text, before + (share - before) * (done or 0.0))

        iterations = control.iterations
        limits = (
            (self.until(share) - control.elapsed) / len(routings),
            math.inf if iterations is None else iterations * (share - before),
        )
        own = replace(
            control,
            time_limit=None if control.time_limit is None else self.until(share),
            iterations=iterations and round(iterations * share) - round(iterations * before),
            seed=control.seed * 100 + self._searches,
            warm_start=(),
            progress=after_phase,
            search=fitted(control.search, [r.parcels for r in routings], heat, limits, whole),
        )
        tables = driver.search(routings, own, resuming=routings[0].start is not None).tables
        self._operators.append(tables["operators"])
        phases = tables["convergence"][["seconds", "iterations", "cost"]].to_numpy()
        for seconds, count, cost in phases if whole else ():
            self._history.append((seconds, self._iterations + int(count), cost))
        self._iterations += int(phases[-1, 1]) if len(phases) else 0
        return [routing.found for routing in routings]

    def solve(self, model: Matrices, until: float, start: Floats | None = None) -> Floats | None:
        """Return the best solution that a MILP yields by a reading of the clock, if any."""
        iterations = self.control.iterations
        nodes = 10**9 if iterations is None else 1 + iterations // _ITERATIONS_PER_NODE
        return self.backend.solve(model, until, start, nodes).values

    def relax(self, model: Matrices) -> Floats | None:
        """Solve a model's LP, if it ends within the time limit and what is left of the grace."""
        control = replace(self.control, solver="highs")
        ends = max(control.elapsed, self.until(1.0))
        if control.stop.is_set():
            ends, control.stop = control.elapsed, threading.Event()
        relaxed = replace(model, integer=np.zeros_like(model.integer))
        solution = Backend(control).solve(relaxed, ends + self._grace)
        self._grace -= max(control.elapsed - ends, 0.0)
        return solution.values

    def collect(
        self, period: Period, need: Floats, deadline: float, until: float, known: Haul | None = None
    ) -> Haul | None:
        """Return the cheapest collection found for a need. It is no dearer than a known one."""
        milp, lanes = Milp(), period.lanes
        collection = Collection(milp, period, deadline=deadline, need=need)
        model, start = milp.matrices(), None

        def allowed(haul: Haul | None) -> bool:
            return (
                haul is not None and lanes.allows(haul, need) and lanes.ends(haul) <= deadline + EPS
            )

        if not allowed(known) and (values := self.relax(model)) is not None:
            known = collection.read(np.where(model.integer, np.ceil(values - 1e-9), values))
        if not allowed(known):
            known = cheapest_lanes_first(lanes, need, deadline)
        hauls = [known] if known and allowed(known) else []
        if hauls:
            collection.write(hauls[0], start := np.zeros(milp.variables))
        if (values := self.solve(model, until, start)) is not None:
            hauls += filter(allowed, [collection.read(values)])
        return min((lanes.cut_to(haul, need) for haul in hauls), key=lanes.cost_of, default=None)

    def deadlines(self, share: float) -> list[float]:
        """Divide the time up to a share of the limit among the periods."""
        now, count = self.control.elapsed, len(self.periods)
        return [now + (self.until(share) - now) * (k + 1) / count for k in range(count)]

    def with_collection(self, drafts: Sequence[Draft], share: float) -> list[Draft]:
        """Solve the collection MILP for each period's deliveries."""
        solved = []
        for period, draft, until in zip(self.periods, drafts, self.deadlines(share), strict=True):
            need = period.need_of(draft.tours)
            # Tours that no collection can be in time for still get one, as the nearest miss.
            deadline = draft.start_by if draft.start_by >= period.earliest - EPS else math.inf
            haul = self.collect(period, need, deadline, until, draft.haul)
            solved.append(replace(draft, haul=haul or draft.haul))
        return solved

    def cost(self, drafts: Sequence[Draft]) -> float:
        return sum(period.cost(draft) for period, draft in zip(self.periods, drafts, strict=True))

    def cheapest(self, *plans: Sequence[Draft]) -> list[Draft]:
        """Return each period's cheapest draft. Among those that are no plan, the last."""
        return [
            min(reversed(drafts), key=period.cost)
            for period, *drafts in zip(self.periods, *plans, strict=True)
        ]

    def note(self, drafts: Sequence[Draft]) -> None:
        self._history.append((round(self.control.elapsed, 3), self._iterations, self.cost(drafts)))

    def outcome(self, drafts: Sequence[Draft]) -> Outcome:
        cost, pairs = self.cost(drafts), zip(self.periods, drafts, strict=True)
        history = pd.DataFrame(self._history, columns=["seconds", "iterations", "cost"])
        history["cost"] = history["cost"].fillna(math.inf).cummin().replace(math.inf, math.nan)
        history.insert(0, "phase", range(1, len(history) + 1))
        tables = {"convergence": history}
        if self._operators:
            tables["operators"] = driver.summed_operators(self._operators)
        return Outcome(
            "feasible" if cost < math.inf else "unknown",
            [route for period, draft in pairs for route in period.routes_of(draft)],
            cost,
            solver=self.backend.name,
            tables=tables,
        )
