"""The obstacles that the sites' capacities and `max_open` put in the way of a plan."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from spacetime._base.arrays import Array
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._routing.deliveries import Deliveries

# Each set of bases that some task is confined to is tested, up to this many.
_MOST_SETS = 200


def siting_obstacles(
    data: CaseData, periods: Sequence[tuple[Deliveries, Array]], role: str
) -> Iterator[str]:
    """Yield the reasons that prove that the sites of a role cannot take all orders.

    Each period has its vans, and [task, base]: whether the base can serve the task. Every task
    that must be served has some base.
    """
    if data.max_open == math.inf and np.isinf(data.sites["capacity"]).all():
        return
    # For each task that only counted sites can serve: those sites, and the task's orders.
    choices: list[tuple[frozenset[int], Array]] = []
    for vans, usable in periods:
        confined = vans.tasks.required & ~usable[:, vans.direct].any(axis=1)
        yield from _capacity_shortfall(vans, usable, confined, role)
        choices += [
            (frozenset(np.flatnonzero(usable[task]).tolist()), vans.orders[vans.task_of == task])
            for task in np.flatnonzero(confined).tolist()
        ]
    # Tasks that have no site in common each need a site of their own.
    taken, orders = set[int](), list[Array]()
    for bases, rows in sorted(choices, key=lambda choice: len(choice[0])):
        if not bases & taken:
            taken |= bases
            orders.append(rows)
    if len(orders) > data.max_open:
        yield data.cannot_serve(
            np.concatenate(orders),
            f"it takes at least {len(orders)} {role}{'s' * (len(orders) > 1)} to reach them all "
            f"within their limits, but max_open is {data.max_open:g}",
        )


def _capacity_shortfall(
    vans: Deliveries, usable: Array, confined: Array, role: str
) -> Iterator[str]:
    """Yield the first set of bases that cannot hold the tasks that no other base can serve."""
    data, capacity = vans.data, vans.data.sites["capacity"][vans.bases]
    sets = np.unique(usable[confined], axis=0)[:_MOST_SETS]
    for bases in (usable[confined].any(axis=0), *sets):
        tasks = confined & ~usable[:, ~bases].any(axis=1)
        largest = np.sort(capacity[bases])[::-1][: int(min(data.max_open, len(capacity)))]
        if len(largest) and (demand := vans.tasks.demand[tasks].sum()) > largest.sum() + EPS:
            names = ", ".join(f'"{site}"' for site in data.sites.ids[vans.bases][bases])
            limited = len(largest) < int(bases.sum())
            yield data.cannot_serve(
                vans.orders[tasks[vans.task_of]],
                f"in period {vans.period} the {role}s that can serve them ({names}) have a "
                f"capacity of {largest.sum():g}{f' with a max_open of {data.max_open:g}' * limited}"
                f", short of {demand:g}",
            )
            return
