"""Planted cases of collaborating markets. Odd seeds also draw the costs alone tightly."""

import math
from collections import defaultdict

from .drawing import Call, Drawing

_SERVICE, _TRANSFER = 3, 4


def planted(customers, seed):
    """Return a case, and the plan round which it was drawn."""
    drawing = Drawing("markets", customers, seed, {"market": 3 + customers // 150})
    rng, markets = drawing.rng, drawing.named("market")
    for customer in drawing.named("customer"):
        for market in rng.choice(markets, rng.integers(1, 3), replace=False).tolist():
            drawing.add_order(customer, origin=market)
    drawing.add_vehicle("truck", "transport", fixed_cost=20)
    drawing.add_vehicle("van", "delivery")
    served, ready = drawing.assigned(markets), defaultdict(float)
    for origin in markets:
        for stop in _send_truck(drawing, origin, served):
            ready[stop.site] = max(ready[stop.site], stop.depart + _TRANSFER)
    for market, own in served.items():
        for tour in drawing.tours(market, own, 60):
            drawing.deliver("van", market, [tour], [ready[market]])
    for market in markets:
        buyers = {own["destination"] for own in drawing.orders.values() if own["origin"] == market}
        loss = max(0, len(buyers) - len(served.get(market, ())))
        cells = {"service_time": _SERVICE, "transfer_time": _TRANSFER, "max_customer_loss": loss}
        if seed % 2:
            paid = sum(route.cost for route in drawing.routes if route.stops[0].site == market)
            cells["standalone_cost"] = math.ceil(paid * rng.uniform(1, 1.1))
        drawing.sites[market] |= cells
    return drawing.finish(options={"rationality": seed % 2 == 1})


def _send_truck(drawing, origin, served):
    """Take a market's consignments round the others. Return the stops that unload them."""
    consignments = {
        market: goods
        for market, own in served.items()
        if market != origin
        if (
            goods := {
                o: n for o, n in drawing.goods(own).items() if drawing.orders[o]["origin"] == origin
            }
        )
    }
    if not consignments:
        return ()
    load = {order: n for goods in consignments.values() for order, n in goods.items()}
    tour = drawing.short_tour(origin, list(consignments))
    calls = [
        Call(origin, load, {}, _SERVICE * len(consignments)),
        *(Call(market, {}, consignments[market], _SERVICE) for market in tour),
        Call(origin, {}, {}),
    ]
    return drawing.drive("truck", calls).stops[1:-1]
