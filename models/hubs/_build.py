"""Cases in the style of Gu et al. (2022): a region like Isère, and the twelve families."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spacetime._base.arguments import one_of, whole
from spacetime._base.arrays import Array, Floats
from spacetime._base.errors import InputError
from spacetime._case.case import Case
from spacetime._case.junctions import Junctions
from spacetime.network._read import read_network
from spacetime.network._roads import RoadNetwork

# The speed is in km/h, and the three durations are in minutes.
_SPEED, _SERVICE, _TRANSFER, _WINDOW = 60, 10, 30, 180
_MOST_ORDERS = 2_000_000
_PRODUCE = ("apple", "potato", "carrot", "tomato", "lettuce", "pear", "zucchini", "cucumber")
_PRODUCE_TOO = ("kiwi", "strawberry")
_SIZE_KM = np.array([70.0, 105.0])
# These are in kg. A van holds two truckloads, as in the paper. The mean sizes of the orders are
# chosen to give about as many routes as the paper has.
_TRUCK, _SUPERMARKET_VAN, _CANTEEN_VAN = 1000, 2000, 800
_SUPERMARKET_ORDERS, _CANTEEN_ORDERS = 480, 90
# The region's supply is this multiple of its demand.
_REGION_SUPPLY = 1.3
# These are in km: the second hub's shift along both axes, the radius of the suppliers around a hub,
# and the largest shift of an added customer from the one that it copies.
_SHIFT, _RADIUS, _MOVED = 30.0, 30.0, 20.0
_BASE_CUSTOMERS = 30
# The families' supply is this multiple of their demand.
_FAMILY_SUPPLY = 1.2
# With uneven supply, a supplier has this multiple of an equal part of its hub's main commodity.
_FAVOURED = 1.8
# The families' vehicles hold these multiples of the largest customer's demand.
_VAN_SIZES = (1.1, 1.5, 2.0, 2.5)


def build_hubs(
    roads: RoadNetwork | None = None,
    *,
    family: str = "isere",
    customers: int | None = None,
    suppliers: int | None = None,
    hubs: int | None = None,
    commodities: int | None = None,
    canteens: int = 0,
    periods: int = 1,
    windows: bool = False,
    seed: int = 0,
) -> Case:
    """Build a case in which trucks collect produce into hubs, and vans deliver it to customers.

    The cases follow Gu et al. (2022), but all positions and quantities are drawn at random, so the
    paper's costs cannot be reproduced. Vehicles drive 60 km/h and cost 1 per km.

    Parameters
    ----------
    roads
        A `RoadNetwork`, or what `read_network` takes. The sites then lie on its junctions. By
        default, vehicles drive along straight lines.
    family
        "isere" is a region with 188 supermarkets, 61 suppliers, 5 hubs and 8 commodities. The
        paper's twelve families are "base", "suppliers_1", "suppliers_2", "customers_1" to
        "customers_4", "uneven_supply", "more_suppliers_1", "more_suppliers_2", "more_customers_1"
        and "more_customers_2".
    customers, suppliers, hubs, commodities
        How many there are. By default, the family's own numbers. The twelve families always have
        two hubs.
    canteens
        For "isere" only: the size of a second group of customers, which has smaller orders and vans
        of its own.
    periods
        The number of periods. Each has its own orders and supply.
    windows
        Whether each customer has a delivery window, of 180 minutes or more.
    seed
        The seed of the random draws. In the twelve families, the seeds 0 to 63 also select the
        paper's 64 combinations of parameters.

    Returns
    -------
    Case
        A case of the problem "hubs".

    Examples
    --------
    >>> case = st.build_hubs(customers=6, suppliers=3, hubs=2, commodities=2, seed=1)
    >>> len(case.sites), len(case.orders)
    (11, 12)
    """
    family, seed = one_of("family", family, ["isere", *FAMILIES]), whole("seed", seed)
    periods = whole("periods", periods, least=1, most=1000)
    canteens = whole("canteens", canteens, most=100_000)
    given = {
        "customers": (customers, 100_000),
        "suppliers": (suppliers, 10_000),
        "hubs": (hubs, 100),
        "commodities": (commodities, 100),
    }
    counts = {
        name: whole(name, value, least=1, most=most)
        for name, (value, most) in given.items()
        if value is not None
    }
    if not isinstance(windows, bool):
        raise InputError(f"windows must be True or False, not {windows!r}")
    if family != "isere" and (canteens or counts.pop("hubs", 2) != 2):
        raise InputError(
            f'the family "{family}" has two hubs and no canteens; "isere" can have any'
        )
    if (counts.get("customers", 188) + canteens) * counts.get(
        "commodities", 8
    ) * periods > _MOST_ORDERS:
        raise InputError(f"that is over {_MOST_ORDERS:,} orders; build fewer customers or periods")
    roads = None if roads is None else read_network(roads)
    junctions, rng = None if roads is None else Junctions(roads), np.random.default_rng(seed)
    if family == "isere":
        layout = _region(rng, junctions, periods, canteens, **counts)
    else:
        layout = _from_family(rng, FAMILIES[family], seed, periods, **counts)
    sites = _sites(layout, junctions, stretched=family != "isere")
    customer, supplier = (
        sites["site"][sites["role"] == r].to_numpy() for r in ("customer", "supplier")
    )
    orders = _rows(layout.demand, "destination", customer, layout.commodities)
    orders.insert(0, "order", [f"o{number}" for number in range(1, len(orders) + 1)])
    case = Case(
        "hubs",
        sites=sites,
        orders=orders,
        vehicles=_vehicles(layout),
        supply=_rows(layout.supply, "site", supplier, layout.commodities),
        network=roads,
        periods=periods,
    )
    return _with_windows(case, rng) if windows else case


def _sites(layout: _Layout, junctions: Junctions | None, *, stretched: bool) -> pd.DataFrame:
    placed = {"supplier": layout.suppliers, "hub": layout.hubs, "customer": layout.customers}
    sites = pd.DataFrame(
        [(f"{role}{k + 1}", role) for role, own in placed.items() for k in range(len(own))],
        columns=["site", "role"],
    )
    if layout.groups.any():
        sites["group"] = np.r_[[""] * (len(sites) - len(layout.groups)), layout.groups]
    points = np.concatenate(list(placed.values()))
    if junctions is None:
        return sites.assign(x=points[:, 0].round(2), y=points[:, 1].round(2))
    if stretched:
        low, high = np.quantile(junctions.points, [0.02, 0.98], axis=0)
        share = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)
        points = low + share * (high - low)
    return sites.assign(**junctions.columns(junctions.nearest(points)))


def _rows(quantities: Array, column: str, sites: Array, commodities: list[str]) -> pd.DataFrame:
    """Return a row for each quantity above 0, from [period, site, commodity]."""
    period, site, commodity = np.nonzero(quantities)
    table = pd.DataFrame(
        {
            column: sites[site],
            "commodity": np.array(commodities)[commodity],
            "period": period + 1,
            "quantity": quantities[period, site, commodity],
        }
    )
    return table if len(quantities) > 1 else table.drop(columns="period")


def _vehicles(layout: _Layout) -> pd.DataFrame:
    rows = [("truck", "transport", "", layout.truck)]
    rows += [(f"{g}_van" if g else "van", "delivery", g, size) for g, size in layout.vans.items()]
    table = pd.DataFrame(rows, columns=["vehicle", "stage", "group", "capacity"])
    table = table.assign(speed=_SPEED, cost_per_km=1)
    return table if layout.groups.any() else table.drop(columns="group")


def _with_windows(case: Case, rng: np.random.Generator) -> Case:
    """Open the windows once the longest trip could have ended, so that the case has a plan."""
    data = case._data()
    suppliers, hubs = (data.sites.having("role", role) for role in ("supplier", "hub"))
    truck, van = (data.vehicle_types(stage)[0] for stage in ("transport", "delivery"))
    collected = data.travel.usual_minutes(suppliers, hubs, truck).max() + _TRANSFER
    drive = data.travel.usual_minutes(hubs, np.arange(len(data.sites)), van).min(axis=0)
    opens = 30 * (np.ceil(collected / 30) + rng.integers(0, 5, len(data.sites)))
    closes = np.maximum(opens + _WINDOW, 30 * np.ceil((collected + drive) / 30))
    role, at = case.sites["role"], data.destination
    return case.replace(
        sites=case.sites.assign(
            service_time=np.where(role == "customer", _SERVICE, np.nan),
            transfer_time=np.where(role == "hub", _TRANSFER, np.nan),
        ),
        orders=case.orders.assign(deliver_from=opens[at], deliver_by=closes[at]),
    )


@dataclass(frozen=True)
class _Layout:
    """The positions and quantities of a case, before they are put into tables.

    Attributes
    ----------
    suppliers, hubs, customers
        [site, 2]: their coordinates, in km.
    groups
        [customer]: the name of its group, which may be empty.
    commodities
        Their names.
    demand
        [period, customer, commodity]: the quantity ordered.
    supply
        [period, supplier, commodity]: the quantity on offer.
    truck
        The capacity of a truck.
    vans
        The capacity of each group's vans.
    """

    suppliers: Floats
    hubs: Floats
    customers: Floats
    groups: Array
    commodities: list[str]
    demand: Floats
    supply: Floats
    truck: float
    vans: dict[str, float]


def _produce(count: int) -> list[str]:
    return [*_PRODUCE, *_PRODUCE_TOO, *(f"produce{k}" for k in range(11, count + 1))][:count]


def _region(
    rng: np.random.Generator,
    junctions: Junctions | None,
    periods: int,
    canteens: int,
    customers: int = 188,
    suppliers: int = 61,
    hubs: int = 5,
    commodities: int = 8,
) -> _Layout:
    """Draw a region like Isère. Only the counts are those of Gu et al. (2022), section 6.2."""
    count = customers + canteens
    if junctions is None:
        farms, depots, shops = _on_a_plane(rng, suppliers, hubs, count)
    else:
        every, points = np.arange(len(junctions.points)), junctions.points
        farms, depots = (
            points[rng.choice(every, suppliers)],
            points[junctions.centres(every, hubs, rng)],
        )
        shops = points[junctions.clustered(every, count, rng)]
    small = np.arange(count) >= customers
    # Every customer buys the commodities in about the same proportions, by its own size.
    size = np.where(small, _CANTEEN_ORDERS, _SUPERMARKET_ORDERS) * rng.lognormal(-0.18, 0.6, count)
    size = np.minimum(size, 0.8 * np.where(small, _CANTEEN_VAN, _SUPERMARKET_VAN))
    mix = 1 / (2 + np.arange(commodities))
    noise = rng.uniform(0.8, 1.2, (periods, count, commodities))
    demand = np.ceil(size[:, None] * mix / mix.sum() * noise)
    harvest = _crops(rng, farms, commodities) * rng.uniform(
        0.8, 1.2, (periods, suppliers, commodities)
    )
    wanted = _REGION_SUPPLY * demand.sum(axis=1, keepdims=True)
    vans = (
        {"supermarket": _SUPERMARKET_VAN, "canteen": _CANTEEN_VAN}
        if canteens
        else {"": _SUPERMARKET_VAN}
    )
    return _Layout(
        suppliers=farms,
        hubs=depots,
        customers=shops,
        groups=np.array(list(vans), dtype=object)[small.astype(int)],
        commodities=_produce(commodities),
        demand=demand,
        supply=np.ceil(wanted * harvest / harvest.sum(axis=1, keepdims=True)),
        truck=_TRUCK,
        vans=dict(vans),
    )


def _on_a_plane(
    rng: np.random.Generator, suppliers: int, hubs: int, customers: int
) -> tuple[Floats, Floats, Floats]:
    """Place the hubs near towns of decreasing size, and most farms in a few other districts."""
    towns = rng.uniform(0.1, 0.9, (1, 2)) * _SIZE_KM
    for _ in range(hubs - 1):
        drawn = rng.uniform(0.1, 0.9, (6, 2)) * _SIZE_KM
        room = np.linalg.norm(drawn[:, None] - towns, axis=2).min(axis=1)
        towns = np.r_[towns, drawn[[room.argmax()]]]

    def around(centres: Floats, count: int, spread: float) -> Floats:
        weights = 1 / np.arange(1, len(centres) + 1)
        near = rng.normal(rng.choice(centres, count, p=weights / weights.sum()), spread)
        anywhere = rng.uniform(0, 1, (count, 2)) * _SIZE_KM
        return np.where(rng.random((count, 1)) < 0.75, near, anywhere)

    farms = around(rng.uniform(0.1, 0.9, (4, 2)) * _SIZE_KM, suppliers, 8.0)
    return farms, rng.normal(towns, 2.0), around(towns, customers, 5.0)


def _crops(rng: np.random.Generator, farms: Floats, commodities: int) -> Floats:
    """Return each farm's weight in each commodity. It grows up to four, like its neighbours."""
    homes = farms[rng.integers(0, len(farms), commodities)]
    away = np.linalg.norm(farms[:, None] - homes, axis=2)
    suitability = rng.gumbel(size=away.shape) - away / max(away.mean(), 1e-9)
    grows = (-suitability).argsort(axis=1).argsort(axis=1) < rng.integers(1, 5, (len(farms), 1))
    grows[suitability.argmax(axis=0), np.arange(commodities)] = True
    weights: Floats = grows * rng.lognormal(0, 0.6, (len(farms), 1))
    return weights


@dataclass(frozen=True)
class Family:
    """How one of the twelve families of Gu et al. (2022), section 5.1, differs from the base.

    The customers of the second hub are mirror images of those of the first.

    Attributes
    ----------
    customers, suppliers
        How many there are.
    first_hub
        The share of the suppliers that lie around the first hub.
    near
        The share of the mirrored customers that are shifted by `shift`. The others are shifted as
        far as the second hub is.
    shift
        That shift along both axes, in km.
    uneven
        Whether each hub's suppliers have most of one commodity.
    """

    customers: int = _BASE_CUSTOMERS
    suppliers: int = 8
    first_hub: float = 0.5
    near: float = 0.0
    shift: float = _SHIFT
    uneven: bool = False


FAMILIES = {
    "base": Family(),
    "suppliers_1": Family(first_hub=0.75),
    "suppliers_2": Family(first_hub=1.0),
    "customers_1": Family(near=1 / 3, shift=-5),
    "customers_2": Family(near=1 / 3, shift=10),
    "customers_3": Family(near=2 / 3, shift=-5),
    "customers_4": Family(near=2 / 3, shift=10),
    "uneven_supply": Family(uneven=True),
    "more_suppliers_1": Family(suppliers=10),
    "more_suppliers_2": Family(suppliers=12),
    "more_customers_1": Family(customers=50),
    "more_customers_2": Family(customers=70),
}


def _from_family(
    rng: np.random.Generator,
    family: Family,
    seed: int,
    periods: int,
    customers: int | None = None,
    suppliers: int | None = None,
    commodities: int | None = None,
) -> _Layout:
    """Draw a family's case. The seed's lowest six bits select the paper's parameters."""
    three, all_ordered, scattered, even = (seed >> bit & 1 for bit in range(4))
    customers, suppliers = customers or family.customers, suppliers or family.suppliers
    commodities = commodities or 2 + (three and not family.uneven)
    half = (min(customers, _BASE_CUSTOMERS) + 1) // 2
    first = rng.uniform(-30, 30, (half, 2)) if scattered else _clusters(rng, half)
    shape = (periods, half, commodities)
    ordered = rng.random(shape) < (1.0 if all_ordered else 0.6)
    ordered |= ~ordered.any(axis=2, keepdims=True) & (
        np.arange(commodities) == rng.integers(0, commodities, (periods, half, 1))
    )
    quantity = ordered * (rng.integers(40, 61, shape) if even else rng.integers(1, 101, shape))
    shift = np.where(np.arange(half) < round(family.near * half), family.shift, _SHIFT)
    copied = rng.integers(0, half, max(customers - 2 * half, 0))
    moved = first[copied] + rng.uniform(-_MOVED, _MOVED, (len(copied), 2))
    points = np.r_[first, shift[:, None] - first, moved][:customers]
    demand = quantity[:, np.r_[:half, :half, copied][:customers]].astype(float)

    hubs = np.array([[0.0, 0.0], [_SHIFT, _SHIFT]])
    side = (np.arange(suppliers) >= round(family.first_hub * suppliers)).astype(int)
    weight = np.ones((suppliers, commodities))
    if family.uneven:
        weight = np.where(side[:, None] == np.arange(commodities) % 2, _FAVOURED, 2 - _FAVOURED)
    wanted = _FAMILY_SUPPLY * demand.sum(axis=1, keepdims=True)
    capacity = float(np.ceil(_VAN_SIZES[seed >> 4 & 3] * demand.sum(axis=2).max() - 1e-9))
    return _Layout(
        suppliers=np.array([_near(rng, hubs[k], hubs[1 - k]) for k in side]),
        hubs=hubs,
        customers=points,
        groups=np.full(customers, "", dtype=object),
        commodities=_produce(commodities),
        demand=demand,
        supply=np.ceil(wanted * weight / weight.sum(axis=0) - 1e-9),
        truck=capacity,
        vans={"": capacity},
    )


def _clusters(rng: np.random.Generator, count: int) -> Floats:
    """Two thirds of the customers lie in a cluster near the hub, and the rest in a farther one."""
    far = np.arange(count) >= 2 * count / 3
    angle = rng.uniform(0, 2 * np.pi) + 0.6 * far
    centres = np.where(far, 36.0, 18.0)[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    points: Floats = rng.normal(centres, 3.0)
    return points


def _near(rng: np.random.Generator, hub: Floats, other: Floats) -> Floats:
    """Draw a point in the circle around a hub, outside the circle around the other."""
    while True:
        point: Floats = hub + rng.uniform(-_RADIUS, _RADIUS, 2)
        if np.linalg.norm(point - hub) <= _RADIUS < np.linalg.norm(point - other):
            return point
