"""Put a solver's answer before the checker."""

from __future__ import annotations

from spacetime._case.data import CaseData
from spacetime._check.check import check_routes
from spacetime._control import Outcome
from spacetime._plan.plan import Plan

_MOST_REASONS = 20


def keep_the_cheaper(data: CaseData, outcome: Outcome, start: Plan) -> None:
    """The search cannot hold every plan, such as one that calls twice at a site."""
    dearer = outcome.status != "feasible" or (outcome.cost or 0.0) > (start.cost or 0.0)
    if dearer and check_routes(data, start.routes):
        outcome.status, outcome.routes = "feasible", list(start.routes)


def confirm(data: CaseData, outcome: Outcome) -> None:
    """Have the checker confirm a plan, or name what is wrong with the nearest miss."""
    result = check_routes(data, outcome.routes)
    if outcome.status in ("infeasible", "unknown"):
        if outcome.routes:
            outcome.reasons += [
                f"the nearest miss breaks {v}" for v in result.violations[:_MOST_REASONS]
            ]
        outcome.routes, outcome.cost = [], None
    elif not result.ok:
        raise RuntimeError(
            "The solver's plan failed the check. This is a bug in spacetime; please report it "
            f"with the case.\n{result}"
        )
    else:
        outcome.cost = result.cost
        if outcome.status == "optimal":
            outcome.bound = result.cost
