"""The shares of the truck types, which the solvers and the checker both read as data."""

from __future__ import annotations

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._case.data import CaseData
from spacetime._case.mode_split import order_shares


def shares(data: CaseData) -> Floats:
    """Return [order, satellite, truck type]: an order's shares if it goes by that satellite."""
    depot = np.full(len(data.orders), data.sites.having("role", "depot")[0])
    return order_shares(data, depot, data.sites.having("role", "satellite").tolist())
