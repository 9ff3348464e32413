"""The rows of a space–time diagram: sites from top to bottom, as goods pass through them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from spacetime._case.data import CaseData
from spacetime._case.schema import STAGES
from spacetime._output.report.drawing import shortened
from spacetime._output.report.route_views import RouteView
from spacetime._output.report.text import heading, plural

_TOP, _GAP, _PADDING = 30, 20, 8
_FEW = 15
_ROW, _LEGIBLE_ROW = 24.0, 10.0
# Beyond _ROOMY a band's rows shrink to stay legible, and beyond _TALLEST they lose their labels.
_ROOMY, _TALLEST = 260, 800
# The height of a band without labels.
_UNNAMED = 420


@dataclass(frozen=True)
class Band:
    """The sites of one role at one step of the chain."""

    title: str  # The role, as a heading.
    top: float  # Where it starts, in the picture's units from the top.
    height: float  # Its own height, with the padding.
    pitch: float  # The distance between two rows.
    rows: list[tuple[str, float]]  # Each label and its height. Crowded rows have none.


def lanes(data: CaseData, views: Sequence[RouteView]) -> tuple[list[Band], dict[int, float]]:
    """Return the bands, and the height in the picture of each site."""
    groups: dict[tuple[int, str], list[int]] = defaultdict(list)
    for site, step in _steps(views).items():
        groups[step, data.sites["role"][site]].append(site)
    for step, role in sorted(groups):
        # Trucks that start at one market and call at the others need no band for each kind.
        if step % 2 and (step - 1, role) in groups:
            groups[step - 1, role] += groups.pop((step, role))
    bands, heights, top = [], dict[int, float](), float(_TOP)
    for (step, role), sites in sorted(groups.items()):
        # Routes start and end at even steps. Those few sites keep one order in every period.
        # In a band with many sites, those of the longest routes are at the top, so that fewer lines
        # cross.
        if step % 2 == 0:
            sites = sorted(sites) if len(sites) <= _FEW else sites[::-1]
        pitch = min(_ROW, max(_LEGIBLE_ROW, _ROOMY / len(sites)), _TALLEST / len(sites))
        if pitch < _LEGIBLE_ROW:
            pitch = _UNNAMED / len(sites)
        for k, site in enumerate(sites):
            heights[site] = round(top + _PADDING + (k + 0.5) * pitch, 1)
        named = sites if pitch >= _LEGIBLE_ROW else []
        rows = [(shortened(data.sites.ids[site], 10), heights[site]) for site in named]
        title = heading(role if len(sites) == 1 else plural(role))
        height = round(len(sites) * pitch + 2 * _PADDING, 1)
        bands.append(Band(title, round(top, 1), height, pitch, rows))
        top += height + _GAP
    return bands, heights


def _steps(views: Sequence[RouteView]) -> dict[int, int]:
    """Number each site by the first place that it has in the chain of stages.

    A stage's last stops share a step with the next stage's first. Sites come route by route, so
    that a route's stops lie in neighbouring rows.
    """
    steps: dict[int, int] = {}
    for view in sorted(views, key=lambda view: view.route.stops[1].arrive):
        start = 2 * STAGES.index(view.route.stage)
        own = [start, *[start + 1] * (len(view.sites) - 2), start + 2]
        for site, step in zip(view.sites, own, strict=True):
            steps[site] = min(step, steps.get(site, step))
    return steps
