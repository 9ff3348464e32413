"""Add a diagnosis to an outcome that has no plan."""

from __future__ import annotations

from spacetime._case.case import Case
from spacetime._case.data import CaseData
from spacetime._routing.control import Control, Outcome
from spacetime._solve.diagnosis import wording
from spacetime._solve.diagnosis.budget import Budget
from spacetime._solve.diagnosis.cells import Cells
from spacetime._solve.diagnosis.limits import LEAVE_OUT
from spacetime._solve.diagnosis.reduction import Remedy
from spacetime._solve.diagnosis.remedies import find_remedies
from spacetime._solve.diagnosis.trials import Trials


def explain(
    case: Case, method: str, data: CaseData, control: Control, outcome: Outcome, *, timed: bool
) -> None:
    """Add to the outcome what is not proved, and which relaxations give a plan.

    Unless it is `timed`, the diagnosis is limited only by its work, and so repeats exactly.
    """
    cells = Cells(case, data)
    trials = Trials(cells, control, Budget(control, len(data.orders), timed=timed))
    findings = find_remedies(trials, control.progress)
    if findings.remedies and not findings.remedies[0].witness.size:
        _has_a_plan(method, outcome, findings.remedies[0])
        return
    if outcome.status == "unknown":
        proof = "" if method == "exact" else ', and the method "exact" may prove that there is none'
        outcome.reasons.append(
            f"it is not proved that there is no plan: a longer search may find one{proof}"
        )

    def rank(remedy: Remedy) -> tuple[bool, int]:
        return next(cells.edits(remedy.witness.steps)).limit is LEAVE_OUT, remedy.witness.size

    findings.remedies.sort(key=rank)
    outcome.reasons += wording.sentences(cells, findings)
    outcome.tables["relaxations"] = wording.table(cells, findings.remedies)


def _has_a_plan(method: str, outcome: Outcome, remedy: Remedy) -> None:
    """Record that the diagnosis found a plan of the unchanged case.

    A paper's method is run to learn what that method finds, so it does not get this plan.
    """
    if outcome.status == "infeasible":
        raise RuntimeError(
            "A case that was proved to have no plan has a checked one. This is a bug in "
            "spacetime or its MILP solver; please report it with the case."
        )
    if method not in ("alns", "exact"):
        outcome.reasons.append(
            f'the case has a plan: the method "alns" found a checked one that costs '
            f"{remedy.cost:,.2f}"
        )
        return
    found = remedy.witness.outcome
    outcome.status, outcome.routes, outcome.cost = "feasible", found.routes, remedy.cost
    outcome.data = found.data
    outcome.reasons = [
        "the search found no plan, and this one is the first that the diagnosis came upon; a "
        "longer search may find a much cheaper one",
        *found.reasons,
    ]
