"""A collection without any solver, for when there is no time for one."""

from __future__ import annotations

import math

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.tolerances import EPS
from spacetime.models.hubs._lanes import Haul, Lanes


def cheapest_lanes_first(lanes: Lanes, need: Floats, deadline: float) -> Haul:
    """Let each lane in turn bring all that it can. Tight fleets or times may leave a hub short."""
    holds = lanes.holds * lanes.open_by(deadline)
    rate = np.divide(lanes.cost, holds, out=np.full(holds.shape, math.inf), where=holds > 0)
    haul = Haul(np.zeros(holds.shape), np.zeros((*lanes.split.shape, need.shape[1])))
    left, lack, unused = lanes.supply.copy(), need.copy(), lanes.total.astype(float)
    usable = np.argwhere(holds.any(axis=2))
    for s, h in usable[rate.min(axis=2)[*usable.T].argsort(kind="stable")].tolist():
        wanted = np.minimum(left[s], lack[h])
        if (amount := float(wanted.sum())) <= EPS:
            continue
        kinds = rate[s, h].argsort(kind="stable")[: np.count_nonzero(holds[s, h])]
        free = np.minimum(lanes.count - haul.trips[s].sum(axis=0), unused)
        room = free[kinds] * holds[s, h, kinds]
        if lanes.split[s, h]:
            parts = np.full(len(kinds), amount := min(amount, room.min()))
        else:
            parts = _in_turn(room, amount := min(amount, room.sum()))
        haul.trips[s, h, kinds] = np.ceil((parts - EPS).clip(0) / holds[s, h, kinds])
        haul.loads[s, h] = _in_turn(wanted, amount)
        unused -= haul.trips[s, h]
        left[s] -= haul.loads[s, h]
        lack[h] -= haul.loads[s, h]
    return haul


def _in_turn(most: Floats, amount: float) -> Floats:
    """Divide an amount, filling each part to its most before the next."""
    parts: Floats = np.diff(np.minimum(most.cumsum(), amount), prepend=0.0)
    return parts
