"""The orders on the lines, as the models of arcs and of routes both have them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from spacetime._base.arrays import Ints
from spacetime._exact import constraints
from spacetime._milp.model import Milp, Term
from spacetime.models.multimodal._exact import shared_trips
from spacetime.models.multimodal._period import Period


def add_modes(milp: Milp, period: Period, rides: Ints, *, integer: bool = False) -> Ints:
    """Add the split and the overflow. `rides` is [order, line]. Return [order, service]: pieces."""
    offer = period.offer
    carried = milp.add_variables("pieces", offer.split.size, integer=integer)
    carried = carried.reshape(offer.split.shape)
    for k, line in enumerate(offer.lines):
        own = slice(line.services.start, line.services.stop)
        if line.free:
            rows = milp.add_rows("any_mode", len(rides), least=0, most=0)
            milp.put(rows[:, None], carried[:, own])
            milp.put(rows, rides[:, k], -period.quantity)
        elif not shared_trips.shares_trips(offer, line):
            room = np.array([service.room for service in offer.services[own]])
            spill = np.where(offer.spill[:, own] >= 0, offer.spill[:, own] - own.start, -1)
            constraints.split_and_overflow(
                milp, rides[:, k], carried[:, own], offer.split[:, own], spill, room
            )
    shared_trips.split_and_claim(milp, offer, rides, carried)
    return carried


def pieces_if_riding(period: Period) -> tuple[Ints, Ints]:
    """Return [order, service]: the least and the most pieces on it if the order rides its line."""
    offer = period.offer
    least, most = offer.split.copy(), offer.split.copy()
    room = np.array([service.room for service in offer.services])
    for line in offer.lines:
        own = list(line.services)
        if line.free or shared_trips.shares_trips(offer, line):
            least[:, own], most[:, own] = 0, period.quantity[:, None]
            continue
        # Overflow passes along a chain of services, so its bounds settle in as many rounds.
        for _ in own:
            over = np.clip(most[:, own].cumsum(axis=0) - room[own], 0, most[:, own]).astype(
                np.int64
            )
            most[:, own] = offer.split[:, own]
            orders, column = np.nonzero((offer.spill[:, own] >= 0) & (over > 0))
            np.add.at(most, (orders, offer.spill[:, own][orders, column]), over[orders, column])
        least[:, own] = np.maximum(offer.split[:, own] - over, 0)
    return least, np.minimum(most, period.quantity[:, None])


def pieces_if_sole(period: Period) -> Ints:
    """Return [order, service]: the least pieces on it if all orders ride its line."""
    offer, pieces = period.offer, np.zeros_like(period.offer.split)
    left = [service.room for service in offer.services]
    for line in offer.lines:
        if line.free or shared_trips.shares_trips(offer, line):
            continue
        for order, split in enumerate(offer.split.tolist()):
            claims = [(s, split[s]) for s in line.services]
            for s, wanted in claims:
                pieces[order, s] += (taken := int(min(wanted, left[s])))
                left[s] -= taken
                if taken < wanted and offer.spill[order, s] >= 0:
                    claims.append((int(offer.spill[order, s]), wanted - taken))
    return pieces


def through_satellites(
    period: Period, rides: Ints, loads: Mapping[int, Ints]
) -> Iterator[tuple[int, list[Term], Ints]]:
    """Yield each satellite, the pieces that pass it, and [order, line]: its lines' `rides`.

    Goods pass both ends of their line, and the satellite at which their run changes. `loads` has
    the variables of each listed run's pieces, by row.
    """
    lines, changing = defaultdict(list), defaultdict[int, list[Term]](list)
    for k, line in enumerate(period.offer.lines):
        lines[line.origin].append(k)
        lines[line.destination].append(k)
    for run in (run for service in period.offer.services for run in service.runs or ()):
        if run.change_at >= 0:
            changing[run.change_at].append((loads[run.row], 1))
    for site in sorted({*lines, *changing}):
        own = rides[:, lines[site]]
        yield site, [*zip(own, period.quantity, strict=True), *changing[site]], own
