"""Two plans side by side: what changes from one to the other, and their maps."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spacetime._base.arguments import one_of
from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError, InputWarning
from spacetime._output.report import text
from spacetime._output.report.drawing import ems, path, round_length, shortened
from spacetime._output.report.fleet import co2_unit, fleet_table, motor_km, skipped_orders
from spacetime._output.report.map_geometry import links_near, without_far_depots
from spacetime._output.report.markers import distinct, site_symbols
from spacetime._output.report.palette import Palette, Series
from spacetime._output.road_paths import has_positions, link_shapes, route_lines
from spacetime._plan.plan import Plan
from spacetime._plan.sites import has_siting
from spacetime._study.charts import cell
from spacetime.network._geometry import to_plane

if TYPE_CHECKING:
    from spacetime._study.results import StudyResults

# The width of a map in the units of its picture, and the least and most height over that width.
_WIDTH, _SHAPES = 520, (0.6, 1.1)
_FONT = 12


@dataclass(frozen=True)
class Pair:
    """Two runs of a study that differ in one thing."""

    names: tuple[str, str]  # What tells them apart, the one before first.
    runs: tuple[int, int]  # Their numbers in the table of results.
    shared: str  # The swept values, method and seed that they share, if the study has others.


def pairs(results: StudyResults) -> list[Pair]:
    """Pair each scenario's first run that has a plan with the reference's like run.

    A study of one scenario has one pair: the first and last value of its first swept parameter.
    """
    table = results._table
    side, first = "scenario", results._reference
    if table["scenario"].nunique() == 1:
        if not results._swept:
            return []
        side, first = results._swept[0], table[results._swept[0]].iloc[0]
    others = [value for value in dict.fromkeys(table[side].tolist()) if value != first]
    match = [name for name in (*results._swept, "method", "seed") if name != side]
    planned, found = table.loc[table["cost"].notna(), ["run", side, *match]], []
    for other in others if side == "scenario" else others[-1:]:
        both = planned[planned[side] == first].merge(planned[planned[side] == other], on=match)
        for row in both.head(1).to_dict("records"):
            prefix = "" if side == "scenario" else f"{side} = "
            shared = [f"{name} {cell(row[name])}" for name in match if table[name].nunique() > 1]
            names = prefix + cell(first), prefix + cell(other)
            found.append(Pair(names, (row["run_x"], row["run_y"]), ", ".join(shared)))
    return found


def pair_of(results: StudyResults, scenario: str | None) -> Pair:
    found = {pair.names[1]: pair for pair in pairs(results)}
    if not found:
        raise InputError(
            "the study has no two plans to compare; it needs a second scenario, or a sweep"
        )
    return found[next(iter(found)) if scenario is None else one_of("scenario", scenario, found)]


def plans_of(results: StudyResults, runs: Iterable[int]) -> list[Plan]:
    with warnings.catch_warnings():
        # The cases gave their warnings when the study was made.
        warnings.simplefilter("ignore", InputWarning)
        return [results.plan(run) for run in runs]


def change_table(plans: Sequence[Plan]) -> pd.DataFrame:
    """Return a row for each `measure` of two plans, in all or of one `vehicle` type.

    Vehicles, trips and km are never summed over types, apart from the km of motor vehicles.
    """
    before, after = (_figures(plan) for plan in plans)
    keys = list(before | after)
    types = ["", *(vehicle for _, vehicle in keys)]
    rows = [
        (*key, before.get(key, 0.0), after.get(key, 0.0))
        for key in sorted(keys, key=lambda key: types.index(key[1]))
        if before.get(key) or after.get(key) or key == ("cost", "")
    ]
    table = pd.DataFrame(rows, columns=["measure", "vehicle", "before", "after"])
    table = table.dropna(ignore_index=True)
    table["change"] = (table["after"] - table["before"]).round(9)
    return table.assign(share=table["change"] / table["before"].abs().replace(0, math.nan))


def _figures(plan: Plan) -> dict[tuple[str, str], float]:
    data = plan._data("comparisons")
    fleet = fleet_table(data, plan)
    totals = {
        "cost": plan.cost or 0.0,
        "motor_km": motor_km(fleet),
        "co2": fleet["co2"].sum(),
        "open_sites": len(opened(plan)),
        "skipped_orders": len(skipped_orders(plan)),
    }
    found = {(name, ""): float(value) for name, value in totals.items()}
    for row in fleet.to_dict("records"):
        found |= {
            (name, row["vehicle"]): row[name] for name in ("vehicles", "trips", "km", "hours")
        }
    return found


def opened(plan: Plan) -> list[str]:
    """Return the open sites, in a case that chooses among sites."""
    sites = plan.sites
    chooses = len(sites) and has_siting(plan._data("comparisons"))
    return sites.loc[sites["open"], "site"].tolist() if chooses else []


def units_of(plans: Sequence[Plan]) -> dict[str, str]:
    """Return the unit of each measure that has one. Plans in two currencies have none of cost."""
    cases = [plan._data("comparisons") for plan in plans]
    currencies = {data.currency for data in cases}
    return {
        "cost": currencies.pop() if len(currencies) == 1 else "",
        "motor_km": "km",
        "co2": max(co2_unit(data) for data in cases),
    }


def section(pair: Pair, plans: Sequence[Plan]) -> dict[str, Any]:
    """Return what the page shows of a pair."""
    table, cases = change_table(plans), [plan._data("comparisons") for plan in plans]
    fleets = pd.concat([fleet_table(data, plan) for data, plan in zip(cases, plans, strict=True)])
    types: dict[str, dict[str, Any]] = {}
    for row in table.to_dict("records"):
        types.setdefault(row["vehicle"], {})[row["measure"]] = row
    drawable = all(map(has_positions, cases)) and len({d.travel.lonlat for d in cases}) == 1
    frame = _Frame(plans) if drawable else None
    return {
        "pair": pair,
        "totals": types.pop(""),
        "types": types,
        "units": units_of(plans),
        "motor": list(dict.fromkeys(fleets.loc[fleets["motor"], "vehicle"])),
        "opened": [opened(plan) for plan in plans],
        "proved": all(plan.status == "optimal" for plan in plans),
        "maps": [frame.picture(plan) for plan in plans] if frame else [],
    }


class _Frame:
    """One view for the maps of several plans, so that they have the same scale."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        cases = [plan._data("maps") for plan in plans]
        self._points = np.concatenate([without_far_depots(d, d.travel.points) for d in cases])
        self._lonlat = cases[0].travel.lonlat
        km = self._km(self._points)
        across, down = np.maximum(np.ptp(km, axis=0), 0.2)
        self._height = round(_WIDTH * float(np.clip(down / across, *_SHAPES)))
        self._per_km = 0.88 * min(_WIDTH / across, self._height / down)
        self._middle = (km.min(axis=0) + km.max(axis=0)) / 2

    def picture(self, plan: Plan) -> dict[str, Any]:
        data = plan._data("maps")
        palette, roads = Palette(data, plan), data.travel.roads
        lines: dict[Series, list[Floats]] = {}
        for route, line in zip(plan.routes, route_lines(data, plan.routes), strict=True):
            lines.setdefault(palette.series(route.stage, route.mode, route.vehicle), []).append(
                line
            )
        streets = link_shapes(roads, links_near(roads, self._points)) if roads else {}
        marks, spots = site_symbols(data, plan), self._placed(data.travel.points).round(1)
        inside = self._inside(spots)
        rows = sorted(np.flatnonzero(inside), key=lambda row: (marks[row].filled, marks[row].size))
        bases = [row for row in rows[::-1] if marks[row].landmark and marks[row].filled]
        ruler = round_length(120 / self._per_km)
        return {
            "width": _WIDTH,
            "height": self._height,
            "streets": self._path(list(streets.values())),
            "routes": [(series, self._path(own)) for series, own in sorted(lines.items())],
            "symbols": distinct([marks[row] for row in rows]),
            "sites": [(marks[row], *spots[row]) for row in rows],
            "names": _names(data.sites.ids[bases].tolist(), spots[bases]),
            "outside": data.sites.ids[~inside].tolist(),
            "ruler": (ruler * self._per_km, f"{text.amount(ruler)} km"),
            "credit": data.network.credit if data.network else "",
        }

    def _km(self, points: Floats) -> Floats:
        return to_plane(points, self._points[0]) if self._lonlat else points

    def _placed(self, points: Floats) -> Floats:
        offsets = (self._km(points) - self._middle) * (1, -1) * self._per_km
        placed: Floats = offsets + np.array([_WIDTH, self._height]) / 2
        return placed

    def _inside(self, spots: Floats) -> Any:
        return ((spots >= 0) & (spots <= (_WIDTH, self._height))).all(axis=1)

    def _path(self, lines: Sequence[Floats]) -> str:
        """Return lines as SVG path data. A step that several of them take is drawn once."""
        if not lines:
            return ""
        points = [tuple(point) for point in self._placed(np.concatenate(lines)).round().tolist()]
        drawn, strokes = set(), list[list[tuple[float, ...]]]()
        for start, end in pairwise([0, *np.cumsum([len(line) for line in lines])]):
            for a, b in pairwise(points[start:end]):
                beside = max(a[0], b[0]) < 0 or min(a[0], b[0]) > _WIDTH
                hidden = beside or max(a[1], b[1]) < 0 or min(a[1], b[1]) > self._height
                if a == b or hidden or (step := (min(a, b), max(a, b))) in drawn:
                    continue
                drawn.add(step)
                if not strokes or strokes[-1][-1] != a:
                    strokes.append([a])
                strokes[-1].append(b)
        return path(strokes)


def _names(names: Sequence[str], spots: Floats) -> list[tuple[str, float, float]]:
    """Return each name with where it starts. One that would cover an earlier one is left out."""
    placed: list[tuple[str, float, float]] = []
    taken: list[tuple[float, float, float]] = []
    for name, (x, y) in zip(names, spots.tolist(), strict=True):
        short = shortened(name, 12)
        length = _FONT * ems(short)
        left = x + 11 if x + 11 + length < _WIDTH else x - 11 - length
        if all(
            abs(y - at) > _FONT or left > end or left + length < start for start, end, at in taken
        ):
            taken.append((left, left + length, y))
            placed.append((short, round(left, 1), y))
    return placed
