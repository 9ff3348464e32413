"""Solve a case."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from spacetime._base.arguments import one_of
from spacetime._base.errors import InputError, InputWarning, TooLargeError
from spacetime._base.progress import Progress, progress_display
from spacetime._case.case import Case
from spacetime._case.data import CaseData
from spacetime._check.check import check, check_routes
from spacetime._exact.sizes import FEW_SITES, MOST_SITES, most_sites
from spacetime._plan.plan import Plan
from spacetime._plan.results import results_of
from spacetime._plan.route import Route
from spacetime._routing.control import Control, Outcome, checked_control, stopping_on_interrupt
from spacetime._routing.memory import refuse_unsearchable
from spacetime._routing.problem import problem_of
from spacetime._routing.settings import SearchSettings
from spacetime._solve.diagnosis.explain import explain

EXACT_SECONDS, _AUTO_EXACT_SECONDS = 300.0, 10.0
_MOST_REASONS = 20
# Before a bound, the method has this share of the time limit. With no limit, the bound has this.
_SEARCH_SHARE, _BOUND_SECONDS = 0.5, 60.0
# A proof on arcs alone that may fail gets only this share of the time, and a bound the rest.
_PROOF_SHARE = 0.85
# With no limit given, a search that finds no plan is repeated with these multiples of its time,
# for at most this many further seconds in all.
_LONGER_SEARCHES, _MOST_FURTHER_SECONDS = (3, 10), 120.0


def solve(
    case: Case,
    *,
    method: str = "auto",
    solver: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    search: SearchSettings | str = "default",
    grid: str = "refine",
    warm_start: Plan | None = None,
    bound: bool = False,
    diagnose: bool = True,
    progress: bool | Progress | None = None,
) -> Plan:
    """Find a plan for a case, and check it.

    Ctrl-C ends the search and returns the best plan so far. A second Ctrl-C interrupts as usual.

    Parameters
    ----------
    case
        The case to solve. `read_case` reads one, and `build_city` generates one.
    method
        "exact" proves the optimum, or gives a bound at the time limit. "alns" searches. "auto"
        is exact where the model is small. Some problems also have their paper's methods. On a
        case that is too large to prove, "exact" is "alns" with `bound`.
    solver
        For MILPs: "gurobi", "highs", or "auto" for Gurobi where its licence allows.
    time_limit
        Seconds for the whole search, all periods together. Reading roads and compiling come on
        top. With neither limit ALNS takes 1 to 60 s, by the size of the case. If it has no plan by
        then, it goes on for up to 13 times as long, but at most 120 s more. The exact method
        takes up to 300 s, or 10 s where "auto" chose it.
    iterations
        Iterations for each period. Without a time limit, the same `seed`, `iterations` and
        `threads` give the same plan. So does the exact method, if it ends in a proof.
    seed
        The seed of the random choices.
    threads
        The number of threads: by default one for each core, up to 8.
    search
        The settings of ALNS, or the name of a preset.
    grid
        For the exact method: "refine" adds times to the network as they prove to matter, and
        "full" starts with all.
    warm_start
        A plan of this case, to start from. The result is never dearer.
    bound
        Also compute a lower bound, as `lower_bound` does, for the plan's `bound` and `gap`. The
        search then has half of the time limit, and the bound the rest. With no time limit, the
        search is as without a bound, which takes up to 60 s more. If the routes that give the
        bound make a cheaper plan, that plan is returned.
    diagnose
        Without a plan, look for the smallest relaxations that give one. That takes what the
        search left of the time limit, or a quarter of it on top, but from 2 to 10 s. With
        `iterations` and no time limit, it takes up to 100 brief searches, and repeats exactly.
    progress
        True shows progress on standard error, and False nothing. By default it shows in a
        terminal, and elsewhere only the note about compiling. A function is called with a
        message and the share done, or None.

    Returns
    -------
    Plan
        Without a feasible plan, its status is "infeasible" or "unknown", and `reasons` says why.
        The table "relaxations" then lists the changes to the case that give a plan.

    Examples
    --------
    Prove the optimum of a small case. With ``iterations=0``, no search runs first.

    >>> case = st.build_city(stores=2, periods=1, seed=1)
    >>> plan = st.solve(case, method="exact", iterations=0)
    >>> plan.status
    'optimal'

    Search, with a result that repeats. The first search compiles for up to a minute.

    >>> case = st.build_city(stores=20, periods=1, seed=1)
    >>> plan = st.solve(case, method="alns", iterations=200, seed=1, threads=1)
    >>> plan.status
    'feasible'
    """
    if not isinstance(case, Case):
        raise InputError(
            f"solve takes a Case, not {type(case).__name__}; read_case(path) reads one"
        )
    for name, value in (("bound", bound), ("diagnose", diagnose)):
        if not isinstance(value, bool):
            raise InputError(f"{name} must be True or False, not {value!r}")
    data, timed = case._data(), time_limit is not None or iterations is None
    refuse_unsearchable(data)
    methods = problem_of(data).methods
    if one_of("method", method, list(dict.fromkeys(["auto", "exact", *methods]))) == "auto":
        method = "exact" if most_sites(data) <= MOST_SITES and _is_small(data) else "alns"
        if method == "exact" and time_limit is None:
            time_limit = _AUTO_EXACT_SECONDS
    function = partial(_exact, bound) if method == "exact" else methods[method]
    plan = run(
        case,
        method,
        function,
        bound=bound,
        solver=solver,
        time_limit=time_limit,
        iterations=iterations,
        seed=seed,
        threads=threads,
        search=search,
        grid=grid,
        warm_start=warm_start,
        progress=progress,
        diagnosis=partial(explain, case, method, timed=timed) if diagnose else None,
    )
    if method != "exact" and (grid == "full" or (solver == "gurobi" and plan.solver is None)):
        unused = "grid" if grid == "full" else "solver"
        message = f'the method is {method}, so {unused} has no effect; ask for the method "exact"'
        warnings.warn(message, InputWarning, stacklevel=2)
    return plan


def run(
    case: Case,
    method: str,
    function: Callable[[CaseData, Control], Outcome],
    *,
    solver: str,
    time_limit: float | None,
    seed: int,
    threads: int | None,
    warm_start: Plan | None,
    progress: bool | Progress | None,
    iterations: int | None = None,
    search: SearchSettings | str = "default",
    grid: str = "refine",
    bound: bool = False,
    diagnosis: Callable[[CaseData, Control, Outcome], None] | None = None,
) -> Plan:
    """Check the arguments, run a method, and check its plan. Without one, run the `diagnosis`."""
    started, data = time.perf_counter(), case._data()
    may_go_on = time_limit is None and iterations is None and method != "exact"
    shares_time = bound and time_limit is not None and method != "exact"
    if time_limit is None and method == "exact":
        time_limit = EXACT_SECONDS
    elif time_limit is None and iterations is None:
        time_limit = min(60.0, max(1.0, len(data.sites) / 60))
    if warm_start is not None:
        if not isinstance(warm_start, Plan):
            raise InputError(f"warm_start takes a Plan, not {type(warm_start).__name__}")
        if not (result := check(case, warm_start)):
            raise InputError(
                *(f"the warm start is no plan of this case: {v}" for v in result.violations)
            )
    with progress_display(progress) as show:
        control = checked_control(
            time_limit=time_limit,
            iterations=iterations,
            seed=seed,
            threads=threads,
            search=search,
            solver=solver,
            grid=grid,
            progress=show,
        )
        if warm_start is not None:
            control.warm_start, control.warm_tables = warm_start.routes, warm_start.tables
        bound_until = time_limit if shares_time or method == "exact" else None
        if shares_time and control.time_limit:
            control.time_limit *= _SEARCH_SHARE
        with stopping_on_interrupt(control):
            show("Finding travel times", None)
            if reasons := problem_of(data).obstacles(data):
                outcome = Outcome("infeasible", reasons=reasons)
            else:
                outcome = function(data, control)
            if may_go_on and warm_start is None:
                outcome = _searched_longer(partial(function, data), control, outcome)
            data = outcome.data or data
            show("Checking the plan", None)
            if method != "exact" and warm_start is not None:
                keep_the_cheaper(data, outcome, warm_start.routes)
            confirm(data, outcome)
            if outcome.status == "feasible" and (
                outcome.wants_bound or (bound and method != "exact")
            ):
                _add_bound(data, control, outcome, bound_until)
            if outcome.cost is None and diagnosis and not control.stop.is_set():
                diagnosis(data, control, outcome)
                data = outcome.data or data
            if outcome.status == "unknown" and not outcome.reasons:
                outcome.reasons.append(_why_unknown(control))
            if outcome.cost is not None:
                outcome.tables = results_of(data).tables(data, outcome.routes) | outcome.tables
    return Plan(
        problem=data.problem.name,
        method=method,
        status=outcome.status,
        cost=outcome.cost,
        routes=tuple(outcome.routes),
        bound=outcome.bound,
        solver=outcome.solver,
        seconds=round(time.perf_counter() - started, 3),
        seed=control.seed,
        interrupted=control.stop.is_set(),
        reasons=tuple(outcome.reasons),
        tables=outcome.tables,
        case=case._frozen(),
    )


def _is_small(data: CaseData) -> bool:
    from spacetime._exact.method import is_small

    return is_small(data)


def _exact(bound: bool, data: CaseData, control: Control) -> Outcome:
    """Run the exact method.

    A problem without a route model leaves time for a bound, and only searches a large case.
    """
    from spacetime._exact import method as arcs
    from spacetime._exact.routes import method as routes
    from spacetime._exact.routes.formulation import route_model_of

    if (kind := route_model_of(data)) and not control.full_grid:
        return routes.exact(kind, bound, data, control)
    exact = problem_of(data).methods.get("exact", arcs.exact)
    sites, limit = most_sites(data), control.time_limit or math.inf
    outcome, wants_bound = None, bound or sites > FEW_SITES
    if sites <= MOST_SITES or control.full_grid:
        own = replace(control, time_limit=limit * (_PROOF_SHARE if wants_bound else 1.0))
        with suppress(*([] if control.full_grid else [TooLargeError])):
            outcome = exact(data, own)
        control.share_clock(own)
    if outcome is None:
        outcome, wants_bound = arcs.first_plan(data, control, is_large=True), True
        if control.warm_start:
            keep_the_cheaper(outcome.data or data, outcome, control.warm_start)
        outcome.reasons.append(arcs.ONLY_SEARCHED)
    outcome.wants_bound = wants_bound
    return outcome


def _add_bound(data: CaseData, control: Control, outcome: Outcome, until: float | None) -> None:
    """Give a checked plan a lower bound, by the time that the control's clock reads `until`.

    If the route model finds a cheaper plan, that replaces it.
    """
    from spacetime._exact.bounds.method import route_bound
    from spacetime._exact.routes import method as routes
    from spacetime._exact.routes.formulation import route_model_of

    until = control.elapsed + _BOUND_SECONDS if until is None else until
    own = replace(control, time_limit=until)
    if (kind := route_model_of(data)) and not outcome.wants_bound:
        routes.add_bound(kind, data, own, outcome)
        confirm(data, outcome)
        # The sum over the periods may differ from the plan's cost by a rounding error.
        outcome.bound = min(outcome.bound or 0.0, outcome.cost or 0.0)
    else:
        found = route_bound(data, own, outcome.cost)
        outcome.bound = max(found.bound, outcome.bound or 0.0)
        outcome.solver = outcome.solver or found.solver


def _why_unknown(control: Control) -> str:
    if control.stop.is_set():
        return "the solve was interrupted before it found a plan"
    return "no plan was found within the limits, and none is proved impossible; allow more time"


def _searched_longer(
    search: Callable[[Control], Outcome], control: Control, outcome: Outcome
) -> Outcome:
    """Repeat a search with more time and other random choices, while it has found no plan."""
    assert control.time_limit is not None
    left = _MOST_FURTHER_SECONDS
    for attempt, factor in enumerate(_LONGER_SEARCHES, 1):
        if outcome.status != "unknown" or control.stop.is_set() or left <= 0:
            break
        seconds = min(factor * control.time_limit, left)
        control.progress("No plan yet: searching for longer", None)
        outcome = search(
            replace(control, time_limit=seconds, seed=control.seed + attempt, _started=None)
        )
        left -= seconds
    return outcome


def keep_the_cheaper(data: CaseData, outcome: Outcome, start: Sequence[Route]) -> None:
    """Return to the warm start if the search did no better.

    The search cannot represent every plan, such as one that calls twice at a site.
    """
    result = check_routes(data, start)
    if result and (outcome.status != "feasible" or (outcome.cost or 0.0) > (result.cost or 0.0)):
        outcome.status, outcome.routes = "feasible", list(start)


def confirm(data: CaseData, outcome: Outcome) -> None:
    """Have the checker confirm a plan, or name what is wrong with the nearest miss."""
    if outcome.status in ("infeasible", "unknown"):
        if outcome.routes:
            broken = check_routes(data, list(map(_with_finite_times, outcome.routes))).violations
            outcome.reasons += [f"the nearest miss breaks {v}" for v in broken[:_MOST_REASONS]]
        outcome.routes, outcome.cost = [], None
    elif not (result := check_routes(data, outcome.routes)).ok:
        raise RuntimeError(
            "The solver's plan failed the check. This is a bug in spacetime; please report it "
            f"with the case.\n{result}"
        )
    else:
        outcome.cost = result.cost
        if outcome.status == "optimal":
            outcome.bound = result.cost


def _with_finite_times(route: Route) -> Route:
    """Stop a route's clock at a leg that cannot be driven, so that the checker names that leg."""
    stops, time = [], 0.0
    for stop in route.stops:
        finite = math.isfinite(stop.arrive + stop.depart)
        stops.append(stop if finite else replace(stop, arrive=time, depart=time))
        time = stops[-1].depart
    return replace(route, stops=tuple(stops))
