"""Anneal large periods in rounds. Each round divides the routes anew, and anneals every part.

The temperature falls from round to round, so all rounds together are one annealing.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from spacetime._base.arrays import Array
from spacetime._base.progress import COMPILING
from spacetime._base.tolerances import EPS
from spacetime._routing.control import Control, Outcome
from spacetime._routing.deliveries import Deliveries
from spacetime._routing.memory import has_room_for_matrices
from spacetime._routing.settings import SearchSettings
from spacetime._search.compile.jit import announcing_compilation
from spacetime._search.parts.first_plan import first_solutions
from spacetime._search.parts.part import Part, PartSearch, VanRoute
from spacetime._search.parts.period import LargePeriod, PeriodSolution
from spacetime._search.parts.rounds import Rounds
from spacetime._search.parts.supply import Supply
from spacetime._search.strategies.site_estimates import OpenSites, SiteEstimates
from spacetime._search.strategies.siting import Entrant, most_promising

# Parts pay if a period has more tasks than this, and room for this many full routes.
_MANY_TASKS, _MANY_ROUTES = 600, 8
# These settings describe the search of a whole period.
_FOR_WHOLE = ("start_temperature", "temperature_per", "cooling", "population", "chains")
# The first plan's largest share of the limit, and its most iterations for each task.
_FIRST_PLAN, _FIRST_PER_TASK = 0.1, 30
# Sets of open sites are tried up to this share of the limit. Each gets these instead.
_SITING_ENDS, _TRIAL, _TRIAL_PER_TASK = 0.25, 0.03, 10
# A round has about this many iterations for each task, and at most this share of the limit.
_PER_TASK, _LONGEST_ROUND = 30, 0.12
# The first and the last temperature, as shares of the cost of a leg between two tasks.
_HOT, _COLD = 1.0, 0.07
# A warm start skips this share of the cooling, because high temperatures would destroy it.
_WARM_START_SKIPS = 0.4
# The skip costs begin at this multiple, and fall to their true values by this share of the cooling.
_SKIP_FACTOR, _TRUE_SKIP_COSTS = 3.0, 0.4
# The trucks' largest share of a round, and the share of the cooling after which none is added.
_TRUCKS, _TRUCKS_FIXED = 0.1, 0.5
# The search of whole periods takes over if the infeasibility does not halve in this share of the
# limit.
_PATIENCE = 0.3


def pays(periods: Sequence[Deliveries], settings: SearchSettings) -> bool:
    """Say if a case should be searched in parts."""
    largest = max(periods, key=lambda vans: len(vans.tasks.site), default=None)
    if largest is None or len(largest.tasks.site) <= _MANY_TASKS or not largest.fleets:
        return False
    usual = SearchSettings()
    return not has_room_for_matrices(largest.data) or (
        largest.most_stops() * _MANY_ROUTES <= len(largest.tasks.site)
        and all(getattr(settings, name) == getattr(usual, name) for name in _FOR_WHOLE)
    )


def search(
    supplies: Sequence[Supply], control: Control, role: str, whole: Callable[[Control], Outcome]
) -> Outcome:
    """Search all periods in parts. The sites of a role may have opening costs and `max_open`.

    A part cannot move a load across the city, which very tight limits may call for. So if no plan
    turns up, `whole` gets the rest of the limit.
    """
    own = _Search(supplies, control, role)
    own.begin()
    while own.goes_on():
        left = 1 - own.rounds.done
        iterations = control.iterations and round(control.iterations * left)
        if own.is_stuck() and iterations != 0 and has_room_for_matrices(supplies[0].vans.data):
            # `whole` has a clock of its own, which starts once it has its legs and has compiled.
            spent, seconds = control.elapsed, control.time_limit and control.time_limit * left
            rest = replace(control, time_limit=seconds, iterations=iterations, _started=None)
            outcome = whole(rest)
            outcome.tables["convergence"]["seconds"] += round(spent, 3)
            outcome.tables["convergence"]["iterations"] += own.rounds.iterations
            return outcome
        own.advance()
    return own.outcome()


class _Search:
    """The current and the `best` solution of each period."""

    def __init__(self, supplies: Sequence[Supply], control: Control, role: str) -> None:
        self._control, self.rounds = control, Rounds(control)
        self._periods = [LargePeriod(supply, control) for supply in supplies]
        data, sites = supplies[0].vans.data, supplies[0].vans.bases
        self._opening, self._max_open = data.sites["opening_cost"][sites], data.max_open
        self._counted = data.sites["role"][sites] == role
        # A site that costs nothing and does not count can do no harm.
        is_limited = self._counted.sum() > data.max_open
        self._is_free: Array = (self._opening == 0) & ~(self._counted & is_limited)
        self._is_open = self._is_free
        self._current: list[PeriodSolution] = []
        self.best: list[PeriodSolution] = []
        self._holds = [False] * len(supplies)
        self._history: list[tuple[int, float, int, float]] = []
        # The shares of the limit at which the cooling began, and at which the best cost last fell.
        self._began = self._improved = 0.0
        # The infeasibility when it last fell by half, and the share of the limit at that time.
        self._halved = math.inf, 0.0
        # The iterations that the whole limit would allow, at the speed of the last round.
        self._speed = float(control.iterations or 0) * len(supplies)

    def sort_key(self, solutions: Sequence[PeriodSolution]) -> tuple[float, float]:
        """Return the infeasibility and the cost of all periods, with the opening costs."""
        cost = sum(own.cost for own in solutions) + self._opening[_used(solutions)].sum()
        return sum(own.infeasibility for own in solutions), float(cost)

    def begin(self) -> None:
        """Compile, start the clock, and find the open sites and the first routes."""
        control, first = self._control, self._periods[0]
        supply, every = first.supply, np.ones(len(self._opening), bool)
        sample = Part(supply, supply.unplanned, np.arange(1), [], every, first.limits, 0.0 * every)
        with announcing_compilation(lambda: control.progress(COMPILING, None)):
            PartSearch(sample, control, [0])
        control.start_clock()
        control.progress("Building a first plan", 0.0)
        if control.warm_start:
            self._current = [self._warm_start(period) for period in self._periods]
        elif self._is_free.all():
            self._current = self._first_solutions(every, _FIRST_PLAN, _FIRST_PER_TASK)
        else:
            self._current = self._with_best_sites()
        self._is_open = self._is_open | _used(self._current)
        self._began = self._improved = self.rounds.done
        if control.warm_start:
            self._began -= (1 - self._began) * _WARM_START_SKIPS / (1 - _WARM_START_SKIPS)
        self.best = self._current
        self._record()

    def goes_on(self) -> bool:
        """Say if some of the limit is left, and no stopping rule applies."""
        control, done, cost = self._control, self.rounds.done, self._history[-1][-1]
        enough, patience = control.search.stop_at_cost, control.search.stop_after_stall
        if done > 1 - EPS or control.iterations == 0 or control.stop.is_set():
            return False
        return math.isnan(cost) or not (
            (enough is not None and cost <= enough)
            or (patience is not None and done - self._improved > patience)
        )

    def is_stuck(self) -> bool:
        """Say if there is no plan, and the search has not come much nearer to one for long."""
        infeasibility, since = self._halved
        return infeasibility > 0 and self.rounds.done - since > _PATIENCE

    def advance(self) -> None:
        """Run one round, of such a length that whole rounds fill the limit."""
        rounds = self.rounds
        before, counted, left = rounds.done, rounds.iterations, 1 - rounds.done
        wanted = _PER_TASK * sum(period.size for period in self._periods)
        self._round(left / max(1, round(left / min(wanted / max(self._speed, 1), _LONGEST_ROUND))))
        self._speed = (rounds.iterations - counted) / (rounds.done - before)
        self._record()

    def outcome(self) -> Outcome:
        infeasibility, cost = self.sort_key(self.best)
        routes = [
            route
            for period, own in zip(self._periods, self.best, strict=True)
            for route in period.supply.routes(own.tours, own.haul)
        ]
        history = pd.DataFrame(self._history, columns=["phase", "seconds", "iterations", "cost"])
        tables = {"convergence": history, "operators": self.rounds.operators.table()}
        return Outcome("unknown" if infeasibility else "feasible", routes, cost, tables=tables)

    def _first_solutions(
        self, is_open: Array, share: float, per_task: float
    ) -> list[PeriodSolution]:
        return first_solutions(self._periods, is_open, self.rounds, share, per_task, _SKIP_FACTOR)

    def _with_best_sites(self) -> list[PeriodSolution]:
        """Build a first plan for each of the most promising sets of sites, and return the best."""
        costs = [period.estimates for period in self._periods]
        estimates = SiteEstimates(costs, self._opening, self._counted, self._max_open)
        waiting, tried = [min(estimates.known, key=estimates.known.__getitem__)], {}
        best: tuple[Entrant, list[PeriodSolution]] | None = None
        while best is None or (waiting and self._may_try_sites()):
            is_open = np.isin(np.arange(len(self._opening)), list(sites := waiting[0]))
            found = self._first_solutions(is_open, _TRIAL, _TRIAL_PER_TASK)
            used = OpenSites(np.flatnonzero(_used(found)).tolist())
            tried[sites] = Entrant(sites, (), used, self.sort_key(found))
            if best is None or tried[sites].sort_key < best[0].sort_key:
                best, self._is_open = (tried[sites], found), is_open | self._is_free
                estimates.add_neighbours(sites)
            waiting = most_promising(estimates, tried, self._opening)
            self._control.progress("Choosing the sites to open", self.rounds.done)
        if best[0].sort_key[0] == 0:
            # The rounds do not see opening costs, so a site that the plan does not use stays shut.
            self._is_open = self._is_free
        return best[1]

    def _may_try_sites(self) -> bool:
        control = self._control
        has_time = self.rounds.done < _SITING_ENDS and not control.stop.is_set()
        return has_time and control.iterations != 0

    def _warm_start(self, period: LargePeriod) -> PeriodSolution:
        """Return a period's part of the warm start, with trucks of its own."""
        control, supply = self._control, period.supply
        tours = period.vans.tours(control.warm_start)
        haul = supply.next_haul(tours, supply.unplanned, control, self.rounds.until(_TRIAL))
        routes = [VanRoute(tour, math.nan, sum(tour.amounts), 0.0) for tour in tours]
        unpriced = period.solution(routes, haul)
        parts = period.parts(unpriced, self._is_free, more_trucks=True, hold=True)
        priced = self.rounds.anneal(parts, (_COLD, _COLD), 0.0)
        return period.solution([route for own in priced for route in own], haul)

    def _round(self, share: float) -> None:
        """Anneal every part of every period, and then adapt the trucks."""
        control, rounds, periods = self._control, self.rounds, self._periods
        first, last = ((rounds.done + own - self._began) / (1 - self._began) for own in (0, share))
        more_trucks = first < _TRUCKS_FIXED
        skip_factor = _SKIP_FACTOR ** max(0.0, 1 - last / _TRUE_SKIP_COSTS)
        parts = [
            period.parts(solution, self._is_open, more_trucks=more_trucks, hold=hold)
            for period, solution, hold in zip(periods, self._current, self._holds, strict=True)
        ]
        found = iter(
            rounds.anneal(
                [replace(part, skip_factor=skip_factor) for own in parts for part in own],
                (_HOT * (_COLD / _HOT) ** first, _HOT * (_COLD / _HOT) ** last),
                share,
                reserve=_TRUCKS * any(own.haul.trucks for own in self._current),
            )
        )
        solutions = []
        for k, (period, old) in enumerate(zip(periods, self._current, strict=True)):
            routes = [route for _ in parts[k] for route in next(found)]
            until = control.elapsed + (rounds.until(0.0) - control.elapsed) / (len(periods) - k)
            haul = period.supply.next_haul([own.tour for own in routes], old.haul, control, until)
            new = period.solution(routes, haul)
            # If the trucks cannot follow the vans, the next round leaves their loads as they are.
            self._holds[k] = new.sort_key > old.sort_key and (
                haul.infeasibility > old.haul.infeasibility == 0
                or (haul.cost > old.haul.cost and not more_trucks)
            )
            solutions.append(old if self._holds[k] else new)
        self._current = solutions

    def _record(self) -> None:
        """Keep the best solutions, and show the progress."""
        control, rounds = self._control, self.rounds
        pairs = zip(self.best, self._current, strict=True)
        each_best = [min(pair, key=lambda own: own.sort_key) for pair in pairs]
        best = min(self.best, each_best, self._current, key=self.sort_key)
        if best is not self.best:
            self.best, self._improved = best, rounds.done
        infeasibility, cost = self.sort_key(best)
        if infeasibility <= self._halved[0] / 2:
            self._halved = infeasibility, rounds.done
        cost = math.nan if infeasibility else cost
        row = len(self._history) + 1, round(control.elapsed, 3), rounds.iterations, cost
        self._history.append(row)
        label = (
            "Searching for a first plan" if infeasibility else f"Searching: best cost {cost:,.2f}"
        )
        control.progress(label, rounds.done)


def _used(solutions: Sequence[PeriodSolution]) -> Array:
    """Mark the bases from which some route starts."""
    used: Array = np.any([own.used.bases > 0 for own in solutions], axis=0)
    return used
