"""Planted cases of suppliers and hubs. The supply is at most a tenth above what the plan takes."""

import math
from collections import Counter, defaultdict

import pandas as pd

from .drawing import Call, Drawing, in_chunks

_COMMODITIES, _SERVICE, _TRANSFER = ["apple", "pear", "leek"], 5, 4


def planted(customers, seed):
    """Return a case, and the plan round which it was drawn."""
    roles = {"supplier": 3 + customers // 30, "hub": 2 + customers // 60}
    drawing = Drawing("hubs", customers, seed, roles)
    rng, hubs = drawing.rng, drawing.named("hub")
    for hub in hubs:
        drawing.sites[hub] |= {"service_time": _SERVICE, "transfer_time": _TRANSFER}
        drawing.sites[hub]["handling_cost"] = rng.choice([0, 0.05])
    for customer in drawing.named("customer"):
        for commodity in rng.choice(_COMMODITIES, rng.integers(1, 3), replace=False).tolist():
            drawing.add_order(customer, commodity=commodity)
    drawing.add_vehicle("truck", "transport", fixed_cost=20)
    drawing.add_vehicle("van", "delivery")
    served, sold, ends = drawing.assigned(hubs), Counter(), 0.0
    for (supplier, hub), units in _lanes(drawing, served).items():
        sold.update((supplier, commodity) for commodity in units)
        for load in (dict(Counter(part)) for part in in_chunks(sorted(units), 60)):
            calls = [
                Call(supplier, load, {}),
                Call(hub, {}, load, _SERVICE),
                Call(supplier, {}, {}),
            ]
            ends = max(ends, drawing.drive("truck", calls).stops[1].arrive + _TRANSFER)
    for hub, own in served.items():
        for tour in drawing.tours(hub, own, 60):
            drawing.deliver("van", hub, [tour], [ends])
    supply = [(*key, math.floor(n * rng.uniform(1, 1.1))) for key, n in sold.items()]
    return drawing.finish(supply=pd.DataFrame(supply, columns=["site", "commodity", "quantity"]))


def _lanes(drawing, served):
    """Buy each order from one of its hub's three nearest suppliers. List each lane's units."""
    lanes = defaultdict(list)
    for hub, own in served.items():
        near = sorted(drawing.named("supplier"), key=lambda site: drawing.km(site, hub))[:3]
        sellers = {commodity: drawing.rng.choice(near, 2).tolist() for commodity in _COMMODITIES}
        for order, quantity in drawing.goods(own).items():
            commodity = drawing.orders[order]["commodity"]
            lanes[sellers[commodity][drawing.rng.integers(2)], hub] += [commodity] * quantity
    return lanes
