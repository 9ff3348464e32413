"""The master problem of the lower bound: pickup vans, each order's line, runs and delivery vans."""

from __future__ import annotations

import math

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._exact.bounds.legs import wage
from spacetime._exact.bounds.master import Master
from spacetime._exact.bounds.split_tours import add_split_tours
from spacetime._exact.bounds.tours import Tours
from spacetime.models.multimodal._lines import Service
from spacetime.models.multimodal._period import Period, periods

# The orders claim room in this many batches, one after another. Within a batch, any may overflow.
_BATCHES = 4


def add_period(master: Master, number: int) -> None:
    data, milp = master.data, master.milp
    period = data.derived(periods)[number]
    offer, quantity = period.offer, period.quantity
    rides = _add_pickup(master, period)
    sites, community = np.unique(data.destination[offer.orders], return_inverse=True)
    claims = _most_claims(period)
    # [order, service]: whether the order finds room, whichever lines the earlier orders ride.
    has_room = claims.cumsum(axis=0) <= [_sure_room(service) for service in offer.services]
    pieces = _add_split(master, period, rides, community, claims * ~has_room)
    most = np.zeros((len(offer.services), len(sites)))
    np.add.at(most.T, community, claims)
    most = most.clip(max=[[service.room] for service in offer.services])
    for service, own, limit in zip(offer.services, pieces, most.sum(axis=1), strict=True):
        _add_runs(master, service, own, limit)

    base_of, fleets = period.delivery_base_of, period.delivery_fleets
    wanted = np.zeros((len(period.delivery_bases), len(sites)))
    np.add.at(wanted, base_of, most)
    wanted = wanted.clip(max=np.bincount(community, quantity))
    brought, calls = add_split_tours(master, number, sites, fleets, wanted, whole=False)
    master.minor += calls.ravel().tolist()
    milp.put(brought[base_of][:, None], pieces, -1)
    for k, line in enumerate(offer.lines):
        for s in line.services if not line.free else ():
            # An order whose pieces are sure of their room on a service needs a call by its vans.
            orders = np.flatnonzero((offer.split[:, s] > 0) & has_room[:, s])
            rows = milp.add_rows("called", len(orders), least=0)
            milp.put(rows, rides[orders, k], -1)
            own = calls[np.array([fleet.base == base_of[s] for fleet in fleets], dtype=bool)]
            milp.put(rows, own[:, community[orders]])
    ends = [
        (site, k) for k, own in enumerate(offer.lines) for site in (own.origin, own.destination)
    ]
    for site in sorted({site for site, _ in ends}):
        goods = [(rides[:, k], quantity) for end, k in ends if end == site]
        master.pass_through(site, goods, float(quantity.sum() * len(goods)), counted=True)


def _add_pickup(master: Master, period: Period) -> Ints:
    """Add the pickup vans. Return the variables for [order, line]: whether the order rides it."""
    milp, visits, lines = master.milp, period.visits, len(period.offer.lines)
    # Of an order that vans share, only some pieces must be in time for the earliest service.
    deadline = np.where(visits.splittable[:, None] | ~period.usable, math.inf, period.origin_cutoff)
    tours = Tours(
        master, period.number, visits, period.pickup_fleets, period.usable, deadline=deadline
    )
    # Where one line starts, all orders of a visit ride it, and share a variable.
    rides = np.zeros((len(period.quantity), lines), np.int64)
    for base in range(len(period.origins)):
        own, served = (
            np.flatnonzero(np.equal(period.origin_of, base)),
            tours.served[tours.base == base],
        )
        group = period.visit_of if len(own) == 1 else np.arange(len(rides))
        _, first = np.unique(group, return_index=True)
        chosen = milp.add_variables("rides", len(first) * len(own)).reshape(-1, len(own))
        rides[:, own] = chosen[group]
        rows = milp.add_rows("one_line", len(first), least=0, most=0)
        milp.put(rows[:, None], chosen)
        milp.put(rows, served[:, period.visit_of[first]], -1)
    return rides


def _most_claims(period: Period) -> Floats:
    """Return [order, service]: the most pieces that may ask for room, with any overflow."""
    offer = period.offer
    claims, orders = np.zeros(offer.split.shape), np.arange(len(period.quantity))
    for line in offer.lines:
        for s in line.services:
            reached = np.full(len(orders), s)
            for _ in line.services:
                on = reached >= 0
                claims[orders[on], reached[on]] += offer.split[on, s]
                reached[on] = offer.spill[orders[on], reached[on]]
        if line.free:
            claims[:, line.services] = period.quantity[:, None]
    return claims


def _sure_room(service: Service) -> float:
    """Runs that share a trip may be full before the service's room is used."""
    return 0.0 if any(run.on_board for run in service.runs or ()) else service.room


def _add_split(
    master: Master, period: Period, rides: Ints, community: Ints, at_risk: Floats
) -> Ints:
    """Add the split, and the overflow of up to `at_risk[order, service]` pieces.

    Return the variables for the pieces by [service, batch, community].
    """
    milp, offer, quantity = master.milp, period.offer, period.quantity
    batch = np.arange(len(quantity)) * _BATCHES // len(quantity)
    shape = (len(offer.services), _BATCHES, int(community.max()) + 1)
    pieces = milp.add_variables("pieces", math.prod(shape)).reshape(shape)
    balance = milp.add_rows("split", pieces.size, least=0, most=0).reshape(shape)
    # All orders of a community overflow to the same service.
    spill = offer.spill[np.unique(community, return_index=True)[1]].T
    for k, line in enumerate(offer.lines):
        if line.free:
            rows = balance[line.services[0]]
            milp.put(rows, pieces[line.services])
            milp.put(rows[batch, community], rides[:, k], -quantity)
            continue
        for s in line.services:
            milp.put(balance[s], pieces[s])
            milp.put(balance[s, batch, community], rides[:, k], -offer.split[:, s])
            orders = np.flatnonzero((at_risk[:, s] > 0) & (spill[s, community] >= 0))
            if not len(orders):
                continue
            cells, cell = np.unique([batch[orders], community[orders]], axis=1, return_inverse=True)
            overflow = milp.add_variables("overflow", cells.shape[1])
            milp.put(balance[s, cells[0], cells[1]], overflow)
            milp.put(balance[spill[s, cells[1]], cells[0], cells[1]], overflow, -1)
            rows = milp.add_rows("at_risk", len(overflow), most=0)
            milp.put(rows, overflow)
            milp.put(rows[cell.ravel()], rides[orders, k], -at_risk[orders, s])
            for b in np.unique(cells[0]) if _sure_room(offer.services[s]) else ():
                full = milp.add_variables("full", 1, upper=1, integer=True)
                terms = [(overflow[cells[0] == b], 1), (full, -at_risk[batch == b, s].sum())]
                milp.constrain("overflows", terms, most=0)
                terms = [(pieces[s, : b + 1], 1), (full, -offer.services[s].room)]
                milp.constrain("full", terms, least=0)
    return pieces


def _add_runs(master: Master, service: Service, pieces: Ints, most: float) -> None:
    data, milp, row = master.data, master.milp, service.vehicle
    if service.runs is not None:
        cost, capacity = [r.cost for r in service.runs], [r.capacity for r in service.runs]
    elif math.isfinite(service.km):
        driving = data.km_price[row] * service.km + wage(data, row) * min(service.leg.minutes)
        cost, capacity = [data.vehicles["fixed_cost"][row] + driving], [service.capacity]
    else:
        cost, capacity = [], []
    upper = service.count if service.runs is None else 1
    runs = milp.add_variables("runs", len(cost), cost=cost, upper=upper, integer=True)
    milp.constrain("room", [(pieces, 1), (runs, -np.minimum(capacity, most))], most=0)
    if service.runs is not None:
        milp.constrain("count", [(runs, 1)], most=service.count)
