"""The arrays of the search's model of what links the vans to the trucks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._search.state.records import Layer, record

SATELLITE = record(
    handling_cost=float,  # The cost of each unit that its vans take.
    transfer_time=float,  # Minutes from a truck's arrival until its goods are ready.
    trip_cost=float,  # The cost of the largest truck from the depot to here and back.
    capacity=float,  # That truck's capacity, or the period's whole demand if that is less.
    load=float,  # The quantity that its vans take, as the hooks `tally` and `shift` count it.
    direct=bool,  # It is a depot with direct vans, which no truck supplies.
)
# A change in the stock of a satellite.
HANDOVER = record(
    time=float,  # The minute when goods become ready, or by which a van must leave.
    amount=float,  # The quantity: positive from a truck, and negative to a van.
)
# A stop of a truck, or the first stop of a van's trip. They are sorted by `task`, then `time`.
CALL = record(
    task=np.int32,  # The truck's task. It is 0 for a trip.
    time=float,  # The minute when the truck's goods are ready, or by which the trip must leave.
    route=np.int32,  # The route in its layer.
    position=np.int32,  # The stop's position in it.
    left=float,  # The quantity of the truck's goods that no trip has taken yet.
    deadline=float,  # The earliest `time` of the trips that take some of them.
)
# A range of the sorted stops of the trucks.
RANGE = record(
    first=np.int32,  # The first stop.
    end=np.int32,  # One more than the last stop.
)


class Satellites(NamedTuple):
    """The satellites, and the goods that pass through them.

    The arrays from `batch_of` on serve only extended layers.
    """

    satellites: Array  # A SATELLITE for each base.
    demand: Array  # The quantity of each customer.
    by_mode: Array  # [customer, satellite, mode]: the quantity that the mode must bring.
    handovers: Array  # Working space for the HANDOVER records of one satellite.
    batch_of: Array  # [customer]: its batch. The trucks treat the goods of a batch as alike.
    per_unit: Array  # [customer, measure]: its further load measures for one unit, as scaled.
    drops: Array  # A CALL for each stop of the trucks.
    trips: Array  # A CALL for each trip of the vans that loads at a satellite.
    drops_of: Array  # [truck task]: the RANGE of its drops that still have goods.
    sources: Array  # [customer, mode]: the RANGE of the drops that bring its goods.
    hauled: Array  # [truck route, measure]: what the truck carries.


def new_satellites(
    satellites: Array,
    demand: Floats,
    per_unit: Floats,
    by_mode: Floats,
    batch_of: Ints,
    lead: Layer,
    follow: Layer,
) -> Satellites:
    """Return the model of one chain, with working space for its two layers."""
    drops, modes = (
        len(follow.routes) * min(follow.stops.shape[1], len(follow.tasks)),
        by_mode.shape[2],
    )
    return Satellites(
        satellites=satellites,
        demand=np.ascontiguousarray(demand),
        by_mode=by_mode,
        handovers=np.zeros(len(lead.routes) + len(follow.routes) * modes, HANDOVER),
        batch_of=batch_of,
        per_unit=np.ascontiguousarray(per_unit),
        drops=np.zeros(drops + 1, CALL),
        trips=np.zeros(len(lead.tasks) + 1, CALL),
        drops_of=np.zeros(len(follow.tasks), RANGE),
        sources=np.zeros((len(lead.tasks), modes), RANGE),
        hauled=np.zeros((len(follow.routes), per_unit.shape[1])),
    )
