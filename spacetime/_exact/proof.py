"""The proof of optimality on arcs: raise a lower bound and improve a plan until the two meet."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._exact import constraints as families
from spacetime._exact import siting
from spacetime._exact.builder import Flows
from spacetime._exact.cuts import add_cut, violated_cuts
from spacetime._exact.formulation import formulation_of
from spacetime._exact.paths import RouteMoves, VehiclePath, decompose, trace, vehicle_values
from spacetime._exact.proof_state import ProofState, reaches
from spacetime._exact.refinement import Relaxation
from spacetime._milp.backend import Backend
from spacetime._milp.model import Milp
from spacetime._plan.route import Route
from spacetime._routing.control import Control

# Cutting goes on for at most this many rounds, and this share of the time that is left.
_CUT_ROUNDS, _CUT_SHARE = 40, 0.4


@dataclass(frozen=True)
class SideConstraint:
    """A user's bounds on a sum of vehicles over legs: coefficients by period and move."""

    coefficients: Mapping[int, Mapping[int, float]]
    least: float
    most: float


class Proof(ProofState):
    """A proof on the arcs of the space–time network."""

    def __init__(self, parts: Sequence[Relaxation], constraints: Sequence[SideConstraint]) -> None:
        super().__init__(parts[0].blueprint.data, [part.blueprint.period for part in parts])
        self.parts, self._constraints = parts, constraints
        if any(part.added_cost.min(initial=0) < 0 for part in parts):
            self.bound = -math.inf
        self._traces: list[list[RouteMoves]] | None = None
        self._cut = False

    def build(self) -> tuple[Milp, list[Flows]]:
        milp = Milp()
        flows = [part.build(milp) for part in self.parts]
        self._span_periods(milp, flows)
        return milp, flows

    def _consider(self, routes: list[Route], cost: float) -> None:
        """Keep a checked plan if it keeps the user's constraints and has the best objective."""
        found = [
            trace(p.blueprint, [r for r in routes if r.period == p.blueprint.period])
            for p in self.parts
        ]
        traces = None if None in found else [own or [] for own in found]
        objective = cost
        if self._constraints or any(part.added_cost.any() for part in self.parts):
            if traces is None:
                return
            driven = {
                period: Counter(m for one in own for m in one.moves)
                for period, own in zip(self.periods, traces, strict=True)
            }
            for rule in self._constraints:
                value = sum(
                    c * driven[p][m] for p, own in rule.coefficients.items() for m, c in own.items()
                )
                largest = max(abs(c) for own in rule.coefficients.values() for c in own.values())
                slack = 1e-6 * min(1.0, largest)
                if not rule.least - slack <= value <= rule.most + slack:
                    return
            for part in self.parts:
                objective += sum(
                    part.added_cost[m] * n for m, n in driven[part.blueprint.period].items()
                )
        if objective < self.objective:
            self.routes, self._traces = routes, traces
            self.cost, self.objective = cost, objective

    def advance(self, backend: Backend, control: Control, until: float) -> None:
        """Solve and refine until the proof closes, or the control's clock reads `until`."""
        if not self._cut:
            self._cut = True
            cutting = control.elapsed + _CUT_SHARE * (until - control.elapsed)
            for goods in (False, True):
                if control.runs_before(cutting) and not self.closed:
                    self._add_cuts(backend, cutting, goods=goods)
        while not (self.closed or self.stuck) and control.runs_before(until):
            milp, flows = self.build()
            solution = backend.solve(milp.matrices(), until, self.start(milp, flows))
            self.bound = max(self.bound, solution.bound)
            if solution.values is not None and not self.closed:
                paths = [decompose(own, solution.values) for own in flows]
                # Even a solution that the time limit left unproved may hold a better plan.
                self._repair_or_refine(
                    backend, max(until, control.elapsed + 0.2), flows, paths, solution.proved
                )
            self._log_round(control, milp)
            if not solution.proved:
                return

    def start(self, milp: Milp, flows: Sequence[Flows]) -> Floats | None:
        """Return the best plan's vehicle flows as a warm start, with NaN for all else."""
        if self._traces is None:
            return None
        start = np.full(milp.variables, np.nan)
        for own, traces in zip(flows, self._traces, strict=True):
            if (values := vehicle_values(own, traces)) is None:
                return None
            start[own.vehicles[own.driven]] = values
        return start

    def _span_periods(self, milp: Milp, flows: Sequence[Flows]) -> None:
        """Add what no one period holds: open sites, the problem's ties, the user's rules."""
        siting.open_sites(milp, flows)
        if horizon := formulation_of(self.parts[0].blueprint.data).horizon:
            horizon(milp, flows)
        by_period = dict(zip(self.periods, flows, strict=True))
        for rule in self._constraints:
            terms = [families.on_legs(by_period[p], own) for p, own in rule.coefficients.items()]
            milp.constrain("user", terms, least=rule.least, most=rule.most)

    def _add_cuts(self, backend: Backend, until: float, *, goods: bool) -> None:
        """Solve the LP and add violated cuts, in rounds.

        Without the `goods` the LP is weaker, but far smaller.
        """
        milp, flows = self.build()
        for _ in range(_CUT_ROUNDS):
            model = milp.matrices()
            kept = np.ones(milp.variables, dtype=bool) if goods else model.integer
            solution = backend.solve(model.relaxed_to(kept), until)
            self.bound = max(self.bound, solution.bound)
            if not solution.proved or solution.values is None or self.closed:
                return
            values = np.zeros(milp.variables)
            values[kept] = solution.values
            found = [
                (part, own, cut)
                for part, own in zip(self.parts, flows, strict=True)
                for cut in violated_cuts(own, values)
            ]
            if not found:
                return
            for part, own, cut in found:
                part.cuts.append(cut)
                add_cut(own, cut)

    def _repair_or_refine(
        self,
        backend: Backend,
        until: float,
        flows: list[Flows],
        paths: list[list[VehiclePath]],
        proved: bool,
    ) -> None:
        """Make a plan from a solution. If it costs more than the bound, refine the relaxation."""

        def each(step: Callable[[Relaxation, Flows, list[VehiclePath]], bool]) -> bool:
            found = [step(*own) for own in zip(self.parts, flows, paths, strict=True)]
            return any(found)

        def restricted(timed: bool) -> float:
            milp = Milp()
            built = [
                part.restrict(milp, own, tours, timed=timed)
                for part, own, tours in zip(self.parts, flows, paths, strict=True)
            ]
            self._span_periods(milp, [own for own, _ in built])
            model = milp.matrices()
            solution = backend.solve(model, until)
            if timed and (values := solution.values) is not None:
                if any(own.rules.clocks for own, _ in built):
                    # An integer that is off by the solver's tolerance can shift a clock by more
                    # than the checker allows. With the integers rounded, the times are exact.
                    exact = backend.solve(model.with_integers(values), until).values
                    values = values if exact is None else exact
                self.offer([route for _, read in built for route in read(values)])
            return solution.bound

        if each(Relaxation.forbid_infeasible_paths):
            return
        restricted(timed=True)
        if self.closed or not proved:
            return
        if not reaches(self.bound, restricted(timed=False)) and each(Relaxation.separate_vehicles):
            return
        self.stuck = not (
            each(Relaxation.add_times)
            or each(Relaxation.separate_vehicles)
            or each(Relaxation.separate_all)
        )
