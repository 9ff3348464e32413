"""A period's places and moves: pickup tours, scheduled lines and delivery tours, with transfers."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from spacetime._expansion.blueprint import Blueprint, VehicleLayer
from spacetime._expansion.layers import add_line, add_run, add_store, add_tours
from spacetime._routing.fleets import Fleet
from spacetime.models.multimodal._period import periods


def blueprint(network: Blueprint) -> None:
    """The stores are the period's origins and then its pools. A line's `base` is its service."""
    data = network.data
    period, capacity = data.derived(periods)[network.period], np.floor(data.vehicles["capacity"])
    origins = [add_store(network, site) for site in period.origins]
    pools = [add_store(network, pool.site) for pool in period.pools]
    names = data.orders.ids[period.offer.orders]
    visit_of, drop_of = (
        dict(zip(names, of.tolist(), strict=True)) for of in (period.visit_of, period.drop_of)
    )
    for fleet in period.pickup_fleets:
        vans = VehicleLayer(
            fleet, capacity[fleet.vehicle], period.visits, collects=True, task_of=visit_of
        )
        served = np.flatnonzero(period.usable[:, fleet.base]).tolist()
        add_tours(network, vans, served, to_store=origins[fleet.base])
    for s, service in enumerate(period.offer.services):
        if service.room:
            runs = VehicleLayer(
                Fleet(service.vehicle, service.origin, service.destination, s),
                service.capacity,
                store=origins[period.origins.index(service.origin)],
                most=service.count,
                mode=service.mode.name,
            )
            pool = pools[period.pool_of[s]]
            if service.runs is None:
                add_line(network, runs, service.first, service.headway, pool)
            for run in service.runs or ():
                add_run(network, replace(runs), run, pool)
    for fleet in period.delivery_fleets:
        mode = period.pools[fleet.base].mode
        vans = VehicleLayer(
            fleet, capacity[fleet.vehicle], period.drops, store=pools[fleet.base], task_of=drop_of
        )
        vans.mode = data.vehicles.ids[mode] if mode >= 0 else None
        add_tours(
            network,
            vans,
            np.flatnonzero(period.latest_from_pool[:, fleet.base] > -math.inf).tolist(),
        )
