"""The two-echelon rules, for the checker. It reads the shares as data."""

from __future__ import annotations

from spacetime._case.mode_split import is_split
from spacetime._check import orders, routes, tours
from spacetime._check.audit import Audit
from spacetime.models.two_echelon._shares import shares


def check(audit: Audit) -> None:
    tours.tours(audit, "transport", "depot", "satellite")
    tours.tours(audit, "delivery", "satellite", "customer")
    tours.one_visit_each(audit)
    routes.carrying(audit)
    orders.served(audit, "delivery", "unload")
    orders.handed_over(audit, "transport", "delivery")
    tours.pay_handling(audit)
    if is_split(audit.data) and not audit.violations:
        satellites = audit.data.sites.having("role", "satellite")
        tours.split_by_orders(audit, _loaded(audit), audit.data.derived(shares), satellites)


def _loaded(audit: Audit) -> tours.OrdersAtBases:
    """Return what the vans load at the satellites. The trucks must bring all of it."""
    loaded: tours.OrdersAtBases = {}
    for _, route in audit.staged("delivery"):
        for order, quantity in route.stops[0].load.items():
            goods = loaded.setdefault((route.period, route.stops[0].site), {})
            goods[order] = goods.get(order, 0.0) + quantity
    return loaded
