"""Estimate the memory that solving a case takes, and refuse a case that is too large."""

from __future__ import annotations

import numpy as np
import pandas as pd

from spacetime._base import limits
from spacetime._base.errors import InputError
from spacetime._base.memory import has_room, need_room
from spacetime._case.data import CaseData
from spacetime._routing.problem import problem_of

# In bytes: the compiled search with its libraries, an order's tasks, routes and result tables, and
# what a search holds for each order and base.
_SEARCH, _PER_ORDER, _PER_ORDER_AND_BASE = 120e6, 4e3, 100
# With more sites than this and several kinds of vehicle, the matrices have single precision.
_MANY_SITES = 3000
_ADVICE = "solve the case by district or by period, or on a larger machine"
_NO_BASES = ("customer", "store", "community", "supplier")


def refuse_unsearchable(data: CaseData) -> None:
    """Refuse a case that is too large for a search, or for this machine. It can still be read."""
    most, counts = limits.MOST_SITES_SEARCHED, _sites_by_period(data)
    if counts.max() > most:
        raise InputError(
            f"{data.orders.name}: period {counts.idxmax():g} has orders at {counts.max():,} sites, "
            f"over the limit of {most:,}; solve it by district"
        )
    need_room(
        needed_bytes(data, problem_of(data).matrix_sets),
        f"{data.orders.name}: solving orders at {len(data.sites):,} sites",
        _ADVICE,
    )


def need_room_for_period(data: CaseData, period: int, sites: int, size: int) -> None:
    """Refuse to lay out matrices of `size` bytes for a period, if they do not fit."""
    what = f"{data.orders.name}: searching the {sites:,} sites of period {period} at once"
    need_room(size, what, _ADVICE)


def has_room_for_matrices(data: CaseData) -> bool:
    """Say if this machine could search each period whole, with all legs in matrices."""
    return has_room(needed_bytes(data, matrix_sets=1))


def needed_bytes(data: CaseData, matrix_sets: int) -> float:
    """Estimate what a solve adds to the memory in use, with some sets of matrices of all legs."""
    counts = _sites_by_period(data)
    bases = len(data.sites) - len(data.sites.having("role", *_NO_BASES))
    total = _SEARCH + len(data.orders) * (_PER_ORDER + bases * _PER_ORDER_AND_BASE)
    # Trucks call at few sites, so only the vans need the legs between all.
    vans = [row for stage in ("pickup", "delivery") for row in data.vehicle_types(stage)]
    total += data.travel.bytes_to_come(vans, data.busy_periods, int(counts.sum()) + bases)
    kinds, dtype = len({data.travel.kind(row) for row in vans}), matrix_type(data)
    for period, sites in zip(counts.index, counts.tolist(), strict=True):
        total += matrix_sets * matrix_bytes(data, int(period), sites, kinds, dtype)
    return float(total)


def matrix_type(data: CaseData) -> type[np.floating]:
    """Return the type of the km and minutes of a whole period. All layers must have the same."""
    kinds = {data.travel.kind(row) for row in range(len(data.vehicles))}
    is_large = len(kinds) > 1 and len(data.sites) > _MANY_SITES and data.format > 1
    return np.float32 if is_large else np.float64


def matrix_bytes(
    data: CaseData, period: int, sites: int, kinds: int, dtype: type[np.floating]
) -> int:
    """Return the size of a layer's matrices.

    They hold the km, and the minutes of each span. In a rush hour they also hold the mean minutes,
    and unless the legs are straight lines, the km in the other direction.
    """
    spans = len(data.travel.spans(period).weights)
    is_directed = data.network is not None or data.travel_table is not None
    return (1 + spans + (spans > 1) + is_directed) * kinds * sites**2 * np.dtype(dtype).itemsize


def _sites_by_period(data: CaseData) -> pd.Series[int]:
    """Count the sites at which each period has orders."""
    sites = np.concatenate([data.origin, data.destination])
    periods = np.tile(data.orders["period"], 2)
    return pd.Series(sites[sites >= 0]).groupby(periods[sites >= 0]).nunique()
