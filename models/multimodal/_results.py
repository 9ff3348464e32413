"""The result tables of a multimodal plan."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

import pandas as pd

from spacetime._case.data import CaseData
from spacetime._plan.costs import route_costs
from spacetime._plan.results import Results
from spacetime._plan.route import Route
from spacetime._plan.runs import ride_table, with_changes
from spacetime._plan.sites import has_siting, site_table, with_opening
from spacetime.models.multimodal._lines import offers


def tables(data: CaseData, routes: Sequence[Route]) -> dict[str, pd.DataFrame]:
    riding: dict[str, Counter[str]] = defaultdict(Counter)
    line_of: dict[str, tuple[str, str]] = {}
    for route in (route for route in routes if route.stage == "transport"):
        for order, pieces in route.stops[0].load.items():
            riding[order][route.vehicle] += int(pieces)
            line_of[order] = (route.stops[0].site, route.stops[-1].site)
    found = {
        "costs": route_costs(data, routes),
        "orders": _orders(data, routes, riding, line_of),
        "mode_split": _mode_split(data, routes, riding, line_of),
    }
    if len(rides := ride_table(data, routes)):
        found["rides"] = rides
    if has_siting(data):
        found["sites"] = site_table(data, with_changes(data, routes), "satellite")
        found["costs"] = with_opening(found["costs"], found["sites"])
    return found


def _orders(
    data: CaseData,
    routes: Sequence[Route],
    riding: dict[str, Counter[str]],
    line_of: dict[str, tuple[str, str]],
) -> pd.DataFrame:
    orders = data.orders
    times: dict[tuple[str, str], list[float]] = defaultdict(list)
    opens = {
        window: dict(zip(orders.ids, orders[f"{window}_from"].tolist(), strict=True))
        for window in ("pickup", "deliver")
    }
    for route in routes:
        for stop in route.stops[1:-1]:
            window, goods = (
                ("pickup", stop.load) if route.stage == "pickup" else ("deliver", stop.unload)
            )
            start = max([stop.arrive, *(opens[window][order] for order in goods)])
            for order in goods:
                times[window, order].append(start)
    table = pd.DataFrame(
        {name: orders[name] for name in ("order", "period", "origin", "destination", "quantity")}
    )
    table = table.astype({"period": int, "quantity": int})
    table["first_satellite"] = [line_of[order][0] for order in orders.ids]
    table["last_satellite"] = [line_of[order][1] for order in orders.ids]
    for mode in dict.fromkeys(data.services["vehicle"]):
        table[f"by_{mode}"] = [riding[order][mode] for order in orders.ids]
    table["picked_up"] = [max(times["pickup", order]) for order in orders.ids]
    table["first_delivered"] = [min(times["deliver", order]) for order in orders.ids]
    table["delivered"] = [max(times["deliver", order]) for order in orders.ids]
    return table


def _mode_split(
    data: CaseData,
    routes: Sequence[Route],
    riding: dict[str, Counter[str]],
    line_of: dict[str, tuple[str, str]],
) -> pd.DataFrame:
    runs = Counter((r.period, r.stops[0].site, r.stops[-1].site, r.vehicle) for r in routes)
    rows = []
    for period, offer in data.derived(offers).items():
        names = data.orders.ids[offer.orders]
        for line in offer.lines:
            ends = (data.sites.ids[line.origin], data.sites.ids[line.destination])
            riders = [k for k, order in enumerate(names) if line_of[order] == ends]
            total = data.orders["quantity"][offer.orders[riders]].sum()
            for s in line.services:
                mode = offer.services[s].mode.name
                carried = sum(riding[names[k]][mode] for k in riders)
                chosen = carried if line.free else int(offer.split[riders, s].sum())
                counts = (chosen, carried - chosen, carried, carried / total if total else 0.0)
                rows.append((period, *ends, mode, *counts, runs[period, *ends, mode]))
    columns = "period origin destination mode chosen overflow carried share runs"
    return pd.DataFrame(rows, columns=columns.split())


RESULTS = Results(tables)
