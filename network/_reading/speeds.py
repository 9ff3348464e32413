"""Links' speeds, checked against what is possible and against the columns that state them again."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from spacetime._base.limits import MOST_VALUE
from spacetime.network._geometry import Floats
from spacetime.network._reading.units import LENGTH_KM, TIME_CHOICES, TIME_MINUTES, fitting_unit

# The speed of a link that takes no time. A blank would mean that its speed is unknown.
INSTANT_KMH = MOST_VALUE
# The least speed of one link, and the least median of a network, which may be one of footpaths.
_SLOWEST_KMH, _SLOWEST_MEDIAN_KMH = 1, 3
# The range of the median in which free-flow times are believed.
_WALKING_KMH, _FASTEST_KMH = 5, 300
_KMH = {"km/h": 1.0, "mph": LENGTH_KM["mile"], "m/s": 3.6}
# Free-flow speeds and posted limits may differ by this factor without a fault.
_MOST_DIFFERENCE = 2


def from_times(
    km: Floats, times: Floats, stated: Floats, unit: str | None, *, sure: bool
) -> tuple[Floats, str]:
    """Return the speeds that free-flow times give, and a warning or "".

    `stated` are the speeds in km/h that the source gives too, or NaN. They take the place of times
    that cannot be right. `unit` is that of the times, and always stands if `sure`.
    """
    timed = (times > 1 / MOST_VALUE) & (km > 0)
    if not _is_possible(stated):
        stated = np.full(len(km), np.nan)
    has_stated = bool((stated > 0).any())
    stated = np.where((km == 0) & np.isnan(stated), _median(stated), stated)
    if unit == "none" or not timed.any():
        return stated, ""
    by_unit = {
        name: np.divide(60 * km, times * minutes, out=np.full(len(km), np.nan), where=timed)
        for name, minutes in TIME_MINUTES.items()
    }
    first, ask = unit or "minutes", f"give `time_unit` ({TIME_CHOICES})"
    speeds, instead = by_unit[first], "the file's speeds" if has_stated else "no speed limit"
    outcome = f"so they were ignored and the links have {instead}; if wrong, {ask}"
    gives = f"read as {first}, the free-flow times give a median of {_median(speeds):,.3g} km/h"
    if sure:
        warning = "" if _is_possible(speeds) else f"{gives}; check `time_unit` and `length_unit`"
    elif _are_placeholders(km[timed], times[timed]):
        cause = f"every free-flow time is {times[timed][0]:g}, whatever the link's length"
        if has_stated:
            return stated, f"{cause}, {outcome}"
        warning = f'{cause}, so the speeds mean little; to ignore them, give time_unit="none"'
    elif _is_possible(speeds) and not _contradict(speeds, stated):
        warning = ""
    elif other := next((name for name, own in by_unit.items() if _agree(own, stated)), None):
        speeds = by_unit[other]
        warning = (
            f"the free-flow times fit the speeds as {other}, and were read so; if wrong, {ask}"
        )
    elif _is_possible(speeds):
        warning = (
            f"{gives}, and contradict the file's speeds, whose median is {_median(stated):,.3g}; "
            'the times were used. To use the speeds, give time_unit="none"'
        )
    elif _median(speeds) > _FASTEST_KMH and _is_possible(by_unit["hours"]):
        speeds = by_unit["hours"]
        warning = (
            f"the free-flow times are too short for {first} and were read as hours; if wrong, "
            f"check `length_unit`, or {ask}"
        )
    else:
        return stated, f"{gives}. They cannot be {first}, {outcome}"
    # One unknown speed would make the whole network's paths the shortest, and not the fastest.
    speeds = np.where(km == 0, np.where(stated > 0, stated, _median(speeds)), speeds)
    return np.where((times <= 1 / MOST_VALUE) & (km > 0), INSTANT_KMH, speeds), warning


def unit_by_columns(speeds: Floats, restated_kmh: Floats) -> tuple[str, float] | None:
    """Return the name and the km/h of the unit in which `speeds` equal another column's."""
    name = fitting_unit(speeds, restated_kmh, _KMH)
    return (name, _KMH[name]) if name else None


def contradicting(speeds: Floats, restated_kmh: Floats) -> NDArray[np.bool_]:
    """Mark the links whose two speeds are too far apart."""
    both = (speeds > 0) & (restated_kmh > 0)
    return both & (
        (speeds > _MOST_DIFFERENCE * restated_kmh) | (restated_kmh > _MOST_DIFFERENCE * speeds)
    )


def impossible(speeds: Floats) -> tuple[NDArray[np.bool_], str]:
    """Mark the speeds that no road has, and describe them."""
    speeds = np.where(speeds < INSTANT_KMH, speeds, np.nan)
    least = _SLOWEST_MEDIAN_KMH if _median(speeds) < _SLOWEST_MEDIAN_KMH else _SLOWEST_KMH
    what = f"links whose speed is below {least} or above {_FASTEST_KMH} km/h (check the units)"
    return (speeds < least) | (speeds > _FASTEST_KMH), what


def _median(speeds: Floats) -> float:
    return float(np.median(speeds[speeds > 0])) if (speeds > 0).any() else np.nan


def _is_possible(speeds: Floats) -> bool:
    return _WALKING_KMH <= _median(speeds) <= _FASTEST_KMH


def _are_placeholders(km: Floats, times: Floats) -> bool:
    return bool(np.ptp(times) == 0 and len(np.unique(km)) > 2 and km.max() > 3 * km.min())


def _contradict(speeds: Floats, stated: Floats) -> bool:
    return bool(contradicting(speeds, stated).sum() > ((speeds > 0) & (stated > 0)).sum() / 3)


def _agree(speeds: Floats, stated: Floats) -> bool:
    both = (speeds > 0) & (stated > 0)
    return bool((np.abs(speeds[both] / stated[both] - 1) < 0.25).sum() > both.sum() * 2 / 3)
