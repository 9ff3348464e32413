"""The master problem of the lower bound: vans, balance, and the trucks as flows between markets."""

from __future__ import annotations

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._exact.bounds.legs import least_legs
from spacetime._exact.bounds.master import Master
from spacetime._exact.bounds.tours import Tours, add_deliveries
from spacetime.models.markets._period import Period, periods

# The trucks are left out if their goods would need more variables than this.
_MOST_FLOWS = 50_000


def add_period(master: Master, number: int) -> None:
    period = master.data.derived(periods)[number]
    count = len(period.markets)
    # [customer, delivering market, selling market, mode]
    supply = period.supply.reshape(-1, count, count, period.modes)
    supply = supply * ~np.eye(count, dtype=bool)[:, :, None]
    handling = supply.sum(axis=(2, 3)) * period.handling
    tours = add_deliveries(master, period.vans, period.usable, handling, period.release)
    for market in np.flatnonzero(period.least).tolist():
        served = tours.goods(market, np.ones(len(supply)))
        master.milp.constrain("balance", [served], least=period.least[market])
    if len(period.trucks) * count**3 <= _MOST_FLOWS:
        _add_trucks(master, period, tours, supply)


def _add_trucks(master: Master, period: Period, tours: Tours, supply: Floats) -> None:
    """Each fleet drives closed walks, on which the goods may change trucks and be divided."""
    data, milp, count = master.data, master.milp, len(period.markets)
    # [mode, selling market, market]: what arrives, less what leaves and what its vans take.
    kept = milp.add_rows("kept", period.modes * count**2, least=0).reshape(-1, count, count)
    for market in range(count):
        for seller, mode in np.ndindex(count, period.modes):
            taken = tours.goods(market, -supply[:, market, seller, mode])
            milp.put(kept[mode, seller, market], *taken)
    most = float(supply.sum(axis=(2, 3)).max(axis=1).sum())
    for fleet, mode in zip(period.trucks, period.truck_mode, strict=True):
        row = fleet.vehicle
        cost = least_legs(data, period.number, row, period.markets, period.markets).cost
        tails, heads = np.nonzero(np.isfinite(cost) & ~np.eye(count, dtype=bool))
        legs = milp.add_variables("legs", len(tails), cost=cost[tails, heads], integer=True)
        fixed = data.vehicles["fixed_cost"][row]
        used = milp.add_variables("used", 1, cost=fixed, upper=1, integer=True)
        rows = milp.add_rows("returns", count, least=0, most=0)
        milp.put(rows[tails], legs)
        milp.put(rows[heads], legs, -1)
        milp.constrain("leaves_home", [(legs[tails == fleet.base], 1), (used, -1)], least=0)
        goods = milp.add_variables("goods", count * len(legs)).reshape(count, len(legs))
        for variables, limit in ((legs, min(data.vehicles["capacity"][row], most)), (used, most)):
            rows = milp.add_rows("carried", len(legs), most=0)
            milp.put(rows, goods)
            milp.put(rows, variables, -limit)
        milp.put(kept[mode][:, heads], goods)
        # A market has no limit on its own goods.
        milp.put(kept[mode][:, tails], goods, -1.0 * (np.arange(count)[:, None] != tails))
