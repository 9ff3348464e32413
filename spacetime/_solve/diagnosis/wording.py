"""Put the findings into sentences, and into the table `relaxations`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from spacetime._case.data import CaseData, Rows
from spacetime._solve.diagnosis.cells import Cells, Edit
from spacetime._solve.diagnosis.limits import LEAVE_OUT, SETTINGS
from spacetime._solve.diagnosis.reduction import Remedy
from spacetime._solve.diagnosis.remedies import TOGETHER, Findings

_COLUMNS = "relaxation rule table row id column value relaxed change cost smallest"
_CHANGES_NAMED = 3
_WORDS = {
    "moment": ("minute", "later", "earlier"),
    "duration": ("minute", "longer", "shorter"),
    "km": ("km", "longer", "shorter"),
}
_SMALLEST = {
    "proved": "it is proved that no part of this change can be spared",
    "found": "no smaller change was found, though one may do",
    "unfinished": "the diagnosis ended early, so a smaller change may well do",
}


def sentences(cells: Cells, findings: Findings) -> Iterator[str]:
    for number, remedy in enumerate(findings.remedies, 1):
        edits = list(cells.edits(remedy.witness.steps))
        rules = ", ".join(dict.fromkeys(edit.limit.rule for edit in edits))
        changes = " and ".join(_phrase(cells.data, edit) for edit in edits)
        remarks = "".join(f"; {remark}" for remark in remedy.witness.outcome.reasons)
        yield (
            f"relaxation {number} ({rules}): {changes} gives a checked plan that costs "
            f"{remedy.cost:,.2f}; {_SMALLEST[remedy.smallest]}{remarks}"
        )
    if alone := [rule for rule in findings.without_plan if rule not in (TOGETHER, LEAVE_OUT.rule)]:
        together = ", nor by relaxing them all" * (TOGETHER in findings.without_plan)
        yield f"no plan was found by relaxing one of these alone{together}: {', '.join(alone)}"
    if findings.untried:
        yield f"the diagnosis ended with no answer for: {', '.join(findings.untried)}"


def table(cells: Cells, remedies: Sequence[Remedy]) -> pd.DataFrame:
    """Return a row for each changed cell."""
    rows = []
    for number, remedy in enumerate(remedies, 1):
        for edit in cells.edits(remedy.witness.steps):
            for k in np.argsort(edit.rows).tolist():
                place = (edit.limit.table, *_row_and_id(cells.data, edit, k), edit.column)
                blank = edit.limit is LEAVE_OUT or edit.limit.off is None
                values = (math.nan, math.nan) if blank else (edit.before[k], edit.after[k])
                change = (*values, _change(edit, k), remedy.cost, remedy.smallest)
                rows.append((number, edit.limit.rule, *place, *change))
    return pd.DataFrame(rows, columns=_COLUMNS.split())


def _row_and_id(data: CaseData, edit: Edit, k: int) -> tuple[float, str]:
    """A table without ids names its rows by the columns that tell them apart."""
    if edit.limit.table == SETTINGS:
        return math.nan, ""
    rows: Rows = getattr(data, edit.limit.table)
    cells = rows.cells(edit.rows[k])
    name = {
        "services": "{vehicle} from {origin} to {destination}",
        "runs": "{vehicle} from {origin} to {destination}",
        "supply": "{commodity} at {site}",
    }.get(edit.limit.table)
    label = rows.ids[edit.rows[k]] if name is None else name.format(**cells)
    return int(rows.row_numbers[edit.rows[k]]), label


def _phrase(data: CaseData, edit: Edit) -> str:
    if edit.limit is LEAVE_OUT:
        return f"leaving out {data.name_orders(np.sort(edit.rows))}"
    if edit.limit.table == SETTINGS:
        return f"{edit.column} {_change(edit, 0)} ({data.settings_name}{_values(edit, 0)})"
    rows: Rows = getattr(data, edit.limit.table)
    noun = "order " * (edit.limit.table == "orders")
    largest = np.argsort(-np.abs(edit.after - edit.before), kind="stable").tolist()
    named = [
        f'{edit.column} of {noun}"{_row_and_id(data, edit, k)[1]}" {_change(edit, k)} '
        f"({rows.where(edit.rows[k])}{_values(edit, k)})"
        for k in largest[:_CHANGES_NAMED]
    ]
    if rest := len(largest[_CHANGES_NAMED:]):
        named.append(f"{edit.column} in {rest:,} more row{'s' * (rest > 1)} by no more than that")
    return " and ".join(named)


def _change(edit: Edit, k: int) -> str:
    if edit.limit is LEAVE_OUT:
        return "left out"
    if edit.limit.kind == "switch":
        return "removed" if edit.limit.off is None else "set to false"
    if (amount := abs(edit.after[k] - edit.before[k])) == math.inf:
        return "left blank"
    if edit.limit.kind not in _WORDS:
        return f"raised by {_number(amount)}"
    unit, up, down = _WORDS[edit.limit.kind]
    unit += "s" * (unit == "minute" and _number(amount) != "1")
    return f"{_number(amount)} {unit} {up if edit.limit.sign > 0 else down}"


def _values(edit: Edit, k: int) -> str:
    if edit.limit.kind == "switch" or edit.after[k] == math.inf:
        return ""
    return f": from {_number(edit.before[k])} to {_number(edit.after[k])}"


def _number(value: float) -> str:
    return f"{round(value, 8):,.12g}"
