"""Divide routes and single tasks into parts that are compact and of about equal size.

Only the km from a few sites are needed, so this serves roads and tables as it does straight lines.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._routing.deliveries import Deliveries


def divided(
    vans: Deliveries, tasks: Ints, group_of: Ints, weights: Floats, rng: np.random.Generator
) -> Iterator[Ints]:
    """Yield the groups of each part. The weights of a part's groups add up to about 1.

    `group_of` gives each of the `tasks` its group, which is not divided. The groups are cut in two
    again and again, across the line between two random tasks that are far apart.
    """
    waiting = [(np.arange(len(tasks)), max(1, round(weights.sum())))] if len(tasks) else []
    while waiting:
        members, count = waiting.pop()
        groups, own = np.unique(group_of[members], return_inverse=True)
        if count == 1 or len(groups) < 4:
            yield groups
            continue
        along = _positions(vans, vans.tasks.site[tasks[members]], rng)
        order = np.argsort(np.bincount(own, along) / np.bincount(own), kind="stable")
        first = int(rng.integers(max(1, count // 3), count // 2 + 1))
        reached = weights[groups[order]].cumsum()
        cut = np.clip(np.searchsorted(reached, reached[-1] * first / count), 2, len(groups) - 2)
        is_first = np.isin(own, order[:cut])
        waiting += [(members[is_first], first), (members[~is_first], count - first)]


def _positions(vans: Deliveries, sites: Ints, rng: np.random.Generator) -> Floats:
    """Place sites along a random line. In a plane, a² - b² is linear along the line from a to b."""

    def squares(origin: int) -> Floats:
        km = vans.data.travel.km([origin], sites, vans.fleets[0].vehicle)[0]
        known = np.isfinite(km)
        squared: Floats = np.where(known, km, 2 * km.max(initial=0.0, where=known)) ** 2
        return squared

    one = squares(int(rng.choice(sites)))
    return one - squares(int(rng.choice(sites, p=one / one.sum()))) if one.any() else one
