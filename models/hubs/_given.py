"""What a case gives every method and the checker alike: supply, and the split over modes."""

from __future__ import annotations

from spacetime._base.arrays import Floats
from spacetime._case.data import CaseData
from spacetime._case.mode_split import is_split, shares_between


def offered(data: CaseData, period: int) -> dict[tuple[str, str], float]:
    """Return a period's supply by (supplier, commodity). A row for it replaces one for all."""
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
