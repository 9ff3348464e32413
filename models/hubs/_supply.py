"""The supply and the trucks' mode split, which the solvers and the checker both read as data."""

from __future__ import annotations

from spacetime._base.arrays import Floats
from spacetime._case.data import CaseData
from spacetime._case.mode_split import is_split, shares_between


def offered(data: CaseData, period: int) -> dict[tuple[str, str], float]:
    """Return a period's supply by (supplier, commodity).

    A row for that period replaces the row for every period.
    """
    supply = data.supply
    return {
        (supply["site"][row], supply["commodity"][row]): float(supply["quantity"][row])
        for own in (0, period)
        for row in supply.having("period", own)
    }


def shares(data: CaseData, period: int, supplier: int, hub: int) -> Floats | None:
    """Return each truck type's share between two sites, or None if they are picked by cost."""
    # A supplier cannot choose a truck that is based elsewhere.
    starts = data.vehicles["start"][data.vehicle_types("transport")]
    there = tuple(k for k, start in enumerate(starts) if start in ("", data.sites.ids[supplier]))
    if len(there) < 2 or not is_split(data):
        return None
    return shares_between(data, period, supplier, hub, among=there)
