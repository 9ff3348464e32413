"""Kernels for the split and the overflow: how many pieces of an order must ride each mode."""

from __future__ import annotations

from spacetime._search.compile.jit import inlined, kernel
from spacetime.models.multimodal._order_search.solution import enqueue, remove_batch
from spacetime.models.multimodal._order_search.state import OF_ORDER, OrderSearch


@inlined
def riding(m: OrderSearch, o: int, s: int) -> int:
    """Return the pieces of an order that are on runs of a service."""
    pieces, b = 0, m.shipments[o].first
    while b >= 0:
        pieces += m.batches[b].pieces if m.runs[m.batches[b].run].service == s else 0
        b = m.links[b, OF_ORDER]
    return pieces


@kernel
def guess_wanted(m: OrderSearch, o: int, k: int, row: int) -> None:
    """Write an order's pieces on line k to a row of `wanted`, if others overflow as before."""
    line = m.lines[k]
    for mode in range(m.wanted.shape[1]):
        m.wanted[row, mode] = m.wanted[o, mode] if m.shipments[o].line == k and row != o else 0
    if m.shipments[o].line == k and row != o:
        return
    for chosen in range(line.first, line.last):
        s = chosen
        while m.services[s].full_from <= o and m.spill[o, s] >= 0:
            s = m.spill[o, s]
        m.wanted[row, s - line.first] += m.split[o, chosen]


@inlined
def _claim(m: OrderSearch, s: int, pieces: int) -> int:
    """Claim places on a service, and return how many there were.

    Where its runs share trips, each piece claims one on the first run that has one left.
    """
    service = m.services[s]
    pieces = min(pieces, service.room - service.claimed)
    left = pieces if service.shared else 0
    while left and service.next_listed < service.last_listed:
        listed = m.listed[service.next_listed]
        taken = min(left, listed.capacity - listed.claimed)
        for k in m.stretch_of[listed.first : listed.last]:
            taken = min(taken, m.stretches[k].capacity - m.stretches[k].claimed)
        for k in m.stretch_of[listed.first : listed.last]:
            m.stretches[k].claimed += taken
        listed.claimed += taken
        left -= taken
        service.next_listed += left > 0
    service.claimed += pieces - left
    return pieces - left


@kernel
def apply_overflow(m: OrderSearch) -> None:
    """Work out `wanted` for the orders' present lines, first in, first out.

    An order whose figures change is queued, and loses its batches on each mode that has too many.
    Pieces that no service takes are wanted nowhere, so they stay missing.
    """
    m.state[0].lines_changed, own = False, m.wanted[len(m.orders)]
    for s in range(len(m.services)):
        service = m.services[s]
        service.claimed, service.next_listed = 0, service.first_listed
        service.full_from = len(m.orders)
    for j in range(len(m.listed)):
        m.listed[j].claimed = 0
    for k in range(len(m.stretches)):
        m.stretches[k].claimed = 0
    for o in range(len(m.orders)):
        line = m.lines[m.shipments[o].line]
        if line.free:
            continue
        for mode in range(len(own)):
            own[mode] = 0
        for chosen in range(line.first, line.last):
            s, left = chosen, m.split[o, chosen]
            while left and s >= 0:
                taken = _claim(m, s, left)
                own[s - line.first] += taken
                left -= taken
                if left:
                    m.services[s].full_from = min(m.services[s].full_from, o)
                s = m.spill[o, s]
        for s in range(line.first, line.last):
            if own[s - line.first] != m.wanted[o, s - line.first]:
                m.wanted[o, s - line.first] = own[s - line.first]
                enqueue(m, o)
                b = m.shipments[o].first
                while b >= 0 and riding(m, o, s) > own[s - line.first]:
                    following = m.links[b, OF_ORDER]
                    if m.runs[m.batches[b].run].service == s:
                        remove_batch(m, b)
                    b = following
