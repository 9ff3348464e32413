"""Case data that the solvers and the checker both read: the members, fees and mode shares."""

from __future__ import annotations

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._case.data import CaseData
from spacetime._case.mode_split import order_shares

CENTRE_ROLES = ("logistics_centre", "centre")


def centres(data: CaseData) -> Ints:
    return data.sites.having("role", *CENTRE_ROLES)


def logistics_centre(data: CaseData) -> int:
    return int(data.sites.having("role", "logistics_centre")[0])


def is_member(data: CaseData) -> Array:
    """Say for each site if it is a member."""
    named, member = data.options["members"], np.zeros(len(data.sites), dtype=bool)
    member[centres(data) if named is None else data.sites.rows_of(named)] = True
    return member


def fees(data: CaseData) -> Floats:
    """Return what each site pays once for the horizon, as a member or on its own."""
    return np.where(is_member(data), data.sites["member_cost"], data.sites["standalone_cost"])


def shares(data: CaseData) -> Floats:
    """Return [order, centre, truck type]: an order's shares if it is hauled to that centre."""
    source = np.full(len(data.orders), logistics_centre(data))
    return order_shares(data, source, centres(data).tolist())
