"""The master problem of the lower bound: vans, trucks, and the siting of the satellites."""

from __future__ import annotations

from spacetime._exact.bounds.master import Master
from spacetime._exact.bounds.split_tours import add_echelons
from spacetime.models.two_echelon._period import periods


def add_period(master: Master, number: int) -> None:
    add_echelons(master, master.data.derived(periods)[number])
