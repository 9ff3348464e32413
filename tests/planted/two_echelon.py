"""Planted two-echelon cases. Odd seeds add direct vans to the rules of multi_depot's."""

from collections import defaultdict

from .drawing import Call, Drawing, in_chunks
from .multi_depot import add_orders, add_siting, add_van, release_as_loaded


def planted(customers, seed):
    """Return a case, and the plan round which it was drawn."""
    city, depot = seed % 2 == 1, "depot0"
    roles = {"depot": 1, "satellite": 3 + customers // 60}
    drawing = Drawing("two_echelon", customers, seed, roles)
    satellites = drawing.named("satellite")
    for site in satellites:
        drawing.sites[site] |= {"service_time": 5, "transfer_time": 4, "handling_cost": 0.05}
    add_orders(drawing, city)
    drawing.add_vehicle("truck", "transport", fixed_cost=20)
    add_van(drawing, "van", city, cost_per_km=0.5)
    if city:
        add_van(drawing, "direct", city, start=depot)
    served = drawing.assigned([depot, *satellites[1:]] if city else satellites)
    vans = [
        (base, trips)
        for base, own in served.items()
        for trips in in_chunks(drawing.tours(base, own, 30 if city else 50), 1 + city)
    ]
    ready = defaultdict(float)
    # In a city, the goods of the second trips come on later trucks.
    for trip in range(1 + city):
        hauled = [
            (base, c)
            for base, trips in vans
            if base != depot
            for own in trips[trip : trip + 1]
            for c in own
        ]
        for load in in_chunks(hauled, 8 + customers // 5):
            ready |= _haul(drawing, depot, load, leave=40 * trip)
    for base, trips in vans:
        times = [max(ready[customer] for customer in trip) for trip in trips]
        drawing.deliver("direct" if base == depot else "van", base, trips, times)
    if not city:
        return drawing.finish()
    release_as_loaded(drawing)
    max_open = max(1, len(served.keys() - {depot}))
    return drawing.finish(add_siting(drawing, satellites), max_open=max_open)


def _haul(drawing, depot, load, leave):
    """Send a truck with the goods of some (satellite, customer). Return when each are ready."""
    calls = [Call(depot, drawing.goods(customer for _, customer in load), {}, 0, leave)]
    for site in drawing.short_tour(depot, sorted({site for site, _ in load})):
        goods = drawing.goods(customer for base, customer in load if base == site)
        calls.append(Call(site, {}, goods, drawing.sites[site]["service_time"]))
    stops = drawing.drive("truck", [*calls, Call(depot, {}, {})]).stops[1:-1]
    ready = {stop.site: stop.arrive + drawing.sites[stop.site]["transfer_time"] for stop in stops}
    return {customer: ready[site] for site, customer in load}
