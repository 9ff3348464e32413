"""The paper's two methods: the vans are searched for alone, and the trucks fitted to them.

`ti` fits trucks to every solution on the way, and `sequential` to the best only.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np
import pandas as pd

from spacetime._base.progress import COMPILING
from spacetime._case.data import CaseData
from spacetime._plan.route import Route
from spacetime._routing.control import Control, Outcome
from spacetime._search.compile import jit
from spacetime._search.pacing import Pacer
from spacetime.models.markets._assemble import TruckTour, assemble
from spacetime.models.markets._baselines import second_echelon as kernels
from spacetime.models.markets._baselines.first_echelon import FirstEchelon, OutOfEffortError
from spacetime.models.markets._baselines.operators import INSERTIONS, REMOVALS
from spacetime.models.markets._period import Period, periods
from spacetime.models.markets._search.method import PeriodRouting, packed, unpacked
from spacetime.models.markets._standalone import spending_limits

# Table 5: the iterations of a run, by the number of customers.
_ITERATIONS = {15: 500, 30: 5000, 48: 6000, 72: 15_000, 96: 20_000, 144: 40_000}
# Table 4's penalties, for a case whose dearest trip to one customer costs about this much.
_BALANCE_PENALTY, _FLEET_PENALTY, _TRIP = 50, 150, 400
# The share of the time that goes to the vans. Then the steps that the exact search for the trucks
# may take: for each iteration of the vans' search, and for one solution on the shortlist.
_VAN_SHARE, _STEPS_PER_ITERATION, _STEPS_PER_CALL = 0.85, 50, 500_000
_SHORTLIST = 100
# The temperature follows the clock only if the iterations fall behind it by this factor.
_GRACE = 1.02


def two_stages(data: CaseData, control: Control, *, iterative: bool) -> Outcome:
    """Solve each period in turn: search for the vans, and then fit the trucks to them."""
    searches = [
        _Search(data, period, control, iterative) for period in data.derived(periods).values()
    ]
    announce = partial(control.progress, COMPILING, None)
    with control.clock_stopped(), jit.announcing_compilation(announce):
        for search in searches:
            search.compile()
    control.start_clock()
    routes, left = [], sum(search.size for search in searches)
    for search in searches:
        seconds = ((control.time_limit or math.inf) - control.elapsed) * search.size / left
        until, left = control.elapsed + seconds, left - search.size
        search.route_vans(control.elapsed + _VAN_SHARE * seconds)
        routes += search.fit_trucks(until)
    logs = pd.DataFrame([asdict(search.log) for search in searches])
    feasible = all(search.cost < math.inf for search in searches)
    return Outcome(
        "feasible" if feasible else "unknown",
        routes,
        sum(search.cost for search in searches),
        tables={"operators": _operator_table(searches), "stages": logs},
    )


def _operator_table(searches: Sequence[_Search]) -> pd.DataFrame:
    counts = ["calls", "accepted", "improved", "bests"]
    rows = [
        (kind, "lead", name, *(operator[count] for count in counts))
        for search in searches
        for kind, names, operators in (
            ("removal", REMOVALS, search.arrays.removals),
            ("insertion", INSERTIONS, search.arrays.insertions),
        )
        for name, operator in zip(names, operators, strict=True)
    ]
    keys = ["kind", "layer", "operator"]
    return pd.DataFrame(rows, columns=keys + counts).groupby(keys, sort=False, as_index=False).sum()


@dataclass
class _Log:
    """One period's row of the table "stages".

    `shortlisted` counts the solutions for the vans that were kept, and `solved` those of them whose
    first echelon was solved exactly.
    """

    period: int
    runs: int = 0
    iterations: int = 0
    shortlisted: int = 0
    solved: int = 0


class _Search:
    """The search of one period. `cost` is that of its best plan, or inf."""

    def __init__(self, data: CaseData, period: Period, control: Control, iterative: bool) -> None:
        self._period, self._control = period, control
        routing = PeriodRouting(period, spending_limits(data, period))
        self.size, self.cost, self._steps = routing.lead.size, math.inf, 0.0
        self.log = _Log(period.number)
        seed = np.random.SeedSequence([control.seed, period.number]).generate_state(1, np.uint64)
        self._layer = layer = routing.lead.new_layer(int(seed[0]))
        choices = np.zeros(max(1, len(routing.choices)), np.int64)
        self._model = routing.new_model(choices, layer, layer)
        self._model.state["relaxed_share"] = self._model.state["work"] = 0
        # The vans know nothing of handling or of the trucks, and keep their own rules strictly.
        layer.terms["assignment_cost"] = np.where(period.usable, 0.0, math.inf)
        state = layer.state[0]
        state.has_soft_windows, scale = False, max(1.0, state.trip_cost / _TRIP)
        state.load_penalty = state.time_penalty = state.km_penalty = 1e6 * state.trip_cost
        state.fleet_penalty = _FLEET_PENALTY * scale
        run, entries = np.zeros(1, kernels.RUN), np.zeros(_SHORTLIST, kernels.ENTRY)
        run["balance_penalty"], run["iterative"] = _BALANCE_PENALTY * scale, iterative
        run["segment"], run["cheapest"] = 50 if self.size <= 15 else 100, math.inf
        entries["vans"] = entries["infeasibility"] = math.inf
        start = period.vans.tours(r for r in control.warm_start if r.period == period.number)
        self.arrays = kernels.SearchArrays(
            run=run,
            removals=np.zeros(len(REMOVALS), kernels.OPERATOR),
            insertions=np.zeros(len(INSERTIONS), kernels.OPERATOR),
            start=np.array(packed((tour.fleet, tour.tasks) for tour in start), np.int64),
            entries=entries,
            van_plans=np.zeros((_SHORTLIST, 2 * self.size + 1), np.int64),
            truck_plans=np.zeros((_SHORTLIST, len(choices)), np.int64),
            needs=np.zeros((_SHORTLIST, len(period.markets), 2)),
            amounts=np.zeros((_SHORTLIST, period.lanes)),
        )

    def compile(self) -> None:
        self._iterate = kernels.iterate.bind(self.arrays, self._model, self._layer)

    def route_vans(self, until: float) -> None:
        """Make one run of the given iterations, or runs of the paper's length until time is up."""
        control = self._control
        if control.iterations is not None:
            self._run(control.iterations, until)
            return
        length = int(np.interp(self.size, list(_ITERATIONS), list(_ITERATIONS.values())))
        self._run(length, until)
        while self.arrays.run[0].age >= length and control.runs_before(until):
            self._run(length, until)

    def _run(self, length: int, until: float) -> None:
        """Anneal once, for `length` iterations or until the clock reaches `until`."""
        control, arrays, run = self._control, self.arrays, self.arrays.run[0]
        arrays.removals["weight"] = arrays.insertions["weight"] = 1.0
        run.starting = True
        self._iterate(0)
        began = control.elapsed
        for count in Pacer().batches(control, length, until):
            self._iterate(min(count, length - int(run.age)))
            # A run that would not end in time cools faster.
            done = (control.elapsed - began) / (until - began)
            run.age = max(run.age, int(length * (_GRACE * done + 1 - _GRACE)))
            share = control.elapsed / control.time_limit if control.time_limit else run.age / length
            best = f": best cost {run.cheapest:,.2f}" if run.cheapest < math.inf else ""
            control.progress(f"Searching{best}", min(1.0, share))
            if run.age >= length:
                break
        run.ending = True
        self._iterate(0)
        self.log.runs += 1
        self.log.iterations = int(run.iterations)

    def fit_trucks(self, until: float) -> list[Route]:
        """Solve the first echelon exactly for the shortlist, best first. Return the best routes."""
        control, arrays, entries = self._control, self.arrays, self.arrays.entries
        order = np.lexsort((entries["cost"], entries["infeasibility"]))[
            : np.isfinite(entries["vans"]).sum()
        ]
        best, truck_tours = (
            order[0],
            [TruckTour(*own) for own in unpacked(arrays.truck_plans[order[0]])],
        )
        self.cost, self.log.shortlisted = float(arrays.run[0].cheapest), len(order)
        steps = _STEPS_PER_ITERATION * (
            math.inf if control.iterations is None else control.iterations + 100
        )

        def spend() -> None:
            self._steps -= 1
            if self._steps < 0 or (self._steps % 64 == 0 and not control.runs_before(until)):
                raise OutOfEffortError

        trucks = FirstEchelon(self._period, spend)
        for k in order:
            if entries[k].infeasibility >= kernels.BROKEN or not control.runs_before(until):
                break
            spent = entries[k].vans + arrays.amounts[k] @ self._period.handling[self._period.target]
            self._steps = given = min(steps, _STEPS_PER_CALL)
            deadlines, budgets = arrays.needs[k].T
            try:
                found = trucks.solve(arrays.amounts[k], deadlines, budgets, self.cost - spent)
            except OutOfEffortError:
                break
            steps -= given - self._steps
            self.log.solved += 1
            if found is not None:
                best, self.cost, truck_tours = k, float(spent + found[0]), found[1]
        fleets = self._period.vans.fleets
        vans = unpacked(arrays.van_plans[best])
        return assemble(
            self._period, truck_tours, [(fleets[fleet], tasks) for fleet, tasks in vans]
        )
