"""What lies under and over the lines of a map: its frame, roads, sites, names and credit."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError
from spacetime._case.data import CaseData
from spacetime._output.plots.lettering import Lettering
from spacetime._output.plots.selection import INK, QUIET
from spacetime._output.report.drawing import ems, shortened
from spacetime._output.report.map_geometry import links_near
from spacetime._output.report.markers import distinct, site_symbols
from spacetime._output.report.text import heading
from spacetime._output.road_paths import has_positions, link_shapes
from spacetime._plan.plan import Plan
from spacetime.network._roads import RoadNetwork

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NO_COORDINATES = "the sites or the network have no coordinates, which a map needs; add them"
_NAME_POINTS = 8
# The possible places of a site's name: its offset from the site in points, and the share of its
# length that lies to the left.
_SIDES = ((7, 0, 0), (-7, 0, 1), (0, 11, 0.5), (0, -11, 0.5), (5, 9, 0), (-5, -9, 1))
_Box = tuple[float, float, float, float]


def site_points(data: CaseData) -> Floats:
    if not has_positions(data):
        raise InputError(NO_COORDINATES)
    return data.travel.points


def landmarks(data: CaseData, plan: Plan | None) -> list[int]:
    """Return the rows of the sites that every map shows and names, the bases first."""
    marks = site_symbols(data, plan)
    rows = [row for row, symbol in enumerate(marks) if symbol.landmark]
    return sorted(rows, key=lambda row: not marks[row].filled)


def words(data: CaseData, plan: Plan | None = None) -> list[str]:
    """Return the user's text that a map of the case may show."""
    return [*data.sites.ids[landmarks(data, plan)], data.network.credit if data.network else ""]


def draw_background(
    ax: Axes, points: Floats, roads: RoadNetwork | None, lettering: Lettering, *, lonlat: bool
) -> None:
    """Frame some points true to scale, in their own coordinates, and draw the roads around."""
    from matplotlib.collections import LineCollection
    from matplotlib.ticker import MaxNLocator

    low, high = points.min(axis=0), points.max(axis=0)
    stretch = 1 / max(math.cos(math.radians((low[1] + high[1]) / 2)), 0.01) if lonlat else 1.0
    extent = (high - low) / (stretch, 1)
    longest = max(extent.max(), 0.002 if lonlat else 0.2)
    # Sites along one street still get a map, and not a strip.
    margin = np.maximum(0.07 * longest, (0.5 * longest - extent) / 2) * (stretch, 1)
    (left, bottom), (right, top) = low - margin, high + margin
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect=stretch)
    ax.set(xlabel="Longitude" if lonlat else "x (km)", ylabel="Latitude" if lonlat else "y (km)")
    ax.ticklabel_format(useOffset=False)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    if roads is None:
        return
    shapes = link_shapes(roads, links_near(roads, np.array([low - margin, high + margin])))
    streets = LineCollection(list(shapes.values()), colors="#ccd3da", linewidths=0.5, zorder=1)
    ax.add_collection(streets, autolim=False)
    if roads.credit:
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        place: dict[str, Any] = {"ha": "right", "va": "bottom", "transform": ax.transAxes}
        look = {"fontsize": 7, "color": QUIET, "bbox": box, "zorder": 6, **lettering.style}
        ax.text(0.99, 0.01, lettering(roads.credit), **place, **look)


def draw_sites(
    ax: Axes, data: CaseData, others: Iterable[int], lettering: Lettering, plan: Plan | None = None
) -> list[tuple[Any, str]]:
    """Draw the landmarks and some other sites. Return the legend's entries."""
    named, marks, entries = landmarks(data, plan), site_symbols(data, plan), []
    rows = sorted({*named, *others, *(row for row, symbol in enumerate(marks) if symbol.always)})
    for symbol in distinct(marks):
        if own := [row for row in rows if marks[row] == symbol]:
            face, edge = (symbol.colour, "white") if symbol.filled else ("white", symbol.colour)
            size = symbol.size * (1.15 if len(own) < 150 else 0.7)
            look: dict[str, Any] = {"ms": size, "mfc": face, "mec": edge, "mew": 0.7}
            x, y = data.travel.points[own].T
            (dots,) = ax.plot(x, y, symbol.marker, zorder=4 + symbol.filled, **look)
            entries.append((dots, heading(symbol.role)))
    _name(ax, data.sites.ids[named].tolist(), data.travel.points[named], lettering)
    return entries


def _name(ax: Axes, names: Sequence[str], points: Floats, lettering: Lettering) -> None:
    """Put each name on the side of its site where it covers least."""
    from matplotlib.patheffects import withStroke

    ax.apply_aspect()
    per_pixel = 72 / ax.figure.dpi
    spots = (ax.transData.transform(points) * per_pixel).tolist()
    frame: _Box = tuple(np.multiply(ax.bbox.extents, per_pixel))
    taken: list[_Box] = [(x - 5, y - 5, x + 5, y + 5) for x, y in spots]
    halo = [withStroke(linewidth=2.2, foreground="white")]
    for name, point, (x, y) in zip(names, points.tolist(), spots, strict=True):
        text = shortened(lettering(name), 14)
        length, sides = ems(text) * _NAME_POINTS, {}
        for dx, dy, before in _SIDES:
            left = x + dx - before * length
            sides[left, y + dy - 5, left + length, y + dy + 5] = dx, dy, before
        taken.append(best := min(sides, key=lambda b: _shared(b, taken) - _shared(b, [frame])))
        dx, dy, before = sides[best]
        ax.annotate(
            text,
            point,
            (dx, dy),
            textcoords="offset points",
            ha={0: "left", 0.5: "center", 1: "right"}[before],
            va="center",
            fontsize=_NAME_POINTS,
            color=INK,
            path_effects=halo,
            zorder=6,
            **lettering.style,
        )


def _shared(box: _Box, others: Collection[_Box]) -> int:
    """Return the area that a box shares with others, rounded so that equal sides tie."""
    left, bottom, right, top = box
    return round(
        sum(
            max(0, min(right, east) - max(left, west))
            * max(0, min(top, north) - max(bottom, south))
            for west, south, east, north in others
        )
    )
