"""Flows and times on the transitions from one task to the next.

A transition joins all arcs between two tasks, of any fleet and at any time. If no task is done
twice, at most one vehicle makes a transition. A flow on transitions then follows a single vehicle,
and needs far fewer variables than a flow on the arcs.
"""

from __future__ import annotations

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._exact.builder import Flows


class Transitions:
    """A stage's travel arcs, grouped by the tasks at their ends. Arcs to a route's end are omitted.

    Attributes
    ----------
    tail, head
        By transition: its two tasks. A tail of -1 - b is the start of a route at base b.
    arcs, of_arc, vehicles
        The arcs, and for each arc its transition and the variable that counts its vehicles.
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
        (self.tail, self.head), self.of_arc = np.unique(ends, axis=1, return_inverse=True)

    def add_flow(self, label: str, room: Floats | float) -> tuple[Ints, Ints]:
        """Add a flow that starts empty, and is at most `room` on each vehicle.

        Return the tasks, and each task's row of flow conservation: inflow minus outflow is 0. The
        caller adds to those rows what is loaded and unloaded.
        """
        milp, onward = self._milp, np.flatnonzero(self.tail >= 0)
        flow = milp.add_variables(label, len(onward))
        within = milp.add_rows(f"{label}_on_vehicle", len(self.tail), most=0)
        milp.put(within[onward], flow)
        milp.put(within[self.of_arc], self.vehicles, -room)
        tasks = np.union1d(self.head, self.tail[onward])
        rows = milp.add_rows(f"{label}_flow", len(tasks), least=0, most=0)
        milp.put(rows[np.searchsorted(tasks, self.head[onward])], flow)
        milp.put(rows[np.searchsorted(tasks, self.tail[onward])], flow, -1)
        return tasks, rows

    def keep_order(self, label: str, clock: Ints, most: Floats, gap: Floats | float) -> None:
        """If a transition is made, the clock at its head is at least `gap` past that at its tail.

        These are Miller–Tucker–Zemlin constraints. `clock` and its upper bounds `most` are indexed
        like `tail`, and `gap` is by arc.
        """
        slack = most[self.tail]
        rows = self._milp.add_rows(label, len(self.tail), least=-slack)
        self._milp.put(rows, clock[self.head])
        self._milp.put(rows, clock[self.tail], -1)
        self._milp.put(rows[self.of_arc], self.vehicles, -gap - slack[self.of_arc])
