"""The places and moves of a period: trucks between operations, and vans between customers."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spacetime._base.arrays import Array
from spacetime._base.tolerances import EPS
from spacetime._expansion.blueprint import Blueprint, VehicleLayer
from spacetime._expansion.layers import add_operations, add_store, add_vans, refuse_over_limit
from spacetime._plan.route import Route
from spacetime._routing.fleets import Tasks
from spacetime.models.markets._assemble import truck_tours_of
from spacetime.models.markets._period import Period, periods


def blueprint(network: Blueprint) -> None:
    """Add the stores, trucks and vans. Each market is a store, with the same number."""
    period = network.data.derived(periods)[network.period]
    stores = [add_store(network, site, stocked=True) for site in period.markets]
    refuse_over_limit(network, 2 * int(period.ranks.sum()) // period.modes)
    sites = [
        period.markets[period.market_of(e)] for e in range(period.operation(0, max(period.ranks)))
    ]
    nothing = np.zeros(len(sites))
    tasks = Tasks(np.array(sites, np.int64), nothing, nothing, nothing + math.inf, nothing > 0)

    def operations_of(routes: Sequence[Route], index: int) -> list[int]:
        return truck_tours_of(period, routes)[index].operations

    for fleet, mode in zip(period.trucks, period.truck_mode, strict=True):
        capacity = network.data.vehicles["capacity"][fleet.vehicle]
        operations = [
            period.operation(lane, rank) + unloads
            for lane in np.flatnonzero(period.mode == mode).tolist()
            for rank in range(period.ranks[lane])
            for unloads in (0, 1)
            if rank == 0 or capacity >= period.full[lane] - EPS
        ]
        if operations:
            refuse_over_limit(network, len(operations))
            trucks = VehicleLayer(fleet, capacity, tasks, operations_of=operations_of)
            unloading = {e: period.market_of(e) for e in operations if e % 2}
            add_operations(network, trucks, operations, _follows(period, operations), unloading)
    add_vans(network, period.vans, period.usable, stores)


def _follows(period: Period, operations: list[int]) -> Array:
    """Say which operation may follow which. This holds the paper's (46) and (72) to (74)."""
    own = np.array(operations)
    load, unloads = own // 2, own % 2 == 1
    full, market = load >= period.lanes, np.array([period.market_of(e) for e in operations])
    same_load = np.equal.outer(load, load)
    # At one market it is never worse to unload first. Among the unloadings, and among the loadings,
    # any fixed order will do.
    turn = own + own.max() * ~unloads
    in_turn = ~np.equal.outer(market, market) | np.less.outer(turn, turn)
    # A full load goes straight there, on a truck that is empty before and after.
    between_loads = np.outer(unloads, ~unloads)
    inner = np.where(
        same_load,
        np.outer(~unloads, unloads),
        in_turn & (between_loads | np.outer(~full, ~full)),
    )
    follows = np.zeros((len(own) + 1, len(own) + 1), bool)
    follows[0, :-1], follows[1:, :-1], follows[1:, -1] = ~unloads, inner, unloads
    return follows
