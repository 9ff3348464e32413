"""Listed runs that are one vehicle: its capacity, and how the orders claim its room."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from spacetime._base.arrays import Ints
from spacetime._milp.model import Milp
from spacetime.models.multimodal._lines import Line, Offer


def limit_loads(milp: Milp, offer: Offer, loads: Mapping[int, Ints]) -> None:
    """Keep each trip's capacity. `loads` has the variables of each listed run's pieces, by row."""
    for capacity, rows in offer.stretches:
        milp.constrain("trip_capacity", [(loads[row], 1) for row in sorted(rows)], most=capacity)


def shares_trips(offer: Offer, line: Line) -> bool:
    runs = (run for s in line.services for run in offer.services[s].runs or ())
    return any(offer.stretches_of(run) for run in runs)


def split_and_claim(milp: Milp, offer: Offer, rides: Ints, carried: Ints) -> None:
    """Add the split and the overflow of the lines that have shares and share trips.

    A piece claims a place on the first run of its service that has one. It overflows if none has,
    or if the service's room is taken. `rides` is [order, line], and `carried` is [order, service].
    """
    lines = {
        k: line for k, line in enumerate(offer.lines) if not line.free and shares_trips(offer, line)
    }
    services = [s for line in lines.values() for s in line.services]
    count = len(offer.orders)
    claims = {
        run.row: milp.add_variables("claim", count, upper=run.capacity)
        for s in services
        for run in offer.services[s].runs or ()
    }
    for capacity, rows in offer.stretches:
        milp.constrain(
            "trip_room", [(claims[r], 1) for r in sorted(rows) if r in claims], most=capacity
        )
    for k, line in lines.items():
        quantity = offer.split[:, line.services].sum(axis=1)
        balance = {s: milp.add_rows("mode_split", count, least=0, most=0) for s in line.services}
        for s, rows_of_s in balance.items():
            spill = offer.spill[:, s]
            overflow = milp.add_variables(
                "overflow", count, upper=np.where(spill >= 0, quantity, 0)
            )
            milp.put(rows_of_s, rides[:, k], offer.split[:, s])
            milp.put(rows_of_s, carried[:, s], -1)
            milp.put(rows_of_s, overflow, -1)
            for order in np.flatnonzero(spill >= 0).tolist():
                milp.put(balance[spill[order]][order], overflow[order])
            _claim_in_order(milp, offer, s, claims, carried[:, s], overflow, quantity)


def _claim_in_order(
    milp: Milp,
    offer: Offer,
    s: int,
    claims: Mapping[int, Ints],
    carried: Ints,
    overflow: Ints,
    quantity: Ints,
) -> None:
    """Pieces pass over a run only if it is full, and overflow only if all runs or the room are."""
    service, runs = offer.services[s], offer.services[s].runs or ()
    room = min(service.room, float(quantity.sum()) + 1)
    milp.constrain("room", [(carried, 1)], most=room)
    for run in runs:
        milp.constrain("run_room", [(claims[run.row], 1)], most=run.capacity)
    for order, most in enumerate(quantity.tolist()):
        no_room = milp.add_variables("full", 1, upper=1, integer=True)
        milp.constrain("first_in", [(carried[: order + 1], 1), (no_room, -room)], least=0)
        if not runs:
            milp.constrain("overflow_when_full", [(overflow[order], 1), (no_room, -most)], most=0)
            continue
        own = np.array([claims[run.row][order] for run in runs])
        milp.equate("claimed", [(own, 1), (carried[order], -1)])
        for position, run in enumerate(runs):
            limits = [(run.capacity, frozenset([run.row]))]
            limits += [offer.stretches[k] for k in offer.stretches_of(run)]
            full = milp.add_variables("run_full", len(limits), upper=1, integer=True)
            for (capacity, rows), is_full in zip(limits, full, strict=True):
                before = [(claims[row][:order], 1) for row in sorted(rows) if row in claims]
                before += [(own[k], 1) for k in range(position + 1) if runs[k].row in rows]
                milp.constrain("first_on_run", [*before, (is_full, -capacity)], least=0)
            milp.constrain("later_when_full", [(own[position + 1 :], 1), (full, -most)], most=0)
            terms = [(overflow[order], 1), (full, -most), (no_room, -most)]
            milp.constrain("overflow_when_full", terms, most=0)
