"""The six sequential strategies of Gu et al. (2022), section 4.3."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import pandas as pd

from spacetime._base.arrays import Floats, Ints
from spacetime._case.data import CaseData
from spacetime._routing.control import Control, Outcome
from spacetime.models.hubs._baselines import stocks
from spacetime.models.hubs._baselines.first_plans import assign, collect_first
from spacetime.models.hubs._baselines.split import split
from spacetime.models.hubs._lanes import Haul
from spacetime.models.hubs._period import Draft
from spacetime.models.hubs._search.routing import HubRouting
from spacetime.models.hubs._search.stages import Stages

_DELIVERY_FIRST = {
    "infinite": stocks.infinite,
    "balanced": stocks.balanced,
    "supplier_based": stocks.supplier_based,
}
# The shares of a strategy's time that its collection and its assignment may take.
_COLLECTING, _ASSIGNING = 0.3, 0.1
_HEAT = 8.0
# Collections by period and by whether customers bound them. Two strategies share one MILP.
_Solved = dict[tuple[int, bool], tuple[Haul | None, Ints]]


def sequential(names: Sequence[str], data: CaseData, control: Control) -> Outcome:
    """Run strategies with equal shares of the limit, and keep the cheapest one's plan."""
    stages, results = Stages(data, control), dict[str, tuple[list[Draft], float]]()
    solved: _Solved = {}
    with closing(stages.backend):
        for k, name in enumerate(names):
            if results and not control.runs_before(stages.until(1.0)):
                break
            control.progress(f"Strategy {name}", None)
            started, begins, span = control.elapsed, k / len(names), 1 / len(names)
            if name in _DELIVERY_FIRST:
                drafts = _deliveries_first(stages, name, begins, span)
            else:
                drafts = collection_first(stages, name, begins, span, solved)
            results[name] = drafts, control.elapsed - started
            stages.note(drafts)
    outcome = stages.outcome(min((drafts for drafts, _ in results.values()), key=stages.cost))
    outcome.tables["strategies"] = _table(stages, results)
    return outcome


def _deliveries_first(stages: Stages, name: str, begins: float, span: float) -> list[Draft]:
    """Deliver from an assumed stock, leaving time for any truck. Then collect what was taken."""
    assumed = [(_DELIVERY_FIRST[name](period), period.latest, None) for period in stages.periods]
    assigned = begins + _ASSIGNING * span
    drafts = _deliver(stages, assumed, assigned, begins + (1 - _COLLECTING) * span)
    return stages.with_collection(drafts, begins + span)


def collection_first(
    stages: Stages, name: str, begins: float, span: float, solved: _Solved
) -> list[Draft]:
    hauls: list[Haul | None] = []
    given: list[tuple[Floats, float, Ints | None]] = []
    for period, until in zip(
        stages.periods, stages.deadlines(begins + _COLLECTING * span), strict=True
    ):
        least = stocks.customer_based(period) if name == "customer_based" else None
        if (key := (period.number, least is not None)) not in solved:
            solved[key] = collect_first(stages, period, least, until)
        haul, hub = solved[key]
        if haul is None:
            given.append((stocks.infinite(period), period.latest, None))
        else:
            haul = haul if name == "not_full_truck" else stocks.fill_trucks(period.lanes, haul)
            given.append((haul.stock, period.lanes.ends(haul), hub))
        hauls.append(haul)
    drafts = _deliver(stages, given, begins + (_COLLECTING + _ASSIGNING) * span, begins + span)
    return [replace(draft, haul=haul) for draft, haul in zip(drafts, hauls, strict=True)]


def _deliver(
    stages: Stages, given: Sequence[tuple[Floats, float, Ints | None]], assigned: float, ends: float
) -> list[Draft]:
    """Search the deliveries, given each period's stock, release, and any assignment that fits."""
    routings = []
    for parcels, (stock, release, known), until in zip(
        stages.orders, given, stages.deadlines(assigned), strict=True
    ):
        hub = assign(stages, parcels.period, stock, release, known, until)
        start = Draft(split(parcels.period, hub, release), math.inf, -math.inf)
        routings.append(HubRouting(parcels, start, stock=stock, release=release))
    return stages.search(routings, ends, heat=_HEAT)


def _table(stages: Stages, results: dict[str, tuple[list[Draft], float]]) -> pd.DataFrame:
    rows = []
    for name, (drafts, seconds) in results.items():
        row: dict[str, object] = {"strategy": name, "seconds": round(seconds, 3)}
        if (cost := stages.cost(drafts)) < math.inf:
            delivery = sum(draft.delivery for draft in drafts)
            row |= {"collection": cost - delivery, "delivery": delivery, "cost": cost}
            row["trucks"] = sum(draft.haul.trips.sum() for draft in drafts if draft.haul)
            row["vans"] = sum(len(draft.tours) for draft in drafts)
        rows.append(row)
    columns = ["strategy", "collection", "delivery", "cost", "trucks", "vans", "seconds"]
    table = pd.DataFrame(rows, columns=columns)
    table.insert(4, "above_best", table["cost"] / table["cost"].min() - 1)
    return table
