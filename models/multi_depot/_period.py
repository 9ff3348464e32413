"""Each period as the solvers see it: one echelon of vans, which load at the depots."""

from __future__ import annotations

from spacetime._case.data import CaseData
from spacetime._routing.deliveries import Deliveries


def periods(data: CaseData) -> dict[int, Deliveries]:
    return {period: Deliveries(data, period, "depot") for period in data.busy_periods}


def obstacles(data: CaseData) -> list[str]:
    return [reason for vans in data.derived(periods).values() for reason in vans.obstacles()]
