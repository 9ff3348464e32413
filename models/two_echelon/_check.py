"""The two-echelon rules, for the checker. It reads the shares as data."""

from __future__ import annotations

from spacetime._case.mode_split import is_split
from spacetime._check import orders, routes, sites, tours
from spacetime._check.audit import Audit
from spacetime.models.two_echelon._shares import shares


def check(audit: Audit) -> None:
    data = audit.data
    depots = set(data.sites.ids[data.sites.having("role", "depot")])
    routes.route_rules(audit)
    tours.tours(audit, "transport", "depot", "satellite")
    tours.tours(audit, "delivery", "satellite", "customer", named_role="depot")
    tours.one_visit_each(audit)
    tours.one_call_each(audit)
    orders.served(audit, "delivery", "unload")
    orders.released(audit)
    orders.handed_over(audit, "transport", "delivery", sources=depots)
    tours.pay_handling(audit)
    sites.siting(audit, "satellite")
    if is_split(data) and not audit.violations:
        # What direct vans load at a depot is on no truck.
        hauled = {k: v for k, v in tours.loaded_at_bases(audit).items() if k[1] not in depots}
        satellites = data.sites.having("role", "satellite")
        tours.split_by_orders(audit, hauled, data.derived(shares), satellites)
