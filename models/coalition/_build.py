"""Cases in the style of Snoussi et al. (section V.A): on a road network, or from a Cordeau file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.arguments import number, whole
from spacetime._base.arrays import Ints
from spacetime._base.errors import InputError
from spacetime._case.case import Case
from spacetime._case.data import CaseData
from spacetime._routing.deliveries import Deliveries
from spacetime.models.coalition._centres import CENTRE_ROLES
from spacetime.models.coalition._geography import from_case, from_roads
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
# It gives no number of schedules, nor who owns which customer and when. These are ours.
_SCHEDULES_PER_YEAR, _OWNED_BY_NEAREST = 365, 0.25
_CITY_KM, _CUSTOMERS, _CENTRES = 60.0, 100, 4


def build_coalition(
    source: RoadNetwork | Case | None = None,
    *,
    customers: int | None = None,
    centres: int | Sequence[Any] | None = None,
    periods: int = 3,
    vip_share: float = 0.1,
    seed: int = 0,
) -> Case:
    """Build a coalition case with the costs of Snoussi et al. docs/coalition.md lists them.

    Each customer has one order, and each centre enough vans to serve its own alone.

    Parameters
    ----------
    source
        A `RoadNetwork`, or what `read_network` takes. Or a multi-depot `Case`, as `read_case`
        returns for a Cordeau file. By default, a synthetic region.
    customers
        How many: by default 100, or all of a multi-depot case.
    centres
        How many: by default 4, or all of a multi-depot case. On a network, also a list of
        positions, each a node's id or (x, y). The first is the logistics centre.
    vip_share
        The share of the orders that only their owner may serve.
    """
    periods, seed = whole("periods", periods, least=1, most=1000), whole("seed", seed)
    vip_share = number("vip_share", vip_share, least=0, most=1)
    if customers is not None:
        customers = whole("customers", customers, least=1, most=20_000)
    # Separate streams keep all else the same when the VIPs or the periods change.
    placing, owning, timing, favouring, pricing = np.random.default_rng(seed).spawn(5)
    if isinstance(source, Case):
        if source.problem != "multi_depot":
            raise InputError(
                f"a coalition is built from a road network or a multi_depot case, not from a "
                f"{source.problem} case"
            )
        ground = from_case(source, customers, centres, placing)
    else:
        roads = (
            synthetic_city("irregular", size_km=_CITY_KM, seed=seed)
            if source is None
            else read_network(source)
        )
        ground = from_roads(
            roads, customers or _CUSTOMERS, _CENTRES if centres is None else centres, placing
        )

    sites, count, size = ground.sites.copy(), len(ground.vans), len(ground.quantities)
    is_centre, names = np.arange(len(sites)) < count, sites["site"].to_numpy()
    sites.insert(1, "role", ["logistics_centre", *np.where(is_centre[1:], "centre", "customer")])
    sites["handling_cost"] = np.where(is_centre, _HANDLING, np.nan)
    for column, (least, most) in _FEES.items():
        sites[column] = pd.Series(pricing.integers(least, most + 1, count), dtype=float)
    vans = ground.vans.assign(
        **{c: pricing.integers(a, b + 1, count) for c, (a, b) in _VANS.items()}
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
            "period": timing.permutation(size) % periods + 1,
            "quantity": ground.quantities,
            "vip": favouring.permutation(size) < round(vip_share * (size)),
        }
    )
    case = Case(
        "coalition",
        sites=sites,
        orders=orders,
        vehicles=pd.DataFrame([*vans.to_dict("records"), truck]),
        network=ground.roads,
        periods=periods,
        options={"fuel_price": _FUEL_PRICE, "schedules_per_year": _SCHEDULES_PER_YEAR},
    )
    _give_owners(case, owning)
    _give_enough_vans(case)
    return case


def _give_owners(case: Case, rng: np.random.Generator) -> None:
    """Give some orders to their nearest centre, and the others to any that can serve them."""
    data = case._data()
    owner = np.zeros(len(data.orders), dtype=int)
    # A draw for each centre, and a last one for whether distance decides.
    luck = rng.random((len(data.orders), len(data.vehicles)))
    for period in data.busy_periods:
        vans = Deliveries(data, period, *CENTRE_ROLES, by_order=True)
        km = data.travel.km(vans.bases, vans.tasks.site, 0).T
        merit = np.where(luck[vans.orders, -1:] < _OWNED_BY_NEAREST, km, luck[vans.orders, :-1])
        owner[vans.orders] = np.where(vans.able, merit, np.inf).argmin(axis=1)
    case.orders["origin"] = data.sites.ids[owner]


def _give_enough_vans(case: Case) -> None:
    """A centre's number is that of its site, and of its vans. It gets one to spare."""
    data = case._data()
    for (centre, _), orders in case.orders.groupby([data.origin, "period"]).indices.items():
        needed = _vans_needed(data, centre, orders)
        case.vehicles.loc[centre, "count"] = max(case.vehicles["count"][centre], needed + 1)
    case._data()


def _vans_needed(data: CaseData, centre: int, orders: Ints) -> int:
    """Count the routes if each goes on to the nearest order that still fits."""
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
