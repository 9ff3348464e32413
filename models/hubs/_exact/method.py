"""The exact method, which first computes a bound from a set-covering model of whole routes.

Several orders at one site make the bound of the flow model weak, because a fraction of a van can go
from one to the next at no distance. Covering the orders with load patterns does not have this
weakness, but it ignores the vans' times. Where those are binding, the flow model continues from the
covering model's bound.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._case.data import CaseData
from spacetime._exact import method as arcs
from spacetime._exact.load_patterns import LoadPatterns, load_patterns
from spacetime._exact.proof import Proof
from spacetime._milp.backend import Backend
from spacetime._milp.model import Milp
from spacetime._milp.routes import limit_fleets
from spacetime._routing.control import Control, Outcome
from spacetime._routing.fleets import Fleet
from spacetime.models.hubs._exact.collection import CollectionModel, add_assignment
from spacetime.models.hubs._period import Draft, Period, periods

# If the vans' times may be binding, the covering model gets at most this share of a period's time.
_TIMED_SHARE = 0.3


def exact(data: CaseData, control: Control) -> Outcome:
    return arcs.exact(data, control, None if control.full_grid else _cover)


def _cover(proofs: Sequence[Proof], backend: Backend, control: Control, until: float) -> None:
    """Solve the covering model of each period whose proof is open."""
    waiting = [proof for proof in proofs if not proof.closed]
    for done, proof in enumerate(waiting):
        if not control.runs_before(until):
            return
        period = proof.data.derived(periods)[proof.periods[0]]
        share_done = control.elapsed / (control.time_limit or math.inf)
        control.progress("Proving: covering the orders with routes", share_done)
        found = load_patterns(proof.data, period.tasks, period.fleets, period.able)
        if found is not None:
            share = arcs.share_of_next(len(waiting) - done)
            share *= _TIMED_SHARE if _timed(period) else 1.0
            covering = _Covering(period, found)
            covering.tighten(proof, backend, control, control.after_share(share, until))


def _timed(period: Period) -> bool:
    longest = period.data.vehicles["max_duration"][[fleet.vehicle for fleet in period.fleets]]
    return bool((period.start_by[period.able] < math.inf).any() or (longest < math.inf).any())


class _Covering:
    """The set-covering model: each order gets a hub, and a pattern from that hub must hold it."""

    def __init__(self, period: Period, found: Sequence[LoadPatterns]) -> None:
        self._period, self._patterns = period, found
        self._milp = milp = Milp()
        self._collection_model = CollectionModel(milp, period)
        handling = np.outer(period.tasks.demand, period.handling)
        self._hub = add_assignment(milp, period, period.served_from(period.earliest), handling)
        orders, hubs = (np.asarray(axis) for axis in np.indices(self._hub.shape))
        self._collection_model.send(orders, hubs, self._hub)
        covered = milp.add_rows("covered", orders.size, least=0).reshape(orders.shape)
        milp.put(covered, self._hub, -1)
        self._driven: list[Ints] = []
        for own in found:
            driven = milp.add_variables(
                "route", len(own.cost), upper=1, cost=own.cost, integer=True
            )
            pattern, order = np.nonzero(own.served[:, None] >> orders[:, 0] & 1)
            milp.put(covered[order, period.hub_of(own.fleet)], driven[pattern])
            self._driven.append(driven)
        limit_fleets(milp, period.data, period.fleets, self._driven, period.tasks.demand.sum())

    def tighten(self, proof: Proof, backend: Backend, control: Control, until: float) -> None:
        """Raise a proof's bound, and offer it the plan that the patterns make."""
        milp, period = self._milp, self._period
        start = self._values(period.draft_of(proof.routes)) if proof.routes else None
        solution = backend.solve(milp.matrices(), until, start)
        proof.bound = max(proof.bound, solution.bound)
        if solution.values is not None:
            collection = self._collection_model.read(solution.values)
            proof.offer(period.routes(self._vans(solution.values), collection))
        sizes = milp.variables, milp.constraints
        proof.log.append((control.elapsed, *sizes, proof.bound, proof.objective))

    def _values(self, draft: Draft) -> Floats | None:
        """Return a plan as a solution, each route as the cheapest pattern that holds it."""
        assert draft.collection is not None
        values = np.zeros(self._milp.variables)
        self._collection_model.write(draft.collection, values)
        for tour in draft.tours:
            own, orders = self._patterns[tour.fleet], sum(1 << o for o in tour.tasks)
            if not len(holding := np.flatnonzero(own.served & orders == orders)):
                return None
            values[self._driven[tour.fleet][holding[own.cost[holding].argmin()]]] = 1
            values[self._hub[tour.tasks, self._period.hub_of(own.fleet)]] = 1
        return values

    def _vans(self, values: Floats) -> list[tuple[Fleet, list[int]]]:
        waiting, vans = dict(enumerate(values[self._hub].argmax(axis=1).tolist())), []
        for own, driven in zip(self._patterns, self._driven, strict=True):
            hub = self._period.hub_of(own.fleet)
            for held in own.served[values[driven] > 0.5].tolist():
                if orders := [o for o, h in waiting.items() if h == hub and held >> o & 1]:
                    vans.append((own.fleet, own.in_tour_order(orders)))
                    waiting = {o: h for o, h in waiting.items() if o not in orders}
        return vans
