"""The exact method: a search for a first plan, and then a proof for each period."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats
from spacetime._base.errors import TooLargeError
from spacetime._case.data import CaseData
from spacetime._exact import siting
from spacetime._exact.formulation import formulation_of
from spacetime._exact.proof import Proof, SideConstraint
from spacetime._exact.proof_state import ProofState, tolerance
from spacetime._exact.refinement import Relaxation
from spacetime._exact.routes.formulation import route_model_of
from spacetime._exact.sizes import FEW_SITES, most_sites
from spacetime._expansion.blueprint import Blueprint
from spacetime._milp.backend import Backend
from spacetime._milp.model import MOST_VARIABLES
from spacetime._routing.control import Control, Outcome
from spacetime._routing.problem import problem_of

MOST_MOVES = 300_000
# A period with no more moves than this is mostly proved in a second or two.
_SMALL_MOVES, _SMALL_PERIODS = 300, 20
# So is one period with few sites and this many moves, if the problem has a route model.
_SMALL_MOVES_ON_ROUTES = 1_000
# The first search takes at least these iterations per period, and at most this share of the time.
_SEARCH_ITERATIONS, _SEARCH_SHARE = 20_000, 0.3
# On a case that is too large for the model of arcs, the search has this share of the time.
_LONG_SEARCH_SHARE = 0.5
# A small case is first tried without a search, for at most this share of the time and this long.
_SHARE_WITHOUT_A_PLAN, _SECONDS_WITHOUT_A_PLAN = 0.6, 6.0
ONLY_SEARCHED = "the case is too large for a proof, so only the search has run"
# A problem's own model, which raises the proofs' bounds before the arcs do. It has until a time.
Tighten = Callable[[Sequence[Proof], Backend, Control, float], None]


def blueprints(
    data: CaseData, most_moves: int = MOST_MOVES, periods: Sequence[int] | None = None
) -> list[Blueprint]:
    networks = []
    for period in data.busy_periods if periods is None else periods:
        networks.append(Blueprint(data, period, most_moves))
        formulation_of(data).blueprint(networks[-1])
        if sum(len(network.moves) for network in networks) > MOST_MOVES:
            raise TooLargeError(f"its periods have over {MOST_MOVES:,} legs between their sites")
    return networks


def is_small(data: CaseData) -> bool:
    """Say if the exact method is likely to be as quick as a search."""
    periods, most_moves = len(data.busy_periods), _SMALL_MOVES
    if periods > _SMALL_PERIODS:
        return False
    if periods == 1 and most_sites(data) <= FEW_SITES and route_model_of(data):
        most_moves = _SMALL_MOVES_ON_ROUTES
    try:
        networks = blueprints(data, most_moves)
    except TooLargeError:
        return False
    # A period with reloads takes seconds, and periods that are tied form one model.
    reloads = any(layer.later_trips for network in networks for layer in network.layers)
    if reloads or ties_periods(data):
        return sum(len(network.moves) for network in networks) <= most_moves
    return True


def ties_periods(data: CaseData) -> bool:
    return formulation_of(data).horizon is not None or siting.ties_periods(data)


def groups(data: CaseData) -> list[list[int]]:
    """Return the periods that are proved together."""
    periods = list(data.busy_periods)
    return [periods] if periods and ties_periods(data) else [[period] for period in periods]


@contextmanager
def advising(full_grid: bool) -> Iterator[None]:
    """Add to the refusal of a model what its user can do."""
    try:
        yield
    except TooLargeError as error:
        advice = "Leave the grid to refinement, set a longer step, or use" if full_grid else "Use"
        raise TooLargeError(
            f"the case is too large for the exact method: {error}. {advice} the method alns, "
            "or solve fewer sites or periods at a time"
        ) from None


def proofs_for(
    networks: Sequence[Blueprint],
    full_grid: bool,
    constraints: Sequence[SideConstraint] = (),
    added_costs: Mapping[int, Floats] | None = None,
) -> list[Proof]:
    """Return a proof per period, or one for all if the problem or a constraint ties them."""
    parts = [
        Relaxation(
            network,
            full_grid,
            (added_costs or {}).get(network.period, np.zeros(len(network.moves))),
        )
        for network in networks
    ]
    tied = any(ties_periods(network.data) for network in networks)
    if tied or any(len(rule.coefficients) > 1 for rule in constraints):
        proofs = [Proof(parts, constraints)]
    else:
        proofs = [
            Proof([p], [c for c in constraints if p.blueprint.period in c.coefficients])
            for p in parts
        ]
    variables = 0
    for proof in proofs:
        if (variables := variables + proof.build()[0].variables) > MOST_VARIABLES:
            raise TooLargeError(f"the model has over {MOST_VARIABLES:,} variables")
    return proofs


def exact(data: CaseData, control: Control, tighten: Tighten | None = None) -> Outcome:
    with advising(control.full_grid):
        proofs = proofs_for(blueprints(data), control.full_grid)
    return prove(data, control, proofs, tighten)


def prove(
    data: CaseData, control: Control, proofs: Sequence[Proof], tighten: Tighten | None = None
) -> Outcome:
    limit, first = control.time_limit or math.inf, Outcome("unknown")
    with closing(Backend(control)) as backend:

        def advance(until: float) -> None:
            if tighten:
                tighten(proofs, backend, control, until)
            advance_all(proofs, proofs, backend, control, until)

        if needs_a_search(control) and is_small(data):
            control.start_clock()
            advance(end_without_a_plan(control))
        if not is_solved(proofs):
            first = first_plan(data, control)
            control.start_clock()
            for proof in proofs:
                proof.offer(first.routes)
            advance(limit)
    outcome = outcome_of(proofs, first)
    outcome.solver = backend.name
    return outcome


def needs_a_search(control: Control) -> bool:
    return not control.warm_start and control.iterations != 0


def end_without_a_plan(control: Control) -> float:
    """Return until when a small case is tried before the search, which may have to be compiled."""
    left = (control.time_limit or math.inf) - control.elapsed
    return control.elapsed + min(_SHARE_WITHOUT_A_PLAN * left, _SECONDS_WITHOUT_A_PLAN)


def first_plan(data: CaseData, control: Control, *, is_large: bool = False) -> Outcome:
    """Return the warm start, or search briefly. A large case gets a long search in any case."""
    if not is_large and not needs_a_search(control):
        return Outcome("unknown", list(control.warm_start))
    alns = problem_of(data).methods["alns"]
    if control.elapsed:
        with control.clock_stopped():
            alns(data, control.for_compiling())
    share, seconds = _LONG_SEARCH_SHARE if is_large else _SEARCH_SHARE, control.time_limit
    seconds = seconds and control.elapsed + share * max(seconds - control.elapsed, 0.0)
    search = replace(control, time_limit=seconds, iterations=control.iterations or None)
    if not is_large:
        search.threads = 1
        search.iterations = search.iterations or max(
            _SEARCH_ITERATIONS, 200 * most_sites(data) ** 2
        )
    first = alns(data, search)
    control.share_clock(search)
    return first


def is_solved(proofs: Sequence[ProofState]) -> bool:
    """Say if no search is needed. A case without a plan needs one, for its nearest miss."""
    return all(p.closed and p.cost < math.inf for p in proofs)


def is_decided(proofs: Sequence[ProofState]) -> bool:
    return all(p.closed for p in proofs) or any(p.bound == math.inf for p in proofs)


def share_of_next(waiting: int) -> float:
    """Return the share of the time left that the next of some waiting proofs may take.

    A solver that was stopped must start again from nothing, so it is nearly twice an equal share.
    """
    return min(1.0, 2 / (waiting + 1))


def advance_all(
    proofs: Sequence[ProofState],
    chosen: Sequence[ProofState],
    backend: Backend,
    control: Control,
    until: float,
) -> None:
    """Share the time among the `chosen` of a case's proofs, until they are closed or stuck."""
    limit = control.time_limit or math.inf
    while control.runs_before(0.995 * until) and not is_decided(proofs):
        if not (waiting := [p for p in chosen if not (p.closed or p.stuck)]):
            return
        for done, proof in enumerate(waiting):
            control.progress(_status_line(proofs), min(1.0, control.elapsed / limit))
            share = share_of_next(len(waiting) - done)
            try:
                proof.advance(backend, control, control.after_share(share, until))
            except TooLargeError:
                proof.stuck = True


def _status_line(proofs: Sequence[ProofState]) -> str:
    cost, bound = sum(p.objective for p in proofs), sum(p.bound for p in proofs)
    return f"Proving: bound {bound:,.2f}" + (f", best cost {cost:,.2f}" if cost < math.inf else "")


def outcome_of(proofs: Sequence[ProofState], first: Outcome) -> Outcome:
    rows = [
        (proof.periods[0], number, *row)
        for proof in proofs
        for number, row in enumerate(proof.log, 1)
    ]
    columns = ["period", "round", "seconds", "variables", "constraints", "bound", "cost"]
    tables = {
        "refinement": pd.DataFrame(rows, columns=columns).replace([math.inf, -math.inf], math.nan)
    }
    if impossible := [p.periods for p in proofs if p.bound == p.cost == math.inf]:
        reasons = [
            f"period {periods[0]} is proved to have no plan"
            if len(periods) == 1
            else f"periods {', '.join(map(str, periods))} together are proved to have no plan"
            for periods in impossible
        ]
        return Outcome("infeasible", first.routes, reasons=reasons, tables=tables)
    if any(p.bound > p.objective + 10 * tolerance(max(abs(p.objective), p.cost)) for p in proofs):
        raise RuntimeError(
            "A checked plan costs less than the proved bound. This is a bug in spacetime or its "
            "MILP solver; please report it with the case."
        )
    bound = sum(min(proof.bound, proof.objective) for proof in proofs)
    if any(proof.cost == math.inf for proof in proofs):
        return Outcome(
            "unknown", first.routes, bound=bound if bound > -math.inf else None, tables=tables
        )
    routes = [route for proof in proofs for route in proof.routes]
    cost, proved = sum(proof.cost for proof in proofs), all(proof.closed for proof in proofs)
    # Added costs are not part of the plan's cost. So the bound is shifted, and keeps its gap.
    bound += cost - sum(proof.objective for proof in proofs)
    return Outcome(
        "optimal" if proved else "feasible",
        routes,
        cost,
        cost if proved else bound if bound > -math.inf else None,
        tables=tables,
    )
