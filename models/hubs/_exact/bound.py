"""The master problem of the lower bound: vans, and the round trips that stock their hubs."""

from __future__ import annotations

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._exact.bounds.master import Master
from spacetime._exact.bounds.tours import Tours
from spacetime._milp.model import Milp
from spacetime.models.hubs._period import periods


def add_period(master: Master, number: int) -> None:
    period, milp = master.data.derived(periods)[number], master.milp
    lanes, tasks, hubs = period.lanes, period.tasks, len(period.hubs)
    handling = np.outer(tasks.demand, np.tile(period.handling, len(period.groups)))
    tours = Tours(
        master,
        number,
        tasks,
        period.fleets,
        period.able,
        handling=handling,
        release=period.earliest,
    )
    upper = np.where(lanes.holds > 0, np.inf, 0.0).ravel()
    trips = milp.add_variables(
        "trips", upper.size, cost=lanes.cost.ravel(), upper=upper, integer=True
    ).reshape(lanes.cost.shape)
    suppliers, commodities = lanes.supply.shape
    offered = np.repeat(np.where(lanes.supply > 0, np.inf, 0.0), hubs, axis=0).ravel()
    loads = milp.add_variables("load", offered.size, upper=offered).reshape(suppliers, hubs, -1)
    for s, h in np.ndindex(suppliers, hubs):
        # On a split lane, the trips of each truck type must allow for the whole load.
        modes = [[k] for k in np.flatnonzero(lanes.share[s, h] > 0).tolist()]
        for k in modes or [list(range(len(lanes.trucks)))]:
            terms = [(loads[s, h], 1), (trips[s, h, k], -lanes.holds[s, h, k])]
            milp.constrain("room", terms, most=0)
    for s, supply in enumerate(lanes.supply):
        _add_last_trips(milp, supply, loads[s], trips[s], float(lanes.holds[s].max(initial=0.0)))
    rows = milp.add_rows("supply", lanes.supply.size, most=lanes.supply.ravel())
    milp.put(rows.reshape(suppliers, 1, -1), loads)
    stock = milp.add_rows("stock", hubs * commodities, least=0).reshape(hubs, -1)
    milp.put(stock, loads)
    milp.put(stock[tours.base[:, None] % hubs, period.commodity], tours.served, -tasks.demand)
    rows = milp.add_rows("count", trips[:, 0].size, most=np.tile(lanes.count, suppliers))
    milp.put(rows.reshape(suppliers, 1, len(lanes.trucks)), trips)
    milp.put(milp.add_rows("total", len(lanes.trucks), most=lanes.total), trips)


def _add_last_trips(milp: Milp, supply: Floats, loads: Ints, trips: Ints, holds: float) -> None:
    """Tighten the LP: after the full loads of a supplier's goods, a trip takes only what is left.

    Each of its commodities has such rows, and so have all together: for each hub, and for all hubs.
    """
    offered = np.flatnonzero(supply).tolist()
    for goods in {tuple(offered), *((c,) for c in offered)} if 0 < holds < np.inf else ():
        full, rest = divmod(float(supply[list(goods)].sum()), holds)
        for hubs in (slice(None), *range(len(loads))) if rest > 0 else ():
            terms = [(loads[hubs][..., list(goods)], 1), (trips[hubs], -rest)]
            milp.constrain("last_trip", terms, most=full * (holds - rest))
