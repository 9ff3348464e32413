"""Cases in the style of Gu et al. (2022): a region like Isère, and the twelve families."""

from __future__ import annotations

import numpy as np
import pandas as pd

from spacetime._base.arguments import one_of, whole
from spacetime._base.arrays import Array
from spacetime._base.errors import InputError
from spacetime._case.case import Case
from spacetime._case.junctions import Junctions
from spacetime.models.hubs._families import FAMILIES, from_family
from spacetime.models.hubs._region import Layout, region
from spacetime.network._read import read_network
from spacetime.network._roads import RoadNetwork

_SPEED, _SERVICE, _TRANSFER, _WINDOW = 60, 10, 30, 180
_MOST_ORDERS = 2_000_000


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
    """Build a case of the hubs problem. docs/hubs.md lists the families and the figures used.

    Parameters
    ----------
    roads
        A `RoadNetwork`, or what `read_network` takes. By default vehicles drive straight lines.
    family
        "isere", a region with 188 supermarkets, 61 suppliers, 5 hubs and 8 commodities; or one of
        the twelve families of Gu et al. (2022), such as "base".
    customers, suppliers, hubs, commodities
        How many, instead of the family's own numbers. The twelve families have two hubs.
    canteens
        For "isere": a second group of customers, with smaller orders and vans of its own.
    periods
        Each has orders and supply of its own.
    windows
        Whether each customer has a delivery window.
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
        layout = region(rng, junctions, periods, canteens, **counts)
    else:
        layout = from_family(rng, FAMILIES[family], seed, periods, **counts)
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


def _sites(layout: Layout, junctions: Junctions | None, *, stretched: bool) -> pd.DataFrame:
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


def _vehicles(layout: Layout) -> pd.DataFrame:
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
