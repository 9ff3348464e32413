"""A plan's routes as GeoJSON (RFC 7946)."""

from __future__ import annotations

import warnings
from typing import Any

import pandas as pd

from spacetime._base.errors import InputError, InputWarning
from spacetime._case.data import CaseData
from spacetime._output.road_paths import has_positions, require_fit, route_lines
from spacetime._plan.plan import Plan
from spacetime._plan.route import reloads
from spacetime._plan.runs import route_km
from spacetime.network._geojson import features


def collection(data: CaseData, plan: Plan, *, stops: bool) -> dict[str, Any]:
    """Return a line for each route and, with `stops`, a point for each row of `plan.stops`."""
    require_fit(data, plan.routes)
    if not has_positions(data):
        raise InputError(
            "the case's sites or its network have no coordinates, which GeoJSON needs; add them"
        )
    if not data.travel.lonlat:
        message = "the case lies on a plane, so its GeoJSON is in km and fits no base map"
        warnings.warn(message, InputWarning, stacklevel=3)
    found = features(_routes(data, plan), "LineString", route_lines(data, plan.routes))
    if stops:
        table = plan.stops
        found += features(table, "Point", data.travel.points[data.sites.rows_of(table["site"])])
    credit = {"attribution": data.network.credit} if data.network and data.network.credit else {}
    return {"type": "FeatureCollection", **credit, "features": found}


def _routes(data: CaseData, plan: Plan) -> pd.DataFrame:
    measured = zip(plan.routes, route_km(data, plan.routes), strict=True)
    return pd.DataFrame(
        {
            "route": number,
            "period": route.period,
            "stage": route.stage,
            "vehicle": route.vehicle,
            "mode": route.mode or "",
            "depart": route.stops[0].depart,
            "arrive": route.stops[-1].arrive,
            "km": km,
            "load": sum(sum(stop.load.values()) for stop in route.stops),
            "cost": route.cost,
            "trips": len(reloads(route)) + 1,
            "co2": km * data.vehicles["co2_per_km"][data.vehicles.row_of[route.vehicle]],
            "sites": [stop.site for stop in route.stops],
        }
        for number, (route, km) in enumerate(measured, 1)
    )
