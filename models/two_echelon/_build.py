"""A study of micro-hubs: parcels go by direct van, or by truck to a hub and on by cargo bike."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from spacetime._base.arguments import number, shown, whole
from spacetime._base.arrays import Floats, Ints
from spacetime._base.errors import InputError
from spacetime._base.limits import MOST_VALUE
from spacetime._case.case import Case
from spacetime._case.junctions import Junctions
from spacetime.network._read import read_network
from spacetime.network._roads import RoadNetwork
from spacetime.network._synthetic import synthetic_city

# The figures are made up, and of the order of a European city's in euros. Loads are in kg and
# litres, and CO₂ is in kg. A van is faster and holds more, but loses minutes to park at each stop.
_VEHICLES = {
    "vehicle": ("truck", "van", "cargo_bike"),
    "stage": ("transport", "delivery", "delivery"),
    "start": ("", "terminal", ""),
    "profile": ("drive", "drive", "bicycle"),
    "capacity": (3000, 900, 150),
    "capacity_volume": (20000, 7000, 1200),
    "speed": (35, 35, 15),
    "cost_per_km": (0.7, 0.35, 0.05),
    "fixed_cost": (45, 40, 12),
    "cost_per_hour": (32, 30, 25),
    "stop_time": (None, 2, 0.5),
    "trips": (None, 2, 10),
    "reload_time": (None, 20, 8),
    "co2_per_km": (0.55, 0.25, 0),
}
# These are in minutes: the working day, handing over a parcel, a truck's call at a hub, and the
# time until its parcels are sorted.
_DAY, _HANDOVER, _UNLOADING, _SORTING = 480, 2, 15, 20
# A parcel's median weight and the most that it weighs, in kg; and its median litres per kg.
_MEDIAN_KG, _MOST_KG, _LITRES_PER_KG, _MOST_LITRES = 6.0, 30.0, 6.0, 300.0
# The customers per km² at the centre, where the roads allow it.
_CENTRAL_DENSITY = 60.0
_HUB_KG = (1500, 2500)
# The cost of sorting a kg at a hub.
_HANDLING_COST = 0.04
# The hubs that may open hold at least this multiple of all parcels, if there are no vans.
_SPARE_ROOM = 1.5
# The terminal lies at the edge of the roads, but no farther from the centre than this.
_TERMINAL_KM = 12.0
_NO_STOPPING = ("motorway", "motorway_link", "trunk", "trunk_link")
# The synthetic city's least and greatest width, the side of a block in km, and its most junctions.
_CITY_KM, _BLOCK_KM, _MOST_JUNCTIONS = (6.0, 16.0), 0.15, 5000


def build_two_echelon(
    roads: RoadNetwork | None = None,
    *,
    customers: int = 200,
    candidates: int = 6,
    max_open: int | None = None,
    rent: float = 50.0,
    direct_vans: bool = True,
    co2_price: float = 0.1,
    currency: str = "EUR",
    seed: int = 0,
) -> Case:
    """Build a day of parcel deliveries, in which micro-hubs and cargo bikes compete with vans.

    A truck supplies the open hubs from a terminal at the edge of the city, and cargo bikes deliver
    from there. Vans deliver straight from the terminal. Customers thin out from the centre, so
    bikes tend to win there, and vans farther out. All figures are made up: put your own into the
    case's tables.

    Parameters
    ----------
    roads
        A `RoadNetwork`, or what `read_network` takes. By default, a synthetic city. On roads from
        OpenStreetMap, the bikes use cycleways too.
    customers
        How many there are. Each gets one parcel, with a weight in kg and a `volume` in litres.
    candidates
        The number of places where a hub may open. They are spread over the customers.
    max_open
        The most hubs that may open. With 0, vans deliver everything. By default there is no limit.
    rent
        A hub's mean cost for the day. Central hubs cost more than others.
    direct_vans
        Whether vans may deliver from the terminal. If not, the hubs are made large enough for all
        parcels.
    co2_price
        The price of a kg of CO₂.
    currency
        The name of the unit of costs. It does not convert them.
    seed
        The seed of the random draws. The customers depend only on it, their number and the roads.

    Returns
    -------
    Case
        A case of the problem "two_echelon".

    Examples
    --------
    >>> case = st.build_two_echelon(customers=20, candidates=3, seed=1)
    >>> case.vehicles["vehicle"].tolist()
    ['truck', 'van', 'cargo_bike']
    """
    customers = whole("customers", customers, least=1, most=100_000)
    candidates = whole("candidates", candidates, least=1, most=1000)
    if max_open is not None:
        max_open = whole("max_open", max_open, most=MOST_VALUE)
    rent, seed = number("rent", rent, least=0, most=MOST_VALUE / 2), whole("seed", seed)
    if not isinstance(direct_vans, bool):
        raise InputError(f"direct_vans must be True or False, not {shown(direct_vans)}")
    if max_open == 0 and not direct_vans:
        raise InputError("with max_open = 0 and no direct vans, nothing can deliver the parcels")
    # With density exp(-km / spread), there are 2π spread² times the central density in all.
    spread = math.sqrt(customers / (2 * math.pi * _CENTRAL_DENSITY))
    roads = _city(spread) if roads is None else read_network(roads)
    junctions, rng = Junctions(roads), np.random.default_rng(seed)
    usable = _stopping_places(roads, junctions)
    if candidates > len(usable):
        raise InputError(f"candidates is {candidates}, but the roads have {len(usable)} junctions")
    km = _km_from_centre(junctions.points, usable)
    weights = np.exp(-(km[usable] - km[usable].min()) / spread)
    homes = rng.choice(usable, customers, p=weights / weights.sum())
    orders = _parcels(customers, rng)
    terminal = usable[np.abs(km[usable] - _TERMINAL_KM).argmin()]
    hubs = _hubs(junctions, usable, homes, candidates, rng)

    rents = rng.uniform(0.9, 1.1, candidates) * (1 + 0.5 * np.exp(-(km[hubs] - km.min()) / spread))
    room = 100 * np.round(rng.uniform(*_HUB_KG, candidates) / 100)
    if not direct_vans:
        each = _SPARE_ROOM * orders["quantity"].sum() / min(candidates, max_open or candidates)
        room = np.maximum(room, 100 * math.ceil(each / 100))
    own = {
        "site": [f"hub{k + 1}" for k in range(candidates)],
        "role": "satellite",
        "service_time": _UNLOADING,
        "transfer_time": _SORTING,
        "handling_cost": _HANDLING_COST,
        "opening_cost": (rent * rents / rents.mean()).round(2),
        "capacity": room,
    }
    parts = (
        {"site": ["terminal"], "role": "depot"},
        own,
        {"site": orders["destination"], "role": "customer", "service_time": _HANDOVER},
    )
    sites = pd.concat(map(pd.DataFrame, parts), ignore_index=True)
    vehicles = pd.DataFrame(_VEHICLES)
    return Case(
        "two_echelon",
        sites=sites.assign(**junctions.columns(np.r_[terminal, hubs, homes])),
        orders=orders,
        vehicles=vehicles if direct_vans else vehicles[vehicles["vehicle"] != "van"],
        network=roads,
        access=True,
        period_length=_DAY,
        clock_start="8:00",
        name=f"Micro-hubs for {customers:,} parcel{'s' * (customers != 1)}",
        currency=currency,
        co2_price=co2_price,
        max_open=max_open,
    )


def _city(spread: float) -> RoadNetwork:
    """Return a city that is wide enough for customers who thin out over `spread` km."""
    size = round(float(np.clip(6 * spread, *_CITY_KM)))
    nodes = min(round((size / _BLOCK_KM) ** 2), _MOST_JUNCTIONS)
    return synthetic_city(size_km=size, nodes=nodes)


def _stopping_places(roads: RoadNetwork, junctions: Junctions) -> Ints:
    """Return the junctions that are not on a motorway, unless nearly all are."""
    every, links = np.arange(len(junctions.points)), roads._links
    if "road_class" not in links:
        return every
    fast = links.loc[links["road_class"].isin(_NO_STOPPING), ["from_node", "to_node"]]
    on_fast = pd.Index(junctions.columns(every)["node"]).isin(fast.to_numpy().ravel())
    others: Ints = every[~on_fast]
    return others if len(others) > len(every) / 10 else every


def _km_from_centre(points: Floats, usable: Ints) -> Floats:
    """Return each junction's distance from the usable one that is nearest to their median."""
    off_median = np.linalg.norm(points[usable] - np.median(points[usable], axis=0), axis=1)
    km: Floats = np.linalg.norm(points - points[usable[off_median.argmin()]], axis=1)
    return km


def _parcels(count: int, rng: np.random.Generator) -> pd.DataFrame:
    kg = np.clip(rng.lognormal(math.log(_MEDIAN_KG), 0.7, count), 0.2, _MOST_KG)
    litres = np.minimum(kg * rng.lognormal(math.log(_LITRES_PER_KG), 0.4, count), _MOST_LITRES)
    return pd.DataFrame(
        {
            "order": [f"parcel{k + 1}" for k in range(count)],
            "destination": [f"customer{k + 1}" for k in range(count)],
            "quantity": kg.round(1),
            "volume": np.ceil(litres),
        }
    )


def _hubs(
    junctions: Junctions, usable: Ints, homes: Ints, count: int, rng: np.random.Generator
) -> Ints:
    """Return distinct junctions, at the centres of districts of the customers."""
    hubs: list[int] = []
    for centre in junctions.centres(homes, count, rng):
        km = np.linalg.norm(junctions.points[usable] - junctions.points[centre], axis=1)
        hubs.append(usable[np.where(np.isin(usable, hubs), np.inf, km).argmin()])
    return np.array(hubs)
