"""The split of the consignments over the truck types: data for every method."""

from __future__ import annotations

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._case.data import CaseData
from spacetime._case.mode_split import is_split, order_shares


def shares(data: CaseData) -> Floats:
    """Return [order, market, mode]: what each mode carries of an order that this market delivers.

    That is nothing for the market that sells it. Where trucks are picked by cost, all are one mode.
    """
    markets = data.sites.having("role", "market")
    if is_split(data):
        return order_shares(data, data.origin, markets.tolist())
    return np.asarray((data.origin[:, None] != markets)[:, :, None], dtype=float)
