"""The rules for tours that load at a base and unload on their way."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._check import routes
from spacetime._check.audit import TOLERANCE, Audit

# The quantity of each order, by period and by the id of a base.
OrdersAtBases = dict[tuple[int, str], dict[str, float]]


def tours(audit: Audit, stage: str, base_role: str, stop_role: str) -> None:
    """A stage's routes load only at their base, and unload only at stops of one role."""
    routes.returns(audit, stage)
    for name, route in audit.staged(stage):
        first, *between, last = route.stops
        if audit.role(first.site) != base_role:
            audit.fail("base", f'{name}: must start at a {base_role}, not "{first.site}"')
        for stop in between:
            if audit.role(stop.site) != stop_role:
                audit.fail("stops", f'{name}: a {stage} route may not call at "{stop.site}"')
        for verb, stops in (("load", [*between, last]), ("unload", [first, last])):
            for stop in (stop for stop in stops if getattr(stop, verb)):
                audit.fail("stops", f'{name}: may not {verb} at "{stop.site}"')


def one_visit_each(audit: Audit) -> None:
    visits = Counter(
        (route.period, stop.site)
        for _, route in audit.staged("delivery")
        for stop in route.stops[1:-1]
    )
    for (period, site), count in visits.items():
        if count > 1:
            audit.fail("visit", f'"{site}" has {count} visits in period {period}, not one')


def mode_split(audit: Audit, due: Mapping[tuple[int, str], Floats]) -> None:
    """Each truck type brings its share. `due` has them all, by period and site."""
    modes = audit.data.vehicles.ids[audit.data.vehicle_types("transport")]
    brought: dict[tuple[int, str, str], float] = defaultdict(float)
    for _, route in audit.staged("transport"):
        for stop in route.stops:
            brought[route.period, stop.site, route.vehicle] += sum(stop.unload.values())
    for (period, site), amounts in due.items():
        for mode, amount in zip(modes, amounts, strict=True):
            if abs((found := brought[period, site, mode]) - amount) > TOLERANCE * max(1, amount):
                audit.fail(
                    "split",
                    f'"{mode}" brings {found:.6g} to "{site}" in period {period}; its share '
                    f"is {amount:.6g}",
                )


def split_by_orders(audit: Audit, hauled: OrdersAtBases, shares: Floats, bases: Ints) -> None:
    """Each truck type brings its share of every order that is hauled to a base.

    `shares` is [order, base, truck type], and `bases` has the bases' rows of the sites table.
    """
    names, due = audit.data.sites.ids[bases].tolist(), {}
    for (period, base), goods in hauled.items():
        own = shares[audit.data.orders.rows_of(goods), names.index(base)]
        due[period, base] = np.array(list(goods.values())) @ own
    mode_split(audit, due)


def pay_handling(audit: Audit) -> None:
    """Add the `handling_cost` of what the vans load at their bases."""
    for _, route in audit.staged("delivery"):
        start = route.stops[0]
        audit.cost += audit.site(start.site, "handling_cost") * sum(start.load.values())
