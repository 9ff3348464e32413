"""The master problem of the lower bound: vans, and the siting of their depots."""

from __future__ import annotations

from spacetime._exact.bounds.master import Master
from spacetime._exact.bounds.tours import add_deliveries
from spacetime.models.multi_depot._period import periods


def add_period(master: Master, number: int) -> None:
    vans = master.data.derived(periods)[number]
    add_deliveries(master, vans, vans.able, 0.0, vans.tasks.release[:, None])
