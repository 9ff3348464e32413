"""The arrays that the hubs kernels work on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array
from spacetime._search.compile.jit import inlined
from spacetime._search.state.records import record

# A search sees collection in one of three ways: as whole TRIPS; at RATES per unit, as if a fraction
# of a trip could be bought; or as a STOCK that is already at the hubs.
TRIPS, RATES, STOCK = range(3)
# A customer's orders are divided into at most this many parts when they are shared among vans.
MOST_PARTS = 8
# A quantity, time or cost below this is rounding noise.
NEGLIGIBLE = 1e-9

# The scalars of one search. Quantities are in the unit of the orders.
STATE = record(
    release=float,  # The minute at which collection ends in the accepted plan.
    deadline=float,  # The minute by which the vans need collection to end.
    # The serial number of an undecided candidate that changed only trips, or 0.
    varied_serial=float,
    serial_count=float,  # How many such candidates there have been.
    surcharge=float,  # The penalty per unit that a hub is unlikely to receive, in this insertion.
    price_weight=float,  # The weight of `guidance.price` in this insertion.
    largest_truckload=float,  # The largest quantity that one trip allows for.
    highest_rate=float,  # The highest cost per unit of any lane.
    # The largest random cost per unit that a route is charged, to break ties.
    tie_break_cost=float,
    stamp=int,  # The current mark of the nodes that `_find_room` has visited.
    collection_as=np.int32,  # TRIPS, RATES or STOCK.
    moves=np.int32,  # The number of tasks that the last candidate moved to another hub.
    # The hub that pays no surcharge in this insertion. Any other number means none.
    favoured=np.int32,
    evaluating=bool,  # Whether a hook has announced a candidate that is not yet priced.
    several_tasks=bool,  # Whether some customer has several tasks.
)
# A node of a path search: a hub and a commodity in `trips`, or a hub in `rates`.
NODE = record(
    mark=int,  # It equals `stamp` if the node has been visited.
    parent=np.int32,  # The node from which it was reached, or -1.
    supplier=np.int32,  # The supplier whose goods move between the two.
    queued=np.int32,  # Row k holds the k-th node of the search's queue.
)
# The orders of a task.
TASK_ORDERS = record(
    first=np.int32,  # The first task of the same customer and window.
    last=np.int32,  # One past the last such task.
    orders_from=np.int32,  # The task's first order.
    orders_to=np.int32,  # One past its last order.
    hub=np.int32,  # The hub that serves it in the accepted plan.
    part=np.int32,  # The part of the customer's orders that it belongs to, during reassignment.
)


class CollectionState(NamedTuple):
    """The trucks' trips and loads. Quantities are in the unit of the orders."""

    cells: Array  # The memory of all the arrays below. The search saves it as its `choices`.
    loads: Array  # [supplier, hub, commodity]: the quantity carried.
    trips: Array  # [supplier, hub, truck type]: the number of trips.
    lane_load: Array  # [supplier, hub]: the sum of the loads.
    room: Array  # [supplier, hub]: the quantity that the trips allow for.
    spare: Array  # [supplier, commodity]: the supply that is left.
    need: Array  # [hub, commodity]: the quantity that the vans take.
    shortage: Array  # [hub, commodity]: the need minus the loads. It is negative for a surplus.
    driven: Array  # [supplier, truck type]: the number of trips. A last row has the totals.
    serial: Array  # [1]: the serial number of the last candidate that changed only trips.


class HubGuidance(NamedTuple):
    """Estimates that steer orders to the hubs that can supply them."""

    price: Array  # [hub, commodity]: the cost of collecting one more unit.
    limit: Array  # [hub, commodity]: the quantity that can be had without another trip.
    taken: Array  # [hub, commodity]: the quantity that the vans take so far.
    total_limit: Array  # [hub]: the limit for all commodities together.
    shifted_limit: Array  # [hub]: the same, but sometimes lowered at random to save a trip.
    total_taken: Array  # [hub]: the sum of `taken`.


class Reassignment(NamedTuple):
    """Working arrays of the dynamic program that divides one customer's orders among vans."""

    load: Array  # [subset of the parts]: its quantity.
    charge: Array  # [hub, subset]: its estimated cost of handling and collection.
    excess: Array  # [hub, subset]: its quantity above the hub's limits by commodity.
    own: Array  # [subset]: its cost on the route that is being considered, without the detour.
    cost: Array  # [subset]: its lowest cost on the routes considered so far.
    chosen: Array  # [subset, part]: the row of `offers` that takes the part at that cost.
    offers: Array  # [offer, 2]: a route, and a position in it.
    heads: Array  # The first task of each customer that waits to be inserted.
    keys: Array  # The values by which `heads` is sorted.


class Hubs(NamedTuple):
    """Everything that the kernels know about one period's collection."""

    state: Array  # One STATE record.
    trucks: CollectionState  # The current collection.
    accepted: Array  # The `cells` of the accepted plan.
    backup: Array  # The `cells` before an attempt to remove a trip.
    task_orders: Array  # [task]: TASK_ORDERS records.
    commodity: Array  # [order]: the index of its commodity.
    quantity: Array  # [order]: its quantity.
    moves: Array  # [move, 2]: a task that the last candidate moved, and its new hub.
    handling: Array  # [hub]: the cost per unit sent out.
    change: Array  # [hub]: positive where it is worth trying to remove trips.
    sellers: Array  # [commodity, rank]: the commodity's suppliers, followed by -1.
    supply: Array  # [supplier, commodity]: the quantity on offer.
    cost: Array  # [supplier, hub, truck type]: the cost of a trip.
    ready: Array  # [supplier, hub, truck type]: the minute at which a load can leave the hub.
    holds: Array  # [supplier, hub, truck type]: the quantity that one trip allows for.
    split: Array  # [supplier, hub]: whether the load is split over the truck types by shares.
    fleet: Array  # [supplier, truck type]: the limits on `trucks.driven`.
    rate: Array  # [supplier, hub]: the cost per unit. A last column of zeros is for unsold goods.
    distance: Array  # [hub + 1]: the shortest-path labels in `rates`, as costs per unit.
    nodes: Array  # NODE records.
    guidance: HubGuidance  # The estimates that steer insertion.
    reassignment: Reassignment  # The working arrays of the reassignment operator.


def new_collection_state(
    cells: Array | None, shape: tuple[int, ...], goods: int
) -> CollectionState:
    """Lay the arrays out in some cells, or in new ones. `shape` is that of the trips."""
    suppliers, hubs, types = shape
    lanes, stock = (suppliers, hubs), (hubs, goods)
    shapes = [(*lanes, goods), (*lanes, types), lanes, lanes, (suppliers, goods), stock, stock]
    shapes += [(suppliers + 1, types), (1,)]
    ends = np.cumsum([np.prod(own) for own in shapes])
    cells = np.zeros(ends[-1]) if cells is None else cells.view(float)
    parts = np.split(cells, ends[:-1])
    return CollectionState(
        cells, *(part.reshape(own) for part, own in zip(parts, shapes, strict=True))
    )


@inlined
def copy_cells(source: Array, target: Array) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inlined
def carry(trucks: CollectionState, s: int, h: int, m: int, amount: float) -> None:
    """Load more of a commodity on a lane, or less."""
    trucks.loads[s, h, m] += amount
    trucks.lane_load[s, h] += amount
    trucks.spare[s, m] -= amount
    trucks.shortage[h, m] -= amount
