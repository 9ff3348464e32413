"""Units of length and speed, and the unit that a network's lengths are really in."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from spacetime._base.errors import InputError
from spacetime.network._geometry import Floats

LENGTH_KM = {"km": 1.0, "m": 0.001, "mile": 1.609344, "foot": 0.0003048}
SPEED_KMH = {
    **dict.fromkeys(["kph", "km/h", "kmh", "kmph", "km/hr", "km h", "kilometer per hour"], 1.0),
    **dict.fromkeys(["mph", "mi/h", "mile per hour"], LENGTH_KM["mile"]),
    "m/s": 3.6,
    "ft/min": 60 * LENGTH_KM["foot"],
}
UNIT_CHOICES = '"km", "m", "mile" or "foot"'
TIME_MINUTES = {"minutes": 1.0, "hours": 60.0, "seconds": 1 / 60}
TIME_CHOICES = '"minutes", "hours", "seconds", or "none" to ignore the times'
_TIME_SPELLINGS = {
    "minutes": ("min", "mins", "minute", "minutes"),
    "hours": ("h", "hr", "hrs", "hour", "hours"),
    "seconds": ("s", "sec", "secs", "second", "seconds"),
    "none": ("none",),
}
_SPELLINGS = {
    "km": ("km", "kilometer", "kilometre"),
    "m": ("m", "meter", "metre"),
    "mile": ("mi", "mile"),
    "foot": ("ft", "foot", "feet"),
}
PLURALS = {"km": "km", "m": "metres", "mile": "miles", "foot": "feet"}
# Road length over drawn length. The upper end stays below 1.6, where miles pass for km.
_DETOUR = (0.9, 1.5)
LONGEST_STREET_KM = 50


def unit_name(text: str) -> str | None:
    """Return the key of `LENGTH_KM` that `text` spells, if any."""
    word = text.strip().casefold().removesuffix("s")
    return next((unit for unit, words in _SPELLINGS.items() if word in words), None)


def speed_unit(text: str) -> float | None:
    """Return the km/h in the unit of speed that `text` spells, if any."""
    words = text.casefold().replace("_", " ").replace("metre", "meter").replace("s per ", " per ")
    return SPEED_KMH.get(words.strip())


def time_unit_name(text: str) -> str | None:
    """Return the key of `TIME_MINUTES` that `text` spells, or "none", if any."""
    word = text.strip().casefold()
    return next((unit for unit, words in _TIME_SPELLINGS.items() if word in words), None)


def fitting_unit(values: Floats, restated: Floats, units: Mapping[str, float]) -> str | None:
    """Return the unit in which most values equal those that another column states, if any."""
    both = (values > 0) & (restated > 0)
    if not both.any():
        return None
    ratio = np.median(restated[both] / values[both])
    return next((name for name, size in units.items() if abs(ratio / size - 1) < 0.05), None)


def true_unit(
    lengths: Floats, drawn_km: Floats, stated: str | None, where: str, *, sure: bool
) -> tuple[str, str]:
    """Return the unit of `lengths`, and a warning or "". If `sure`, `stated` always stands."""
    unit = stated or "km"
    ask = f"give `length_unit` ({UNIT_CHOICES})"
    both = (lengths > 0) & (drawn_km > 0)
    if not both.any():
        if stated:
            median = np.nanmedian(lengths) * LENGTH_KM[unit]
            if sure or median <= LONGEST_STREET_KM:
                return unit, ""
            return unit, f"{where}: the median link is {median:,.0f} km long; if wrong, {ask}"
        if np.nanmedian(lengths) > LONGEST_STREET_KM:
            raise InputError(f"{where}: the lengths have no unit and are too long for km; {ask}")
        return unit, f"{where}: the lengths have no unit and were read as km; if wrong, {ask}"
    ratio = float(np.median(lengths[both] / drawn_km[both]))
    fitting = [name for name, km in LENGTH_KM.items() if _DETOUR[0] <= ratio * km <= _DETOUR[1]]
    if unit in fitting:
        return unit, ""
    clash = (
        f"{where}: read as {PLURALS[unit]}, the lengths are {ratio * LENGTH_KM[unit]:,.4g} times "
        "the distances between the coordinates"
    )
    if sure:
        return unit, f"{clash}; they were kept"
    if len(fitting) != 1:
        raise InputError(f"{clash}; {ask} or the right `crs`")
    return fitting[0], f"{clash}; they fit {PLURALS[fitting[0]]} and were read so. If wrong, {ask}"
