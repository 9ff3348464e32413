"""The sites, demand and vehicles of a built case, before the demand is split among the markets."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError
from spacetime._case.case import Case
from spacetime._case.junctions import Junctions
from spacetime._case.reading.benchmark import SPEED, named
from spacetime.network._roads import RoadNetwork

# The paper's figures, for Cordeau's files. It draws one service time, but gives no range.
_TRUCK, _VAN = {"capacity": 200, "fixed_cost": 125}, {"capacity": 100, "fixed_cost": 75}
_HANDLING, _SERVICE_RANGE = 0.1, (5, 10)
# Ours, for cities. Costs are in lengths of the mean trip between two sites, so that sharing pays
# in a village as in a metropolis.
_CITY_SPEED, _CITY_SERVICE, _MOST_DEMAND = 30, 5, 25
_CITY_TRUCK_LOAD, _FIXED_TRIPS, _HANDLING_TRIPS = 400, 1.0, 0.001
_OPENINGS, _WINDOW = 240, 60
# Markets lie this share of the way from the middle of the city to that of their districts.
_OUTWARD = 0.4


@dataclass(frozen=True)
class Setting:
    """The markets are the first sites. `demand` has a row of order columns for each customer."""

    sites: pd.DataFrame
    demand: pd.DataFrame
    vehicles: pd.DataFrame
    period_length: float | None


def on_roads(
    roads: RoadNetwork, rng: np.random.Generator, markets: int, customers: int, spacing: float
) -> Setting:
    """Windows open once a truck can have gone round the markets twice."""
    junctions = Junctions(roads)
    points = junctions.points
    districts = points[junctions.centres(np.arange(len(points)), markets, rng)]
    wanted = _spread(districts, _OUTWARD * spacing)
    placed = ((points[:, None] - wanted) ** 2).sum(axis=2).argmin(axis=0)
    buyers = rng.choice(len(points), customers, replace=customers > len(points))
    sites = pd.DataFrame(
        {
            "site": named("M", markets) + named("C", customers),
            "role": ["market"] * markets + ["customer"] * customers,
            **junctions.columns(np.r_[placed, buyers]),
            "service_time": _CITY_SERVICE,
        }
    )
    # Measured without the markets, so that their spacing changes no cost and no window.
    sample = sites["node"].to_numpy()[markets:]
    probes = junctions.columns(rng.choice(len(points), 10))["node"]
    km, minutes = roads.travel(probes, sample, speed=_CITY_SPEED)
    trip, farthest = max(float(km.mean()), 0.01), math.ceil(minutes.max())
    first = math.ceil(markets * (minutes.mean() + 2 * _CITY_SERVICE * (markets - 1))) + farthest
    opens = first + rng.integers(0, _OPENINGS + 1, customers)
    demand = {
        "destination": named("C", customers),
        "quantity": rng.integers(1, _MOST_DEMAND + 1, customers),
        "deliver_from": opens,
        "deliver_by": opens + _WINDOW,
    }
    sites["handling_cost"] = pd.Series([float(f"{_HANDLING_TRIPS * trip:.2g}")] * markets)
    fixed = {"fixed_cost": round(_FIXED_TRIPS * trip, 2)}
    vehicles = _vehicles({"capacity": _CITY_TRUCK_LOAD} | fixed, _VAN | fixed, _CITY_SPEED)
    length = first + _OPENINGS + _WINDOW + _CITY_SERVICE + 2 * farthest
    return Setting(sites, pd.DataFrame(demand), vehicles, length)


def from_cordeau(
    source: Case, rng: np.random.Generator, markets: int, customers: int | None, spacing: float
) -> Setting:
    """Keep positions, demand and windows. The longest duration becomes the longest distance."""
    if not isinstance(source, Case) or source.problem != "multi_depot":
        raise InputError(
            f"cordeau must be a multi-depot case, not {source!r:.60}; read_case(path) reads one of "
            "Cordeau's files"
        )
    data = source._data()
    if (
        data.network is not None
        or data.travel.lonlat
        or len(set(data.destination)) < len(data.orders)
    ):
        raise InputError("cordeau must have x and y, no network, and one order for each customer")
    depots = data.sites.having("role", "depot")
    customers = customers or len(data.orders)
    for name, asked, there, what in (
        ("markets", markets, len(depots), "depots"),
        ("customers", customers, len(data.orders), "customers"),
    ):
        if not 0 < asked <= there:
            raise InputError(f"{name} is {asked:,}, but the Cordeau case has {there:,} {what}")
    depots = np.sort(rng.permutation(depots)[:markets])
    rows = np.sort(rng.permutation(len(data.orders))[:customers])
    places = (
        _spread(data.travel.points[depots], spacing),
        data.travel.points[data.destination[rows]],
    )
    x, y = np.vstack(places).round(9).T
    names = data.sites.ids[data.destination[rows]]
    sites = pd.DataFrame(
        {
            "site": [*data.sites.ids[depots], *names],
            "role": ["market"] * markets + ["customer"] * customers,
            "x": x,
            "y": y,
            "service_time": rng.integers(*_SERVICE_RANGE, endpoint=True),
            "handling_cost": [_HANDLING] * markets + [math.nan] * customers,
        }
    )
    demand = pd.DataFrame({"destination": names, "quantity": data.orders["quantity"][rows]})
    if np.isfinite(data.orders["deliver_by"]).any():
        demand = demand.assign(**{c: data.orders[c][rows] for c in ("deliver_from", "deliver_by")})
    van = _VAN | {"capacity": max(_VAN["capacity"], demand["quantity"].max())}
    # A file's limit is for the nearest of all its depots, and must not strand a customer here.
    farthest = np.linalg.norm(places[0][:, None] - places[1], axis=2).max()
    limit = max(data.vehicles["max_duration"].max(), math.ceil(2 * farthest))
    vehicles = _vehicles(_TRUCK, van, SPEED).assign(max_distance=limit)
    return Setting(sites, demand, vehicles, data.period_length)


def _spread(points: Floats, factor: float) -> Floats:
    spread: Floats = points + (factor - 1) * (points - points.mean(axis=0))
    return spread


def _vehicles(truck: Mapping[str, float], van: Mapping[str, float], speed: float) -> pd.DataFrame:
    rows = [
        {"vehicle": "truck", "stage": "transport", **truck},
        {"vehicle": "van", "stage": "delivery", **van},
    ]
    return pd.DataFrame(rows).assign(speed=speed, cost_per_km=1)
