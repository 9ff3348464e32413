"""Crossover: replace some routes of one solution by similar routes of another.

This is the selective route exchange of Nagata and Kobayashi (2010).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from spacetime._base.arrays import Array, Ints
from spacetime._routing.fleets import RELOAD, Tour, trips_of
from spacetime._search.state.records import Layer

# The most routes that a child takes from the donor, and the tries to find ones that match well.
_MOST_ROUTES, _TRIES = 8, 2


def cross(
    layer: Layer, own: Sequence[Tour], donor: Sequence[Tour], rng: np.random.Generator
) -> tuple[list[Tour], list[int]] | None:
    """Return a child's tours, and the tasks that the exchange has affected.

    The child lacks the tasks that only the replaced routes had. Return None if the child would
    equal one of its parents.
    """
    known = {_key(tour) for tour in own}
    novel = [k for k, tour in enumerate(donor) if _key(tour) not in known]
    if len(novel) < 2 or not own:
        return None
    shared = np.zeros((len(own), len(donor)))
    routes = np.array([_route_of(tours, len(layer.tasks)) for tours in (own, donor)])
    np.add.at(shared, tuple(routes[:, (routes >= 0).all(axis=0)]), 1)
    count = int(rng.integers(1, min(_MOST_ROUTES, max(2, len(novel) // 2)) + 1))
    _, replaced, taken = min(
        (_grow(shared, novel[rng.integers(len(novel))], count, rng) for _ in range(_TRIES)),
        key=lambda grown: grown[0],
    )
    if taken[novel].all():
        return None
    kept = [tour for tour, out in zip(own, replaced, strict=True) if not out]
    new = [tour for tour, chosen in zip(donor, taken, strict=True) if chosen]
    twice = {t for tour in new for t in tour.served} & {t for tour in kept for t in tour.tasks}
    broken = [tour for tour in kept if not twice.isdisjoint(tour.tasks)]
    affected = {t for tour in (*broken, *new) for t in tour.served}
    if rng.random() < 0.5:
        kept = _without(kept, twice)
    else:
        new = _without(new, twice)
    child = _within_limits(layer, new, kept, affected)
    missing = set(np.flatnonzero(routes[0] >= 0).tolist()).difference(
        *(tour.tasks for tour in child)
    )
    return child, sorted(affected | missing)


def _key(tour: Tour) -> tuple[int, ...]:
    """Tell routes apart, but not a route from its reverse."""
    return tour.fleet, *min(tour.tasks, tour.tasks[::-1])


def _route_of(tours: Sequence[Tour], tasks: int) -> Ints:
    """Return the tour of each task, or -1 if it is skipped."""
    # The last place, which is dropped, takes the reloads.
    route = np.full(tasks + 1, -1)
    route[[t for tour in tours for t in tour.tasks]] = np.repeat(
        np.arange(len(tours)), [len(tour.tasks) for tour in tours]
    )
    return route[:-1]


def _grow(
    shared: Array, seed: int, count: int, rng: np.random.Generator
) -> tuple[float, Array, Array]:
    """Pick up to `count` routes of each parent that serve much the same tasks.

    Return the share of those tasks that only one side has, and each side's routes as a mask.
    """
    sizes = np.maximum(shared.sum(axis=1), 1), np.maximum(shared.sum(axis=0), 1)
    replaced, taken = (np.zeros(len(size), bool) for size in sizes)
    taken[seed] = True
    for step in range(2 * count - 1):
        mask, overlap = (taken, replaced @ shared) if step % 2 else (replaced, shared @ taken)
        score = overlap / sizes[step % 2] * ~mask * rng.uniform(0.7, 1, len(mask))
        if score.any():
            mask[score.argmax()] = True
    total = sizes[0] @ replaced + sizes[1] @ taken
    return 1 - 2 * (replaced @ shared @ taken) / total, replaced, taken


def _without(tours: Sequence[Tour], tasks: Collection[int]) -> list[Tour]:
    left = []
    for tour in tours:
        amounts = dict(zip(tour.tasks, tour.amounts, strict=True))
        kept = [t for t in tour.tasks if t not in tasks]
        if RELOAD in amounts:
            kept = [t for trip in trips_of(kept) for t in (RELOAD, *trip)][1:]
        if kept:
            left.append(Tour(tour.fleet, kept, [amounts[t] for t in kept]))
    return left


def _within_limits(
    layer: Layer, new: Sequence[Tour], kept: Sequence[Tour], affected: Collection[int]
) -> list[Tour]:
    """Leave out the routes for which no vehicle is left, preferably light and affected ones."""
    limits = layer.fleets[["depot_limit", "type_limit"]].tolist()
    most, used, child = layer.limits["most"], Counter[int](), []
    for tour in (*new, *sorted(kept, key=lambda t: (t.tasks[0] in affected, -sum(t.amounts)))):
        if all(used[limit] < most[limit] for limit in limits[tour.fleet]):
            used.update(limits[tour.fleet])
            child.append(tour)
    return child
