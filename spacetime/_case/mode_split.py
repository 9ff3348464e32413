"""The split of bulk goods over the transport vehicle types. It is data for every method."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._case.data import CaseData
from spacetime._choice.modes import Mode, mode_shares

# A smaller share would send a truck for a quantity that is below the checker's tolerance.
_LEAST_SHARE = 1e-5


def is_split(data: CaseData) -> bool:
    """Say if users choose the modes. If not, the solver picks trucks by cost alone."""
    return len(data.vehicle_types("transport")) > 1 and (
        data.choice is not None or not np.isnan(data.services["share"]).all()
    )


def modes_between(data: CaseData, period: int, origin: int, destination: int) -> list[Mode]:
    """Describe a direct run of each transport vehicle type from one site to another."""
    vehicles, services, modes = data.vehicles, data.services, []
    own = (services["origin"] == data.sites.ids[origin]) & (
        services["destination"] == data.sites.ids[destination]
    )
    row_of = {
        services["vehicle"][row]: row
        for p in (0, period)
        for row in np.flatnonzero(own & (services["period"] == p))
    }
    for truck in data.vehicle_types("transport"):
        legs = data.travel.legs([origin], [destination], truck, period)
        km, minutes = min(legs.km.item(), 1e6), min(legs.mean.item(), 1e6)
        row = row_of.get(vehicles.ids[truck])
        headway, share = (
            (0.0, math.nan) if row is None else (services["headway"][row], services["share"][row])
        )
        cost = vehicles["fixed_cost"][truck] + data.km_price[truck] * km
        modes.append(
            Mode(vehicles.ids[truck], cost, minutes, 60 / headway if headway else 0.0, share)
        )
    return modes


def shares_between(
    data: CaseData,
    period: int,
    origin: int,
    destination: int,
    customer: str = "",
    among: tuple[int, ...] | None = None,
) -> Floats | None:
    """Return each transport type's share between two sites, or None if they are picked by cost.

    The tastes are those given for the customer, else those for the destination. `among` has the
    positions of the types on offer, if not all are.
    """
    alike = not (data.travel.varies or data.services["period"].any())
    own = customer if data.choice and customer in data.choice.destinations else ""
    return data.derived(_shares)(1 if alike else period, origin, destination, own, among)


def order_shares(data: CaseData, origins: Ints, targets: Iterable[int]) -> Floats:
    """Return [order, target, truck type]: the shares from an order's origin to each target.

    They are zero where the target is the origin itself.
    """
    targets, orders = list(targets), data.orders
    table = np.zeros((len(orders), len(targets), len(data.vehicle_types("transport"))))
    rows = zip(orders["period"].tolist(), origins.tolist(), orders["destination"], strict=True)
    for row, (period, origin, customer) in enumerate(rows):
        for column, target in enumerate(targets):
            if target != origin:
                table[row, column] = shares_between(data, int(period), origin, target, customer)
    return table


def _shares(data: CaseData) -> Callable[..., Floats | None]:
    @cache
    def between(
        period: int, origin: int, destination: int, customer: str, among: tuple[int, ...] | None
    ) -> Floats | None:
        modes = modes_between(data, period, origin, destination)
        offered = list(range(len(modes)) if among is None else among)
        with np.errstate(invalid="ignore"):
            chosen = mode_shares(
                [modes[k] for k in offered], data.choice, customer or data.sites.ids[destination]
            )
        if chosen is None:
            return None
        kept = np.zeros(len(modes))
        kept[offered] = np.where(chosen >= _LEAST_SHARE, chosen, 0.0)
        return kept / (float(kept.sum()) or 1.0)

    return between
