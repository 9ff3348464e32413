"""Planted cases of a coalition. About a third of the orders are served away from their owners."""

from collections import defaultdict

from .drawing import Call, Drawing

_SERVICE, _TRANSFER, _OWNERSHIP, _FEE = 5, 4, 15, 30


def planted(customers, seed):
    """Return a case, and the plan round which it was drawn."""
    roles = {"logistics_centre": 1, "centre": 2 + customers // 60}
    drawing = Drawing("coalition", customers, seed, roles)
    rng, centres, depot = drawing.rng, drawing.named(*roles), "logistics_centre0"
    served = drawing.assigned(centres)
    for centre, own in served.items():
        for customer in own:
            owner = centre if rng.random() < 0.5 else str(rng.choice(centres))
            drawing.add_order(customer, origin=owner, vip=owner == centre and rng.random() < 0.2)
    for centre in centres:
        drawing.sites[centre] |= {"handling_cost": rng.choice([0, 0.05]), "member_cost": _FEE}
        if centre != depot:
            drawing.sites[centre] |= {"service_time": _SERVICE, "transfer_time": _TRANSFER}
    drawing.add_vehicle("truck", "transport", fixed_cost=20)
    drawing.add_vehicle("van", "delivery", ownership_cost=_OWNERSHIP)
    ready = defaultdict(float, _haul(drawing, depot, served))
    for centre, own in served.items():
        for tour in drawing.tours(centre, own, 50):
            drawing.deliver("van", centre, [tour], [ready[centre]])
    vans = sum(route.stage == "delivery" for route in drawing.routes)
    return drawing.finish(_OWNERSHIP * vans + _FEE * len(centres))


def _haul(drawing, depot, served):
    """Bring the reassigned orders in one tour. Return when each centre's vans may leave."""
    hauled = {
        centre: goods
        for centre, own in served.items()
        if centre != depot
        if (
            goods := {
                o: n for o, n in drawing.goods(own).items() if drawing.orders[o]["origin"] != centre
            }
        )
    }
    if not hauled:
        return {}
    load = {order: n for goods in hauled.values() for order, n in goods.items()}
    calls = [
        Call(site, {}, hauled[site], _SERVICE) for site in drawing.short_tour(depot, [*hauled])
    ]
    route = drawing.drive("truck", [Call(depot, load, {}), *calls, Call(depot, {}, {})])
    return {stop.site: stop.arrive + _TRANSFER for stop in route.stops[1:-1]}
