"""The arrays that the kernels work on.

The solution in hand is a layer of the search engine, which times its routes, counts its broken
rules and undoes its changes. The populations hold giant tours.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array
from spacetime._search.state.records import Layer, record

# The populations: within all rules, with too many vans, and with routes too full or too long.
FEASIBLE, MORE_VANS, FULLER_VANS = range(3)
POPULATIONS, SIZE = 3, 30
# The slot of the best solution so far. Those before it are the populations'.
BEST = POPULATIONS * SIZE
# The paper's tuned values: the generations between two runs of VNS, and its repetitions.
VNS_EVERY, VNS_REPEATS = 7, 40
NEIGHBOURS = 20

# tolls, hauled: the totals of the solution in hand. room: the most that may be hauled.
# *_weight: the adaptive penalties, of which each population takes a multiple. strict: the penalty
# for a van too many, where that is not relaxed. leg: the mean cost of a leg.
# clock: counts the changes. A route's mark is its last change, and a task's its last examination.
# steps: the solutions made. founded, improved: the step of the last new start and the last gain,
# and `lowest` the cost that it reached. judged, kept_*: the solutions since the weights adapted.
# uneven: a task's cost depends on its base. windows, waits: some tasks have windows, and some
# vans wait for the haul. given: the best slot holds a warm start.
STATE = record(
    assignment_costs=float,
    hauled=float,
    room=float,
    haul_penalty=float,
    load_weight=float,
    time_weight=float,
    haul_weight=float,
    strict=float,
    leg=float,
    lowest=float,
    clock=int,
    steps=int,
    founded=int,
    improved=int,
    judged=np.int32,
    kept_load=np.int32,
    kept_time=np.int32,
    kept_haul=np.int32,
    fleets_differ=bool,
    windows=bool,
    waits=bool,
    given=bool,
)
# fleet: that of the route which begins with this task, or -1 within a route.
GENE = record(
    task=np.int32,
    fleet=np.int32,
)
# fault: 0 within all rules, else how far outside.
MEMBER = record(
    cost=float,
    excess_load=float,
    time_warp=float,
    excess_haul=float,
    excess_vehicles=float,
    infeasibility=float,
)
# The cheapest way to serve the tour up to here: its last route begins at `before`, and is driven
# from `first` on.
LABEL = record(
    cost=float,
    hauled=float,
    before=np.int32,
    fleet=np.int32,
    first=np.int32,
)
TABU = record(
    penalised_cost=float,
    shake=np.int32,
)


class MemeticArrays(NamedTuple):
    state: Array
    layer: Layer
    hauled: Array  # [task, base]: the room that it takes on the haul
    release: Array  # by base: when its vans may leave
    points: Array  # [site, axis]
    genes: Array  # [slot, position]
    members: Array  # by slot
    ranking: Array  # [population, rank]: its slots, the fittest first and the free ones last
    sizes: Array  # by population
    tour: Array  # the giant tour to be split
    draft: Array  # the tasks of the routes that a move would make
    keys: Array  # what `draft` is sorted by
    labels: Array
    used: Array  # [label, limit]: the vans that a label has used
    tabu: Array
