"""The hubs rules, for the checker. Trucks carry commodities, and vans carry orders."""

from __future__ import annotations

from collections import Counter, defaultdict

from spacetime._check import orders, routes, tours
from spacetime._check.audit import TOLERANCE, Audit
from spacetime.models.hubs._supply import offered, shares


def check(audit: Audit) -> None:
    routes.route_rules(audit)
    tours.tours(audit, "transport", "supplier", "hub")
    tours.tours(audit, "delivery", "hub", "customer")
    tours.pay_handling(audit)
    orders.served(audit, "delivery", "unload")
    for rule in (_direct_trips, _whole_orders, _groups, _supply, _stock, _collection_first):
        rule(audit)
    if not audit.violations:
        _mode_split(audit)


def _direct_trips(audit: Audit) -> None:
    for name, route in audit.staged("transport"):
        if len(route.stops) != 3:
            audit.fail("stops", f"{name}: a truck drives to one hub and straight back")


def _whole_orders(audit: Audit) -> None:
    drops = Counter(
        order for _, route in audit.staged("delivery") for s in route.stops for order in s.unload
    )
    for order, count in drops.items():
        if count > 1:
            audit.fail("visit", f'order "{order}" comes in {count} parts, not whole')


def _groups(audit: Audit) -> None:
    sites, vehicles = audit.data.sites, audit.data.vehicles
    for name, route in audit.staged("delivery"):
        served = {sites["group"][sites.row_of[stop.site]] for stop in route.stops[1:-1]}
        own = vehicles["group"][vehicles.row_of[route.vehicle]]
        if len(served) > 1:
            groups = " and ".join(f'"{group}"' for group in sorted(served))
            audit.fail("group", f"{name}: serves the groups {groups}, which share no van")
        elif own and served - {own}:
            audit.fail("group", f'{name}: may serve the group "{own}" only')


def _supply(audit: Audit) -> None:
    sold: dict[int, dict[tuple[str, str], float]] = defaultdict(lambda: defaultdict(float))
    for _, route in audit.staged("transport"):
        for stop in route.stops:
            for commodity, quantity in stop.load.items():
                sold[route.period][stop.site, commodity] += quantity
    for period, sales in sold.items():
        supply = offered(audit.data, period)
        for (site, commodity), quantity in sales.items():
            if quantity > (most := supply.get((site, commodity), 0.0)) + TOLERANCE:
                audit.fail(
                    "supply",
                    f'"{site}" sends {quantity:g} of "{commodity}" in period {period}, and has '
                    f"{most:g}",
                )


def _stock(audit: Audit) -> None:
    table = audit.data.orders
    received: dict[tuple[int, str, str], float] = defaultdict(float)
    sent = received.copy()
    for _, route in audit.staged("transport"):
        for stop in route.stops:
            for commodity, quantity in stop.unload.items():
                received[route.period, stop.site, commodity] += quantity
    for _, route in audit.staged("delivery"):
        for order, quantity in route.stops[0].load.items():
            if order in table.row_of:
                commodity = table["commodity"][table.row_of[order]]
                sent[route.period, route.stops[0].site, commodity] += quantity
    for (period, hub, commodity), quantity in sent.items():
        if quantity > (there := received[period, hub, commodity]) + TOLERANCE:
            audit.fail(
                "stock",
                f'"{hub}" sends out {quantity:g} of "{commodity}" in period {period}, and has '
                f"received {there:g}",
            )


def _collection_first(audit: Audit) -> None:
    """No van leaves before the last truck's load is ready at its hub."""
    ends: dict[int, float] = defaultdict(float)
    for _, route in audit.staged("transport"):
        for stop in route.stops[1:-1]:
            ready = stop.arrive + audit.site(stop.site, "transfer_time")
            ends[route.period] = max(ends[route.period], ready)
    for name, route in audit.staged("delivery"):
        if (leaves := route.stops[0].depart) < ends[route.period] - TOLERANCE:
            audit.fail(
                "transfer",
                f"{name}: leaves at minute {leaves:.6g}, before collection ends at "
                f"{ends[route.period]:.6g}",
            )


def _mode_split(audit: Audit) -> None:
    data = audit.data
    modes = data.vehicles.ids[data.vehicle_types("transport")]
    lanes: dict[tuple[int, str, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for _, route in audit.staged("transport"):
        supplier, hub, _ = route.stops
        lanes[route.period, supplier.site, hub.site][route.vehicle] += sum(hub.unload.values())
    for (period, origin, destination), carried in lanes.items():
        split = shares(data, period, data.sites.row_of[origin], data.sites.row_of[destination])
        total = sum(carried.values())
        for mode, share in () if split is None else zip(modes, split, strict=True):
            if abs(carried[mode] - share * total) > TOLERANCE * max(1, total):
                audit.fail(
                    "split",
                    f'"{mode}" carries {carried[mode]:.6g} from "{origin}" to "{destination}" in '
                    f"period {period}; its share is {share * total:.6g}",
                )
