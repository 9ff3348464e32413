"""Departures at `first + k × headway`. With a headway of 0, a run may leave at any time."""

from __future__ import annotations

import numpy as np

_TOLERANCE = 1e-9


def next_departure(first: float, headway: float, time: float) -> float:
    if time <= first or headway == 0:
        return max(first, time)
    return first + float(np.ceil((time - first) / headway - _TOLERANCE)) * headway


def last_departure(first: float, headway: float, time: float) -> float:
    """Return the last departure by a time, or -inf if there is none."""
    if time < first - _TOLERANCE:
        return -np.inf
    if headway == 0:
        return max(first, time)
    return first + max(0.0, float(np.floor((time - first) / headway + _TOLERANCE))) * headway
