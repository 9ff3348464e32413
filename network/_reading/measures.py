"""A draft's lengths and speeds, brought to km and km/h."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spacetime._base.errors import InputError
from spacetime._base.limits import LEAST_SPEED, MOST_VALUE
from spacetime.network._geometry import Floats, lines_km, paired_km
from spacetime.network._reading.units import LENGTH_KM, true_unit

if TYPE_CHECKING:
    from spacetime.network._reading.draft import Draft

# Lengths and coordinates are rounded, so small contradictions mean nothing.
_SLACK_KM = 0.05
_FASTEST_KMH = 300


def set_lengths(
    draft: Draft, lines: dict[int, Floats], system: str | None, default: float | None
) -> None:
    """Set `km` from the given lengths, else geometry, else the nodes, else `default`."""
    km, source = draft.links["km"].to_numpy(copy=True), draft.link_source
    straight = np.full(len(km), np.nan)
    if system:
        straight = paired_km(*draft.ends(), lonlat=system == "lonlat")
    drawn = straight.copy()
    if system and lines:
        drawn[list(lines)] = lines_km(list(lines.values()), lonlat=system == "lonlat")
    if _lengths_are_times(draft, km, drawn):
        km[:] = np.nan
        draft.changes.append(
            f"{source}: the lengths repeat the free-flow times and fit the coordinates in no "
            "unit, so links were measured between their nodes; to keep the lengths, give "
            "`length_unit`"
        )
    blank = np.isnan(km)
    if not blank.all():
        draft.unit, doubt = true_unit(km, drawn, draft.unit, source, sure=draft.unit_is_sure)
        if doubt:
            (draft.notes if draft.unit_is_sure else draft.changes).append(doubt)
        km *= LENGTH_KM[draft.unit]
        draft.remark(draft.changes, blank, "links whose blank length was filled in")
    km[blank] = drawn[blank] if system else default or np.nan
    _require_lengths(draft, km)
    short, long = km < 0.8 * straight - _SLACK_KM, km > 10 * drawn + 20 * _SLACK_KM
    draft.remark(draft.notes, short, "links shorter than the straight line between their nodes")
    draft.remark(draft.notes, long, "links over ten times as long as they are drawn")
    draft.links["km"] = km


def set_speeds(draft: Draft) -> None:
    """Set `speed` from the given speeds or free-flow times. The lengths are in km by now."""
    if draft.times is None:
        _convert_speeds(draft)
    else:
        _derive_speeds(draft, draft.times)
    draft.links["speed"] = draft.links["speed"].clip(LEAST_SPEED, MOST_VALUE)


def _require_lengths(draft: Draft, km: Floats) -> None:
    if np.isnan(km).all():
        raise InputError(
            f"{draft.link_source}: no lengths, and no coordinates; add a `length` column, or give "
            "`length_km` to use one length for every link"
        )
    draft.faults.extend(
        f"{draft.link_at(at)}: the length is blank; fill it in, or give `length_km`"
        for at in np.flatnonzero(np.isnan(km)).tolist()
    )
    draft.faults.raise_any()


def _lengths_are_times(draft: Draft, lengths: Floats, drawn: Floats) -> bool:
    if draft.times is None or np.isnan(drawn).all() or not np.array_equal(lengths, draft.times):
        return False
    try:
        true_unit(lengths, drawn, draft.unit, draft.link_source, sure=draft.unit_is_sure)
    except InputError:
        return True
    return False


def _derive_speeds(draft: Draft, times: Floats) -> None:
    km = draft.links["km"].to_numpy()
    timed = (times > 1 / MOST_VALUE) & (km > 0)
    speeds = np.divide(60 * km, times, out=np.full(len(km), np.nan), where=timed)
    if timed.any() and np.median(speeds[timed]) > _FASTEST_KMH:
        speeds /= 60
        draft.changes.append(
            f"{draft.link_source}: the free-flow times are too short for minutes and were read "
            "as hours; if wrong, check `length_unit`"
        )
    draft.links["speed"] = speeds


def _convert_speeds(draft: Draft) -> None:
    factor = draft.speed_kmh
    if factor is None and draft.unit in ("mile", "foot") and draft.links["speed"].notna().any():
        factor = LENGTH_KM["mile"]
        draft.changes.append(
            f"{draft.link_source}: the speeds have no unit and were read as mph, to match the "
            "lengths; if wrong, set `speed` in config.csv"
        )
    draft.links["speed"] *= factor or 1.0
    if draft.profiles is not None:
        draft.profiles["speed"] *= factor or 1.0
