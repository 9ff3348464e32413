"""The arrays of the multimodal kernels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array
from spacetime._search.state.records import record

# line: the one that it now rides. taken: its pieces that have been matched to a delivery van.
ORDER = record(
    quantity=int,
    taken=int,
    visit=np.int32,
    drop=np.int32,
    line=np.int32,
)
# Its orders are visit_orders[first:last]. base: the first satellite that its van now ends at.
VISIT = record(
    first=np.int32,
    last=np.int32,
    base=np.int32,
)
LINE = record(
    base=np.int32,
    first=np.int32,
    last=np.int32,
    free=bool,
)
# wait, unload: the transfers at the first satellite and at the last.
# release: the first arrival of all of its goods. due: the last departure that suits all vans.
# A `listed` one has runs[first_run:last_run], and the cost and capacity of the best of them.
SERVICE = record(
    first=float,
    headway=float,
    count=float,
    capacity=float,
    room=float,
    cost=float,
    wait=float,
    unload=float,
    load=float,
    runs=float,
    release=float,
    due=float,
    chosen=float,
    carried=float,
    base=np.int32,
    line=np.int32,
    pool=np.int32,
    depot_limit=np.int32,
    type_limit=np.int32,
    first_run=np.int32,
    last_run=np.int32,
    listed=bool,
)
# A listed run. soonest: the first arrival of it or a later one. useful: it suits some goods.
# open: it is in the set now on trial. booked: it is in the best set. tried: a column of its own,
# with the service's runs in the order in which to do without them.
RUN = record(
    depart=float,
    arrive=float,
    soonest=float,
    cost=float,
    capacity=float,
    tried=np.int32,
    useful=bool,
    open=bool,
    booked=bool,
)
# A delivery van's pieces and a listed run: all that could take it, and those that do.
BOARDING = record(
    able=float,
    taken=float,
)
# Pieces of an order that go from one pickup van, by one service, to one delivery van.
# ready: when they may leave the first satellite. release: as for a service.
BATCH = record(
    ready=float,
    release=float,
    pieces=int,
    order=np.int32,
    service=np.int32,
    pickup=np.int32,
    van=np.int32,
)
# A delivery van's stop, as room for its task's pieces. next: the task's slot that is due next.
SLOT = record(
    left=int,
    van=np.int32,
    next=np.int32,
)
# A delivery van's pieces on one service: those on no run yet, and those of them released.
# gone: those on listed runs. rider: a column of its own, with the vans that have such pieces.
VAN = record(
    left=float,
    released=float,
    gone=float,
    rider=np.int32,
)
# A delivery base, for the estimate: the cost of a van on a direct trip, and a tour's detour.
POOL = record(
    capacity=float,
    cost=float,
    detour=float,
    load=float,
)
STATE = record(
    stranded=float,
    batches=np.int32,
)


class Stages(NamedTuple):
    state: Array
    orders: Array  # first in, first
    visits: Array
    visit_orders: Array
    lines: Array
    services: Array
    truck_limits: Array
    pools: Array
    visit_split: Array  # [visit, service]: the pieces that would choose it
    line_of: Array  # [order, base]: its line from that satellite; a choice, where there are several
    split: Array  # [order, service]: the pieces that choose it; a choice, on a free line
    spill: Array  # [order, service]
    pieces: Array  # [order, service]: the pieces that ride it, after overflow
    pickups: Array  # the pickup routes, by arrival
    vans: Array  # the delivery routes, by latest departure
    loads: Array  # by delivery route
    first_slot: Array  # by delivery task, which is drop × services + service
    slots: Array
    batches: Array
    changes: Array  # the times at which speeds change
    minutes: Array  # [service, span]
    runs: Array  # the listed runs, by service and departure
    boarding: Array  # [run, delivery route]
