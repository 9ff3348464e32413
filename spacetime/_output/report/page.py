"""Put the report's parts together."""

from __future__ import annotations

import base64
import hashlib
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from spacetime._case.case import Case
from spacetime._case.data import CaseData
from spacetime._output.report import text
from spacetime._output.report.convergence import convergence
from spacetime._output.report.costs import cost_sheet
from spacetime._output.report.deliveries import delivery_times
from spacetime._output.report.diagram import KINDS, diagrams
from spacetime._output.report.fleet import co2_unit, fleet_table, fullest_trips, other_costs
from spacetime._output.report.markers import distinct, site_symbols
from spacetime._output.report.palette import Palette
from spacetime._output.report.panels import sheets
from spacetime._output.report.route_views import RouteView, by_period, route_views
from spacetime._output.report.scene import scene
from spacetime._output.report.split import mode_split
from spacetime._output.report.summary import case_facts, key_figures, problem_text, solver_facts
from spacetime._plan.plan import Plan

# In this order they make up the page's one script.
_SCRIPTS = (
    "scene.js",
    "view.js",
    "basemap.js",
    "paint.js",
    "routes.js",
    "replay.js",
    "loads.js",
    "page.js",
)


def render(case: Case, plan: Plan) -> str:
    """Return the report as one HTML page that asks the network for nothing, unless its reader does.

    Raises
    ------
    InputError
        If the plan names a site, vehicle or order that the case does not have.
    """
    data, plan = case._data(), replace(plan, case=case)
    palette = Palette(data, plan)
    views = route_views(data, plan, palette)
    periods = by_period(views)
    deliveries = delivery_times(data, views)
    fleet = fleet_table(data, plan)
    script, script_hash = _script()
    reloading = any(view.reloads for view in views)
    parts = {
        "plan": plan,
        "problem": problem_text(plan.problem),
        "solver_facts": solver_facts(plan),
        "case_facts": case_facts(data),
        "figures": key_figures(data, plan, fleet, deliveries),
        "title": data.name or f"{problem_text(plan.problem)} plan",
        "currency": data.currency,
        "co2_unit": co2_unit(data),
        "several_periods": data.periods > 1,
        "by_the_clock": data.clock is not None,
        "has_table": data.travel_table is not None,
        "fleet": _fleet_rows(fleet, views),
        "other_costs": other_costs(plan),
        "fullest": _fullest(data, plan),
        "costs": cost_sheet(data, plan, palette),
        "split": mode_split(plan, palette),
        "sheets": sheets(data, plan),
        "deliveries": deliveries,
        "series": sorted({view.series for view in views}),
        "periods": periods,
        "scene": scene(data, plan, views),
        "symbols": distinct(site_symbols(data, plan)),
        "credit": data.network.credit if data.network else "",
        "on_roads": data.network is not None,
        "diagrams": diagrams(data, periods),
        "stroke_kinds": {k: name for k, name in KINDS.items() if k != "reload" or reloading},
        "reloading": reloading,
        "convergence": convergence(plan),
        "script": script,
        "script_hash": script_hash,
    }
    return _templates().get_template("page.html").render(parts)


def prepare() -> None:
    """Compile the templates ahead of `render`."""
    for name in _templates().list_templates(["html", "css"]):
        _templates().get_template(name)


def _fleet_rows(fleet: pd.DataFrame, views: list[RouteView]) -> list[dict[Any, Any]]:
    """Return each vehicle type's figures, with its series if all its routes have one colour."""
    rows: list[dict[Any, Any]] = fleet.to_dict("records")
    for row in rows:
        own = {view.series for view in views if view.route.vehicle == row["vehicle"]}
        row["series"] = own.pop() if len(own) == 1 else None
    return rows


def _fullest(data: CaseData, plan: Plan) -> dict[str, str]:
    return {
        vehicle: ", ".join(
            f"{share:.0%} by {measure}"
            for measure, share in zip(data.measures, shares, strict=True)
            if pd.notna(share)
        )
        for vehicle, shares in fullest_trips(data, plan).items()
    }


@cache
def _script() -> tuple[str, str]:
    """Return the script, and the hash by which the page's policy lets it run and no other."""
    folder = files("spacetime._output.report") / "templates"
    script = "\n".join((folder / name).read_text("utf-8") for name in _SCRIPTS)
    return script, base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("spacetime._output.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters.update(
        amount=text.amount,
        counted=text.counted,
        fixed=text.fixed,
        heading=text.heading,
        percent=text.percent,
    )
    return templates
