"""The rules for goods: each order is handled whole, in its window, and changes vehicle in time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable

import numpy as np

from spacetime._check.audit import TOLERANCE, Audit
from spacetime._check.routes import service_start, service_time
from spacetime._plan.route import Route


def served(audit: Audit, stage: str, action: str) -> None:
    """A stage's routes load each order at its origin, or unload it at its destination.

    They do so in full, in the order's period and within its window. An order with a `skip_cost`
    may be left out altogether, at that price.
    """
    orders = audit.data.orders
    end, window, verb = (
        ("origin", "pickup", "picked up")
        if action == "load"
        else ("destination", "deliver", "delivered")
    )
    handled = np.zeros(len(orders))
    for name, route in audit.staged(stage):
        for position, stop in enumerate(route.stops):
            rows = []
            for order, quantity in getattr(stop, action).items():
                row = orders.row_of.get(order)
                if (
                    row is None
                    or orders[end][row] != stop.site
                    or orders["period"][row] != route.period
                ):
                    audit.fail(
                        "order",
                        f'{name}: "{order}" is not to be {verb} at "{stop.site}" in this period',
                    )
                else:
                    handled[row] += quantity
                    rows.append(row)
            if not rows:
                continue
            start = service_start(audit, stop, rows, window)
            if late := [row for row in rows if start > orders[f"{window}_by"][row] + TOLERANCE]:
                audit.fail(
                    "window" if window == "pickup" else "deadline",
                    f'{name}: serves "{stop.site}" at minute {start:.6g}, after {window}_by '
                    f"{orders[f'{window}_by'][late].min():g} of {audit.data.name_orders(late)}",
                )
            if (
                stop.depart < start + service_time(audit, route, position) - TOLERANCE
                and start > stop.arrive
            ):
                audit.fail(
                    "window",
                    f'{name}: leaves "{stop.site}" too soon: service cannot start before '
                    f"minute {start:.6g}",
                )
    due = np.isin(orders["period"], audit.periods)
    skipped = due & (handled == 0) & np.isfinite(orders["skip_cost"])
    if action == "unload":
        audit.cost += float(orders["skip_cost"][skipped].sum())
    wrong = due & ~skipped & (np.abs(handled - orders["quantity"]) > TOLERANCE)
    for row in np.flatnonzero(wrong).tolist():
        audit.fail(
            "order",
            f'order "{orders.ids[row]}": {handled[row]:g} of {orders["quantity"][row]:g} '
            f"are {verb}",
        )


def released(audit: Audit) -> None:
    """No vehicle leaves a depot with an order before its `pickup_from`."""
    orders = audit.data.orders
    for index, route in enumerate(audit.routes):
        for stop in (s for s in route.stops if s.load and audit.role(s.site) == "depot"):
            rows = orders.rows_of(name for name in stop.load if name in orders.row_of)
            early = rows[orders["pickup_from"][rows] > max(stop.depart, 0.0) + TOLERANCE]
            if len(early):
                audit.fail(
                    "release",
                    f'{audit.name(index)}: leaves "{stop.site}" at minute {stop.depart:.6g}, '
                    f"before pickup_from {orders['pickup_from'][early].max():g} of "
                    f"{audit.data.name_orders(early)}",
                )


def handed_over(
    audit: Audit,
    bringing: str,
    taking: str,
    kept_apart: Callable[[Route], Hashable] = lambda _: None,
    *,
    sources: Collection[str] = (),
) -> None:
    """One stage takes from a site just what another brought there, `transfer_time` later or more.

    Goods pass only between routes that agree in `kept_apart`. At the sites in `sources` the goods
    are in stock, so nothing has to bring them.
    """
    events: dict[tuple[int, str, str, Hashable], list[tuple[float, float, str]]] = defaultdict(list)
    for _, route in audit.staged(bringing):
        for stop in route.stops:
            ready = stop.arrive + audit.site(stop.site, "transfer_time") - TOLERANCE
            for goods, quantity in stop.unload.items():
                events[route.period, stop.site, goods, kept_apart(route)].append(
                    (ready, quantity, "")
                )
    for name, route in audit.staged(taking):
        for stop in (stop for stop in route.stops if stop.site not in sources):
            for goods, quantity in stop.load.items():
                events[route.period, stop.site, goods, kept_apart(route)].append(
                    (stop.depart, -quantity, name)
                )
    for (period, site, goods, apart), changes in events.items():
        what = f'"{goods}"' + (f' by "{apart}"' if apart else "")
        brought = sum(change for _, change, _ in changes if change > 0)
        taken = brought - sum(change for _, change, _ in changes)
        if abs(brought - taken) > TOLERANCE:
            audit.fail(
                "goods",
                f'at "{site}" in period {period}, {bringing} brings {brought:g} of {what} '
                f"and {taking} takes {taken:g}",
            )
            continue
        stock = 0.0
        for time, change, name in sorted(changes, key=lambda event: (event[0], -event[1])):
            stock += change
            if stock < -TOLERANCE:
                audit.fail(
                    "transfer",
                    f'{name}: leaves "{site}" at minute {time:.6g}, before {what} is ready there',
                )
                break
