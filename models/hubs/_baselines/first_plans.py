"""How the sequential strategies begin: collection before any tour, and each order's hub."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._milp.model import Milp
from spacetime.models.hubs._baselines.stocks import km
from spacetime.models.hubs._exact.collection import Collection, add_assignment
from spacetime.models.hubs._lanes import Haul
from spacetime.models.hubs._period import Period
from spacetime.models.hubs._search.stages import Stages

# The tie-break of all orders together is about this share of what a trip costs.
_TIE_BREAK = 0.01


def collect_first(
    stages: Stages, period: Period, least: Floats | None, until: float
) -> tuple[Haul | None, Ints]:
    """Return the cheapest collection that some assignment of the orders fits, and that one.

    This is the paper's model (18)-(27): among equals, orders go to near hubs. A large case would
    end without a solution, so the model starts from its optimum with divisible orders, rounded.
    """
    milp, lanes, now = Milp(), period.lanes, stages.control.elapsed
    away = km(period, period.hubs, period.tasks.site).T
    trip = max(lanes.cost[lanes.holds > 0].mean(), EPS)
    tie_break = _TIE_BREAK * trip * away / max(np.median(away, axis=1).sum(), EPS)
    collection = Collection(milp, period)
    chosen = add_assignment(milp, period, period.served_from(period.latest), tie_break)
    orders, hubs = (np.asarray(axis) for axis in np.indices(chosen.shape))
    collection.send(orders, hubs, chosen)
    if least is not None:
        rows = milp.add_rows("own_customers", least.size, least=least.ravel() - EPS)
        rows = rows.reshape(least.shape)[hubs, period.commodity[orders]]
        milp.put(rows, chosen, period.tasks.demand[orders])
    model = milp.matrices()
    whole = model.integer.copy()
    whole[chosen] = False
    values = stages.solve(replace(model, integer=whole), now + 0.5 * (until - now))
    if values is None and (values := stages.relax(model)) is None:
        return None, away.argmin(axis=1)
    hub = values[chosen].argmax(axis=1)
    haul = stages.collect(period, period.need(hub), math.inf, now + 0.7 * (until - now))
    start = None
    if haul is not None:
        collection.write(haul, start := np.zeros(milp.variables))
        start[chosen] = hubs == hub[:, None]
    if (values := stages.solve(model, until, start)) is not None:
        other, assigned = collection.read(values), values[chosen].argmax(axis=1)
        dearer = haul is not None and lanes.cost_of(other) > lanes.cost_of(haul) + EPS
        if lanes.allows(other, period.need(assigned)) and not dearer:
            return lanes.cut_to(other, period.need(assigned)), assigned
    return haul, hub


def assign(
    stages: Stages, period: Period, stock: Floats, release: float, known: Ints | None, until: float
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
    values = stages.solve(milp.matrices(), until, start)
    if values is None and known is not None:
        return known
    if values is None and (values := stages.relax(milp.matrices())) is None:
        return nearest
    found: Ints = values[chosen].argmax(axis=1)
    return found
