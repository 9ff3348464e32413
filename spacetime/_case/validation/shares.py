"""The checks on the shares and headways of services. They need no distances."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from spacetime._base.arrays import Ints
from spacetime._case.data import CaseData
from spacetime._case.mode_split import is_split
from spacetime._case.validation.invalid_cells import doubted, sure
from spacetime._choice.modes import Mode, share_fault

# The ways that have no row grow with the square of the sites.
_MOST_UNLISTED = 1000


def sound_ways(data: CaseData, *columns: str) -> Callable[[str, str], bool]:
    """Return a test that no row which may serve two sites has a doubt, in its key or `columns`."""
    services = data.services
    rows = doubted(services, "origin", "destination", "vehicle", "period", *columns)
    ends = (
        np.where(doubted(services, end), "", services[end])[rows]
        for end in ("origin", "destination")
    )
    unsound = set(zip(*ends, strict=True))
    return lambda a, b: unsound.isdisjoint([(a, b), (a, ""), ("", b), ("", "")])


def values_frequency(data: CaseData) -> bool:
    tastes = [] if data.choice is None else [data.choice.tastes, *data.choice.destinations.values()]
    return any("frequency" in own for own in tastes)


def split_faults(
    data: CaseData, origins: Ints, destinations: Ints, *, only_given: bool = False
) -> list[str]:
    """Say what is wrong with the split of bulk goods between these sites.

    Goods may be sent along any way, so those with no share count too, unless `only_given`.
    """
    services = data.services
    if not (sure(services) and sure(data.vehicles, "vehicle", "stage", "count", "total")):
        return []
    trucks, split = data.vehicles.ids[data.vehicle_types("transport")], is_split(data)
    needs_headway, sound = split and values_frequency(data), sound_ways(data, "share", "headway")

    def faults(origin: str, destination: str, rows: dict[str, int]) -> Iterator[str]:
        shares = [services["share"][rows[t]] if t in rows else math.nan for t in trucks]
        modes = [Mode(t, 0, 0, share=share) for t, share in zip(trucks, shares, strict=True)]
        way = f'from "{origin}" to "{destination}"'
        if fault := share_fault(modes, data.choice, needed=split):
            yield f"{services.name}: the shares {way} {fault}"
        for mode in modes if needs_headway else ():
            if np.isnan(mode.share) and not (
                mode.name in rows and services["headway"][rows[mode.name]]
            ):
                yield (
                    f'{services.name}: "{mode.name}" has no headway {way}, but '
                    "[choice] has a taste for frequency"
                )

    listed: dict[tuple[str, str], dict[float, dict[str, int]]] = defaultdict(dict)
    for row, way in enumerate(zip(services["origin"], services["destination"], strict=True)):
        listed[way].setdefault(services["period"][row], {})[services["vehicle"][row]] = row
    busy, found = set(data.busy_periods), list[str]()
    for way, by_period in listed.items():
        rows = [row for own in by_period.values() for row in own.values()]
        if only_given and np.isnan(services["share"][rows]).all():
            continue
        named = sorted(busy & by_period.keys())
        for period in [*named, *[0] * (len(named) < len(busy))] if sound(*way) else ():
            found += faults(*way, by_period.get(0, {}) | by_period.get(period, {}))
    if busy and not only_given and any(faults("", "", {})) and sound("", ""):
        ways = ((a, b) for a in data.sites.ids[origins] for b in data.sites.ids[destinations])
        unlisted = (way for way in ways if way[0] != way[1] and way not in listed and sound(*way))
        for way in islice(unlisted, _MOST_UNLISTED):
            found += faults(*way, {})
    return list(dict.fromkeys(found))
