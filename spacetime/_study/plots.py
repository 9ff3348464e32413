"""The charts of a study's report, drawn with matplotlib for papers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spacetime._base.errors import InputError
from spacetime._output.plots.lettering import Lettering
from spacetime._output.plots.maps import plot_routes
from spacetime._output.plots.selection import BESIDE, INK, axes
from spacetime._study.before_after import pair_of, plans_of
from spacetime._study.charts import cell, colour, front_points, part_colours
from spacetime._study.results import StudyResults
from spacetime._study.table import carried, cost_items, part_name, title_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_study_maps(
    results: StudyResults, *, scenario: str | None = None, ax: Sequence[Axes] | None = None
) -> tuple[Axes, Axes]:
    """Draw the routes before and after, side by side and to the same scale.

    Parameters
    ----------
    results
        The results of a study.
    scenario
        The scenario to set beside the reference. By default, the first other one.
    ax
        Two matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    tuple of matplotlib.axes.Axes
        The axes before and after.
    """
    pair = pair_of(_checked(results), scenario)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(1, 2, figsize=(14, 6), layout="compressed")[1]
    if np.shape(np.asarray(ax, dtype=object)) != (2,):
        raise InputError("ax must be two matplotlib Axes, one for each map")
    lettering = Lettering(pair.names)
    for own, name, plan in zip(ax, pair.names, plans_of(results, pair.runs), strict=True):
        plot_routes(plan, ax=own).set_title(lettering(name), **lettering.style)
    xs, ys = [own.get_xlim() for own in ax], [own.get_ylim() for own in ax]
    for own in ax:
        own.set(xlim=(np.min(xs), np.max(xs)), ylim=(np.min(ys), np.max(ys)))
    return ax[0], ax[1]


def plot_study_differences(
    results: StudyResults, *, measure: str = "cost", ax: Axes | None = None
) -> Axes:
    """Draw each scenario's mean difference from the reference, with its 95% interval over seeds.

    Parameters
    ----------
    results
        The results of a study.
    measure
        A column of `StudyResults.table`.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    summary = _checked(results).summary(measure, by=[]).assign(name=results._names())
    if not len(rows := summary[summary["pairs"] > 0]):
        raise InputError("the study has no paired runs; it needs a second scenario or method")
    ax, title = axes(ax, 7, 1.4 + 0.4 * len(rows)), f"Difference: {title_of(measure)}"
    lettering = Lettering([*rows["name"], title])
    margins = (rows["difference_high"] - rows["difference"]).fillna(0)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.errorbar(rows["difference"], range(len(rows)), xerr=margins, fmt="o", color=colour(0))
    lettering.rows(ax, list(enumerate(rows["name"])))
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.set_xlabel(lettering(title), **lettering.style)
    return ax


def plot_study_costs(results: StudyResults, *, ax: Axes | None = None) -> Axes:
    """Draw each scenario's mean cost as a bar, divided into its stages and fees.

    Parameters
    ----------
    results
        The results of a study.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    return _stacked(results, cost_items(_checked(results)._table), "Mean cost", ax)


def plot_study_modes(results: StudyResults, *, ax: Axes | None = None) -> Axes:
    """Draw the mean units that each mode carries in the first echelon, for each scenario.

    Parameters
    ----------
    results
        The results of a study.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    return _stacked(results, carried(_checked(results)._table), "Mean units carried", ax)


def plot_study_sweep(
    results: StudyResults,
    *,
    parameter: str | None = None,
    measure: str = "cost",
    ax: Axes | None = None,
) -> Axes:
    """Draw a measure's mean over a swept parameter, with its standard deviation over seeds.

    Parameters
    ----------
    results
        The results of a study.
    parameter
        A swept parameter. By default, the first. The others are averaged over.
    measure
        A column of `StudyResults.table`.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    parameter = _checked(results)._parameter(parameter)
    series = results._by_series(measure, parameter)
    values = series[0][1][parameter].tolist()
    numeric = all(isinstance(v, int | float) and not isinstance(v, bool) for v in values)
    places = np.array(values if numeric else range(len(values)))
    labels, order = [cell(value) for value in values], places.argsort()
    lettering = Lettering([parameter, title_of(measure), *labels, *(name for name, _ in series)])
    ax, entries = axes(ax, 7, 4), []
    for number, (name, own) in enumerate(series):
        means, spreads = own["mean"].to_numpy()[order], own["sd"].fillna(0).to_numpy()[order]
        look: dict[str, Any] = {"fmt": "o-" if numeric else "o", "color": colour(number), "ms": 4}
        entries.append((ax.errorbar(places[order], means, spreads, **look), name))
    if not numeric:
        ax.set_xticks(places, [lettering(label) for label in labels], **lettering.style)
    ax.set_xlabel(lettering(parameter), **lettering.style)
    ax.set_ylabel(lettering(title_of(measure)), **lettering.style)
    lettering.legend(ax, entries if len(entries) > 1 else [], **BESIDE)
    return ax


def plot_study_front(results: StudyResults, *, ax: Axes | None = None) -> Axes:
    """Draw the cost against the CO₂ for a sweep of `co2_price`.

    The cost leaves out the charge for CO₂. A line joins the points that no other of the same
    scenario beats in both, and each point is labelled with its prices.

    Parameters
    ----------
    results
        The results of a study that sweeps "co2_price" or "build.co2_price".
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    if not (series := front_points(_checked(results))):
        raise InputError("the study has no plans from a sweep of co2_price; add it under [sweep]")
    ax, lettering, entries = axes(ax, 7, 4.5), Lettering(name for name, _ in series), []
    for number, (name, points) in enumerate(series):
        front = points[points["on_front"]]
        entries.append((ax.plot(front["co2"], front["cost"], "o-", color=colour(number))[0], name))
        beaten = points[~points["on_front"]]
        ax.plot(beaten["co2"], beaten["cost"], "o", color=colour(number), mfc="white")
        for point in points.to_dict("records"):
            spot = point["co2"], point["cost"]
            ax.annotate(point["prices"], spot, (5, 5), textcoords="offset points", fontsize=8)
    ax.set(xlabel="CO₂", ylabel="Cost without the charge for CO₂")
    ax.margins(0.12)
    lettering.legend(ax, entries if len(entries) > 1 else [], **BESIDE)
    return ax


def _stacked(results: StudyResults, measures: list[str], title: str, ax: Axes | None) -> Axes:
    if not measures:
        raise InputError(f'the study\'s plans have no figures for the chart "{title}"')
    means = pd.DataFrame({m: results.summary(m, by=[])["mean"] for m in measures}).fillna(0)
    names, parts = results._names(), [part_name(measure) for measure in measures]
    ax, lettering = axes(ax, 8, 1.4 + 0.4 * len(names)), Lettering([*names, *parts])
    starts = means.cumsum(axis=1) - means
    bars = [
        ax.barh(range(len(names)), means[measure], 0.7, starts[measure], color=own)
        for measure, own in zip(measures, part_colours(measures), strict=True)
    ]
    lettering.rows(ax, list(enumerate(names)))
    ax.set(xlabel=title, ylim=(len(names) - 0.4, -0.6))
    lettering.legend(ax, list(zip(bars, parts, strict=True)), **BESIDE)
    return ax


def _checked(results: StudyResults) -> StudyResults:
    if not isinstance(results, StudyResults):
        kind = type(results).__name__
        raise InputError(f"this plot takes StudyResults, not {kind}; Study.run returns them")
    return results
