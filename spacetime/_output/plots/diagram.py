"""The space–time diagram."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

from spacetime._base.errors import InputError
from spacetime._output.plots.lettering import Lettering
from spacetime._output.plots.selection import BESIDE, INK, QUIET, WASH, axes, chosen, time_axis
from spacetime._output.report.diagram import KINDS, strokes, transfers
from spacetime._output.report.lanes import lanes
from spacetime._output.report.palette import Series
from spacetime._plan.plan import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOOKS: dict[str, dict[str, Any]] = {
    "loaded": {"linewidth": 1.0},
    "empty": {"linewidth": 0.6, "alpha": 0.45},
    "serve": {"linewidth": 3.2},
    "reload": {"linewidth": 5.5},
    "wait": {"linewidth": 1.3, "linestyle": ":"},
    "transfer": {"linewidth": 7, "color": "#cfd5db"},
}
_IN_LEGEND: dict[str, Any] = {"color": INK}


def plot_space_time(
    plan: Plan,
    *,
    period: int | None = None,
    stage: str | None = None,
    mode: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a line for each vehicle, with time across and the sites down.

    Parameters
    ----------
    plan
        The plan. It needs its case.
    period
        The one period to show. By default the first that has such routes.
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
    from matplotlib.lines import Line2D

    data, views = chosen(plan, period, stage, mode)
    if not views:
        raise InputError("the plan has no such routes; choose another period, stage or mode")
    period = min(view.route.period for view in views)
    views = [view for view in views if view.route.period == period]
    bands, heights = lanes(data, views)
    top, bottom = bands[0].top, bands[-1].top + bands[-1].height
    ax = axes(ax, 10, max(3.5, 1 + (bottom - top) / 130))
    # Rows are named where the axes have room for type of 4 points.
    scale = ax.bbox.height * 72 / ax.figure.dpi / (bottom - top)
    named = [band for band in bands if band.pitch * scale >= 4]
    rows = [(y, name) for band in named for name, y in band.rows]
    series = sorted({view.series for view in views})
    lettering = Lettering([*(name for _, name in rows), *(s.label for s in series)])

    lettering.rows(ax, rows)
    sizes = (min(8.5, band.pitch * scale) for band in named for _ in band.rows)
    for label, size in zip(ax.get_yticklabels(), sizes, strict=True):
        label.set_fontsize(size)
    for band in bands:
        ax.axhspan(band.top, band.top + band.height, color=WASH, linewidth=0, zorder=0)
        place: dict[str, Any] = {
            "ha": "right",
            "va": "center",
            "transform": ax.get_yaxis_transform(),
        }
        ax.text(0.995, band.top + band.height / 2, band.title, color=QUIET, fontsize=8, **place)
    stored = [[(t.start, t.y), (t.end, t.y)] for t in transfers(data, views, heights)]
    ax.add_collection(LineCollection(stored, zorder=1, **_LOOKS["transfer"]))
    lines: dict[tuple[Series, str], list[Any]] = defaultdict(list)
    for view in views:
        for kind, own in strokes(data, view, heights).items():
            lines[view.series, kind] += own
    for (one, kind), own in sorted(lines.items()):
        ax.add_collection(LineCollection(own, colors=one.colour, **_LOOKS[kind]))

    last = max(view.route.stops[-1].depart for view in views)
    ax.set(xlim=(0, 1.14 * last or 1), ylim=(bottom, top))
    time_axis(ax, views[0].clock, f"period {period}")
    used = {kind for _, kind in lines} | ({"transfer"} if stored else set())
    entries = [(Line2D([], [], color=s.colour), s.label) for s in series]
    entries += [
        (Line2D([], [], **_IN_LEGEND | _LOOKS[kind]), name)
        for kind, name in KINDS.items()
        if kind in used
    ]
    lettering.legend(ax, entries, **BESIDE)
    return ax
