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


def tours(
    audit: Audit, stage: str, base_role: str, stop_role: str, *, named_role: str | None = None
) -> None:
    """A stage's routes load only at their base, and unload only at stops of one role.

    A site of `named_role` is a base too, but only for the vehicles that name it as their `start`.
    """
    routes.returns(audit, stage)
    vehicles = audit.data.vehicles
    for name, route in audit.staged(stage):
        first, last = route.stops[0], len(route.stops) - 1
        is_named = vehicles["start"][vehicles.row_of[route.vehicle]] == first.site
        if audit.role(first.site) not in (base_role, named_role if is_named else None):
            audit.fail("base", f'{name}: must start at a {base_role}, not "{first.site}"')
        loading = {0, *audit.reloads(route)}
        for position, stop in enumerate(route.stops):
            is_call = position not in loading and position != last
            if is_call and audit.role(stop.site) != stop_role:
                audit.fail("stops", f'{name}: a {stage} route may not call at "{stop.site}"')
            for verb, allowed in (("load", position in loading), ("unload", is_call)):
                if getattr(stop, verb) and not allowed:
                    audit.fail("stops", f'{name}: may not {verb} at "{stop.site}"')


def one_visit_each(audit: Audit) -> None:
    """A customer has one visit in a period."""
    visits = Counter(
        (route.period, stop.site)
        for _, route in audit.staged("delivery")
        for position, stop in enumerate(route.stops[1:-1], 1)
        if not audit.is_reload(route, position)
    )
    for (period, site), count in visits.items():
        if count > 1:
            audit.fail("visit", f'"{site}" has {count} visits in period {period}, not one')


def one_call_each(audit: Audit) -> None:
    """A truck calls at a site once. Plans for cases of format 1 never had to."""
    for name, route in audit.staged("transport") if audit.is_format_2 else ():
        for site, count in Counter(stop.site for stop in route.stops[1:-1]).items():
            if count > 1:
                audit.fail("visit", f'{name}: calls {count} times at "{site}", not once')


def loaded_at_bases(audit: Audit) -> OrdersAtBases:
    """Return what the vans load at their bases, on all of their trips."""
    loaded: OrdersAtBases = {}
    for _, route in audit.staged("delivery"):
        for position in (0, *audit.reloads(route)):
            for order, quantity in route.stops[position].load.items():
                goods = loaded.setdefault((route.period, route.stops[0].site), {})
                goods[order] = goods.get(order, 0.0) + quantity
    return loaded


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
    for (_, base), goods in loaded_at_bases(audit).items():
        audit.cost += audit.site(base, "handling_cost") * sum(goods.values())
