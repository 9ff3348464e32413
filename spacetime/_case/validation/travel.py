"""Warnings about a travel table that is valid, but is probably not what its author meant."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spacetime._base.arrays import Array
from spacetime._case.data import CaseData
from spacetime._travel.table import TravelMatrices
from spacetime.network._geometry import straight_km

# In km/h. Seconds read as minutes make even a motorway slower than the first, and metres read as
# km make even a walk faster than the second.
_SLOWEST, _FASTEST = 2.5, 200.0
# Rounding to whole minutes makes shorter legs look too fast.
_SHORT_KM = 5.0
# No roads are this many times as long as the straight line.
_MOST_DETOUR = 100.0
# The unit of a matrix is judged from about this many of its rows.
_SAMPLE_ROWS = 200


def sites_in_table(data: CaseData) -> Array:
    """Say for each site if the travel table has both a leg from it and a leg to it."""
    leaves, arrives = np.zeros((2, len(data.sites)), dtype=bool)
    for _, layer in _layers(data):
        given = ~np.isnan(layer.km)
        np.fill_diagonal(given, False)
        leaves, arrives = leaves | given.any(axis=1), arrives | given.any(axis=0)
    both: Array = leaves & arrives
    return both


def travel_warnings(data: CaseData) -> Iterator[str]:
    yield from _idle_profiles(data)
    if data.travel_table is None:
        return
    sites = data.sites
    if data.network is None and len(sites) > 1 and (absent := ~sites_in_table(data)).any():
        row, others = int(absent.argmax()), int(absent.sum()) - 1
        yield (
            f'{sites.where(row)}: the travel table has no leg to site "{sites.ids[row]}", or none '
            f"from it{f', and likewise for {others:,} more' if others else ''}; without a network, "
            "a pair that is not in the table cannot be driven"
        )
    for name, layer in _layers(data):
        if message := _wrong_speeds(data, layer) or _wrong_lengths(data, layer):
            yield f"{name}: {message}"


def _layers(data: CaseData) -> Iterator[tuple[str, TravelMatrices]]:
    if (table := data.travel_table) is not None:
        if table.general is not None:
            yield "the travel table", table.general
        for vehicle, layer in table.by_vehicle.items():
            yield f'the travel table of "{data.vehicles.ids[vehicle]}"', layer


def _idle_profiles(data: CaseData) -> Iterator[str]:
    vehicles = data.vehicles
    used = {
        "profile": vehicles["profile"] != "",
        "weight": ~np.isnan(vehicles["weight"]),
        "height": ~np.isnan(vehicles["height"]),
    }
    if data.network is None and (columns := [name for name, own in used.items() if own.any()]):
        yield (
            f"{vehicles.name}: without a network, there are no roads to choose by "
            f"{' and '.join(columns)}"
        )


def _wrong_speeds(data: CaseData, layer: TravelMatrices) -> str | None:
    if layer.minutes is None:
        return None
    km, minutes, speeds = layer.km, layer.minutes, data.vehicles["speed"]
    # A case may be in other units throughout, and its vehicles' speeds then show that.
    slowest, fastest = min(_SLOWEST, speeds.min() / 2), max(_FASTEST, 2 * speeds.max())
    timed = (km > 0) & np.isfinite(km) & np.isfinite(minutes)
    np.fill_diagonal(timed, False)
    if not len(rows := np.flatnonzero(timed.any(axis=1))):
        return None
    rows = rows[:: max(1, len(rows) // _SAMPLE_ROWS)]
    pace = float(np.median(minutes[rows][timed[rows]] / km[rows][timed[rows]]))
    usual = 60 / pace if pace else np.inf
    if usual < slowest:
        return f"its typical speed is {usual:.2g} km/h; are its minutes in seconds?"
    if usual > fastest:
        return f"its typical speed is {usual:,.0f} km/h; are km in metres, or minutes in hours?"
    if (hasty := timed & (km > _SHORT_KM) & (km > minutes * (fastest / 60))).any():
        a, b = divmod(int(hasty.argmax()), len(km))
        others = np.count_nonzero(hasty) - 1
        return (
            f'the leg from "{data.sites.ids[a]}" to "{data.sites.ids[b]}" takes {minutes[a, b]:g} '
            f"minutes for {km[a, b]:g} km, which is over {fastest:g} km/h"
            f"{f', and so are {others:,} more' if others else ''}"
        )
    return None


def _wrong_lengths(data: CaseData, layer: TravelMatrices) -> str | None:
    points = data.travel.points
    if not len(placed := np.flatnonzero(~np.isnan(points).any(axis=1))):
        return None
    placed = placed[:: max(1, len(placed) // _SAMPLE_ROWS)]
    straight = straight_km(points[placed], points[placed], lonlat=data.travel.lonlat)
    km = layer.km[np.ix_(placed, placed)]
    known = np.isfinite(km) & (straight > 0)
    if known.any() and (detour := np.median(km[known] / straight[known])) > _MOST_DETOUR:
        return f"its km are {detour:,.0f} times the straight lines; are they in metres?"
    return None
