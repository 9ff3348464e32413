"""What proves, without any search, that a case of markets has no plan."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spacetime._case.data import CaseData
from spacetime.models.markets._period import Period, periods


def obstacles(data: CaseData) -> list[str]:
    return [reason for period in data.derived(periods).values() for reason in _obstacles(period)]


def _obstacles(period: Period) -> Iterator[str]:
    data, vans = period.data, period.vans
    if reasons := list(vans.obstacles()):
        yield from reasons
        return
    names = data.sites.ids[period.markets]
    for task in np.flatnonzero(~period.usable.any(axis=1)):
        able = np.flatnonzero(vans.able[task])
        base = able[np.lexsort((-vans.start_by[task, able], period.release[task, able]))[0]]
        cause = f'no truck can bring its goods to "{names[base]}"'
        if np.isfinite(period.release[task, base]):
            cause = (
                f'its goods are ready at "{names[base]}" at minute '
                f"{period.release[task, base]:.4g}, but a van must leave there by "
                f"{vans.start_by[task, base]:.4g}"
            )
        rows = vans.orders[vans.task_of == task]
        yield data.cannot_serve(rows, f"{cause}, and no other market can serve them")
    if period.usable.any(axis=1).all():
        yield from _out_of_balance(period)


def _out_of_balance(period: Period) -> Iterator[str]:
    sites, reach = period.data.sites, period.usable.sum(axis=0)
    for base in np.flatnonzero(period.least > reach):
        row, least = period.markets[base], period.least[base]
        yield (
            f'{sites.where(row)}: balance: "{sites.ids[row]}" must serve {least} of the '
            f"customers in period {period.number}, but can reach only {reach[base]} with their "
            f"goods in time; raise its max_customer_loss by {least - reach[base]}"
        )
    if (excess := period.least.sum() - len(period.usable)) > 0:
        claims = ", ".join(
            f'"{sites.ids[row]}" {least}'
            for row, least in zip(period.markets, period.least, strict=True)
            if least
        )
        yield (
            f"{sites.name}: balance: the markets must serve {period.least.sum()} customers in "
            f"period {period.number} ({claims}), but there are {len(period.usable)}; raise "
            f"max_customer_loss by {excess} in all"
        )
