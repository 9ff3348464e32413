"""The markets' rules, for the checker. It reads the shares as data."""

from __future__ import annotations

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from spacetime._base.errors import InputWarning
from spacetime._case.mode_split import is_split
from spacetime._check import orders, routes, tours
from spacetime._check.audit import TOLERANCE, Audit
from spacetime._plan.route import Route
from spacetime.models.markets._modes import shares
from spacetime.models.markets._standalone import known, rounds, shown


def check(audit: Audit) -> None:
    tours.tours(audit, "delivery", "market", "customer")
    tours.one_visit_each(audit)
    routes.carrying(audit)
    orders.served(audit, "delivery", "unload")
    check_trucks(audit)
    paid: dict[tuple[int, str], float] = defaultdict(float)
    for route in audit.routes:
        # The shared rules have compared each route's cost with the case.
        paid[route.period, route.stops[0].site] += route.cost
    for _, route in audit.staged("transport"):
        for stop in route.stops:
            handling = audit.site(stop.site, "handling_cost") * sum(stop.unload.values())
            paid[route.period, stop.site] += handling
            audit.cost += handling
    if audit.data.options["balance"]:
        _balance(audit)
    if audit.data.options["rationality"]:
        _rationality(audit, paid)


def _balance(audit: Audit) -> None:
    served = Counter(
        (route.period, route.stops[0].site)
        for _, route in audit.staged("delivery")
        for stop in route.stops
        if stop.unload
    )
    for (period, market), own in audit.data.derived(rounds).items():
        name = audit.data.sites.ids[market]
        loss, count = audit.site(name, "max_customer_loss"), served[period, name]
        if period in audit.periods and (short := len(own.customers) - loss - count) > 0:
            audit.fail(
                "balance",
                f'"{name}" serves {count} of the customers in period {period}, {short:g} too few: '
                f"{len(own.customers)} ordered from it, and its max_customer_loss is {loss:g}",
            )


def _rationality(audit: Audit, paid: dict[tuple[int, str], float]) -> None:
    """Use the cost alone that the case gives or proves, or else that of the plan's own tours."""
    data = audit.data
    evidence = shown(data, audit.tables)
    for period, market in (key for key in data.derived(rounds) if key[0] in audit.periods):
        name = data.sites.ids[market]
        alone = data.derived(known).get((period, market)) or evidence.get((period, market))
        cost = paid[period, name]
        if alone is None:
            message = (
                f'{data.sites.where(market)}: rationality is not tested for "{name}", because the '
                "plan shows no tours of it alone; give its standalone_cost"
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        elif (period, market) in evidence and alone.cost == math.inf:
            audit.fail(
                "standalone",
                f'the plan\'s tours of "{name}" alone in period {period} do not deliver its '
                "orders within the rules",
            )
        elif cost > alone.cost and not routes.same_cost(cost, alone.cost):
            audit.fail(
                "rationality",
                f'"{name}" pays {cost:,.2f} in period {period}, {cost - alone.cost:,.4g} more '
                f"than its {alone.cost:,.2f} alone",
            )


@dataclass
class _Hauls:
    """What the trucks do. A mode is a truck type's name, or "" where all are one mode.

    `loads` is by period, origin, destination and mode, `carried` by order and mode, and `ready`
    by period and market.
    """

    delivering: dict[str, str]
    loads: dict[tuple[int, str, str, str], list[float]] = field(default_factory=dict)
    carried: dict[tuple[str, str], float] = field(default_factory=lambda: defaultdict(float))
    ready: dict[tuple[int, str], float] = field(default_factory=lambda: defaultdict(float))


def check_trucks(audit: Audit) -> None:
    vans = [route.stops[0] for _, route in audit.staged("delivery")]
    hauls = _Hauls({order: stop.site for stop in vans for order in stop.load})
    routes.returns(audit, "transport")
    for name, route in audit.staged("transport"):
        _calls(audit, name, route)
        _follow(audit, name, route, hauls)
    _orders_hauled(audit, hauls)
    _full_loads(audit, hauls)
    for name, route in audit.staged("delivery"):
        start = route.stops[0]
        if start.depart < (ready := hauls.ready[route.period, start.site]) - TOLERANCE:
            audit.fail(
                "transfer",
                f'{name}: leaves "{start.site}" at minute {start.depart:.6g}, but the goods from '
                f"other markets are ready there at {ready:.6g}",
            )


def _calls(audit: Audit, name: str, route: Route) -> None:
    for position, stop in enumerate(route.stops):
        if audit.role(stop.site) != "market":
            audit.fail("stops", f'{name}: a transport route may not call at "{stop.site}"')
        elif 0 < position < len(route.stops) - 1 and not (stop.load or stop.unload):
            audit.fail("stops", f'{name}: neither loads nor unloads at "{stop.site}"')
    first, last = route.stops[0], route.stops[-1]
    if first.arrive < -TOLERANCE or last.depart > audit.data.horizon + TOLERANCE:
        audit.fail("period", f"{name}: loads or unloads outside its period")


def _follow(audit: Audit, name: str, route: Route, hauls: _Hauls) -> None:
    """At a stop a truck unloads and then loads, whole consignments only, and each takes time."""
    mode = route.vehicle if is_split(audit.data) else ""
    on_board: dict[tuple[str, str], float] = defaultdict(float)
    for stop in route.stops:
        unloaded = _consignments(audit, name, route, stop.unload, hauls)
        loaded = _consignments(audit, name, route, stop.load, hauls)
        for (origin, market), quantity in unloaded.items():
            what = f'the consignment from "{origin}" to "{market}"'
            if market != stop.site:
                audit.fail("consignment", f'{name}: puts down {what} at "{stop.site}"')
            elif on_board.pop((origin, market), 0.0) > quantity + TOLERANCE:
                audit.fail("consignment", f"{name}: unloads only a part of {what}")
        for (origin, market), quantity in loaded.items():
            if origin != stop.site:
                audit.fail("consignment", f'{name}: loads goods of "{origin}" at "{stop.site}"')
            on_board[origin, market] += quantity
            hauls.loads.setdefault((route.period, origin, market, mode), []).append(quantity)
        for order, quantity in stop.load.items():
            hauls.carried[order, mode] += quantity
        service, count = audit.site(stop.site, "service_time"), len(loaded) + len(unloaded)
        if stop.depart < stop.arrive + service * count - TOLERANCE:
            audit.fail(
                "service",
                f'{name}: stays {stop.depart - stop.arrive:.6g} minutes at "{stop.site}", but its '
                f"consignments there take {service * count:g}",
            )
        if unloaded:
            ready = stop.arrive + service * len(unloaded) + audit.site(stop.site, "transfer_time")
            hauls.ready[route.period, stop.site] = max(hauls.ready[route.period, stop.site], ready)


def _consignments(
    audit: Audit, name: str, route: Route, goods: Mapping[str, float], hauls: _Hauls
) -> dict[tuple[str, str], float]:
    """Add up goods by the market that sells them and the one that delivers them."""
    orders, found = audit.data.orders, defaultdict[tuple[str, str], float](float)
    for order, quantity in goods.items():
        row = orders.row_of.get(order)
        if row is None or orders["period"][row] != route.period or order not in hauls.delivering:
            audit.fail("goods", f'{name}: no van takes "{order}" in this period')
        else:
            found[orders["origin"][row], hauls.delivering[order]] += quantity
    return found


def _orders_hauled(audit: Audit, hauls: _Hauls) -> None:
    """Each mode carries its share of an order that another market delivers, and no other goods."""
    data, split = audit.data, is_split(audit.data)
    markets = data.sites.ids[data.sites.having("role", "market")].tolist()
    modes = data.vehicles.ids[data.vehicle_types("transport")].tolist() if split else [""]
    for order, market in hauls.delivering.items():
        if (row := data.orders.row_of.get(order)) is None or market not in markets:
            continue
        due = data.orders["quantity"][row] * data.derived(shares)[row, markets.index(market)]
        for mode, amount in zip(modes, due.tolist(), strict=True):
            if abs((found := hauls.carried[order, mode]) - amount) > TOLERANCE * max(1, amount):
                by = f'"{mode}" brings' if split else "the trucks bring"
                audit.fail(
                    "split" if split else "goods",
                    f'order "{order}": {by} {found:.6g} to "{market}", not {amount:.6g}',
                )


def _full_loads(audit: Audit, hauls: _Hauls) -> None:
    """A consignment goes whole, or in full loads of the largest truck and one remainder."""
    vehicles, types = audit.data.vehicles, audit.data.vehicle_types("transport")
    for (period, origin, market, mode), loads in hauls.loads.items():
        rows = [vehicles.row_of[mode]] if mode else types
        full = np.max(vehicles["capacity"][rows], initial=0)
        if not all(math.isclose(load, full, abs_tol=TOLERANCE) for load in sorted(loads)[1:]):
            audit.fail(
                "consignment",
                f'the consignment from "{origin}" to "{market}" in period {period} goes in parts '
                f"of {', '.join(f'{load:g}' for load in loads)}, but a full load is {full:g}",
            )
