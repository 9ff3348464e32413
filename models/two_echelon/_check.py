"""The two-echelon rules, for the checker. It reads the shares as data."""

from __future__ import annotations

from spacetime._base.arrays import Floats
from spacetime._case.mode_split import is_split
from spacetime._check import orders, routes, tours
from spacetime._check.audit import Audit
from spacetime.models.two_echelon._modes import shares


def check(audit: Audit) -> None:
    tours.tours(audit, "transport", "depot", "satellite")
    tours.tours(audit, "delivery", "satellite", "customer")
    tours.one_visit_each(audit)
    routes.carrying(audit)
    orders.served(audit, "delivery", "unload")
    orders.handed_over(audit, "transport", "delivery")
    tours.pay_handling(audit)
    if is_split(audit.data) and not audit.violations:
        tours.mode_split(audit, _due_by_mode(audit))


def _due_by_mode(audit: Audit) -> dict[tuple[int, str], Floats]:
    """Return each truck type's share of what the vans take, by period and satellite."""
    data, due = audit.data, dict[tuple[int, str], Floats]()
    satellites = data.sites.ids[data.sites.having("role", "satellite")].tolist()
    for _, route in audit.staged("delivery"):
        site = route.stops[0].site
        for order, quantity in route.stops[0].load.items():
            own = data.derived(shares)[data.orders.row_of[order], satellites.index(site)]
            due[route.period, site] = due.get((route.period, site), 0.0) + own * quantity
    return due
