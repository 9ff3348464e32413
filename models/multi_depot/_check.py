"""The multi-depot rules, for the checker."""

from spacetime._check import orders, routes, tours
from spacetime._check.audit import Audit


def check(audit: Audit) -> None:
    tours.tours(audit, "delivery", "depot", "customer")
    tours.one_visit_each(audit)
    routes.carrying(audit)
    orders.served(audit, "delivery", "unload")
