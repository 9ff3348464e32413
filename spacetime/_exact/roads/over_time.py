"""Multi-commodity minimum-cost flow over time, on the roads."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.arguments import number, one_of
from spacetime._base.errors import InputError, suggest
from spacetime._case.data import Rows
from spacetime._choice.logit import MixedLogit
from spacetime._choice.modes import Mode, mode_shares
from spacetime._exact.roads.demand import hourly_capacity, read_demand, read_vehicles
from spacetime._exact.roads.generation import NEGLIGIBLE, Part, PathFlows
from spacetime._exact.roads.shipments import Carrier, Shipment, TimedPath
from spacetime._expansion.roads import RoadLevel
from spacetime._plan.link_loads import Passage, link_rows, tally
from spacetime._routing.control import SOLVERS, Control
from spacetime._routing.settings import SearchSettings

_PATH = ["commodity", "vehicle", "quantity", "vehicles", "depart", "arrive", "km", "cost", "links"]

# A path, and the quantity on it.
_Flows = Sequence[tuple[TimedPath, float]]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FlowOverTime:
    """What `SpaceTimeNetwork.min_cost_flow` found.

    Attributes
    ----------
    status
        "optimal" and "infeasible" are proved. "feasible" means that everything is carried, with
        no proof of the cost. "unknown" means that the time limit came first.
    cost
        The cost of the `paths`, which carry all that is not unserved.
    solver
        The solver that ran: "gurobi", "highs" or None.
    reasons
        Why something is unserved.
    commodities
        A row per `commodity`: `origin`, `destination`, `quantity`, `unserved`, the last `arrive`
        and `cost`.
    mode_split
        A row per `commodity` and `vehicle`: `quantity` and `share`.
    paths
        A row per path: `commodity`, `vehicle`, `quantity`, `vehicles`, `depart`, `arrive`, `km`,
        `cost` and `links`.
    link_loads
        The traffic on each link in each step, as in `Plan.link_loads`.
    """

    status: str
    cost: float
    solver: str | None
    reasons: tuple[str, ...]
    commodities: pd.DataFrame
    mode_split: pd.DataFrame
    paths: pd.DataFrame
    link_loads: pd.DataFrame

    def __repr__(self) -> str:
        return f"<FlowOverTime: {self.status}, cost {self.cost:,.2f}, {len(self.paths):,} paths>"


def min_cost_flow(
    level: RoadLevel,
    given_demand: pd.DataFrame,
    given_vehicles: pd.DataFrame | None,
    capacity: Any,
    choice: MixedLogit | None,
    solver: str,
    time_limit: float,
) -> FlowOverTime:
    control = Control(
        time_limit=number("time_limit", time_limit, above=0),
        iterations=None,
        seed=0,
        threads=1,
        search=SearchSettings(),
        progress=lambda *_: None,
        solver=one_of("solver", solver, SOLVERS),
    )
    control.start_clock()
    demand, vehicles = read_demand(level, given_demand), read_vehicles(given_vehicles)
    hourly = hourly_capacity(level.roads, capacity)
    _check_choice(level, choice, vehicles)
    carriers = [Carrier(level, vehicles, row) for row in range(len(vehicles))]
    parts = [part for row in range(len(demand)) for part in _parts(demand, row, carriers, choice)]
    model = PathFlows(level, parts, hourly, control)
    with closing(model.backend):
        status = model.solve()
    flows = [
        (w, q) for w, q in zip(model.paths, model.carried.tolist(), strict=True) if q > NEGLIGIBLE
    ]

    rows = np.array([part.shipments[0].row for part in parts], dtype=np.intp)
    cut_off = ~np.isin(np.arange(len(demand)), rows)
    unserved = np.where(cut_off, demand["quantity"], np.bincount(rows, model.left, len(demand)))
    full = "the links are full" if status == "infeasible" else "the time limit came first"
    reasons = tuple(
        f'{demand.where(row)}: {unserved[row]:g} of commodity "{demand.ids[row]}" is unserved: '
        + ("no vehicle can be there in time" if cut_off[row] else full)
        for row in np.flatnonzero(unserved).tolist()
    )
    paths = _paths(demand, flows)
    names = ("commodity", "origin", "destination", "quantity")
    commodities = pd.DataFrame({name: demand[name] for name in names}).assign(unserved=unserved)
    totals = paths.groupby("commodity").agg({"arrive": "max", "cost": "sum"})
    totals = totals.reindex(demand.ids).reset_index(drop=True).fillna({"cost": 0.0})
    split = paths.groupby(["commodity", "vehicle"], as_index=False, sort=False)["quantity"].sum()
    split["share"] = split["quantity"] / split.groupby("commodity")["quantity"].transform("sum")
    return FlowOverTime(
        status="infeasible" if cut_off.any() else status,
        cost=float(paths["cost"].sum()),
        solver=model.backend.name,
        reasons=reasons,
        commodities=pd.concat([commodities, totals], axis=1),
        mode_split=split,
        paths=paths,
        link_loads=tally(_passages(level, flows), level.step).drop(columns="period"),
    )


def _check_choice(level: RoadLevel, choice: MixedLogit | None, vehicles: Rows) -> None:
    if not isinstance(choice, MixedLogit | None):
        raise InputError(f"choice must be a MixedLogit, not {choice!r}")
    if choice is None:
        return
    for names, known, cause in (
        (choice.constants, vehicles.row_of, "has a constant, but is not a vehicle"),
        (choice.destinations, level.roads._rows, "has tastes, but is not a node"),
    ):
        if strays := [name for name in names if name not in known]:
            raise InputError(
                *(f'choice: "{name}" {cause}{suggest(name, known)}' for name in strays)
            )


def _parts(
    demand: Rows, row: int, carriers: Sequence[Carrier], choice: MixedLogit | None
) -> list[Part]:
    """Split a commodity over the modes that can bring it in time, by their fastest runs."""
    shipments = [Shipment(demand, row, carrier) for carrier in carriers]
    if not (shipments := [own for own in shipments if own.minutes < math.inf]):
        return []
    modes = [
        Mode(
            own.carrier.name,
            own.carrier.run_cost(own.km, own.minutes),
            own.minutes,
            own.carrier.figures["frequency"],
        )
        for own in shipments
    ]
    quantity = float(demand["quantity"][row])
    if (shares := mode_shares(modes, choice, demand["destination"][row])) is None:
        return [Part(quantity, shipments)]
    return [Part(quantity * share, [own]) for own, share in zip(shipments, shares, strict=True)]


def _paths(demand: Rows, flows: _Flows) -> pd.DataFrame:
    rows = []
    for path, quantity in sorted(flows, key=lambda flow: (flow[0].shipment.row, flow[0].enters[0])):
        shipment, carrier = path.shipment, path.shipment.carrier
        arrive = float(carrier.driving.arrival(path.links[-1:], path.enters[-1:])[0])
        km, count = float(carrier.link_km[path.links].sum()), quantity / carrier.figures["capacity"]
        cost = count * carrier.run_cost(km, arrive - shipment.ready)
        links = tuple(carrier.level.roads._links["link"].iloc[path.links])
        names = demand.ids[shipment.row], carrier.name
        rows.append((*names, quantity, count, path.enters[0], arrive, km, cost, links))
    return pd.DataFrame(rows, columns=_PATH).astype(dict.fromkeys(_PATH[2:-1], float))


def _passages(level: RoadLevel, flows: _Flows) -> Iterator[Passage]:
    links = link_rows(level.roads)
    for path, quantity in flows:
        own = path.shipment.carrier.figures
        count = quantity / own["capacity"]
        for link, time in zip(path.links.tolist(), path.enters.tolist(), strict=True):
            road = links[int(link)]
            yield Passage(1, time, *road, own["vehicle"], count, quantity, own["co2_per_km"])
