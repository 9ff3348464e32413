"""A period's places and moves: pickup tours, scheduled lines and delivery tours, with transfers."""

from __future__ import annotations

import numpy as np

from spacetime._case.data import CaseData
from spacetime._expansion.blueprint import Blueprint, Place
from spacetime._fleets import Fleet
from spacetime.models.multimodal._period import periods


def blueprint(data: CaseData, number: int) -> Blueprint:
    period, network = data.derived(periods)[number], Blueprint(data, number)
    transfer = data.sites["transfer_time"]
    stores = [network.add_place(Place(site, "stored")) for site in period.origins]
    pools = [network.add_place(Place(pool.site, "stored")) for pool in period.pools]
    for fleet in period.pickup_fleets:
        served = np.flatnonzero(period.usable[:, fleet.base]).tolist()
        vans = network.add_tours(fleet, period.visits, served, sink=False)
        network.add_transfer(vans.end, stores[fleet.base], transfer[fleet.end])
    for service, pool in zip(period.offer.services, period.pool_of, strict=True):
        if service.room:
            base = period.origins.index(service.origin)
            fleet = Fleet(service.vehicle, service.origin, service.destination, base)
            runs = network.add_line(
                fleet, service.km, service.minutes, service.first, service.headway
            )
            network.add_transfer(stores[base], runs.start, 0.0)
            network.add_transfer(runs.end, pools[pool], transfer[service.destination])
    for fleet in period.delivery_fleets:
        served = np.flatnonzero(np.isfinite(period.latest_from_pool[:, fleet.base])).tolist()
        vans = network.add_tours(fleet, period.drops, served, source=False)
        network.add_transfer(pools[fleet.base], vans.start, 0.0)
    return network
