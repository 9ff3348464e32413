"""The arrays that the hubs kernels work on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array
from spacetime._search.compile.jit import inlined
from spacetime._search.state.records import record

# How a search sees collection: as whole TRIPS; at RATES per unit, as if part of a trip could be
# had; or as a STOCK that is already at the hubs.
TRIPS, RATES, STOCK = range(3)
# The most parts into which a customer's orders are divided, when they are shared among vans.
MOST_PARTS = 8

# release: when collection ends, unless it is seen as trips. deadline: when the vans need it to.
# moves: the tasks that the last candidate took to another hub. varied: the serial number of a
# candidate that changed only the trips, until its fate is known. pricing: it is being priced.
# surcharge: the guiding cost per unit that a hub is unlikely to get. weight: that of `price`.
# most: the largest truckload. dearest: the highest rate. several: some customer has several tasks.
# whim: the most that a route is charged per unit, to break ties.
# favoured: the hub that may count on more trips in this insertion, if it is one.
STATE = record(
    release=float,
    deadline=float,
    varied=float,
    serials=float,
    surcharge=float,
    weight=float,
    most=float,
    dearest=float,
    tie_break_cost=float,
    stamp=int,
    sees=np.int32,
    moves=np.int32,
    favoured=np.int32,
    pricing=bool,
    several=bool,
)
# A node of the search for room: a hub and a commodity. It hands its lack on to `parent`.
NODE = record(
    mark=int,
    parent=np.int32,
    supplier=np.int32,
    queued=np.int32,
)
# first, last: the tasks of its customer and window. orders_from, orders_to: its orders.
# hub: where the accepted plan serves it from.
PARCEL = record(
    first=np.int32,
    last=np.int32,
    orders_from=np.int32,
    orders_to=np.int32,
    hub=np.int32,
    part=np.int32,
)


class Trucks(NamedTuple):
    """A collection under way. All are views of `cells`, which the search keeps as its choices."""

    cells: Array
    loads: Array  # [supplier, hub, commodity]
    trips: Array  # [supplier, hub, truck]
    hauled: Array  # [supplier, hub]: the sum of the loads
    room: Array  # [supplier, hub]: what the trips allow for
    spare: Array  # [supplier, commodity]: the supply that is left
    need: Array  # [hub, commodity]: what the vans take
    lack: Array  # [hub, commodity]: the need less the loads
    driven: Array  # [supplier, truck], with the totals in a last row
    serial: Array  # [1]


class Guidance(NamedTuple):
    """What steers orders to the hubs that can supply them. By [hub, commodity], or by hub."""

    price: Array
    limit: Array
    taken: Array
    total_limit: Array
    shifted_limit: Array
    total_taken: Array


class Sharing(NamedTuple):
    """Room to work out how one customer's orders are best shared among vans."""

    load: Array  # [subset of the parts]
    charge: Array  # [hub, subset]: by price
    excess: Array  # [hub, subset]: over the hub's limits by commodity
    own: Array  # [subset]: on the route at hand
    cost: Array  # [subset]: the least so far
    chosen: Array  # [subset, part]: the offer that takes the part
    offers: Array  # [offer, 2]: a route and a position
    heads: Array  # the first task of each customer that waits
    keys: Array  # by which those are sorted


class Hubs(NamedTuple):
    state: Array
    trucks: Trucks
    accepted: Array  # the cells of the accepted plan
    backup: Array  # the cells before an attempt to do without a trip
    parcels: Array
    commodity: Array  # by order
    quantity: Array  # by order
    moves: Array  # [move, 2]: a task and its new hub
    handling: Array  # by hub
    change: Array  # by hub: how its need has changed
    sellers: Array  # [commodity, rank]: its suppliers, then -1
    supply: Array  # these five as in `Lanes`
    cost: Array
    ready: Array
    holds: Array
    split: Array
    fleet: Array  # the limits on `driven`
    rate: Array  # [supplier, hub]: the cost per unit, and 0 in a last column for what is unsold
    distance: Array  # [hub], and one for what is unsold
    nodes: Array
    guidance: Guidance
    sharing: Sharing


def new_trucks(cells: Array | None, shape: tuple[int, ...], goods: int) -> Trucks:
    """Lay the arrays out in some cells, or in new ones. `shape` is that of the trips."""
    suppliers, hubs, types = shape
    lanes, stock = (suppliers, hubs), (hubs, goods)
    shapes = [(*lanes, goods), (*lanes, types), lanes, lanes, (suppliers, goods), stock, stock]
    shapes += [(suppliers + 1, types), (1,)]
    ends = np.cumsum([np.prod(own) for own in shapes])
    cells = np.zeros(ends[-1]) if cells is None else cells.view(float)
    parts = np.split(cells, ends[:-1])
    return Trucks(cells, *(part.reshape(own) for part, own in zip(parts, shapes, strict=True)))


@inlined
def copy_cells(source: Array, target: Array) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inlined
def carry(trucks: Trucks, s: int, h: int, m: int, amount: float) -> None:
    """Load more of a commodity on a lane, or less."""
    trucks.loads[s, h, m] += amount
    trucks.hauled[s, h] += amount
    trucks.spare[s, m] -= amount
    trucks.lack[h, m] -= amount
