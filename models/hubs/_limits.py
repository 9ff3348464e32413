"""The limit of supply, for the diagnosis of a case that has no plan."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from spacetime._base.arrays import Floats
from spacetime._case.data import CaseData
from spacetime._plan.route import Route
from spacetime._solve.diagnosis.limits import Limit, largest


def limits() -> list[Limit]:
    return [Limit("supply", "supply", "quantity", "quantity", _sold)]


def _sold(data: CaseData, routes: Sequence[Route]) -> Floats:
    keys = zip(*(data.supply[c] for c in ("site", "commodity", "period")), strict=True)
    rows, sold = (
        {key: row for row, key in enumerate(keys)},
        defaultdict[tuple[int, int], float](float),
    )
    for route in (route for route in routes if route.stage == "transport"):
        supplier = route.stops[0]
        for commodity, quantity in supplier.load.items():
            every_period = rows.get((supplier.site, commodity, 0))
            row = rows.get((supplier.site, commodity, route.period), every_period)
            if row is not None:
                sold[row, route.period] += quantity
    return largest(data.supply, ((row, quantity) for (row, _), quantity in sold.items()))
