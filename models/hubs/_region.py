"""A region like Isère (Gu et al. 2022, section 6.2). The counts are the paper's, the rest ours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._case.junctions import Junctions

_PRODUCE = ("apple", "potato", "carrot", "tomato", "lettuce", "pear", "zucchini", "cucumber")
_PRODUCE_TOO = ("kiwi", "strawberry")
_SIZE_KM = np.array([70.0, 105.0])
# In kg. A van holds two truckloads, as in the paper. The mean orders give about as many routes.
_TRUCK, _SUPERMARKET_VAN, _CANTEEN_VAN = 1000, 2000, 800
_SUPERMARKET_ORDERS, _CANTEEN_ORDERS = 480, 90
_SUPPLY_OVER_DEMAND = 1.3


@dataclass(frozen=True)
class Layout:
    """A case before it has tables. Points are in km, and quantities [period, site, commodity].

    `groups` has each customer's, and `vans` each group's capacity.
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


def produce(count: int) -> list[str]:
    return [*_PRODUCE, *_PRODUCE_TOO, *(f"produce{k}" for k in range(11, count + 1))][:count]


def region(
    rng: np.random.Generator,
    junctions: Junctions | None,
    periods: int,
    canteens: int,
    customers: int = 188,
    suppliers: int = 61,
    hubs: int = 5,
    commodities: int = 8,
) -> Layout:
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
    wanted = _SUPPLY_OVER_DEMAND * demand.sum(axis=1, keepdims=True)
    vans = (
        {"supermarket": _SUPERMARKET_VAN, "canteen": _CANTEEN_VAN}
        if canteens
        else {"": _SUPERMARKET_VAN}
    )
    return Layout(
        suppliers=farms,
        hubs=depots,
        customers=shops,
        groups=np.array(list(vans), dtype=object)[small.astype(int)],
        commodities=produce(commodities),
        demand=demand,
        supply=np.ceil(wanted * harvest / harvest.sum(axis=1, keepdims=True)),
        truck=_TRUCK,
        vans=dict(vans),
    )


def _on_a_plane(
    rng: np.random.Generator, suppliers: int, hubs: int, customers: int
) -> tuple[Floats, Floats, Floats]:
    """Hubs stand by towns of falling size. Most farms lie in a few districts of their own."""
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
    """Return each farm's weight in each commodity. It grows up to four, as its neighbours do."""
    homes = farms[rng.integers(0, len(farms), commodities)]
    away = np.linalg.norm(farms[:, None] - homes, axis=2)
    liking = rng.gumbel(size=away.shape) - away / max(away.mean(), 1e-9)
    grows = (-liking).argsort(axis=1).argsort(axis=1) < rng.integers(1, 5, (len(farms), 1))
    grows[liking.argmax(axis=0), np.arange(commodities)] = True
    weights: Floats = grows * rng.lognormal(0, 0.6, (len(farms), 1))
    return weights
