"""Build a case of markets, on a road network or from a Cordeau file (Li et al., section 5.1)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spacetime._base.arguments import number, whole
from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError
from spacetime._case.case import Case
from spacetime._case.junctions import Junctions
from spacetime._case.reading.benchmark import SPEED, named
from spacetime.network._read import read_network
from spacetime.network._roads import RoadNetwork
from spacetime.network._synthetic import synthetic_city

# A market must keep this share of its fair part of the customers, drawn for each.
_KEPT_SHARE = (0.7, 1.0)
# These are the paper's figures, for Cordeau's files. The paper draws one service time, but gives no
# range for it.
_TRUCK, _VAN = {"capacity": 200, "fixed_cost": 125}, {"capacity": 100, "fixed_cost": 75}
_HANDLING, _SERVICE_RANGE = 0.1, (5, 10)
# These figures are ours, for cities. Costs are multiples of the mean trip between two sites, so
# that sharing pays in a village as it does in a metropolis.
_CITY_SPEED, _CITY_SERVICE, _MOST_DEMAND = 30, 5, 25
_CITY_TRUCK_LOAD, _FIXED_TRIPS, _HANDLING_TRIPS = 400, 1.0, 0.001
_OPENINGS, _WINDOW = 240, 60
# Markets lie this share of the way from the middle of the city to that of their districts.
_OUTWARD = 0.4


@dataclass(frozen=True)
class _SitesAndDemand:
    """A built case before each customer's demand is split among the markets."""

    sites: pd.DataFrame  # the case's table, with the markets first
    demand: pd.DataFrame  # a row for each customer, with columns of `orders`
    vehicles: pd.DataFrame  # the case's table
    period_length: float | None  # minutes, or None for no limit


def build_markets(
    roads: RoadNetwork | None = None,
    *,
    cordeau: Case | None = None,
    customers: int | None = None,
    markets: int = 3,
    seed: int = 0,
    periods: int = 1,
    mixing: Sequence[float] | None = None,
    spacing: float = 1.0,
    window_scale: float = 1.0,
    max_customer_loss: int | None = None,
) -> Case:
    """Build a case of wholesale markets that share their deliveries.

    With the same seed, each of `mixing`, `spacing`, `window_scale` and `max_customer_loss` changes
    only what it names, so that cases can be compared. Fleets are unlimited. With very few
    customers, wide spacing or little mixing, sharing may not pay, and the case then has no plan.

    Parameters
    ----------
    roads
        A `RoadNetwork`, or what `read_network` takes. By default, a synthetic city.
    cordeau
        In place of roads, a multi-depot case, such as `read_case` makes of one of Cordeau's files.
        Markets and customers are drawn from its sites, with their demand and windows.
    customers
        The number of customers. By default 60, or all that `cordeau` has.
    markets
        The number of markets, from 1 to 50.
    seed
        The seed of all random draws, and of the synthetic city.
    periods
        The number of periods. Every customer orders in each, from markets that are drawn anew.
    mixing
        The proportions of the customers who buy from one market, from two, and so on. By default
        they are equal.
    spacing
        A factor on each market's distance from the middle of all markets.
    window_scale
        A factor on the width of each time window. The middle of the window stays.
    max_customer_loss
        How many customers fewer than ordered from it each market accepts to serve. By default each
        market must keep 70 to 100% of its proportional part of the customers.

    Returns
    -------
    Case
        A case of the problem "markets".

    Raises
    ------
    InputError
        If an argument is out of range, or if both `roads` and `cordeau` are given.

    Examples
    --------
    >>> case = st.build_markets(customers=10, markets=2, seed=1)
    >>> case.sites["role"].value_counts().to_dict()
    {'customer': 10, 'market': 2}
    """
    markets = whole("markets", markets, least=1, most=50)
    periods = whole("periods", periods, least=1, most=1000)
    if customers is not None:
        customers = whole("customers", customers, least=1, most=100_000)
    spacing = number("spacing", spacing, least=0, most=100)
    window_scale = number("window_scale", window_scale, least=0, most=1000)
    proportions = _proportions(mixing, markets)
    placing, buying, claiming = np.random.default_rng(whole("seed", seed)).spawn(3)
    if cordeau is None:
        roads = synthetic_city("irregular", seed=seed) if roads is None else read_network(roads)
        layout = _on_roads(roads, placing, markets, customers or 60, spacing)
    elif roads is None:
        layout = _from_cordeau(cordeau, placing, markets, customers, spacing)
    else:
        raise InputError("give a road network or a Cordeau file, not both")

    orders = pd.concat(
        [_orders(layout, buying, proportions, period) for period in range(1, periods + 1)],
        ignore_index=True,
    )
    if "deliver_by" in orders:
        wider = (window_scale - 1) * (orders["deliver_by"] - orders["deliver_from"]).fillna(0) / 2
        orders["deliver_from"] = (orders["deliver_from"] - wider).clip(lower=0)
        orders["deliver_by"] += wider
    sites = layout.sites.copy()
    sites["max_customer_loss"] = pd.Series(
        _customer_losses(orders, sites["site"][:markets], claiming)
        if max_customer_loss is None
        else np.full(markets, whole("max_customer_loss", max_customer_loss))
    )
    return Case(
        "markets",
        sites=sites,
        orders=orders if periods > 1 else orders.drop(columns="period"),
        vehicles=layout.vehicles,
        network=roads,
        periods=periods,
        period_length=layout.period_length,
    )


def _proportions(mixing: Sequence[float] | None, markets: int) -> Floats:
    if mixing is None:
        mixing = [1.0] * markets
    if isinstance(mixing, str) or not hasattr(mixing, "__len__") or len(mixing) > markets:
        raise InputError(
            f"mixing must be at most {markets} numbers, one per market, not {mixing!r}"
        )
    parts = np.zeros(markets)
    parts[: len(mixing)] = [number("mixing", part, least=0) for part in mixing]
    if not parts.any():
        raise InputError("mixing needs a proportion above 0")
    return parts / float(parts.sum())


def _orders(
    layout: _SitesAndDemand, rng: np.random.Generator, proportions: Floats, period: int
) -> pd.DataFrame:
    """Split each customer's demand at random among some markets, in whole units if possible."""
    demand, count = layout.demand, len(proportions)
    names = layout.sites["site"][:count].tolist()
    ranks = (rng.permutation(len(demand)) + 0.5) / len(demand)
    kinds = np.minimum(np.searchsorted(proportions.cumsum(), ranks) + 1, count)
    rows = []
    for row, wanted in zip(demand.to_dict("records"), kinds, strict=True):
        # The number of draws does not depend on the mixing, so the mixing changes nothing else.
        sellers, cuts = rng.permutation(count), rng.random(count)
        total = row["quantity"]
        used = int(max(1, min(wanted, total)))
        ends = np.sort(np.floor(cuts[: used - 1] * (np.floor(total) - used + 1)))
        amounts = np.diff([0, *ends, total - used]) + 1
        for market, amount in sorted(zip(sellers[:used], amounts, strict=True)):
            name = f"{row['destination']}-{names[market]}" + f"-{period}" * (period > 1)
            head = {"order": name, "origin": names[market], "period": period}
            rows.append(head | row | {"quantity": amount})
    return pd.DataFrame(rows)


def _customer_losses(orders: pd.DataFrame, markets: pd.Series, rng: np.random.Generator) -> Floats:
    """Draw each market's `max_customer_loss`.

    A market's fair part of the customers is proportional to the number who ordered from it. The
    loss lets it fall to a random share of that part.
    """
    ordered = pd.crosstab(orders["period"], orders["origin"]).reindex(columns=markets, fill_value=0)
    fair = ordered.div(ordered.sum(axis=1), axis=0) * orders["destination"].nunique()
    losses: Floats = (
        (ordered - np.floor(fair * rng.uniform(*_KEPT_SHARE, len(markets)))).max().to_numpy()
    )
    return losses


def _on_roads(
    roads: RoadNetwork, rng: np.random.Generator, markets: int, customers: int, spacing: float
) -> _SitesAndDemand:
    """Place sites on roads. Windows open once a truck can have gone round the markets twice."""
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
    # Trips are measured without the markets, so their spacing changes no cost and no window.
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
    return _SitesAndDemand(sites, pd.DataFrame(demand), vehicles, length)


def _from_cordeau(
    source: Case, rng: np.random.Generator, markets: int, customers: int | None, spacing: float
) -> _SitesAndDemand:
    """Draw sites from a Cordeau case, with their positions, demand and windows.

    The file's longest duration becomes the vehicles' longest distance.
    """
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
    # A file's limit assumes the nearest of all its depots. With fewer markets it is raised, so that
    # every customer stays within reach.
    farthest = np.linalg.norm(places[0][:, None] - places[1], axis=2).max()
    limit = max(data.vehicles["max_duration"].max(), math.ceil(2 * farthest))
    vehicles = _vehicles(_TRUCK, van, SPEED).assign(max_distance=limit)
    return _SitesAndDemand(sites, demand, vehicles, data.period_length)


def _spread(points: Floats, factor: float) -> Floats:
    """Multiply each point's distance from the middle of all points by a factor."""
    spread: Floats = points + (factor - 1) * (points - points.mean(axis=0))
    return spread


def _vehicles(truck: Mapping[str, float], van: Mapping[str, float], speed: float) -> pd.DataFrame:
    rows = [
        {"vehicle": "truck", "stage": "transport", **truck},
        {"vehicle": "van", "stage": "delivery", **van},
    ]
    return pd.DataFrame(rows).assign(speed=speed, cost_per_km=1)
