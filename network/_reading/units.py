"""Units of length and speed, and the unit that a network's lengths are really in."""

from __future__ import annotations

import numpy as np

from spacetime._base.errors import InputError
from spacetime.network._geometry import Floats

LENGTH_KM = {"km": 1.0, "m": 0.001, "mile": 1.609344, "foot": 0.0003048}
SPEED_KMH = {
    **dict.fromkeys(["kph", "km/h", "kmh", "kmph", "km/hr", "kilometer per hour"], 1.0),
    **dict.fromkeys(["mph", "mi/h", "mile per hour"], LENGTH_KM["mile"]),
    "m/s": 3.6,
}
UNIT_CHOICES = '"km", "m", "mile" or "foot"'
_SPELLINGS = {
    "km": ("km", "kilometer", "kilometre"),
    "m": ("m", "meter", "metre"),
    "mile": ("mi", "mile"),
    "foot": ("ft", "foot", "feet"),
}
_PLURALS = {"km": "km", "m": "metres", "mile": "miles", "foot": "feet"}
# Road length over drawn length. The upper end stays below 1.6, where miles pass for km.
_DETOUR = (0.9, 1.5)
_LONGEST_STREET_KM = 50


def unit_name(text: str) -> str | None:
    """Return the key of `LENGTH_KM` that `text` spells, if any."""
    word = text.strip().casefold().removesuffix("s")
    return next((unit for unit, words in _SPELLINGS.items() if word in words), None)


def speed_unit(text: str) -> float | None:
    """Return the km/h in the unit of speed that `text` spells, if any."""
    words = text.casefold().replace("_", " ").replace("metre", "meter").replace("s per ", " per ")
    return SPEED_KMH.get(words.strip())


def true_unit(
    lengths: Floats, drawn_km: Floats, stated: str | None, where: str, *, sure: bool
) -> tuple[str, str]:
    """Return the unit of `lengths`, and a warning or "". If `sure`, `stated` always stands."""
    unit = stated or "km"
    ask = f"give `length_unit` ({UNIT_CHOICES})"
    both = (lengths > 0) & (drawn_km > 0)
    if not both.any():
        if stated:
            return unit, ""
        if np.nanmedian(lengths) > _LONGEST_STREET_KM:
            raise InputError(f"{where}: the lengths have no unit and are too long for km; {ask}")
        return unit, f"{where}: the lengths have no unit and were read as km; if wrong, {ask}"
    ratio = float(np.median(lengths[both] / drawn_km[both]))
    fitting = [name for name, km in LENGTH_KM.items() if _DETOUR[0] <= ratio * km <= _DETOUR[1]]
    if unit in fitting:
        return unit, ""
    clash = (
        f"{where}: read as {_PLURALS[unit]}, the lengths are {ratio * LENGTH_KM[unit]:,.4g} times "
        "the distances between the coordinates"
    )
    if sure:
        return unit, f"{clash}; they were kept"
    if len(fitting) != 1:
        raise InputError(f"{clash}; {ask} or the right `crs`")
    return fitting[0], f"{clash}; they fit {_PLURALS[fitting[0]]} and were read so. If wrong, {ask}"
