"""The steps from one task to the next, whatever fleet takes them and whenever.

No task is done twice, so at most one vehicle takes a step, and a flow on steps follows one vehicle.
That makes it far smaller than a flow on the arcs.
"""

from __future__ import annotations

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._exact.builder import Flows


class Steps:
    """A stage's travel arcs, grouped by the tasks at their ends. The routes' ends are left out.

    Attributes
    ----------
    tail, head
        By step: its two tasks. A tail of -1 - m is the start of a route at market m.
    arcs, step, vehicles
        The arcs, and for each its step and its variable.
    """

    def __init__(self, flows: Flows, stage: str) -> None:
        self._milp, layers = flows.milp, flows.staged(stage)
        task, own = np.zeros((2, len(flows.blueprint.places)), np.int64)
        for layer in layers:
            for number, place in layer.stops.items():
                # The place after a stop's is that of the vehicle once it has served there.
                task[place : place + 2], own[place] = number, True
            task[layer.start] = -1 - layer.fleet.base
        self.arcs = np.flatnonzero((flows.kind == "travel") & (own[flows.head_place] > 0))
        self.vehicles = flows.vehicles[self.arcs]
        ends = task[[flows.tail_place[self.arcs], flows.head_place[self.arcs]]]
        (self.tail, self.head), self.step = np.unique(ends, axis=1, return_inverse=True)

    def add_flow(self, label: str, room: Floats | float) -> tuple[Ints, Ints]:
        """Add a flow that is within `room` on each vehicle, and starts empty.

        Return the tasks, and for each the row that says: what arrives, less what leaves, is 0.
        """
        milp, onward = self._milp, np.flatnonzero(self.tail >= 0)
        flow = milp.add_variables(label, len(onward))
        within = milp.add_rows(f"{label}_on_truck", len(self.tail), most=0)
        milp.put(within[onward], flow)
        milp.put(within[self.step], self.vehicles, -room)
        tasks = np.union1d(self.head, self.tail[onward])
        rows = milp.add_rows(f"{label}_flow", len(tasks), least=0, most=0)
        milp.put(rows[np.searchsorted(tasks, self.head[onward])], flow)
        milp.put(rows[np.searchsorted(tasks, self.tail[onward])], flow, -1)
        return tasks, rows

    def keep_order(self, label: str, clock: Ints, most: Floats, gap: Floats | float) -> None:
        """If a step is taken, the clock at its head is at least `gap` past that at its tail.

        `clock` and its upper bounds `most` are indexed like a tail. `gap` is by arc.
        """
        slack = most[self.tail]
        rows = self._milp.add_rows(label, len(self.tail), least=-slack)
        self._milp.put(rows, clock[self.head])
        self._milp.put(rows, clock[self.tail], -1)
        self._milp.put(rows[self.step], self.vehicles, -gap - slack[self.step])
