"""Expand a case over time."""

from __future__ import annotations

import math

import numpy as np

from spacetime._arguments import number, whole
from spacetime._case.case import Case
from spacetime._expansion import arcs
from spacetime._expansion.blueprint import Blueprint
from spacetime._expansion.network import SpaceTimeNetwork
from spacetime.network._errors import InputError

_MOST_ARCS = 50_000_000


def expand(
    case: Case, /, *, step: float | None = None, horizon: float | None = None, period: int = 1
) -> SpaceTimeNetwork:
    """Return the site-level space–time network of one period of a case.

    It has only the vertices that keep the windows and lie on some way through all stages.

    Parameters
    ----------
    step
        The minutes between a place's vertices: by default the case's step, or 1. An arc that
        would end between two vertices ends at the later one.
    horizon
        The last minute: by default the case's `period_length`.
    """
    if not isinstance(case, Case):
        raise InputError(f"expand takes a Case, not {type(case).__name__}")
    data = case._data()
    step = number("step", (data.step or 1) if step is None else step, above=0)
    horizon = data.horizon if horizon is None else number("horizon", horizon, above=0)
    if horizon == math.inf:
        raise InputError(
            "horizon: the case has no period_length, so give the last minute to expand to"
        )
    if whole("period", period, least=1, most=data.periods) not in data.busy_periods:
        raise InputError(f"period {period} has no orders")
    blueprint = Blueprint(data, int(period))
    data.problem.blueprint(blueprint)
    earliest, latest = blueprint.windows()
    times = np.maximum(0, np.minimum(latest, horizon) - np.minimum(earliest, horizon)) / step
    if (size := times[[move.tail for move in blueprint.moves]].sum() + times.sum()) > _MOST_ARCS:
        raise InputError(
            f"step {step:g} would give {size:,.0f} arcs, over the limit of "
            f"{_MOST_ARCS:,}; take a longer one"
        )
    full = arcs.expand(blueprint, arcs.grid(blueprint, step, horizon))
    return SpaceTimeNetwork(blueprint, arcs.pruned(blueprint, full))
