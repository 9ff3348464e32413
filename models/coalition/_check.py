"""The coalition's rules, for the checker. It reads the members and the shares as data."""

from __future__ import annotations

from collections import Counter, defaultdict

from spacetime._case.mode_split import is_split
from spacetime._check import orders, routes, tours
from spacetime._check.audit import TOLERANCE, Audit
from spacetime.models.coalition._centres import centres, is_member, shares


class _AllCentres(Audit):
    """An audit that treats the logistics centre as an ordinary centre, as its own vans do."""

    def role(self, name: str) -> str:
        return super().role(name).removeprefix("logistics_")


def check(audit: Audit) -> None:
    routes.route_rules(audit)
    vans = _AllCentres(audit.data, audit.routes, violations=audit.violations)
    tours.tours(vans, "delivery", "centre", "customer")
    tours.tours(audit, "transport", "logistics_centre", "centre")
    tours.one_call_each(audit)
    orders.served(audit, "delivery", "unload")
    _one_visit_per_order(audit)
    reassigned = _reassignments(audit)
    _haul(audit, reassigned)
    _vans_wait(audit)
    if is_split(audit.data) and not audit.violations:
        tours.split_by_orders(audit, reassigned, audit.data.derived(shares), centres(audit.data))
    tours.pay_handling(audit)
    _add_costs(audit)


def _one_visit_per_order(audit: Audit) -> None:
    visits = Counter[str]()
    for name, route in audit.staged("delivery"):
        for stop in route.stops[1:-1]:
            visits.update(stop.unload.keys())
            # In format 2 the shared rules have said so.
            if not stop.unload and not audit.is_format_2:
                audit.fail("stops", f'{name}: delivers nothing at "{stop.site}"')
    for order, count in visits.items():
        if count > 1:
            audit.fail("visit", f'order "{order}" is delivered in {count} visits, not one')


def _reassignments(audit: Audit) -> tours.OrdersAtBases:
    """Only members exchange orders, and VIP orders stay. Return the orders to be hauled."""
    data, member = audit.data, is_member(audit.data)
    hauled: tours.OrdersAtBases = defaultdict(dict)
    for name, route in audit.staged("delivery"):
        centre = route.stops[0].site
        for order, quantity in route.stops[0].load.items():
            row = data.orders.row_of.get(order)
            if row is None or (owner := data.orders["origin"][row]) == centre:
                continue
            served = f'{name}: serves order "{order}" of "{owner}" from "{centre}"'
            if data.orders["vip"][row]:
                audit.fail("vip", f"{served}, but a VIP order stays with its owner")
            for site in (site for site in (owner, centre) if not member[data.sites.row_of[site]]):
                audit.fail("member", f'{served}, but "{site}" is not a member')
            if audit.role(centre) != "logistics_centre":
                goods = hauled[route.period, centre]
                goods[order] = goods.get(order, 0.0) + quantity
    return dict(hauled)


def _haul(audit: Audit, reassigned: tours.OrdersAtBases) -> None:
    """The trucks call only where reassigned orders are served, and bring just those."""
    brought: tours.OrdersAtBases = defaultdict(lambda: defaultdict(float))
    for name, route in audit.staged("transport"):
        for stop in route.stops[1:-1]:
            if (route.period, stop.site) not in reassigned:
                audit.fail(
                    "haul", f'{name}: calls at "{stop.site}", which serves no reassigned order'
                )
            for order, quantity in stop.unload.items():
                brought[route.period, stop.site][order] += quantity
    for period, centre in sorted({*brought, *reassigned}):
        found, due = brought[period, centre], reassigned.get((period, centre), {})
        for order in sorted({*found, *due}):
            if abs(found[order] - due.get(order, 0.0)) > TOLERANCE * max(1.0, found[order]):
                audit.fail(
                    "haul",
                    f'"{centre}" is brought {found[order]:g} of "{order}" in period {period}, '
                    f"but needs {due.get(order, 0.0):g} from the logistics centre",
                )


def _vans_wait(audit: Audit) -> None:
    """No van leaves a centre before all that is hauled there is ready."""
    ready: dict[tuple[int, str], float] = defaultdict(float)
    for _, route in audit.staged("transport"):
        for stop in (stop for stop in route.stops if stop.unload):
            time = stop.arrive + audit.site(stop.site, "transfer_time")
            ready[route.period, stop.site] = max(ready[route.period, stop.site], time)
    for name, route in audit.staged("delivery"):
        start = route.stops[0]
        if (time := ready.get((route.period, start.site), start.depart)) > start.depart + TOLERANCE:
            audit.fail(
                "transfer",
                f'{name}: leaves "{start.site}" at minute {start.depart:.6g}, before the haul is '
                f"ready there at {time:.6g}",
            )


def _add_costs(audit: Audit) -> None:
    data, used = audit.data, defaultdict[tuple[str, str], Counter[int]](Counter)
    for _, route in audit.staged("delivery"):
        used[route.vehicle, route.stops[0].site][route.period] += 1
    for (vehicle, _), by_period in used.items():
        ownership = data.vehicles["ownership_cost"][data.vehicles.row_of[vehicle]]
        audit.cost += float(ownership * max(by_period.values()))
    for site, member in zip(centres(data), is_member(data)[centres(data)], strict=True):
        audit.cost += float(data.sites["member_cost" if member else "standalone_cost"][site])
