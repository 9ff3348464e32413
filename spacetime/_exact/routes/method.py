"""The exact method of a problem that has a route model. It turns to arcs where routes fail."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

from spacetime._base.errors import TooLargeError
from spacetime._case.data import CaseData
from spacetime._exact import method as arcs
from spacetime._exact.proof_state import ProofState, reaches
from spacetime._exact.routes.formulation import RouteModel
from spacetime._exact.routes.proof import RouteProof
from spacetime._exact.sizes import FEW_SITES, MOST_SITES, most_sites
from spacetime._milp.backend import Backend
from spacetime._plan.route import Route
from spacetime._routing.control import Control, Outcome

# These are shares of the time that is left. Before a lower bound, the route models have the first,
# and arcs have the second where routes have failed.
_ROUTES_SHARE, _ARCS_SHARE = 0.3, 0.1
# The bound has the first of these if arcs may follow, and otherwise the second.
_BOUND_SHARE, _LONG_BOUND_SHARE = 0.4, 0.95
# On the trips that the bound's prices leave, a route model has this share if arcs may follow.
_PRICED_SHARE = 0.7


def exact(kind: type[RouteModel], bound: bool, data: CaseData, control: Control) -> Outcome:
    """Search for a plan, and prove it. With `bound`, even a small case may get a lower bound."""
    limit, sites, first = control.time_limit or math.inf, most_sites(data), Outcome("unknown")
    is_large = sites > MOST_SITES
    with closing(Backend(control)) as backend:
        work = _Work(data, control, kind, backend, with_arcs=not is_large)
        is_small = not is_large and arcs.is_small(data)
        if arcs.needs_a_search(control) and (is_small or sites <= FEW_SITES):
            control.start_clock()
            (work.prove if is_small else work.on_routes)(arcs.end_without_a_plan(control))
        if not arcs.is_solved(work.proofs):
            first = arcs.first_plan(data, control, is_large=is_large)
            control.start_clock()
            work.offer(first.routes)
            if is_large and control.warm_start:
                work.offer(control.warm_start)
            if bound or sites > FEW_SITES:
                if not is_large:
                    work.on_routes(control.after_share(_ROUTES_SHARE, limit))
                    work.on_arcs(control.after_share(_ARCS_SHARE, limit))
                work.add_bound(limit)
            work.prove(limit)
    outcome = arcs.outcome_of(work.proofs, first)
    outcome.solver = backend.name or work.solver
    if outcome.status == "feasible" and not work.with_arcs and not any(p.log for p in work.proofs):
        outcome.reasons.append(arcs.ONLY_SEARCHED)
        outcome.tables = first.tables
    return outcome


def add_bound(kind: type[RouteModel], data: CaseData, control: Control, outcome: Outcome) -> None:
    """Give a search's plan a lower bound, and replace it if the route model finds a cheaper one."""
    limit = control.time_limit or math.inf
    with closing(Backend(control)) as backend:
        work = _Work(data, control, kind, backend, with_arcs=False)
        work.offer(outcome.routes)
        work.add_bound(limit)
        work.on_routes(limit)
    found = arcs.outcome_of(work.proofs, outcome)
    if not reaches(found.cost or 0.0, outcome.cost or 0.0):
        outcome.routes = found.routes
    outcome.bound = found.bound
    outcome.solver = outcome.solver or backend.name or work.solver


class _Work:
    """The proofs of a case: one for each period, or one for all if something ties them.

    Attributes
    ----------
    proofs
        The proof that each group of periods is at, on routes or on arcs.
    with_arcs
        Whether the model of arcs may be tried.
    solver
        The solver of the lower bound.
    """

    def __init__(
        self,
        data: CaseData,
        control: Control,
        kind: type[RouteModel],
        backend: Backend,
        *,
        with_arcs: bool,
    ) -> None:
        self._data, self._control, self._backend = data, control, backend
        self.with_arcs = with_arcs
        self.solver: str | None = None
        with control.clock_stopped():
            self._on_routes = [RouteProof(data, periods, kind) for periods in arcs.groups(data)]
        self._on_arcs: dict[int, ProofState] = {}
        self.proofs: list[ProofState] = [*self._on_routes]

    @property
    def is_decided(self) -> bool:
        return arcs.is_decided(self.proofs)

    def offer(self, routes: Sequence[Route]) -> None:
        for proof in self.proofs:
            proof.offer(routes)

    def prove(self, until: float) -> None:
        """Advance the route models, and turn to arcs for those that cannot close."""
        if self.with_arcs and any(proof.is_priced for proof in self._on_routes):
            self.on_routes(self._control.after_share(_PRICED_SHARE, until))
        else:
            self.on_routes(until)
        self._turn_to_arcs(until)
        self._advance(self.proofs, until)

    def on_routes(self, until: float) -> None:
        self._advance([proof for proof in self.proofs if isinstance(proof, RouteProof)], until)

    def on_arcs(self, until: float) -> None:
        self._turn_to_arcs(until)
        self._advance([proof for proof in self.proofs if not isinstance(proof, RouteProof)], until)

    def add_bound(self, until: float) -> None:
        """Raise the open bounds by column generation, and give its prices to the route models."""
        from spacetime._exact.bounds.method import SAFETY, route_bound

        if self.is_decided:
            return
        waiting = [k for k, proof in enumerate(self.proofs) if not proof.closed]
        cost = sum(self.proofs[k].cost for k in waiting)
        share = _BOUND_SHARE if self.with_arcs else _LONG_BOUND_SHARE
        own = replace(self._control, time_limit=self._control.after_share(share, until))
        groups = [self.proofs[k].periods for k in waiting]
        found = route_bound(self._data, own, cost if cost < math.inf else None, groups)
        self._control.share_clock(own)
        self.solver = found.solver
        for k, group in zip(waiting, found.groups, strict=True):
            proof = self.proofs[k]
            # A proof has a tolerance of its own, so it needs no margin for the solvers'.
            meets = reaches(group.bound / (1 - SAFETY), proof.cost)
            proof.bound = proof.cost if meets else max(proof.bound, group.bound)
            if group.prices and self._on_routes[k].use_prices(group.prices):
                self._switch(k, self._on_routes[k])

    def _advance(self, chosen: Sequence[ProofState], until: float) -> None:
        arcs.advance_all(self.proofs, chosen, self._backend, self._control, until)

    def _turn_to_arcs(self, until: float) -> None:
        """Replace the route models that cannot close, unless the model of arcs is too large."""
        if not self.with_arcs or self.is_decided or not self._control.runs_before(until):
            return
        failed = [
            k
            for k, proof in enumerate(self._on_routes)
            if proof is self.proofs[k] and not (proof.closed or proof.can_close)
        ]
        new = [k for k in failed if k not in self._on_arcs]
        periods = [period for k in new for period in self.proofs[k].periods]
        try:
            with self._control.clock_stopped():
                networks = arcs.blueprints(self._data, periods=periods)
                self._on_arcs |= zip(new, arcs.proofs_for(networks, full_grid=False), strict=True)
        except TooLargeError:
            self.with_arcs = False
            return
        for k in failed:
            self._switch(k, self._on_arcs[k])

    def _switch(self, k: int, proof: ProofState) -> None:
        proof.take_over(self.proofs[k])
        self.proofs[k] = proof
