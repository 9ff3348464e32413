"""What every plot starts with: its axes, and the part of the plan that it shows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from spacetime._base.arguments import one_of, whole
from spacetime._base.errors import InputError
from spacetime._case.data import CaseData
from spacetime._output.report.clock import TimeFormat
from spacetime._output.report.drawing import Axis
from spacetime._output.report.palette import Palette
from spacetime._output.report.route_views import RouteView, route_views
from spacetime._plan.plan import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, QUIET, WASH = "#1f2933", "#5f6b78", "#f5f7f9"
BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "fontsize": "small"}


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """Return the user's axes, or those of a new figure of some inches."""
    from matplotlib.axes import Axes

    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(width, height), layout="compressed")
        ax.spines[["top", "right"]].set_visible(False)
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def time_axis(ax: Axes, clock: TimeFormat, period: str) -> None:
    """Label a horizontal axis of minutes, with clock times if there are any."""
    if not clock.known:
        ax.set_xlabel(f"Minutes from the start of {period}")
        return
    low, high = ax.get_xlim()
    minutes = [
        m for m in clock.round_minutes(Axis.covering(low, high, steps=8)) if low <= m <= high
    ]
    ax.set_xticks(minutes, [clock.at(minute) for minute in minutes])
    ax.set_xlabel(f"Time of day in {period}")


def require_plan(plan: Plan) -> None:
    if not isinstance(plan, Plan):
        raise InputError(f"this plot takes a Plan, not {type(plan).__name__}; solve returns one")
    if plan.cost is None:
        raise InputError(
            f"the plan is {plan.status} and has nothing to plot; plan.reasons says why, "
            "and plot_network(case) shows the sites"
        )


def case_of(plan: Plan, period: int | None) -> CaseData:
    """Return the plan's case, having checked that it has the period."""
    require_plan(plan)
    data = plan._data("plots")
    if period is not None:
        whole("period", period, least=1, most=data.periods)
    return data


def chosen(
    plan: Plan, period: int | None, stage: str | None = None, mode: str | None = None
) -> tuple[CaseData, list[RouteView]]:
    """Return the case, and the routes of a period, a stage and a mode. None stands for all."""
    data = case_of(plan, period)
    if stage is not None:
        one_of("stage", stage, data.problem.rules.stages)
    if mode is not None:
        if not any(route.mode for route in plan.routes):
            raise InputError("the plan's routes have no modes; leave `mode` out")
        one_of("mode", mode, data.vehicles.ids[data.vehicles.having("stage", "transport")].tolist())
    return data, [
        view
        for view in route_views(data, plan, Palette(data, plan))
        if period in (None, view.route.period)
        and stage in (None, view.route.stage)
        and mode in (None, view.route.mode)
    ]
