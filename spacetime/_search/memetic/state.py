"""The arrays that the memetic algorithm's kernels work on.

The current solution is a layer of the search engine, which times its routes, counts its broken
rules and undoes its changes. The populations hold giant tours, each in a numbered slot.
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


# The single values of a run. A step makes one solution. The haul is the transport that must bring
# goods to a base before its vans can leave.
STATE = record(
    assignment_costs=float,  # The current solution's sum of the tasks' assignment costs.
    hauled=float,  # The units that it needs hauled.
    room=float,  # The most units that can be hauled.
    haul_penalty=float,  # The cost, now in force, of a unit above `room`.
    # The adaptive penalties. Each population uses a multiple of them.
    load_weight=float,  # For a unit of excess load.
    time_weight=float,  # For a minute of time warp, or a km of excess distance.
    haul_weight=float,  # For a unit above `room`.
    strict=float,  # The cost of a van too many, except in the population MORE_VANS.
    leg=float,  # The mean cost of a leg, which is also that population's cost of a van too many.
    lowest=float,  # The lowest feasible cost since the last restart.
    clock=int,  # Counts changes. A route's mark is its last change; a task's, its last examination.
    steps=int,  # The steps made so far.
    founded=int,  # The step of the last restart.
    improved=int,  # The step that reached `lowest`.
    judged=np.int32,  # The solutions counted since the penalties last adapted.
    kept_load=np.int32,  # Those of them without excess load.
    kept_time=np.int32,  # Those of them without time warp.
    kept_haul=np.int32,  # Those of them whose haul fits.
    fleets_differ=bool,  # A task's cost depends on its base or on its van.
    windows=bool,  # Some task has a time window.
    waits=bool,  # Some vans must wait for the haul.
    given=bool,  # The slot BEST holds a warm start that is yet to be loaded.
)

# One position of a giant tour, which lists the tasks of all routes one after another.
GENE = record(
    task=np.int32,  # The task at this position.
    fleet=np.int32,  # The fleet of the route that begins here, or -1 within a route.
)

# The figures of a stored solution.
MEMBER = record(
    cost=float,  # The cost of its routes and assignments, without penalties.
    excess_load=float,  # In units.
    time_warp=float,  # Minutes of time warp and of leaving too early, plus km of excess distance.
    excess_haul=float,  # The units above `room`.
    excess_vehicles=float,  # The vans above the limits.
    infeasibility=float,  # The sum of these four. 0 if it is feasible.
)

# In the split algorithm, the cheapest way found to serve the giant tour up to a position.
LABEL = record(
    cost=float,  # Its cost, with penalties.
    hauled=float,  # The units that it needs hauled.
    before=np.int32,  # The position at which its last route begins.
    fleet=np.int32,  # That route's fleet.
    first=np.int32,  # The position that the van visits first. It then goes round the others.
)

# A shake that variable neighbourhood search must not repeat on the same solution.
TABU = record(
    penalised_cost=float,  # The cost of that solution, which serves to identify it.
    shake=np.int32,  # The number of the neighbourhood.
)


class MemeticArrays(NamedTuple):
    """All arrays of one run."""

    state: Array  # One STATE.
    layer: Layer  # The current solution.
    hauled: Array  # [task, base]: the units to haul if that base serves the task.
    release: Array  # For each base, the minute from which its vans may leave.
    points: Array  # [site, axis]: coordinates on a plane.
    genes: Array  # [slot, position]: GENE, the giant tours of the stored solutions.
    members: Array  # A MEMBER for each slot.
    ranking: Array  # [population, rank]: its slots, the fittest first and the free ones last.
    sizes: Array  # The number of members of each population.
    tour: Array  # The giant tour that is to be split.
    draft: Array  # Working space, mostly for the tasks of a route that is being written.
    keys: Array  # The values by which `draft` is sorted.
    labels: Array  # A LABEL for each position of the giant tour.
    used: Array  # [label, limit]: the vans that the label has used.
    tabu: Array  # The tabu list, of TABU.
