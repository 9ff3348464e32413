"""A raw's lengths and speeds, brought to km and km/h."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spacetime._base.errors import InputError
from spacetime._base.limits import LEAST_SPEED, MOST_VALUE
from spacetime.network._geometry import Floats, lines_km, paired_km
from spacetime.network._reading.units import LENGTH_KM, true_unit

if TYPE_CHECKING:
    from spacetime.network._reading.raw_network import RawNetwork

# Lengths and coordinates are rounded, so small contradictions mean nothing.
_SLACK_KM = 0.05
_FASTEST_KMH = 300


def set_lengths(
    raw: RawNetwork, lines: dict[int, Floats], system: str | None, default: float | None
) -> None:
    """Set `km` from the given lengths, else geometry, else the nodes, else `default`."""
    km, source = raw.links["km"].to_numpy(copy=True), raw.link_source
    straight = np.full(len(km), np.nan)
    if system:
        straight = paired_km(*raw.ends(), lonlat=system == "lonlat")
    drawn = straight.copy()
    if system and lines:
        drawn[list(lines)] = lines_km(list(lines.values()), lonlat=system == "lonlat")
    if _lengths_are_times(raw, km, drawn):
        km[:] = np.nan
        raw.warnings.append(
            f"{source}: the lengths repeat the free-flow times and fit the coordinates in no "
            "unit, so links were measured between their nodes; to keep the lengths, give "
            "`length_unit`"
        )
    blank = np.isnan(km)
    if not blank.all():
        raw.unit, doubt = true_unit(km, drawn, raw.unit, source, sure=raw.unit_is_sure)
        if doubt:
            (raw.notes if raw.unit_is_sure else raw.warnings).append(doubt)
        km *= LENGTH_KM[raw.unit]
        raw.remark(raw.warnings, blank, "links whose blank length was filled in")
    km[blank] = drawn[blank] if system else default or np.nan
    _require_lengths(raw, km)
    short, long = km < 0.8 * straight - _SLACK_KM, km > 10 * drawn + 20 * _SLACK_KM
    raw.remark(raw.notes, short, "links shorter than the straight line between their nodes")
    raw.remark(raw.notes, long, "links over ten times as long as they are drawn")
    raw.links["km"] = km


def set_speeds(raw: RawNetwork) -> None:
    """Set `speed` from the given speeds or free-flow times. The lengths are in km by now."""
    if raw.times is None:
        _convert_speeds(raw)
    else:
        _derive_speeds(raw, raw.times)
    raw.links["speed"] = raw.links["speed"].clip(LEAST_SPEED, MOST_VALUE)


def _require_lengths(raw: RawNetwork, km: Floats) -> None:
    if np.isnan(km).all():
        raise InputError(
            f"{raw.link_source}: no lengths, and no coordinates; add a `length` column, or give "
            "`length_km` to use one length for every link"
        )
    raw.faults.extend(
        f"{raw.link_at(at)}: the length is blank; fill it in, or give `length_km`"
        for at in np.flatnonzero(np.isnan(km)).tolist()
    )
    raw.faults.raise_any()


def _lengths_are_times(raw: RawNetwork, lengths: Floats, drawn: Floats) -> bool:
    if raw.times is None or np.isnan(drawn).all() or not np.array_equal(lengths, raw.times):
        return False
    try:
        true_unit(lengths, drawn, raw.unit, raw.link_source, sure=raw.unit_is_sure)
    except InputError:
        return True
    return False


def _derive_speeds(raw: RawNetwork, times: Floats) -> None:
    km = raw.links["km"].to_numpy()
    timed = (times > 1 / MOST_VALUE) & (km > 0)
    speeds = np.divide(60 * km, times, out=np.full(len(km), np.nan), where=timed)
    if timed.any() and np.median(speeds[timed]) > _FASTEST_KMH:
        speeds /= 60
        raw.warnings.append(
            f"{raw.link_source}: the free-flow times are too short for minutes and were read "
            "as hours; if wrong, check `length_unit`"
        )
    raw.links["speed"] = speeds


def _convert_speeds(raw: RawNetwork) -> None:
    factor = raw.speed_kmh
    if factor is None and raw.unit in ("mile", "foot") and raw.links["speed"].notna().any():
        factor = LENGTH_KM["mile"]
        raw.warnings.append(
            f"{raw.link_source}: the speeds have no unit and were read as mph, to match the "
            "lengths; if wrong, set `speed` in config.csv"
        )
    raw.links["speed"] *= factor or 1.0
    if raw.profiles is not None:
        raw.profiles["speed"] *= factor or 1.0
