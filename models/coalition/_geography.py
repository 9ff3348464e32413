"""Where a built case lies: its roads, sites, demands and vans, before any prices or owners."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

from spacetime._base.arguments import whole
from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError
from spacetime._case.case import Case
from spacetime._case.junctions import Junctions
from spacetime._case.reading.benchmark import named
from spacetime.network._roads import RoadNetwork

# The paper's range of speeds, in km/h.
_SLOWEST, _FASTEST = 70, 110
# On a network, the vans and the orders are ours.
_VAN = {"count": 2, "capacity": 200, "speed": 60, "max_duration": 480}
_MOST_QUANTITY, _SERVICE, _MOST_CENTRES = 40, 5, 100


@dataclass(frozen=True)
class Ground:
    """`sites` has the centres first, `vans` a row for each, and `quantities` one per customer."""

    roads: RoadNetwork | None
    sites: pd.DataFrame
    vans: pd.DataFrame
    quantities: Floats


def from_roads(
    roads: RoadNetwork, customers: int, centres: int | Sequence[Any], rng: np.random.Generator
) -> Ground:
    """Put the centres at the hearts of districts, and the customers anywhere."""
    junctions = Junctions(roads)
    everywhere = np.arange(len(junctions.points))
    if isinstance(centres, int | float | np.number):
        hearts = junctions.centres(
            everywhere, whole("centres", centres, least=1, most=_MOST_CENTRES), rng
        )
    else:
        hearts = junctions.find("centres", centres)
    homes = rng.choice(everywhere, customers, replace=customers > len(everywhere))
    sites: dict[str, Any] = {
        "site": named("D", len(hearts)) + named("C", customers),
        **junctions.columns(np.r_[hearts, homes]),
        "service_time": [np.nan] * len(hearts) + [_SERVICE] * customers,
    }
    _, minutes = roads.travel(sites["node"], sites["node"][: len(hearts)], speed=_VAN["speed"])
    # In a region too large for a day's work, the day is as long as the farthest order takes.
    day = max(_VAN["max_duration"], 60 * np.ceil(2.5 * minutes.min(axis=1).max() / 60))
    quantities = rng.integers(1, _MOST_QUANTITY + 1, customers).astype(float)
    vans = pd.DataFrame([_VAN | {"max_duration": day}] * len(hearts))
    return Ground(roads, pd.DataFrame(sites), vans, quantities)


def from_case(
    case: Case, customers: int | None, centres: int | Sequence[Any] | None, rng: np.random.Generator
) -> Ground:
    """Take the first depots and customers of a multi-depot case, without their windows."""
    data = case._data()
    depots = data.sites.having("role", "depot")
    homes, first = np.unique(data.destination, return_index=True)
    if not len(homes):
        raise InputError(f"{data.orders.name}: has no orders to build from")
    if centres is not None:
        depots = depots[: whole("centres", centres, least=1, most=len(depots))]
    if customers is not None:
        homes = homes[: whole("customers", customers, most=len(homes))]
    rows, vans = np.r_[depots, homes], []
    for name in data.sites.ids[depots]:
        own = [v for v in data.vehicle_types("delivery") if data.vehicles["start"][v] in ("", name)]
        if not own:
            raise InputError(f'{data.vehicles.name}: the depot "{name}" has no van; add one')
        vans.append({column: data.vehicles[column][own[0]] for column in _VAN})
    table, roads = pd.DataFrame(vans), case.network
    table["count"] = table["count"].replace(np.inf, _VAN["count"])
    if roads is None and not data.travel.lonlat:
        roads, table["speed"] = _joined(data.travel.points[rows], rng), _FASTEST
    columns = [
        c for c in ("site", "node", "x", "y", "lon", "lat", "service_time") if c in case.sites
    ]
    sites = case.sites.iloc[rows][columns].reset_index(drop=True)
    return Ground(roads, sites, table, data.orders["quantity"][first[: len(homes)]])


def _joined(points: Floats, rng: np.random.Generator) -> RoadNetwork | None:
    """Join neighbouring points by straight two-way roads, each with a speed of its own."""
    points = np.unique(points, axis=0)
    if len(points) < 2:
        return None
    # Joggling lets points lie on a line or a circle, as they do in several of Cordeau's files.
    cells = (
        Delaunay(points, qhull_options="QJ").simplices if len(points) > 3 else [range(len(points))]
    )
    ends = np.array(sorted({pair for cell in cells for pair in combinations(sorted(cell), 2)}))
    speed = np.tile(rng.integers(_SLOWEST, _FASTEST + 1, len(ends)), 2)
    tail, head = np.r_[ends, ends[:, ::-1]].T
    names, km = np.array(named("n", len(points))), np.hypot(*(points[tail] - points[head]).T)
    return RoadNetwork(
        pd.DataFrame({"node": names, "x": points[:, 0], "y": points[:, 1]}),
        pd.DataFrame({"from_node": names[tail], "to_node": names[head], "km": km, "speed": speed}),
        crs="km",
    )
