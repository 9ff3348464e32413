"""A lower bound on the cost of a case."""

from __future__ import annotations

import math

from spacetime._base.errors import InputError
from spacetime._base.progress import Progress, progress_display
from spacetime._case.case import Case
from spacetime._check.check import check
from spacetime._exact.bounds.method import route_bound
from spacetime._plan.plan import Plan
from spacetime._routing.control import checked_control, stopping_on_interrupt
from spacetime._routing.memory import refuse_unsearchable
from spacetime._routing.problem import problem_of


def lower_bound(
    case: Case,
    *,
    time_limit: float = 60.0,
    plan: Plan | None = None,
    solver: str = "auto",
    threads: int | None = None,
    progress: bool | Progress | None = None,
) -> float:
    """Return a cost that no plan of a case can beat.

    The bound comes from column generation over the vans' routes. It is valid whenever the work
    ends, also after Ctrl-C.

    Parameters
    ----------
    case
        The case, of any problem.
    time_limit
        The most seconds to spend. Reading roads, finding travel times and compiling come on top.
    plan
        A plan of this case. The work ends if the bound reaches its cost.
    solver
        For the LPs and MILPs: "gurobi", "highs", or "auto" for Gurobi where its licence allows.
    threads
        The number of threads: by default one for each core, up to 8.
    progress
        Whether or how to show progress, as for `solve`.

    Returns
    -------
    float
        The bound. It is inf if the case is proved to have no plan.

    Examples
    --------
    >>> case = st.build_city(stores=2, periods=1, seed=1)
    >>> plan = st.solve(case, method="exact", iterations=0)
    >>> 0 < st.lower_bound(case, time_limit=5) <= plan.cost
    True
    """
    if not isinstance(case, Case):
        raise InputError(
            f"lower_bound takes a Case, not {type(case).__name__}; read_case(path) reads one"
        )
    if time_limit is None:
        raise InputError("time_limit must be a number of seconds, not None")
    data, cost = case._data(), None
    refuse_unsearchable(data)
    if plan is not None:
        if not isinstance(plan, Plan):
            raise InputError(f"plan takes a Plan, not {type(plan).__name__}")
        if not (result := check(case, plan)):
            raise InputError(*(f"the plan is no plan of this case: {v}" for v in result.violations))
        cost = result.cost
    with progress_display(progress) as show:
        control = checked_control(
            time_limit=time_limit, threads=threads, solver=solver, progress=show
        )
        with stopping_on_interrupt(control):
            show("Finding travel times", None)
            if problem_of(data).obstacles(data):
                return math.inf
            return route_bound(data, control, cost)[0]
