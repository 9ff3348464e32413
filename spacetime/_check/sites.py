"""The rules for siting: what it costs to open a site, and how many and how full they may be."""

from __future__ import annotations

from collections import defaultdict

from spacetime._check.audit import TOLERANCE, Audit


def siting(audit: Audit, role: str) -> None:
    """Pay for the open sites, and keep their capacities. `max_open` counts those of one role.

    Goods pass through a site when a vehicle loads them there. A site is open if that happens in any
    period.
    """
    passing: dict[tuple[int, str], float] = defaultdict(float)
    for route in audit.routes:
        for stop in (stop for stop in route.stops if stop.load):
            passing[route.period, stop.site] += sum(stop.load.values())
    for (period, site), quantity in passing.items():
        if quantity > (capacity := audit.site(site, "capacity")) + TOLERANCE:
            audit.fail(
                "site_capacity",
                f'{quantity:g} pass through "{site}" in period {period}, over its capacity of '
                f"{capacity:g}",
            )
    used = sorted({site for _, site in passing})
    audit.cost += sum(audit.site(site, "opening_cost") for site in used)
    counted = [f'"{site}"' for site in used if audit.role(site) == role]
    if len(counted) > audit.data.max_open:
        audit.fail(
            "max_open",
            f"goods pass through {len(counted)} {role}s ({', '.join(counted)}), over the "
            f"max_open of {audit.data.max_open:g}",
        )
