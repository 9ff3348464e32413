"""Cases in the style of Beijing Yizhuang (Wang et al. 2024, section 5.2.1), on any road network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from spacetime._base.arguments import number, one_of, whole
from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError
from spacetime._case.case import Case
from spacetime._case.junctions import Junctions
from spacetime._choice.logit import MixedLogit
from spacetime._choice.modes import attributes
from spacetime._choice.tastes import LogNormal
from spacetime.models.multimodal._lines import services_by_line
from spacetime.network._read import read_network
from spacetime.network._roads import RoadNetwork
from spacetime.network._synthetic import synthetic_city

# These are the paper's figures: stage, capacity, km/h, cost per km and fixed cost.
_VEHICLES = {
    "pickup_van": ("pickup", 30, 24, 1, 10),
    "delivery_van": ("delivery", 30, 24, 1, 10),
    "rigid": ("transport", 50, 54, 4, 20),
    "trailer": ("transport", 100, 42, 2, 30),
    "public": ("transport", 50, 30, 1, 0),
}
_PERIOD, _SERVICE, _TRANSFER, _MOST_PIECES = 180, 2, 5, 3
_PUBLIC_ROOM, _PUBLIC_ROOM_AT_ENDS = (40, 60), (20, 30)
# These are the shares in the paper's Table C2. The constants of the choice model are calibrated so
# that users choose them.
_SHARES = {"rigid": 0.17, "trailer": 0.65, "public": 0.18}
# The paper gives no tastes, timetables or windows. These are ours.
_TASTES = {
    "cost": LogNormal(-3.5, 0.6, sign=-1),
    "time": LogNormal(-2.5, 0.8, sign=-1),
    "frequency": LogNormal(-2.5, 0.4),
}
_HEADWAYS = {"rigid": 5, "trailer": 10, "public": 10}
_LATEST_OPENING, _WINDOW = 30, 30
Position: TypeAlias = str | int | tuple[float, float]
# Stores take the first part of the junctions along the city's long axis, communities the last.
_STORE_SIDE, _COMMUNITY_SIDE = 0.5, 0.4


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
    deadlines: float | None = None,
) -> Case:
    """Build a multimodal case in the style of Beijing Yizhuang (Wang et al. 2024).

    Stores and the lines' first satellites lie on one side of the city. Communities and the last
    satellites lie on the other. The vehicles and the sizes of the orders are the paper's. The
    positions, timetables and tastes are not, so the paper's costs cannot be reproduced.

    Parameters
    ----------
    roads
        A `RoadNetwork`, or what `read_network` takes. By default, a synthetic city.
    stores
        The number of stores, summed over the periods. Each store ships in one period.
    periods
        The number of periods. Each lasts 180 minutes, or longer if the city is too large for that.
    seed
        The seed of the random draws.
    layout
        "random", or "clustered", in which about two thirds of the stores lie in two clusters. The
        orders are the same in both.
    communities
        The number of communities, or their positions. A position is a node's id, or (x, y) in the
        network's coordinates.
    lines
        The number of lines, or for each line the positions of its first and last satellite.
    depots
        The position at which the pickup vans start, and that at which the delivery vans end. By
        default, the centres of the two sides.
    deadlines
        Gives each order a `deliver_by` of its own, with up to this many minutes to spare. The spare
        time is drawn evenly, and is added to the time that the order needs on direct trips, if
        it waits for the period's last store and takes the slowest mode. So the case has a plan.
        By default orders have no deadlines.

    Returns
    -------
    Case
        A case of the problem "multimodal".

    Examples
    --------
    >>> case = st.build_city(stores=6, periods=1, communities=2, lines=1, seed=1)
    >>> int((case.sites["role"] == "store").sum())
    6
    """
    periods = whole("periods", periods, least=1, most=1000)
    stores = whole("stores", stores, least=1, most=200_000)
    seed, clustered = (
        whole("seed", seed),
        one_of("layout", layout, ("random", "clustered")) != "random",
    )
    spare = None if deadlines is None else number("deadlines", deadlines, above=0)
    roads = synthetic_city("irregular", seed=seed) if roads is None else read_network(roads)
    # Separate streams keep the demand the same whatever the layout, so that layouts compare.
    placing, demand = np.random.default_rng(seed).spawn(2)
    sites = _place_sites(roads, placing, stores, clustered, communities, lines, depots)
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
    needs = _widen_time_limits(case)
    if spare is not None:
        due = np.ceil(needs + demand.uniform(0, spare, len(needs)))
        case.orders["deliver_by"] = np.minimum(due, case.period_length or _PERIOD)
        case._data()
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


def _widen_time_limits(case: Case) -> Floats:
    """Widen the windows and the period where a city is too large for the paper's times.

    Then one line can serve every store with direct trips, so the case has a plan. Return the
    minute by which each order is then sure to be delivered, on the line that suits its store best.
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
    needs, delivered = [], []
    for line in services_by_line(data, 1):
        pickup = leave + minutes(data.origin, [line[0].origin])[:, 0]
        ride = max(service.headway + service.mode.time for service in line) + 2 * _TRANSFER
        out = minutes([line[0].destination], communities)[0]
        back = minutes(communities, [end])[:, 0]
        needs.append(pickup.max() + ride + (out + _SERVICE + back).max())
        # Public transport makes one run, which may have to wait for the period's last store.
        last = pd.Series(pickup).groupby(data.orders["period"]).transform("max").to_numpy()
        delivered.append(last + ride + out[np.searchsorted(communities, data.destination)])
    case.period_length = max(_PERIOD, 30 * math.ceil(min(needs) / 30))
    case._data()
    # A store's orders go in one van, so they share a line. It must also keep the period's end.
    by_line = np.array(delivered)[np.array(needs) <= case.period_length]
    totals = np.array([np.bincount(data.origin, own) for own in by_line])
    times: Floats = by_line[totals.argmin(axis=0)[data.origin], np.arange(len(leave))]
    return times


def _place_sites(
    roads: RoadNetwork,
    rng: np.random.Generator,
    stores: int,
    clustered: bool,
    communities: int | Sequence[Position],
    lines: int | Sequence[tuple[Position, Position]],
    depots: tuple[Position, Position] | None,
) -> pd.DataFrame:
    """Return the sites table: depots, first satellites, last satellites, communities, stores."""
    junctions = Junctions(roads)
    along = np.argsort(junctions.points @ _long_axis(junctions.points), kind="stable")
    near = along[: max(1, round(_STORE_SIDE * len(along)))]
    far = along[-max(1, round(_COMMUNITY_SIDE * len(along))) :]

    if isinstance(communities, Real):
        homes = junctions.centres(far, whole("communities", communities, least=1, most=1000), rng)
    else:
        homes = junctions.find("communities", communities)
    if isinstance(lines, Real):
        count = whole("lines", lines, least=1, most=50)
        first, last = (
            _across(junctions, junctions.centres(side, count, rng)) for side in (near, far)
        )
    else:
        first, last = (junctions.find("lines", ends) for ends in _ends(lines))
    if depots is None:
        bases = np.concatenate([junctions.centres(side, 1, rng) for side in (near, far)])
    elif len(bases := junctions.find("depots", depots)) != 2:
        raise InputError("depots: give two positions: where pickup starts, and where delivery ends")
    shops = junctions.clustered(near, stores, rng) if clustered else rng.choice(near, stores)

    groups = [
        ("depot", ["pickup_depot", "delivery_depot"], bases),
        ("satellite", _numbered("A", first), first),
        ("satellite", _numbered("B", last), last),
        ("community", _numbered("community", homes), homes),
        ("store", _numbered("store", shops), shops),
    ]
    tables = [
        pd.DataFrame({"site": names, "role": role, **junctions.columns(at)})
        for role, names, at in groups
    ]
    return pd.concat(tables, ignore_index=True)


def _long_axis(points: Floats) -> Floats:
    centred = points - points.mean(axis=0)
    axis: Floats = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    return axis if axis[0] > 0 or (axis[0] == 0 and axis[1] > 0) else -axis


def _across(junctions: Junctions, chosen: Any) -> Any:
    """Order satellites across the city, so that the lines between them do not cross."""
    x, y = _long_axis(junctions.points)
    return chosen[np.argsort(junctions.points[chosen] @ [-y, x], kind="stable")]


def _ends(lines: Any) -> tuple[list[Any], list[Any]]:
    # A node's id of two characters would pass for a pair.
    with suppress(TypeError, ValueError):
        if not any(isinstance(line, str) for line in lines):
            return [first for first, _ in lines], [last for _, last in lines]
    raise InputError("lines: give a number, or a pair of positions for each line")


def _numbered(stem: str, things: Any) -> list[str]:
    return [f"{stem}{number}" for number in range(1, len(things) + 1)]
