"""Each period as the solvers see it: one echelon of vans, which load at the depots."""

from __future__ import annotations

from spacetime._case.data import CaseData
from spacetime._routing.deliveries import Deliveries
from spacetime._routing.siting import siting_obstacles


def periods(data: CaseData) -> dict[int, Deliveries]:
    return {period: Deliveries(data, period, "depot") for period in data.busy_periods}


def obstacles(data: CaseData) -> list[str]:
    found = data.derived(periods).values()
    return [reason for vans in found for reason in vans.obstacles()] or list(
        siting_obstacles(data, [(vans, vans.able) for vans in found], "depot")
    )
