"""The six sequential strategies of Gu et al. (2022), section 4.3."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._milp.model import Milp
from spacetime._routing.control import Control, Outcome
from spacetime.models.hubs._baselines import stocks
from spacetime.models.hubs._baselines.split import split
from spacetime.models.hubs._baselines.stocks import km
from spacetime.models.hubs._exact.collection import CollectionModel, add_assignment
from spacetime.models.hubs._period import CollectionPlan, Draft, Period
from spacetime.models.hubs._search.routing import HubRouting
from spacetime.models.hubs._search.sequence import HubsSequence

_DELIVERY_FIRST = {
    "infinite": stocks.infinite,
    "balanced": stocks.balanced,
    "supplier_based": stocks.supplier_based,
}
# The collection and the assignment of orders to hubs may take these shares of a strategy's time.
_COLLECTING, _ASSIGNING = 0.3, 0.1
_TEMPERATURE_FACTOR = 8.0
# Solved collections are kept by period and by whether the stock has a lower bound, because
# `not_full_truck` and `full_truck` need the same MILP.
_Solved = dict[tuple[int, bool], tuple[CollectionPlan | None, Ints]]
# The tie-break of all orders together is about this share of what a trip costs.
_TIE_BREAK = 0.01


def sequential(names: Sequence[str], data: CaseData, control: Control) -> Outcome:
    """Run strategies with equal shares of the limit, and keep the cheapest one's plan."""
    sequence, results = HubsSequence(data, control), dict[str, tuple[list[Draft], float]]()
    solved: _Solved = {}
    with closing(sequence.backend):
        for k, name in enumerate(names):
            if results and not control.runs_before(sequence.until(1.0)):
                break
            control.progress(f"Strategy {name}", None)
            started, begins, span = control.elapsed, k / len(names), 1 / len(names)
            if name in _DELIVERY_FIRST:
                drafts = _deliveries_first(sequence, name, begins, span)
            else:
                drafts = collection_first(sequence, name, begins, span, solved)
            results[name] = drafts, control.elapsed - started
            sequence.record_cost(sequence.cost(drafts))
    outcome = sequence.outcome(min((drafts for drafts, _ in results.values()), key=sequence.cost))
    outcome.tables["strategies"] = _table(sequence, results)
    return outcome


def _deliveries_first(sequence: HubsSequence, name: str, begins: float, span: float) -> list[Draft]:
    """Deliver from an assumed stock, leaving time for any truck. Then collect what was taken."""
    assumed = [(_DELIVERY_FIRST[name](period), period.latest, None) for period in sequence.periods]
    assigned = begins + _ASSIGNING * span
    drafts = _deliver(sequence, assumed, assigned, begins + (1 - _COLLECTING) * span)
    return sequence.with_collection(drafts, begins + span)


def collection_first(
    sequence: HubsSequence, name: str, begins: float, span: float, solved: _Solved
) -> list[Draft]:
    collections: list[CollectionPlan | None] = []
    supplies: list[tuple[Floats, float, Ints | None]] = []
    for period, until in zip(
        sequence.periods, sequence.deadlines(begins + _COLLECTING * span), strict=True
    ):
        least = stocks.customer_based(period) if name == "customer_based" else None
        if (key := (period.number, least is not None)) not in solved:
            solved[key] = collect_first(sequence, period, least, until)
        collection, hub = solved[key]
        if collection is None:
            supplies.append((stocks.infinite(period), period.latest, None))
        else:
            collection = (
                collection
                if name == "not_full_truck"
                else stocks.fill_trucks(period.lanes, collection)
            )
            supplies.append((collection.stock, period.lanes.ends(collection), hub))
        collections.append(collection)
    drafts = _deliver(sequence, supplies, begins + (_COLLECTING + _ASSIGNING) * span, begins + span)
    return [
        replace(draft, collection=collection)
        for draft, collection in zip(drafts, collections, strict=True)
    ]


def _deliver(
    sequence: HubsSequence,
    supplies: Sequence[tuple[Floats, float, Ints | None]],
    assigned: float,
    ends: float,
) -> list[Draft]:
    """Search the deliveries, given each period's stock, release, and any assignment that fits."""
    routings = []
    for layer, (stock, release, known), until in zip(
        sequence.orders, supplies, sequence.deadlines(assigned), strict=True
    ):
        hub = assign(sequence, layer.period, stock, release, known, until)
        start = Draft(split(layer.period, hub, release), math.inf, -math.inf)
        routings.append(HubRouting(layer, start, stock=stock, release=release))
    return sequence.search(routings, ends, temperature_factor=_TEMPERATURE_FACTOR)


def _table(sequence: HubsSequence, results: dict[str, tuple[list[Draft], float]]) -> pd.DataFrame:
    rows = []
    for name, (drafts, seconds) in results.items():
        row: dict[str, object] = {"strategy": name, "seconds": round(seconds, 3)}
        if (cost := sequence.cost(drafts)) < math.inf:
            delivery = sum(draft.delivery for draft in drafts)
            row |= {"collection": cost - delivery, "delivery": delivery, "cost": cost}
            row["trucks"] = sum(
                draft.collection.trips.sum() for draft in drafts if draft.collection
            )
            row["vans"] = sum(len(draft.tours) for draft in drafts)
        rows.append(row)
    columns = ["strategy", "collection", "delivery", "cost", "trucks", "vans", "seconds"]
    table = pd.DataFrame(rows, columns=columns)
    table.insert(4, "above_best", table["cost"] / table["cost"].min() - 1)
    return table


def collect_first(
    sequence: HubsSequence, period: Period, least: Floats | None, until: float
) -> tuple[CollectionPlan | None, Ints]:
    """Return the cheapest collection that fits some assignment of orders, and that assignment.

    This is the paper's model (18)-(27). If several collections cost the same, orders go to near
    hubs. On a large case the solver would find no solution in time, so it is started from a rounded
    solution of the relaxation in which orders may be divided among hubs.
    """
    milp, lanes, now = Milp(), period.lanes, sequence.control.elapsed
    away = km(period, period.hubs, period.tasks.site).T
    trip = max(lanes.cost[lanes.holds > 0].mean(), EPS)
    tie_break = _TIE_BREAK * trip * away / max(np.median(away, axis=1).sum(), EPS)
    collection_model = CollectionModel(milp, period)
    chosen = add_assignment(milp, period, period.served_from(period.latest), tie_break)
    orders, hubs = (np.asarray(axis) for axis in np.indices(chosen.shape))
    collection_model.send(orders, hubs, chosen)
    if least is not None:
        rows = milp.add_rows("own_customers", least.size, least=least.ravel() - EPS)
        rows = rows.reshape(least.shape)[hubs, period.commodity[orders]]
        milp.put(rows, chosen, period.tasks.demand[orders])
    model = milp.matrices()
    whole = model.integer.copy()
    whole[chosen] = False
    values = sequence.solve(replace(model, integer=whole), now + 0.5 * (until - now))
    if values is None and (values := sequence.relax(model)) is None:
        return None, away.argmin(axis=1)
    hub = values[chosen].argmax(axis=1)
    collection = sequence.collect(period, period.need(hub), math.inf, now + 0.7 * (until - now))
    start = None
    if collection is not None:
        collection_model.write(collection, start := np.zeros(milp.variables))
        start[chosen] = hubs == hub[:, None]
    if (values := sequence.solve(model, until, start)) is not None:
        other, assigned = collection_model.read(values), values[chosen].argmax(axis=1)
        costs_more = (
            collection is not None and lanes.cost_of(other) > lanes.cost_of(collection) + EPS
        )
        if lanes.allows(other, period.need(assigned)) and not costs_more:
            return lanes.cut_to(other, period.need(assigned)), assigned
    return collection, hub


def assign(
    sequence: HubsSequence,
    period: Period,
    stock: Floats,
    release: float,
    known: Ints | None,
    until: float,
) -> Ints:
    """Give each order a hub within the stock, as near as can be: the paper's model (28)-(31)."""
    able, away = period.served_from(release), km(period, period.hubs, period.tasks.site).T
    nearest: Ints = np.where(able, away, math.inf).argmin(axis=1)
    if (period.need(nearest) <= stock + EPS).all():
        return nearest
    milp = Milp()
    chosen = add_assignment(milp, period, able, away)
    rows = milp.add_rows("stock", stock.size, most=stock.ravel() + EPS).reshape(stock.shape)
    milp.put(rows.T[period.commodity], chosen, period.tasks.demand[:, None])
    start = None if known is None else np.eye(len(stock))[known].ravel()
    values = sequence.solve(milp.matrices(), until, start)
    if values is None and known is not None:
        return known
    if values is None and (values := sequence.relax(milp.matrices())) is None:
        return nearest
    found: Ints = values[chosen].argmax(axis=1)
    return found
