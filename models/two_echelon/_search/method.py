"""The method `alns`: on whole periods, or on parts of large ones."""

from __future__ import annotations

from spacetime._case.data import CaseData
from spacetime._routing.control import Control, Outcome
from spacetime._search.parts import driver as parts
from spacetime._search.strategies import siting
from spacetime.models.two_echelon._period import periods
from spacetime.models.two_echelon._search import kernels  # noqa: F401 (it binds the hooks)
from spacetime.models.two_echelon._search.routing import TwoEchelonRouting
from spacetime.models.two_echelon._search.supply import TruckSupply


def alns(data: CaseData, control: Control) -> Outcome:
    found = list(data.derived(periods).values())

    def whole(control: Control) -> Outcome:
        return siting.search(data, [TwoEchelonRouting(own) for own in found], control, "satellite")

    if not parts.pays([period.vans for period in found], control.search):
        return whole(control)
    return parts.search([TruckSupply(period) for period in found], control, "satellite", whole)
