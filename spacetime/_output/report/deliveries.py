"""When goods reach their destinations, by mode."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spacetime._case.data import CaseData
from spacetime._output.report.clock import TimeFormat
from spacetime._output.report.drawing import Axis
from spacetime._output.report.palette import Series
from spacetime._output.report.route_views import RouteView, service_start


@dataclass(frozen=True)
class Spread:
    """The distribution of delivery times, in minutes from the start of the period, by unit."""

    units: float  # The quantity that is delivered.
    mean: float  # The mean over those units.
    first: float  # The earliest delivery.
    lower_quartile: float  # By this time a quarter of the units are delivered.
    upper_quartile: float  # By this time three quarters are.
    last: float  # The latest delivery.


@dataclass(frozen=True)
class DeliveryTimes:
    """The spread of the delivery times, overall and for each series."""

    overall: Spread  # Of all deliveries.
    by_series: dict[Series, Spread]  # Of each mode's or vehicle type's.
    axis: Axis  # The minutes that the bars are drawn on.
    clock: TimeFormat  # It has a start only if all periods start at the same time of day.


def handovers(
    data: CaseData, views: Sequence[RouteView]
) -> dict[Series, list[tuple[float, float]]]:
    """Return minutes and units. They come from the routes, as an order may take several modes."""
    drops: dict[Series, list[tuple[float, float]]] = defaultdict(list)
    for view in (view for view in views if view.route.stage == "delivery"):
        for stop in (stop for stop in view.route.stops if stop.unload):
            minute = service_start(data, "delivery", stop)
            drops[view.series].append((minute, sum(stop.unload.values())))
    return dict(sorted(drops.items()))


def delivery_times(data: CaseData, views: Sequence[RouteView]) -> DeliveryTimes | None:
    if not (drops := handovers(data, views)):
        return None
    overall = _spread([drop for own in drops.values() for drop in own])
    by_series = {series: _spread(own) for series, own in drops.items()}
    axis = Axis.covering(overall.first, overall.last)
    return DeliveryTimes(overall, by_series, axis, TimeFormat.of_all(data))


def _spread(drops: Sequence[tuple[float, float]]) -> Spread:
    minutes, units = np.array(drops, dtype=float).T
    marks = np.quantile(minutes, [0, 0.25, 0.75, 1], weights=units, method="inverted_cdf")
    return Spread(float(units.sum()), float(np.average(minutes, weights=units)), *marks.tolist())
