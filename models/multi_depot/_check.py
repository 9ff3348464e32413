"""The multi-depot rules, for the checker."""

from spacetime._check import orders, routes, sites, tours
from spacetime._check.audit import Audit


def check(audit: Audit) -> None:
    routes.route_rules(audit)
    tours.tours(audit, "delivery", "depot", "customer")
    tours.one_visit_each(audit)
    orders.served(audit, "delivery", "unload")
    orders.released(audit)
    sites.siting(audit, "depot")
