"""Maps, in the case's own coordinates so that users can draw on them."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from spacetime._base.arguments import one_of
from spacetime._base.errors import InputError
from spacetime._case.case import Case
from spacetime._output.plots.background import (
    NO_COORDINATES,
    draw_background,
    draw_sites,
    site_points,
    words,
)
from spacetime._output.plots.lettering import Lettering
from spacetime._output.plots.selection import BESIDE, axes, chosen
from spacetime._output.report.palette import LOAD_COLOURS, ROUTE_COLOURS
from spacetime._output.report.scene import MEASURES
from spacetime._output.road_paths import link_shapes, route_lines, rows_of_links
from spacetime._plan.plan import Plan
from spacetime.network._roads import RoadNetwork

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INCHES = 8, 6.5
# From the page's pixels to points.
_POINTS = 0.6


def plot_network(source: RoadNetwork | Case, *, ax: Axes | None = None) -> Axes:
    """Draw a road network, or a case's sites on its roads.

    Parameters
    ----------
    source
        The roads or the case. It needs coordinates.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    if isinstance(source, RoadNetwork):
        if source.crs is None:
            raise InputError(NO_COORDINATES)
        ax, lettering = axes(ax, *_INCHES), Lettering([source.credit])
        draw_background(ax, source._points, source, lettering, lonlat=source.crs == "lonlat")
        return ax
    if not isinstance(source, Case):
        raise InputError(f"plot_network takes a RoadNetwork or a Case, not {type(source).__name__}")
    data = source._data()
    points = site_points(data)
    ax, lettering = axes(ax, *_INCHES), Lettering(words(data))
    draw_background(ax, points, data.network, lettering, lonlat=data.travel.lonlat)
    lettering.legend(ax, draw_sites(ax, data, range(len(points)), lettering), **BESIDE)
    return ax


def plot_routes(
    plan: Plan,
    *,
    period: int | None = None,
    stage: str | None = None,
    mode: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a plan's routes along the roads.

    The map is in the case's own coordinates, so you can draw your own data on it.

    Parameters
    ----------
    plan
        The plan. It needs its case.
    period
        The one period to show. By default, all.
    stage
        The one stage to show: "pickup", "transport" or "delivery". By default, all.
    mode
        The one mode to show, by the name of its transport vehicle. By default, all.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> case = st.build_city(stores=2, periods=1, seed=1)
    >>> plan = st.solve(case, method="exact", iterations=0)
    >>> ax = st.plot_routes(plan, stage="pickup")
    >>> ax.figure.savefig("pickup.png")
    """
    from matplotlib.collections import LineCollection
    from matplotlib.transforms import ScaledTranslation

    data, views = chosen(plan, period, stage, mode)
    points, lines = site_points(data), route_lines(data, [view.route for view in views])
    by_series = defaultdict(list)
    for view, line in zip(views, lines, strict=True):
        by_series[view.series].append(line)
    ax, lettering = (
        axes(ax, *_INCHES),
        Lettering([*words(data, plan), *(s.label for s in by_series)]),
    )
    seen = np.concatenate([points, *lines])
    draw_background(ax, seen, data.travel.roads, lettering, lonlat=data.travel.lonlat)
    entries = draw_sites(ax, data, {site for view in views for site in view.sites}, lettering, plan)
    kinds = {(route.stage, route.mode) for route in plan.routes}
    by_route = len(kinds) == 1 and not any(series.vehicle for series in by_series)
    for series, own in sorted(by_series.items()):
        # Modes share roads, so each is shifted a little. The shift is in inches, at any zoom.
        width = _POINTS * series.width
        aside = 0.0 if mode else series.lane * width / 72
        drawn = LineCollection(
            own,
            colors=ROUTE_COLOURS if by_route else series.colour,
            linewidths=width,
            capstyle="round",
            joinstyle="round",
            transform=ax.transData + ScaledTranslation(aside, aside / 2, ax.figure.dpi_scale_trans),
            zorder=2 if series.stage == "transport" else 3,
        )
        ax.add_collection(drawn, autolim=False)
        if not by_route:
            entries.append((drawn, series.label))
    lettering.legend(ax, entries, **BESIDE)
    return ax


def plot_link_loads(
    plan: Plan,
    *,
    measure: str = "vehicles",
    period: int | None = None,
    stage: str | None = None,
    mode: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each street as wide as its traffic in both directions.

    Parameters
    ----------
    plan
        The plan. It needs its case.
    measure
        The column of `Plan.link_loads` to sum: "vehicles", "load" or "co2".
    period
        The one period to show. By default, all.
    stage
        The one stage to show: "pickup", "transport" or "delivery". By default, all.
    mode
        The one mode to show, by the name of its transport vehicle. By default, all.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.ticker import MaxNLocator

    data, views = chosen(plan, period, stage, mode)
    points, label = site_points(data), MEASURES[one_of("measure", measure, MEASURES)]
    loads = replace(plan, routes=tuple(view.route for view in views)).link_loads
    links = loads.groupby(["link", "from_node", "to_node"], as_index=False)[measure].sum()
    roads = data.travel.roads
    rows = rows_of_links(roads, links["link"])
    on_roads = link_shapes(roads, set(rows) - {-1}) if roads else {}
    ends = np.column_stack([data.sites.rows_of(links[end]) for end in ("from_node", "to_node")])
    shapes = [on_roads.get(row, line) for row, line in zip(rows, points[ends], strict=True)]
    sums: dict[bytes, float] = defaultdict(float)
    for shape, value in zip(shapes, links[measure], strict=True):
        sums[min(shape.tobytes(), shape[::-1].tobytes())] += value
    # The busiest come last, and so lie on top.
    streets = sorted((street for street in sums if sums[street] > 0), key=sums.__getitem__)
    values = np.array([sums[street] for street in streets])
    most = values.max() if streets else 1.0

    ax, lettering = axes(ax, *_INCHES), Lettering(words(data, plan))
    seen = np.concatenate([points, *shapes])
    draw_background(ax, seen, data.travel.roads, lettering, lonlat=data.travel.lonlat)
    bands = LineCollection(
        [np.frombuffer(street).reshape(-1, 2) for street in streets],
        array=values,
        cmap=LinearSegmentedColormap.from_list("loads", LOAD_COLOURS),
        clim=(0, most),
        linewidths=0.7 + 4 * values / most,
        capstyle="round",
        zorder=2,
    )
    ax.add_collection(bands, autolim=False)
    ticks = MaxNLocator(6, integer=measure == "vehicles")
    scale = ax.inset_axes((1.04, 0, 0.035, 0.5))
    ax.figure.colorbar(bands, cax=scale, ticks=ticks, label=f"{label}, both directions")
    lettering.legend(ax, draw_sites(ax, data, (), lettering, plan), **BESIDE)
    return ax
