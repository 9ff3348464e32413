"""The twelve families of Gu et al. (2022), section 5.1, with positions that we draw ourselves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spacetime._base.arrays import Floats
from spacetime.models.hubs._region import Layout, produce

_SHIFT, _RADIUS, _MOVED, _BASE_CUSTOMERS = 30.0, 30.0, 20.0, 30
_SUPPLY_OVER_DEMAND, _FAVOURED = 1.2, 1.8
_VAN_SIZES = (1.1, 1.5, 2.0, 2.5)


@dataclass(frozen=True)
class Family:
    """How a family differs from the base.

    Attributes
    ----------
    first_hub
        The share of the suppliers that lie around the first hub.
    near, shift
        The share of the mirrored customers that are shifted by `shift`, not as the second hub is.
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


def from_family(
    rng: np.random.Generator,
    family: Family,
    seed: int,
    periods: int,
    customers: int | None = None,
    suppliers: int | None = None,
    commodities: int | None = None,
) -> Layout:
    """The seed's six lowest bits pick one of the paper's 64 combinations of parameters."""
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
    wanted = _SUPPLY_OVER_DEMAND * demand.sum(axis=1, keepdims=True)
    capacity = float(np.ceil(_VAN_SIZES[seed >> 4 & 3] * demand.sum(axis=2).max() - 1e-9))
    return Layout(
        suppliers=np.array([_near(rng, hubs[k], hubs[1 - k]) for k in side]),
        hubs=hubs,
        customers=points,
        groups=np.full(customers, "", dtype=object),
        commodities=produce(commodities),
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
