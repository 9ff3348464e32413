"""The families of constraints that problems share. Each is one function."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._exact.builder import Flows
from spacetime._exact.goods import Goods
from spacetime._expansion.blueprint import VehicleLayer
from spacetime._milp.model import Milp, Term
from spacetime._routing.fleets import Tasks


def fleet_limits(flows: Flows) -> None:
    """Routes stay within each type's `count` per start and its `total`, and each layer's own."""
    groups: dict[tuple[str, int, int], list[VehicleLayer]] = defaultdict(list)
    for layer in flows.layers:
        groups["count", layer.fleet.vehicle, layer.fleet.start].append(layer)
        groups["total", layer.fleet.vehicle, -1].append(layer)
        if layer.most < math.inf:
            flows.milp.constrain("routes", [(flows.routes([layer]), 1)], most=layer.most)
    for (column, vehicle, _), layers in groups.items():
        if (most := flows.blueprint.data.vehicles[column][vehicle]) < math.inf:
            flows.milp.constrain(f"fleet_{column}", [(flows.routes(layers), 1)], most=most)


def single_vehicles(flows: Flows) -> None:
    """A layer of one vehicle calls at most once at a stop of a trip, and such layers go in order.

    The order removes symmetry. The flow of the fleet's other vehicles comes last, so that it cannot
    replace the single vehicles.
    """
    for layer in flows.layers:
        if layer.most == 1 and layer.tasks is not None:
            for place, task in layer.task_at.items():
                if layer.tasks.splittable[task]:
                    terms = [(flows.entering([place]), 1), (flows.routes([layer]), -1)]
                    flows.milp.constrain("one_call", terms, most=0)
    for one, other in pairwise(flows.layers):
        if one.original == other.original and other.tasks is not None:
            many = min(other.most, _most_routes_needed(flows, other))
            order = [(flows.routes([other]), 1.0), (flows.routes([one]), -many)]
            flows.milp.constrain("copy_order", order, most=0)


def _most_routes_needed(flows: Flows, layer: VehicleLayer) -> int:
    """Return the number of full loads plus the number of places. No plan needs more routes."""
    assert layer.tasks is not None
    network = flows.blueprint
    many: int = math.ceil(layer.tasks.demand.sum() / layer.capacity) + len(network.places)
    if layer.by_order:
        # Each order may need trucks of its own, as many as its bulkiest measure fills.
        loads = network.data.order_loads[network.data.orders["period"] == network.period]
        room = network.rules(layer).capacities
        fills = np.divide(loads, room, out=np.zeros(loads.shape), where=room > 0)
        many += int(np.ceil(fills.max(axis=1)).sum())
    return many


def fleet_size(flows: Flows, layers: Sequence[VehicleLayer], demand: float) -> None:
    """Add the cut that there are at least ceil(demand / largest capacity) trips."""
    largest = max((layer.capacity for layer in layers), default=math.inf)
    least = max(math.ceil(demand / largest - 1e-9), int(demand > 0))
    flows.milp.constrain("fleet_size", [(flows.trips(layers), 1)], least=least)


def serve(
    flows: Flows, goods: Goods, layers: Sequence[VehicleLayer], tasks: Tasks, task: int
) -> dict[int, Ints]:
    """A task's demand is loaded or unloaded at its stops: in one visit, unless it is splittable.

    A task that is not splittable may be skipped, at its `skip_cost`. Return the variables of the
    amounts, by the place of each stop.
    """
    amounts, demand = {}, tasks.demand[task]
    for layer, place in ((own, p) for own in layers for p in own.stops_of(task)):
        amounts[place] = goods.enter(place) if layer.collects else goods.leave(place)
        if not tasks.splittable[task]:
            arcs = flows.driven[flows.head_place[flows.driven] == place]
            vertices = flows.arcs.vertices(place)
            rows = flows.milp.add_rows("whole_task", len(vertices), least=0, most=0)
            flows.milp.put(rows, amounts[place])
            flows.milp.put(
                rows[np.searchsorted(vertices, flows.arcs.head[arcs])],
                flows.vehicles[arcs],
                -demand,
            )
        elif flows.blueprint.forbids_idle_calls:
            no_idle_calls(flows, place, amounts[place], min(1.0, demand))
    if tasks.splittable[task]:
        flows.milp.equate("demand", [(variables, 1) for variables in amounts.values()], demand)
    else:
        terms = [(flows.entering(amounts), 1)]
        if (price := tasks.skip_cost[task]) < math.inf:
            skipped = flows.milp.add_variables("skipped", 1, upper=1, cost=price, integer=True)
            terms.append((skipped, 1))
        flows.milp.equate("one_visit", terms, 1)
    return amounts


def no_idle_calls(flows: Flows, place: int, handled: Ints, least: float) -> None:
    """Each call at a stop loads or unloads at least an amount, so it is no mere shortcut."""
    flows.milp.constrain("no_idle_call", [(handled, 1), (flows.entering([place]), -least)], least=0)


def one_visit_per_customer(flows: Flows, layers: Sequence[VehicleLayer], tasks: Tasks) -> None:
    """Those of a customer's tasks that are served come in one visit."""
    customers, counts = np.unique(tasks.visit, return_counts=True)
    travel = np.flatnonzero(flows.kind == "travel")
    for customer in customers[counts > 1]:
        own = np.flatnonzero(tasks.visit == customer).tolist()
        places = [place for layer in layers for task in own for place in layer.stops_of(task)]
        arriving = travel[np.isin(flows.head_place[travel], places)]
        flows.milp.constrain("one_visit_per_customer", [(flows.vehicles[arriving], 1)], most=1)


def deliver_whole(flows: Flows, tasks: Tasks) -> Goods:
    """Serve or skip every task whole, by the delivery layers and with one commodity.

    Return that commodity. The caller must say where it enters the network.
    """
    vans = flows.staged("delivery")
    goods = Goods(flows, "delivered", vans)
    goods.carry_whole_tasks()
    for task in range(len(tasks.site)):
        serve(flows, goods, vans, tasks, task)
    fleet_size(flows, vans, float(tasks.demand[tasks.required].sum()))
    return goods


def hand_over(milp: Milp, taken: Ints, brought: Sequence[Term]) -> None:
    """At each vertex of a store, the flow that is taken equals the flows that are brought."""
    rows = milp.add_rows("hand_over", len(taken), least=0, most=0)
    milp.put(rows, taken, -1)
    for variables, share in brought:
        milp.put(rows, variables, share)


def split_and_overflow(
    milp: Milp, rides: Ints, carried: Ints, split: Ints, spill: Ints, room: Floats
) -> None:
    """Orders that ride a line take its services' room first in, first out.

    `rides` says by order if it rides. The rest are [order, service], and `room` is by service.
    """
    quantity = split.sum(axis=1)
    limited = np.flatnonzero(room < quantity.sum()).tolist()
    rows = milp.add_rows("mode_split", split.size, least=0, most=0).reshape(split.shape)
    milp.put(rows, carried, -1)
    milp.put(rows, rides[:, None], split)
    for s in limited:
        spills = spill[:, s] >= 0
        overflow = milp.add_variables("overflow", len(rides), upper=np.where(spills, quantity, 0))
        milp.put(rows[:, s], overflow, -1)
        milp.put(rows[spills, spill[spills, s]], overflow[spills])
        # Pieces overflow only once the service is full.
        full = milp.add_variables(
            "full", len(rides), upper=quantity.cumsum() > room[s], integer=True
        )
        most = quantity if (spill == s).any() else split[:, s]
        gates = milp.add_rows("overflow_when_full", len(rides), most=0)
        milp.put(gates, overflow)
        milp.put(gates, full, -most)
        for order in range(len(rides)):
            milp.constrain(
                "first_in", [(carried[: order + 1, s], 1), (full[order], -room[s])], least=0
            )
        milp.constrain("room", [(carried[:, s], 1)], most=room[s])


def on_legs(flows: Flows, coefficients: Mapping[int, float], layer: int | None = None) -> Term:
    """Return the term that counts vehicles on original moves, in all layers or in one."""
    arcs = flows.driven[np.isin(flows.key[flows.driven], list(coefficients))]
    if layer is not None:
        arcs = arcs[flows.layer[arcs] == layer]
    return flows.vehicles[arcs], np.array([coefficients[key] for key in flows.key[arcs].tolist()])


def leave_after_unloading(flows: Flows, store: int, unloading_tasks: Collection[int]) -> None:
    """At each time of a store, either all unloading has ended or no van has left.

    `unloading_tasks` are the tasks of the transport stage that leave goods in this store. Each task
    of either stage must be done at most once.
    """
    milp, network, driven = flows.milp, flows.arcs, flows.driven
    transfers = np.flatnonzero(flows.kind == "transfer")
    # For a vehicle's vertex, `stored` is a vertex of the store: the one that its unloaded goods
    # reach, or the last one from which a van can load.
    stored = np.full(len(network.place), -1)
    inward = transfers[flows.head_place[transfers] == store]
    outward = transfers[flows.tail_place[transfers] == store]
    stored[network.tail[inward]] = network.head[inward]
    np.maximum.at(stored, network.head[outward], network.tail[outward])

    task = np.full(len(flows.blueprint.places), -1)
    for layer in flows.layers:
        task[list(layer.stops.values())] = list(layer.stops)
    places = [
        place
        for layer in flows.staged("transport")
        for number, place in layer.stops.items()
        if number in unloading_tasks
    ]
    vans = [layer.start for layer in flows.layers if layer.store == store]
    unloading, leaving = (driven[np.isin(flows.tail_place[driven], own)] for own in (places, vans))
    ends, starts = stored[network.head[unloading]], stored[network.tail[leaving]]
    milp.constrain("unloaded_in_time", [(flows.vehicles[unloading[ends < 0]], 1)], most=0)
    for vertex in network.vertices(store)[1:]:
        waits = milp.add_variables("still_unloading", 1, upper=1)
        late, early = unloading[ends >= vertex], leaving[starts < vertex]
        for label, arcs, tasks, sign in (
            ("unloading", late, task[flows.tail_place[late]], -1),
            ("vans_wait", early, task[flows.head_place[early]], 1),
        ):
            names, group = np.unique(tasks, return_inverse=True)
            rows = milp.add_rows(label, len(names), most=max(sign, 0))
            milp.put(rows[group], flows.vehicles[arcs])
            milp.put(rows, waits, sign)
