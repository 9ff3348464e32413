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
from spacetime._case.validation.invalid_cells import all_valid, is_invalid
from spacetime._choice.modes import Mode, share_fault

# The number of pairs of sites without a row grows with the square of the number of sites.
_MOST_UNLISTED = 1000


def valid_pair_test(data: CaseData, *columns: str) -> Callable[[str, str], bool]:
    """Return a function that says if the rows of `services` for two sites are all valid.

    It looks at the key and the `columns` of every row that may apply to the two sites.
    """
    services = data.services
    rows = is_invalid(services, "origin", "destination", "vehicle", "period", *columns)
    ends = (
        np.where(is_invalid(services, end), "", services[end])[rows]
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

    Goods may be sent between any two of them. So pairs that have no share are checked too, unless
    `only_given` is set.
    """
    services = data.services
    if not (all_valid(services) and all_valid(data.vehicles, "vehicle", "stage", "count", "total")):
        return []
    trucks, split = data.vehicles.ids[data.vehicle_types("transport")], is_split(data)
    needs_headway, is_valid = (
        split and values_frequency(data),
        valid_pair_test(data, "share", "headway"),
    )

    def faults(origin: str, destination: str, rows: dict[str, int]) -> Iterator[str]:
        shares = [services["share"][rows[t]] if t in rows else math.nan for t in trucks]
        modes = [Mode(t, 0, 0, share=share) for t, share in zip(trucks, shares, strict=True)]
        pair = f'from "{origin}" to "{destination}"'
        if fault := share_fault(modes, data.choice, needed=split):
            yield f"{services.name}: the shares {pair} {fault}"
        for mode in modes if needs_headway else ():
            if np.isnan(mode.share) and not (
                mode.name in rows and services["headway"][rows[mode.name]]
            ):
                yield (
                    f'{services.name}: "{mode.name}" has no headway {pair}, but '
                    "[choice] has a taste for frequency"
                )

    listed: dict[tuple[str, str], dict[float, dict[str, int]]] = defaultdict(dict)
    for row, pair in enumerate(zip(services["origin"], services["destination"], strict=True)):
        listed[pair].setdefault(services["period"][row], {})[services["vehicle"][row]] = row
    busy, found = set(data.busy_periods), list[str]()
    for pair, by_period in listed.items():
        rows = [row for own in by_period.values() for row in own.values()]
        if only_given and np.isnan(services["share"][rows]).all():
            continue
        named = sorted(busy & by_period.keys())
        for period in [*named, *[0] * (len(named) < len(busy))] if is_valid(*pair) else ():
            found += faults(*pair, by_period.get(0, {}) | by_period.get(period, {}))
    if busy and not only_given and any(faults("", "", {})) and is_valid("", ""):
        pairs = ((a, b) for a in data.sites.ids[origins] for b in data.sites.ids[destinations])
        unlisted = (
            pair for pair in pairs if pair[0] != pair[1] and pair not in listed and is_valid(*pair)
        )
        for pair in islice(unlisted, _MOST_UNLISTED):
            found += faults(*pair, {})
    return list(dict.fromkeys(found))
