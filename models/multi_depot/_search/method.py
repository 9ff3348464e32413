"""A period as the search sees it: the vans lead, and no layer follows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._case.data import CaseData
from spacetime._plan.route import Route
from spacetime._routing.control import Control, Outcome
from spacetime._routing.deliveries import Deliveries
from spacetime._routing.fleets import Tour
from spacetime._search.parts import driver as parts
from spacetime._search.parts.supply import Haul, empty_layer
from spacetime._search.state.layers import LayerPlan
from spacetime._search.state.records import Layer
from spacetime._search.state.snapshot import Start, tours
from spacetime._search.strategies import siting
from spacetime.models.multi_depot._period import periods


def alns(data: CaseData, control: Control) -> Outcome:
    found = list(data.derived(periods).values())

    def whole(control: Control) -> Outcome:
        return siting.search(data, [VanRouting(vans) for vans in found], control, "depot")

    if not parts.pays(found, control.search):
        return whole(control)
    return parts.search([Depots(vans) for vans in found], control, "depot", whole)


class NoOtherStage(NamedTuple):
    """A model that keeps every default hook, because the vans are the only stage."""

    choices: Array  # Empty: the model has no decisions of its own.


class VanRouting:
    def __init__(self, vans: Deliveries) -> None:
        self._vans, self.period, self.choices = vans, vans.period, np.zeros(0)
        assignment_costs = np.where(vans.able, 0.0, math.inf)
        self.lead = LayerPlan(
            vans.data,
            vans.period,
            vans.tasks,
            vans.fleets,
            vans.bases,
            assignment_costs=assignment_costs,
            joins_visits=True,
            base_capacities=vans.data.sites["capacity"][vans.bases],
        )
        self.follow = LayerPlan(vans.data, vans.period, vans.tasks[:0], [], [])

    def new_model(self, choices: Array, lead: Layer, follow: Layer) -> NoOtherStage:
        return NoOtherStage(choices)

    def supply_costs(self) -> tuple[Floats, Floats]:
        return np.zeros(len(self._vans.bases)), np.zeros(len(self._vans.bases))

    def routes(self, model: NoOtherStage, lead: Layer, follow: Layer) -> list[Route]:
        vans = self._vans
        return [
            vans.itinerary(vans.fleets[tour.fleet], tour.tasks).route()
            for tour in tours(lead).values()
        ]

    def start_from(self, routes: Sequence[Route]) -> Start:
        return Start(self._vans.tours(routes))


class Depots:
    """A large period as the search in parts sees it. The goods are at the depots already."""

    def __init__(self, vans: Deliveries) -> None:
        self.vans, self.handling_costs = vans, np.zeros(len(vans.bases))
        releases = np.broadcast_to(vans.tasks.release[:, None], vans.able.shape)
        self.unplanned = Haul(vans.able, releases, room=np.full(len(vans.bases), math.inf))
        self.empty = empty_layer(vans)

    def supply_costs(self) -> tuple[Floats, Floats]:
        return np.zeros(len(self.vans.bases)), np.zeros(len(self.vans.bases))

    def new_model(
        self, choices: Array, lead: Layer, follow: Layer, unit_costs: Floats
    ) -> NoOtherStage:
        return NoOtherStage(choices)

    def first_haul(self, base_of: Ints, control: Control, until: float) -> Haul:
        return self.unplanned

    def next_haul(self, vans: Sequence[Tour], haul: Haul, control: Control, until: float) -> Haul:
        return haul

    def routes(self, vans: Sequence[Tour], haul: Haul) -> list[Route]:
        fleets = self.vans.fleets
        return [self.vans.itinerary(fleets[van.fleet], van.tasks).route() for van in vans]
