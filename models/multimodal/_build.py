"""Cases in the style of Beijing Yizhuang (Wang et al. 2024, section 5.2.1), on any road network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.arguments import one_of, whole
from spacetime._case.case import Case
from spacetime._choice.logit import MixedLogit
from spacetime._choice.modes import attributes
from spacetime._choice.tastes import LogNormal
from spacetime.models.multimodal._lines import services_by_line
from spacetime.models.multimodal._placement import Position, place_sites
from spacetime.network._read import read_network
from spacetime.network._roads import RoadNetwork
from spacetime.network._synthetic import synthetic_city

# The paper's figures: stage, capacity, speed, cost per km, fixed cost.
_VEHICLES = {
    "pickup_van": ("pickup", 30, 24, 1, 10),
    "delivery_van": ("delivery", 30, 24, 1, 10),
    "rigid": ("transport", 50, 54, 4, 20),
    "trailer": ("transport", 100, 42, 2, 30),
    "public": ("transport", 50, 30, 1, 0),
}
_PERIOD, _SERVICE, _TRANSFER, _MOST_PIECES = 180, 2, 5, 3
_PUBLIC_ROOM, _PUBLIC_ROOM_AT_ENDS = (40, 60), (20, 30)
# What its Table C2 carries. The constants are calibrated so that users choose these shares.
_SHARES = {"rigid": 0.17, "trailer": 0.65, "public": 0.18}
# The paper gives no tastes, timetables or windows. These are ours.
_TASTES = {
    "cost": LogNormal(-3.5, 0.6, sign=-1),
    "time": LogNormal(-2.5, 0.8, sign=-1),
    "frequency": LogNormal(-2.5, 0.4),
}
_HEADWAYS = {"rigid": 5, "trailer": 10, "public": 10}
_LATEST_OPENING, _WINDOW = 30, 30


def build_city(
    roads: RoadNetwork | None = None,
    *,
    stores: int = 400,
    periods: int = 10,
    seed: int = 0,
    layout: str = "random",
    communities: int | Sequence[Position] = 7,
    lines: int | Sequence[tuple[Position, Position]] = 2,
    depots: tuple[Position, Position] | None = None,
) -> Case:
    """Build a multimodal case in the style of Beijing Yizhuang.

    Stores and the lines' first satellites lie on one side of the city, and communities and the
    last satellites on the other. docs/multimodal.md lists the figures used.

    Parameters
    ----------
    roads
        A `RoadNetwork`, or what `read_network` takes. By default, a synthetic city.
    stores
        The number of stores, summed over the periods. Each ships in one period.
    layout
        "random", or "clustered": two thirds of the stores lie in two clusters.
    communities, lines
        How many, or where. A position is a node's id, or (x, y) in the network's coordinates.
        A line is the positions of its first and last satellite.
    depots
        Where the pickup vans start, and where the delivery vans end.
    """
    periods = whole("periods", periods, least=1, most=1000)
    stores = whole("stores", stores, least=1, most=200_000)
    seed, clustered = (
        whole("seed", seed),
        one_of("layout", layout, ("random", "clustered")) != "random",
    )
    roads = synthetic_city("irregular", seed=seed) if roads is None else read_network(roads)
    # Separate streams keep the demand the same whatever the layout, so that layouts compare.
    placing, demand = np.random.default_rng(seed).spawn(2)
    sites = place_sites(roads, placing, stores, clustered, communities, lines, depots)
    sites["service_time"] = np.where(sites["role"].isin(["store", "community"]), _SERVICE, np.nan)
    sites["transfer_time"] = np.where(sites["role"] == "satellite", _TRANSFER, np.nan)
    named = {role: group["site"].to_numpy() for role, group in sites.groupby("role")}
    first, last = np.split(named["satellite"], 2)

    columns = ["vehicle", "stage", "capacity", "speed", "cost_per_km", "fixed_cost"]
    vehicles = pd.DataFrame([(name, *row) for name, row in _VEHICLES.items()], columns=columns)
    vehicles.insert(2, "start", np.where(vehicles["stage"] == "pickup", named["depot"][0], ""))
    vehicles.insert(3, "end", np.where(vehicles["stage"] == "delivery", named["depot"][1], ""))
    case = Case(
        "multimodal",
        sites=sites,
        orders=_orders(demand, named["store"], named["community"], periods),
        vehicles=vehicles,
        services=_services(demand, list(zip(first, last, strict=True)), periods),
        network=roads,
        periods=periods,
        period_length=_PERIOD,
    )
    offered = [attributes([s.mode for s in line]) for line in services_by_line(case._data(), 1)]
    calibrated = MixedLogit(_TASTES).calibrate(offered, _SHARES)
    constants = {mode: round(value, 4) for mode, value in calibrated.constants.items()}
    case.choice = MixedLogit(_TASTES, constants=constants)
    _make_room_in_time(case)
    return case


def _orders(rng: np.random.Generator, stores: Any, communities: Any, periods: int) -> pd.DataFrame:
    pieces = rng.integers(0, _MOST_PIECES + 1, (len(stores), len(communities)))
    idle = np.flatnonzero(pieces.sum(axis=1) == 0)
    pieces[idle, rng.integers(0, len(communities), len(idle))] = 1
    opens = 5 * rng.integers(0, _LATEST_OPENING // 5 + 1, len(stores))
    store, community = np.nonzero(pieces)
    return pd.DataFrame(
        {
            "order": [f"o{number}" for number in range(1, len(store) + 1)],
            "origin": stores[store],
            "destination": communities[community],
            "period": store * periods // len(stores) + 1,
            "quantity": pieces[store, community],
            "pickup_from": opens[store],
            "pickup_by": opens[store] + _WINDOW,
        }
    )


def _services(rng: np.random.Generator, lines: list[tuple[str, str]], periods: int) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for origin, destination in lines:
        for mode, headway in _HEADWAYS.items():
            row: dict[str, Any] = {
                "origin": origin,
                "destination": destination,
                "vehicle": mode,
                "period": None,
            }
            row |= {"first": 0, "headway": headway}
            if mode != "public":
                rows.append(row)
                continue
            for period in range(1, periods + 1):
                least, most = _PUBLIC_ROOM_AT_ENDS if period in (1, periods) else _PUBLIC_ROOM
                room = int(rng.integers(least, most + 1))
                rows.append(
                    row | {"period": period, "count": 1, "capacity": room, "overflow_to": "trailer"}
                )
    return pd.DataFrame(rows)


def _make_room_in_time(case: Case) -> None:
    """Widen the windows and the period where a city is too large for the paper's times.

    Then one line can serve every store with direct trips, so the case has a plan.
    """
    data = case._data()
    minutes = partial(data.travel.usual_minutes, vehicle=data.vehicles.row_of["pickup_van"])
    (start, end), communities = (
        data.sites.having("role", "depot"),
        data.sites.having("role", "community"),
    )
    reach = minutes([start], data.origin)[0]
    case.orders["pickup_by"] = np.maximum(case.orders["pickup_by"], 5 * np.ceil(reach / 5))
    leave = np.maximum(reach, data.orders["pickup_from"]) + _SERVICE
    needs = []
    for line in services_by_line(data, 1):
        pickup = (leave + minutes(data.origin, [line[0].origin])[:, 0]).max()
        ride = max(service.headway + service.mode.time for service in line) + 2 * _TRANSFER
        out = minutes([line[0].destination], communities)[0]
        back = minutes(communities, [end])[:, 0]
        needs.append(pickup + ride + (out + _SERVICE + back).max())
    case.period_length = max(_PERIOD, 30 * math.ceil(min(needs) / 30))
    case._data()
