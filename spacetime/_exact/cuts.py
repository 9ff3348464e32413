"""Rounded capacity cuts: a set of tasks is entered as often as it takes trips to serve it.

Only the tasks that cannot be skipped count, in the load measure that needs the most trips.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._exact.builder import Flows

_LEAST_VIOLATION = 0.02
_MOST_PER_ROUND = 60


class CapacityCut(NamedTuple):
    """Vehicles of a stage must enter a set of tasks at least so many times."""

    stage: str  # "pickup" or "delivery"
    tasks: frozenset[int]  # the numbers of the tasks in the set
    least: int  # the fewest trips that can carry their demand


def add_cut(flows: Flows, cut: CapacityCut) -> None:
    arcs, tail, head = _between_tasks(flows, cut.stage)
    inside = list(cut.tasks)
    entering = arcs[np.isin(head, inside) & ~np.isin(tail, inside)]
    flows.milp.constrain("rounded_capacity", [(flows.vehicles[entering], 1)], least=cut.least)


def violated_cuts(flows: Flows, values: Floats) -> list[CapacityCut]:
    """Return the cuts that a fractional solution breaks most, for the stages that serve orders."""
    found: dict[CapacityCut, float] = {}
    for stage in ("pickup", "delivery"):
        layers = flows.staged(stage)
        if not layers or layers[0].tasks is None:
            continue
        tasks, required = layers[0].tasks, layers[0].tasks.required
        largest = np.max([flows.blueprint.rules(layer).capacities for layer in layers], axis=0)
        largest[0] = max(layer.capacity for layer in layers)
        # By task and measure: the part of the largest vehicle that the task fills.
        needed, largest = tasks.loads * required[:, None], largest[: tasks.loads.shape[1]]
        fills = np.divide(needed, largest, out=np.zeros(needed.shape), where=largest > 0)
        arcs, tail, head = _between_tasks(flows, stage)
        flow = np.zeros((len(fills) + 1, len(fills) + 1))
        np.add.at(flow, (tail, head), values[flows.vehicles[arcs]])
        np.fill_diagonal(flow, 0)
        for inside, entering in _grown_sets(flow):
            least = max(int(required[inside].any()), math.ceil((inside @ fills).max() - 1e-9))
            if least - entering > _LEAST_VIOLATION:
                members = frozenset(np.flatnonzero(inside).tolist())
                found[CapacityCut(stage, members, least)] = least - entering
    return sorted(found, key=lambda cut: (-found[cut], len(cut.tasks)))[:_MOST_PER_ROUND]


def _between_tasks(flows: Flows, stage: str) -> tuple[Ints, Ints, Ints]:
    """Return a stage's driven arcs with the tasks at their ends, -1 for a start or an end."""
    blueprint, task = flows.blueprint, np.full(len(flows.blueprint.places), -1)
    layers = flows.staged(stage)
    for layer in layers:
        task[list(layer.task_at)] = list(layer.task_at.values())
    served = flows.driven[
        (flows.kind[flows.driven] == "service") & (task[flows.head_place[flows.driven]] < 0)
    ]
    task[flows.head_place[served]] = task[flows.tail_place[served]]
    own = [k for k, layer in enumerate(flows.layers) if blueprint.stage(layer) == stage]
    arcs = flows.driven[np.isin(flows.layer[flows.driven], own)]
    return arcs, task[flows.tail_place[arcs]], task[flows.head_place[arcs]]


def _grown_sets(flow: Floats) -> Iterator[tuple[Array, float]]:
    """Yield sets of tasks that little flow enters, each with that flow.

    A set starts from each task in turn, and grows by the task that adds least to its inflow. The
    last row and column of `flow` are the routes' starts and ends.
    """
    count = len(flow) - 1
    arriving, both_ways = flow.sum(axis=0)[:count], (flow + flow.T)[:count, :count]
    for seed in range(count):
        inside, added, entering, task = np.zeros(count, bool), arriving.copy(), 0.0, seed
        for _ in range(count):
            inside[task] = True
            entering += added[task]
            added -= both_ways[task]
            yield inside, entering
            task = int(np.where(inside, math.inf, added).argmin())
