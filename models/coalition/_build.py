"""Cases in the style of Snoussi et al. (section V.A): on a road network, or from a Cordeau file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

from spacetime._base.arguments import number, whole
from spacetime._base.arrays import Floats, Ints
from spacetime._base.errors import InputError
from spacetime._case.case import Case
from spacetime._case.data import CaseData
from spacetime._case.junctions import Junctions
from spacetime._case.reading.benchmark import named
from spacetime._routing.deliveries import Deliveries
from spacetime.models.coalition._centres import CENTRE_ROLES
from spacetime.network._read import read_network
from spacetime.network._roads import RoadNetwork
from spacetime.network._synthetic import synthetic_city

# The paper's figures, and the ranges from which it draws them.
_FUEL_PRICE, _HANDLING = 9.8, 1.5
_VANS = {
    "fuel_per_100km": (19, 25),
    "annual_upkeep": (123_800, 138_000),
    "annual_lease": (216_000, 288_000),
}
_FEES = {"standalone_cost": (586, 645), "member_cost": (605, 935)}
_SEMITRAILER = {
    "capacity": 2000,
    "fuel_per_100km": 98,
    "annual_upkeep": 380_000,
    "annual_km": 190_720,
}
# The paper gives neither the number of schedules in a year nor the owners of the orders. These
# figures are ours.
_SCHEDULES_PER_YEAR, _OWNED_BY_NEAREST = 365, 0.25
_CITY_KM, _CUSTOMERS, _CENTRES = 60.0, 100, 4
# The paper's range of speeds, in km/h.
_SLOWEST, _FASTEST = 70, 110
# The paper has no figures for the vans and orders on a road network. These are ours.
_VAN = {"count": 2, "capacity": 200, "speed": 60, "max_duration": 480}
_MOST_QUANTITY, _SERVICE, _MOST_CENTRES = 40, 5, 100


@dataclass(frozen=True)
class CaseGeography:
    """The roads, sites, vans and quantities of a built case, before it has prices and owners."""

    roads: RoadNetwork | None  # None for straight lines.
    sites: pd.DataFrame  # The centres, and then the customers.
    vans: pd.DataFrame  # A row for each centre.
    quantities: Floats  # The quantity of each customer's order.


def build_coalition(
    source: RoadNetwork | Case | None = None,
    *,
    customers: int | None = None,
    centres: int | Sequence[Any] | None = None,
    periods: int = 3,
    vip_share: float = 0.1,
    seed: int = 0,
) -> Case:
    """Build a case of the problem `coalition`, with the costs of Snoussi et al. (section V.A).

    Each customer has one order, and each centre has enough vans to serve its own orders alone.

    Parameters
    ----------
    source
        A `RoadNetwork`, or what `read_network` takes. Or a multi-depot `Case`, as `read_case`
        returns for a Cordeau file. By default, a synthetic region that is 60 km wide.
    customers
        The number of customers, over all periods. By default 100, or all of a multi-depot case.
    centres
        The number of centres: by default 4, or all of a multi-depot case. On a network it may also
        be a list of positions, each a node's id or (x, y). The first is the logistics centre.
    periods
        The number of periods. The orders are spread evenly over them.
    vip_share
        The share of the orders that only their owner may serve, from 0 to 1.
    seed
        The seed of all random draws. The same arguments give the same case.

    Returns
    -------
    Case
        The case, in which all centres are members.

    Examples
    --------
    >>> case = st.build_coalition(customers=6, centres=2, periods=1, seed=1)
    >>> len(case.orders)
    6
    """
    periods, seed = whole("periods", periods, least=1, most=1000), whole("seed", seed)
    vip_share = number("vip_share", vip_share, least=0, most=1)
    if customers is not None:
        customers = whole("customers", customers, least=1, most=20_000)
    # Each kind of draw has its own generator, so that other VIPs or periods change nothing else.
    site_rng, owner_rng, period_rng, vip_rng, price_rng = np.random.default_rng(seed).spawn(5)
    if isinstance(source, Case):
        if source.problem != "multi_depot":
            raise InputError(
                f"a coalition is built from a road network or a multi_depot case, not from a "
                f"{source.problem} case"
            )
        geography = _from_case(source, customers, centres, site_rng)
    else:
        roads = (
            synthetic_city("irregular", size_km=_CITY_KM, seed=seed)
            if source is None
            else read_network(source)
        )
        geography = _from_roads(
            roads, customers or _CUSTOMERS, _CENTRES if centres is None else centres, site_rng
        )

    sites, count, size = geography.sites.copy(), len(geography.vans), len(geography.quantities)
    is_centre, names = np.arange(len(sites)) < count, sites["site"].to_numpy()
    sites.insert(1, "role", ["logistics_centre", *np.where(is_centre[1:], "centre", "customer")])
    sites["handling_cost"] = np.where(is_centre, _HANDLING, np.nan)
    for column, (least, most) in _FEES.items():
        sites[column] = pd.Series(price_rng.integers(least, most + 1, count), dtype=float)
    vans = geography.vans.assign(
        **{c: price_rng.integers(a, b + 1, count) for c, (a, b) in _VANS.items()}
    )
    vans.insert(0, "vehicle", [f"van_{name}" for name in names[:count]])
    vans.insert(1, "stage", "delivery")
    vans.insert(2, "start", names[:count])
    truck = {"vehicle": "semitrailer", "stage": "transport", "start": names[0], "count": 1}
    truck |= {"speed": vans["speed"].max(), **_SEMITRAILER}
    orders = pd.DataFrame(
        {
            "order": [f"o{number}" for number in range(1, size + 1)],
            "origin": names[0],
            "destination": names[count:],
            "period": period_rng.permutation(size) % periods + 1,
            "quantity": geography.quantities,
            "vip": vip_rng.permutation(size) < round(vip_share * (size)),
        }
    )
    case = Case(
        "coalition",
        sites=sites,
        orders=orders,
        vehicles=pd.DataFrame([*vans.to_dict("records"), truck]),
        network=geography.roads,
        periods=periods,
        options={"fuel_price": _FUEL_PRICE, "schedules_per_year": _SCHEDULES_PER_YEAR},
    )
    _give_owners(case, owner_rng)
    _give_enough_vans(case)
    return case


def _from_roads(
    roads: RoadNetwork, customers: int, centres: int | Sequence[Any], rng: np.random.Generator
) -> CaseGeography:
    """Put each centre in the middle of a district, and the customers at random junctions."""
    junctions = Junctions(roads)
    everywhere = np.arange(len(junctions.points))
    if isinstance(centres, int | float | np.number):
        centre_nodes = junctions.centres(
            everywhere, whole("centres", centres, least=1, most=_MOST_CENTRES), rng
        )
    else:
        centre_nodes = junctions.find("centres", centres)
    homes = rng.choice(everywhere, customers, replace=customers > len(everywhere))
    sites: dict[str, Any] = {
        "site": named("D", len(centre_nodes)) + named("C", customers),
        **junctions.columns(np.r_[centre_nodes, homes]),
        "service_time": [np.nan] * len(centre_nodes) + [_SERVICE] * customers,
    }
    _, minutes = roads.travel(
        sites["node"], sites["node"][: len(centre_nodes)], speed=_VAN["speed"]
    )
    # If the region is too large for the usual working day, the day is made long enough for the
    # farthest order.
    day = max(_VAN["max_duration"], 60 * np.ceil(2.5 * minutes.min(axis=1).max() / 60))
    quantities = rng.integers(1, _MOST_QUANTITY + 1, customers).astype(float)
    vans = pd.DataFrame([_VAN | {"max_duration": day}] * len(centre_nodes))
    return CaseGeography(roads, pd.DataFrame(sites), vans, quantities)


def _from_case(
    case: Case, customers: int | None, centres: int | Sequence[Any] | None, rng: np.random.Generator
) -> CaseGeography:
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
        roads, table["speed"] = _straight_roads(data.travel.points[rows], rng), _FASTEST
    columns = [
        c for c in ("site", "node", "x", "y", "lon", "lat", "service_time") if c in case.sites
    ]
    sites = case.sites.iloc[rows][columns].reset_index(drop=True)
    return CaseGeography(roads, sites, table, data.orders["quantity"][first[: len(homes)]])


def _straight_roads(points: Floats, rng: np.random.Generator) -> RoadNetwork | None:
    """Join neighbouring points by straight two-way roads, each with a speed of its own."""
    points = np.unique(points, axis=0)
    if len(points) < 2:
        return None
    # The option QJ moves the points slightly. Without it, Qhull fails if they lie on a line or a
    # circle, as in several of Cordeau's files.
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


def _give_owners(case: Case, rng: np.random.Generator) -> None:
    """Give some orders to their nearest centre, and the others to any that can serve them."""
    data = case._data()
    owner = np.zeros(len(data.orders), dtype=int)
    # Each order has a random number for each centre. Its last number decides if the nearest centre
    # owns it.
    draws = rng.random((len(data.orders), len(data.vehicles)))
    for period in data.busy_periods:
        vans = Deliveries(data, period, *CENTRE_ROLES, by_order=True)
        km = data.travel.km(vans.bases, vans.tasks.site, 0).T
        score = np.where(draws[vans.orders, -1:] < _OWNED_BY_NEAREST, km, draws[vans.orders, :-1])
        owner[vans.orders] = np.where(vans.able, score, np.inf).argmin(axis=1)
    case.orders["origin"] = data.sites.ids[owner]


def _give_enough_vans(case: Case) -> None:
    """Give each centre the vans that it needs alone, and one more.

    A centre has the same row in the sites table and in the vehicles table.
    """
    data = case._data()
    for (centre, _), orders in case.orders.groupby([data.origin, "period"]).indices.items():
        needed = _vans_needed(data, centre, orders)
        case.vehicles.loc[centre, "count"] = max(case.vehicles["count"][centre], needed + 1)
    case._data()


def _vans_needed(data: CaseData, centre: int, orders: Ints) -> int:
    """Count the routes if each van always drives to the nearest order that still fits."""
    sites, vehicles = [centre, *data.destination[orders]], data.vehicles
    minutes = data.travel.usual_minutes(sites, sites, centre)
    minutes[:, 1:] += data.sites["service_time"][sites[1:]]
    waiting, routes = np.r_[np.inf, data.orders["quantity"][orders]], 0
    while (left := np.isfinite(waiting)).any():
        at, room, time = 0, vehicles["capacity"][centre], vehicles["max_duration"][centre]
        routes += 1
        while left.any():
            stop = int(np.where(left, minutes[at], np.inf).argmin())
            room, time = room - waiting[stop], time - minutes[at, stop]
            at, waiting[stop] = stop, np.inf
            left = np.isfinite(waiting) & (waiting <= room) & (minutes[at] + minutes[:, 0] <= time)
    return routes
