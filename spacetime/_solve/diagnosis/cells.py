"""The cells of a case that hold its limits, and the case with some of them relaxed.

A relaxation is an array with the whole steps by which each cell moves.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.errors import InputWarning
from spacetime._case.case import Case
from spacetime._case.data import CaseData, Rows
from spacetime._plan.route import Route
from spacetime._solve.diagnosis.limits import LEAVE_OUT, SETTINGS, Limit, limits_of


@dataclass(eq=False)
class Variant(CaseData):
    """A relaxed case. It notes the ids of the orders that its obstacles name."""

    blamed: set[str] = field(default_factory=set)

    def cannot_serve(self, rows: Any, cause: str) -> str:
        self.blamed.update(self.orders.ids[rows])
        return super().cannot_serve(rows, cause)


@dataclass(frozen=True)
class Edit:
    """New values for some rows of a column."""

    limit: Limit
    column: str
    rows: Ints
    before: Floats
    after: Floats


class Cells:
    """Every cell that limits something, as arrays with an entry for each.

    Attributes
    ----------
    limit, row
        Its index in `limits`, and its row in that limit's table.
    order
        The row of the order that it belongs to, or -1.
    """

    def __init__(self, case: Case, data: CaseData) -> None:
        self._case, self.data = case, data
        self.limits = limits_of(data)
        parts = []
        for index, limit in enumerate(self.limits):
            values = limit.given(data)
            lowest = -math.inf if limit.down_to is None else limit.down_to
            rows = np.flatnonzero(np.isfinite(values) & (values > lowest))
            if limit is LEAVE_OUT:
                # Earlier cells are restored first, and leaving out large orders takes the fewest.
                rows = np.argsort(data.orders["quantity"], kind="stable")
            own, ones = values[rows], np.ones(len(rows), np.int64)
            orders = rows if limit.table == "orders" else -ones
            step = _step(limit, data, own) * ones
            parts.append((index * ones, rows, orders, own, step, own - lowest))
        self.limit, self.row, self.order, self._value, self._step, self._room = (
            np.concatenate(column) for column in zip(*parts, strict=True)
        )

    def __len__(self) -> int:
        return len(self.row)

    def loosened(self, limits: Sequence[Limit]) -> list[Floats]:
        """Return the relaxations of some limits to try first, or none if they have no cell."""
        found = []
        for attempt in range(max(len(limit.tries) for limit in limits)):
            amounts = np.array([x.tries[min(attempt, len(x.tries) - 1)] * 1.0 for x in self.limits])
            amounts[[limit not in limits for limit in self.limits]] = 0
            found.append(np.ceil(np.minimum(amounts[self.limit], self._room) / self._step))
        return [steps for steps in found if steps.any()]

    def tightened(self, steps: Floats, data: CaseData, routes: Sequence[Route]) -> Floats:
        """Cut a relaxation down to what a plan of the relaxed case really uses."""
        result = steps.copy()
        for limit, own in self._moved(steps):
            if limit.used is not None:
                over = limit.sign * (limit.used(data, routes)[self.row[own]] - self._value[own])
                needed = np.ceil((np.nan_to_num(over) - 1e-7) / self._step[own])
                result[own] = np.clip(needed, 0, steps[own]) + 0.0
        return result

    def edits(self, steps: Floats) -> Iterator[Edit]:
        for limit, own in self._moved(steps):
            rows = self.row[own]
            shift = limit.sign * np.minimum(steps[own] * self._step[own], self._room[own])
            columns = {c: getattr(self.data, limit.table)[c][rows] for c in limit.along}
            for column, before in {limit.column: self._value[own], **columns}.items():
                yield Edit(limit, column, rows, before, np.round(before + shift, 9))

    def variant(self, steps: Floats) -> Variant:
        """Return the relaxed case quickly, without reading its tables again."""
        data = Variant(**{f.name: getattr(self.data, f.name) for f in fields(CaseData)})
        data._derived, kept = {}, np.ones(len(data.orders), bool)
        for edit in self.edits(steps):
            if edit.limit is LEAVE_OUT:
                kept[edit.rows] = False
            elif edit.limit.table == SETTINGS:
                vars(data).update(_setting(edit, data))
            else:
                table: Rows = getattr(data, edit.limit.table)
                values = table[edit.column].copy()
                values[edit.rows] = edit.after
                columns = {**table.columns, edit.column: values}
                setattr(data, edit.limit.table, replace(table, columns=columns))
        self._share_travel(data)
        if kept.all():
            return data
        part = data.with_orders(np.flatnonzero(kept))
        assert isinstance(part, Variant)
        return part

    def case(self, steps: Floats) -> Case:
        """Return the relaxed case as its user would get it, by editing the tables.

        Raises
        ------
        InputError
            If the edits make a case that is not valid.
        """
        changes: dict[str, Any] = {"options": self._case.options}
        for edit in self.edits(steps):
            if (name := edit.limit.table) == SETTINGS:
                changes |= _setting(edit, replace(self.data, options=changes["options"]))
                continue
            frame = changes.get(name, getattr(self._case, name))
            if edit.limit is LEAVE_OUT:
                changes[name] = frame.drop(index=frame.index[edit.rows])
                continue
            values = frame.reindex(columns=[edit.column])[edit.column].to_numpy(copy=True)
            values = values if edit.limit.kind == "switch" else values.astype(float)
            values[edit.rows] = edit.after
            changes[name] = frame.assign(**{edit.column: values})
        with warnings.catch_warnings():
            # The user has already seen these warnings for the original case.
            warnings.simplefilter("ignore", InputWarning)
            case = self._case.replace(**changes)
        self._share_travel(case._data())
        return case

    def _moved(self, steps: Floats) -> Iterator[tuple[Limit, Array]]:
        for index in np.unique(self.limit[steps > 0]).tolist():
            yield self.limits[index], (self.limit == index) & (steps > 0)

    def _share_travel(self, data: CaseData) -> None:
        """Reuse the case's travel times, unless speeds vary and the periods' length has changed.

        Longer periods start at other times of day, and so meet other speeds.
        """
        varying = data.network is not None and len(data.network.speed_profiles)
        if not varying or data.period_length == self.data.period_length:
            data.travel = self.data.travel


def _setting(edit: Edit, data: CaseData) -> dict[str, Any]:
    if edit.limit.kind == "switch":
        return {"options": {**data.options, edit.column: edit.limit.off}}
    return {edit.column: float(edit.after[0])}


def _step(limit: Limit, data: CaseData, values: Floats) -> Floats | float:
    """Return the least change that a planner would make: 1, or less where the figures are small."""
    quantities = data.orders[limit.measure]
    quantities = quantities[quantities > 0]
    if limit.kind == "quantity" and (quantities % 1).any():
        return float(min(1.0, 10 ** math.floor(math.log10(np.median(quantities)) - 1)))
    if limit.kind in ("km", "money"):
        return np.where(values < 10, 0.1, 1.0)
    return 1.0
