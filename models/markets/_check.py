"""The checker's rules for markets: vans, trucks, balance and rationality.

The mode shares are read as data. Everything else is recomputed, with no code of the solvers.
"""

from __future__ import annotations

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from spacetime._base.errors import InputWarning
from spacetime._case.data import CaseData
from spacetime._case.mode_split import is_split
from spacetime._check import orders, routes, tours
from spacetime._check.audit import TOLERANCE, Audit
from spacetime._check.tour_costs import TourCosts
from spacetime._plan.route import Route
from spacetime.models.markets._case_data import (
    is_enumerable,
    listed_tours,
    own_customers,
    own_orders,
    shares,
    solver_tours,
)


def check(audit: Audit) -> None:
    routes.route_rules(audit)
    _vans(audit)
    _trucks(audit)
    paid = _payments(audit)
    if audit.data.options["balance"]:
        _balance(audit)
    if audit.data.options["rationality"]:
        _rationality(audit, paid)


def _vans(audit: Audit) -> None:
    """One van from a market brings each customer all of its orders."""
    tours.tours(audit, "delivery", "market", "customer")
    tours.one_visit_each(audit)
    orders.served(audit, "delivery", "unload")


@dataclass
class _Transport:
    """What the trucks do. A mode is a truck type's name, or "" where all types are one mode."""

    # The market whose van delivers each order.
    delivering: dict[str, str]
    # The units in each load, by period, origin, destination and mode.
    loads: dict[tuple[int, str, str, str], list[float]] = field(default_factory=dict)
    # The units that trucks carry, by order and mode.
    carried: dict[tuple[str, str], float] = field(default_factory=lambda: defaultdict(float))
    # The minute at which the vans may leave, by period and market.
    ready: dict[tuple[int, str], float] = field(default_factory=lambda: defaultdict(float))


def _trucks(audit: Audit) -> None:
    """Trucks bring each order to the market that delivers it, before that market's vans leave."""
    vans = [route.stops[0] for _, route in audit.staged("delivery")]
    transport = _Transport({order: stop.site for stop in vans for order in stop.load})
    routes.returns(audit, "transport")
    for name, route in audit.staged("transport"):
        _truck_stops(audit, name, route)
        _truck_loads(audit, name, route, transport)
    _orders_carried(audit, transport)
    _full_loads(audit, transport)
    for name, route in audit.staged("delivery"):
        start = route.stops[0]
        if start.depart < (ready := transport.ready[route.period, start.site]) - TOLERANCE:
            audit.fail(
                "transfer",
                f'{name}: leaves "{start.site}" at minute {start.depart:.6g}, but the goods from '
                f"other markets are ready there at {ready:.6g}",
            )


def _truck_stops(audit: Audit, name: str, route: Route) -> None:
    """A truck stops only at markets, only to load or unload, and within its period."""
    for position, stop in enumerate(route.stops):
        if audit.role(stop.site) != "market":
            audit.fail("stops", f'{name}: a transport route may not call at "{stop.site}"')
        elif 0 < position < len(route.stops) - 1 and not (stop.load or stop.unload):
            if audit.is_format_2:
                continue  # The shared rules have said so.
            audit.fail("stops", f'{name}: neither loads nor unloads at "{stop.site}"')
    first, last = route.stops[0], route.stops[-1]
    if first.arrive < -TOLERANCE or last.depart > audit.data.horizon + TOLERANCE:
        audit.fail("period", f"{name}: loads or unloads outside its period")


def _truck_loads(audit: Audit, name: str, route: Route, transport: _Transport) -> None:
    """At a stop a truck unloads and then loads. Each load is handled whole, and takes time."""
    mode = route.vehicle if is_split(audit.data) else ""
    on_board: dict[tuple[str, str], float] = defaultdict(float)
    for stop in route.stops:
        unloaded = _consignments(audit, name, route, stop.unload, transport)
        loaded = _consignments(audit, name, route, stop.load, transport)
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
            transport.loads.setdefault((route.period, origin, market, mode), []).append(quantity)
        for order, quantity in stop.load.items():
            transport.carried[order, mode] += quantity
        service, count = audit.site(stop.site, "service_time"), len(loaded) + len(unloaded)
        if stop.depart < stop.arrive + service * count - TOLERANCE:
            audit.fail(
                "service",
                f'{name}: stays {stop.depart - stop.arrive:.6g} minutes at "{stop.site}", but its '
                f"consignments there take {service * count:g}",
            )
        if unloaded:
            ready = stop.arrive + service * len(unloaded) + audit.site(stop.site, "transfer_time")
            transport.ready[route.period, stop.site] = max(
                transport.ready[route.period, stop.site], ready
            )


def _consignments(
    audit: Audit, name: str, route: Route, goods: Mapping[str, float], transport: _Transport
) -> dict[tuple[str, str], float]:
    """Add up goods by the market that sells them and the one that delivers them."""
    orders, found = audit.data.orders, defaultdict[tuple[str, str], float](float)
    for order, quantity in goods.items():
        row = orders.row_of.get(order)
        if (
            row is None
            or orders["period"][row] != route.period
            or order not in transport.delivering
        ):
            audit.fail("goods", f'{name}: no van takes "{order}" in this period')
        else:
            found[orders["origin"][row], transport.delivering[order]] += quantity
    return found


def _orders_carried(audit: Audit, transport: _Transport) -> None:
    """Each mode carries its share of an order that another market delivers, and no other goods."""
    data, split = audit.data, is_split(audit.data)
    markets = data.sites.ids[data.sites.having("role", "market")].tolist()
    modes = data.vehicles.ids[data.vehicle_types("transport")].tolist() if split else [""]
    for order, market in transport.delivering.items():
        if (row := data.orders.row_of.get(order)) is None or market not in markets:
            continue
        due = data.orders["quantity"][row] * data.derived(shares)[row, markets.index(market)]
        for mode, amount in zip(modes, due.tolist(), strict=True):
            if abs((found := transport.carried[order, mode]) - amount) > TOLERANCE * max(1, amount):
                by = f'"{mode}" brings' if split else "the trucks bring"
                audit.fail(
                    "split" if split else "goods",
                    f'order "{order}": {by} {found:.6g} to "{market}", not {amount:.6g}',
                )


def _full_loads(audit: Audit, transport: _Transport) -> None:
    """A consignment goes whole, or in full loads of the largest truck and one remainder."""
    vehicles, types = audit.data.vehicles, audit.data.vehicle_types("transport")
    for (period, origin, market, mode), loads in transport.loads.items():
        rows = [vehicles.row_of[mode]] if mode else types
        full = np.max(vehicles["capacity"][rows], initial=0)
        if not all(math.isclose(load, full, abs_tol=TOLERANCE) for load in sorted(loads)[1:]):
            audit.fail(
                "consignment",
                f'the consignment from "{origin}" to "{market}" in period {period} goes in parts '
                f"of {', '.join(f'{load:g}' for load in loads)}, but a full load is {full:g}",
            )


def _payments(audit: Audit) -> dict[tuple[int, str], float]:
    """Return what each market pays in each period, and add the handling to the plan's cost."""
    paid: dict[tuple[int, str], float] = defaultdict(float)
    for route in audit.routes:
        # The shared rules have compared each route's cost with the case.
        paid[route.period, route.stops[0].site] += route.cost
    for _, route in audit.staged("transport"):
        for stop in route.stops:
            handling = audit.site(stop.site, "handling_cost") * sum(stop.unload.values())
            paid[route.period, stop.site] += handling
            audit.cost += handling
    return paid


def _balance(audit: Audit) -> None:
    """A market serves as many customers as ordered from it, less its `max_customer_loss`."""
    served = Counter(
        (route.period, route.stops[0].site)
        for _, route in audit.staged("delivery")
        for stop in route.stops
        if stop.unload
    )
    for (period, market), ordered in audit.data.derived(own_customers).items():
        name = audit.data.sites.ids[market]
        loss, count = audit.site(name, "max_customer_loss"), served[period, name]
        if period in audit.periods and (short := ordered - loss - count) > 0:
            audit.fail(
                "balance",
                f'"{name}" serves {count} of the customers in period {period}, {short:g} too few: '
                f"{ordered} ordered from it, and its max_customer_loss is {loss:g}",
            )


def _rationality(audit: Audit, paid: dict[tuple[int, str], float]) -> None:
    """No market pays more than it would alone. No cost is taken from a solver.

    The stand-alone cost is the one that the case gives, or else the checker's own enumeration. For
    a larger market it is the cost of the stand-alone tours that come with the plan.
    """
    data = audit.data
    evidence = listed_tours(data, audit.tables) | data.derived(solver_tours)
    for period, market in (key for key in data.derived(own_orders) if key[0] in audit.periods):
        name, key = data.sites.ids[market], (period, market)
        if key in data.derived(_certain_costs):
            limit = data.derived(_certain_costs)[key]
        elif key not in evidence:
            message = (
                f'{data.sites.where(market)}: rationality is not tested for "{name}", because the '
                "plan shows no tours of it alone; give its standalone_cost"
            )
            warnings.warn(message, InputWarning, stacklevel=2)
            continue
        elif not evidence[key]:
            # A market that cannot deliver alone has no limit.
            continue
        elif (limit := data.derived(_tour_costs)[key].of_tours(evidence[key])) == math.inf:
            audit.fail(
                "standalone",
                f'the plan\'s tours of "{name}" alone in period {period} do not deliver its '
                "orders within the rules",
            )
        if (cost := paid[period, name]) > limit and not routes.same_cost(cost, limit):
            audit.fail(
                "rationality",
                f'"{name}" pays {cost:,.2f} in period {period}, {cost - limit:,.4g} more '
                f"than its {limit:,.2f} alone",
            )


def _tour_costs(data: CaseData) -> dict[tuple[int, int], TourCosts]:
    return {key: TourCosts(data, *key, rows) for key, rows in data.derived(own_orders).items()}


def _certain_costs(data: CaseData) -> dict[tuple[int, int], float]:
    """Return the stand-alone costs that the case gives, or that enumeration can find."""
    costs = {}
    for (period, market), own in data.derived(_tour_costs).items():
        if not math.isnan(given := float(data.sites["standalone_cost"][market])):
            costs[period, market] = given
        elif is_enumerable(data, period, market):
            costs[period, market] = own.least()
    return costs
