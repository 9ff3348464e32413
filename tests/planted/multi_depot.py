"""Planted multi-depot cases. Odd seeds add trips, wages, volumes, releases, skipping and siting."""

from .drawing import Drawing, in_chunks


def planted(customers, seed):
    """Return a case, and the plan round which it was drawn."""
    city = seed % 2 == 1
    drawing = Drawing("multi_depot", customers, seed, {"depot": 3 + customers // 60})
    rng, depots = drawing.rng, drawing.named("depot")
    add_orders(drawing, city)
    add_van(drawing, "van", city)
    served = drawing.assigned(depots[city:])
    for depot, own in served.items():
        for trips in in_chunks(drawing.tours(depot, own, 30 if city else 50), 1 + city):
            ready = [rng.choice([0, 20]) + 50 * k for k in range(len(trips))] if city else [0]
            drawing.deliver("van", depot, trips, ready)
    if not city:
        return drawing.finish()
    release_as_loaded(drawing)
    return drawing.finish(add_siting(drawing, depots), max_open=len(served))


def add_orders(drawing, city):
    """Give each customer an order, and some a second one."""
    rng = drawing.rng
    for customer in drawing.named("customer"):
        for _ in range(1 + (rng.random() < 0.2)):
            more = {"volume": int(rng.integers(1, 10))} if city else {}
            if city and rng.random() < 0.1:
                more["skip_cost"] = int(rng.integers(5, 40))
            drawing.add_order(customer, **more)


def add_van(drawing, name, city, **cells):
    more = {"trips": 2, "reload_time": 5, "cost_per_hour": 15} if city else {}
    drawing.add_vehicle(name, "delivery", **more, **cells)


def release_as_loaded(drawing):
    """Release a third of the orders shortly before they leave the depot."""
    for stop in (stop for route in drawing.routes for stop in route.stops):
        for order in stop.load if drawing.sites[stop.site]["role"] == "depot" else ():
            if drawing.rng.random() < 1 / 3:
                time = stop.depart - drawing.rng.uniform(0, 10)
                drawing.orders[order]["pickup_from"] = max(0, int(time))


def add_siting(drawing, sites):
    """Give sites an opening cost, and little spare capacity. Return what the plan pays."""
    paid = 0
    for site in sites:
        load, cost = drawing.loaded_at(site), int(drawing.rng.integers(10, 60))
        capacity = load + int(drawing.rng.integers(0, 10)) if load else 40
        drawing.sites[site] |= {"opening_cost": cost, "capacity": capacity}
        paid += cost * (load > 0)
    return paid
