"""The arrays of the multimodal kernels."""

from __future__ import annotations

from typing import NamedTuple

from spacetime._base.arrays import Array
from spacetime._search.state.records import record

# line: the one that it now rides. taken: its pieces that have been matched to a delivery van.
ORDER = record(i8="quantity taken", i4="visit drop line")
# Its orders are visit_orders[first:last]. base: the first satellite that its van now ends at.
VISIT = record(i4="first last base")
LINE = record(i4="base first last", b1="free")
# wait, unload: the transfers at the first satellite and at the last.
# release: the first arrival of all of its goods. due: the last departure that suits all vans.
# A `listed` one has runs[first_run:last_run], and the cost and capacity of the best of them.
SERVICE = record(
    f8="first headway count capacity room cost wait unload load runs release due chosen carried",
    i4="base line pool depot_limit type_limit first_run last_run",
    b1="listed",
)
# A listed run. soonest: the first arrival of it or a later one. useful: it suits some goods.
# open: it is in the set now on trial. booked: it is in the best set. tried: a column of its own,
# with the service's runs in the order in which to do without them.
RUN = record(f8="depart arrive soonest cost capacity", i4="tried", b1="useful open booked")
# A delivery van's pieces and a listed run: all that could take it, and those that do.
BOARDING = record(f8="able taken")
# Pieces of an order that go from one pickup van, by one service, to one delivery van.
# ready: when they may leave the first satellite. release: as for a service.
BATCH = record(f8="ready release", i8="pieces", i4="order service pickup van")
# A delivery van's stop, as room for its task's pieces. next: the task's slot that is due next.
SLOT = record(i8="left", i4="van next")
# A delivery van's pieces on one service: those on no run yet, and those of them released.
# gone: those on listed runs. rider: a column of its own, with the vans that have such pieces.
VAN = record(f8="left released gone", i4="rider")
# A delivery base, for the estimate: the cost of a van on a direct trip, and a tour's detour.
POOL = record(f8="capacity cost detour load")
STATE = record(f8="stranded", i4="batches")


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
