"""The arrays of the multimodal kernels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array
from spacetime._search.state.records import record

# An order of the period.
ORDER = record(
    quantity=int,  # Its pieces.
    taken=int,  # Its pieces that have been matched to a delivery van.
    visit=np.int32,  # Its pickup task.
    drop=np.int32,  # Its community and delivery window.
    community=np.int32,  # Its column in `demands`.
    line=np.int32,  # The line that it now rides.
)
# A pickup task.
VISIT = record(
    first=np.int32,  # Where its orders begin in `visit_orders`.
    last=np.int32,  # One past where they end.
    base=np.int32,  # The first satellite at which its van now ends.
    counted=np.int32,  # The first satellite at which the estimate's `demands` count it.
    shifted=bool,  # Whether it is listed in `shifted`.
)
# The services between two satellites.
LINE = record(
    base=np.int32,  # Its first satellite.
    first=np.int32,  # Its first service.
    last=np.int32,  # One past its last service.
    free=bool,  # Whether its modes are picked by cost alone.
)
# One mode on one line.
SERVICE = record(
    first=float,  # The minute of its first departure.
    headway=float,  # The minutes between departures.
    count=float,  # The most runs in the period.
    capacity=float,  # The pieces in one run, or in the largest listed run.
    room=float,  # The pieces in all runs together.
    cost=float,  # The cost of one run, or of the cheapest listed run.
    wait=float,  # The minutes of transfer at the first satellite.
    unload=float,  # The minutes of transfer at the last satellite.
    load=float,  # The pieces that now ride it.
    runs=float,  # The number of runs that they need.
    release=float,  # The earliest minute by which all of those pieces can have arrived.
    due=float,  # The minute of the last departure that is in time for all delivery vans.
    chosen=float,  # For the estimate: the pieces that choose it.
    carried=float,  # For the estimate: the pieces that ride it, after overflow.
    claimed=float,  # For the estimate: the pieces that choose it, in the orders before `full_from`.
    full_from=int,  # For the estimate: the first order that finds it full.
    base=np.int32,  # Its first satellite.
    line=np.int32,  # Its line.
    delivery_base=np.int32,  # The delivery base that it supplies.
    depot_limit=np.int32,  # The row of `truck_limits` for its vehicle's `count`.
    type_limit=np.int32,  # The row of `truck_limits` for its vehicle's `total`.
    first_run=np.int32,  # Its first row in `runs`.
    last_run=np.int32,  # One past its last row in `runs`.
    listed=bool,  # Whether it has listed runs instead of a headway.
)
# A listed run.
RUN = record(
    depart=float,  # The minute at which it leaves.
    arrive=float,  # The minute at which it arrives.
    soonest=float,  # The earliest arrival of this run or a later one, in minutes.
    cost=float,  # The cost of using it.
    capacity=float,  # The pieces that it holds.
    tried=np.int32,  # A service's k-th row holds the k-th run that the branch and bound leaves out.
    useful=bool,  # Whether it is in time for some goods.
    open=bool,  # Whether it is in the set that is being tried.
    booked=bool,  # Whether it is in the best set.
)
# The pieces of one delivery van on one listed run.
BOARDING = record(
    able=float,  # The pieces that could take the run.
    taken=float,  # The pieces that do take it.
)
# Pieces of an order that go from one pickup van, by one service, to one delivery van.
BATCH = record(
    ready=float,  # The minute from which they may leave the first satellite.
    release=float,  # The earliest minute at which they can reach the last satellite.
    pieces=int,  # The number of pieces.
    order=np.int32,  # Their order.
    service=np.int32,  # Their service.
    pickup=np.int32,  # Their pickup route.
    van=np.int32,  # Their delivery route.
)
# A delivery van's stop, seen as room for the pieces of its task.
SLOT = record(
    left=int,  # The pieces that it still needs.
    van=np.int32,  # Its delivery route.
    next=np.int32,  # The slot of the same task whose van must leave next, or -1.
)
# A delivery van's pieces on the service whose runs are being counted.
VAN = record(
    left=float,  # The pieces that are on no run yet.
    released=float,  # Those of them that are ready for the current run.
    gone=float,  # The pieces that are on listed runs.
    rider=np.int32,  # Row k holds the k-th van that has pieces on the service.
)
# A delivery base, for the estimate of the delivery cost.
DELIVERY_BASE = record(
    capacity=float,  # The pieces in its largest van.
    cost=float,  # The mean cost of that van on a direct trip, without its visit's detour.
    detour=float,  # The cost of visiting all communities that never need more than one van.
    load=float,  # The pieces that arrive there.
)
# What one delivery base has for one community, for the estimate of the delivery cost.
DEMAND = record(
    pieces=float,  # The pieces.
    detour=float,  # The cost of adding a visit to the community to some van's route.
)
# The scalars of one search.
STATE = record(
    stranded=float,  # The pieces that find a service full, and have none to overflow to.
    tried_estimate=float,  # The last estimate that was completed.
    tried_detours=float,  # The cost of the detours in it.
    detours=float,  # The same for the last estimate that a walk has accepted.
    most_saving=float,  # The most that one exchange is taken to save in detours.
    shifted=np.int32,  # The number of entries of `shifted` that are in use.
    batches=np.int32,  # The number of rows of `batches` that are in use.
)


class Multimodal(NamedTuple):
    """Everything that the kernels know about one period's orders and lines."""

    state: Array  # One STATE record.
    orders: Array  # ORDER records, in the order in which they claim room.
    visits: Array  # VISIT records, by pickup task.
    visit_orders: Array  # The orders' indices, sorted by pickup task.
    lines: Array  # LINE records.
    services: Array  # SERVICE records, one line after the other.
    truck_limits: Array  # The engine's LIMIT records, for the numbers of runs.
    delivery_bases: Array  # DELIVERY_BASE records.
    visit_split: Array  # [visit, service]: the pieces that would choose the service.
    shifted: Array  # The visits that a walk has moved since `demands` was brought up to date.
    demands: Array  # [delivery base, community]: DEMAND records. Small communities share column 0.
    line_of: Array  # [order, base]: its line from that satellite. The search may change it.
    split: Array  # [order, service]: the pieces that choose it. On a free line they may change.
    spill: Array  # [order, service]: the service that takes the overflow, or -1.
    pieces: Array  # [order, service]: the pieces that ride it, after overflow.
    pickups: Array  # The pickup routes, sorted by arrival.
    vans: Array  # The delivery routes, sorted by latest departure.
    loads: Array  # VAN records, by delivery route.
    first_slot: Array  # [drop × services + service]: the delivery task's most urgent slot, or -1.
    slots: Array  # SLOT records.
    batches: Array  # BATCH records, sorted by the arrival of their pickup vans.
    changes: Array  # The minutes at which speeds change.
    minutes: Array  # [service, span between changes]: its travel time.
    runs: Array  # RUN records, by service and then by departure.
    boarding: Array  # [run, delivery route]: BOARDING records.
