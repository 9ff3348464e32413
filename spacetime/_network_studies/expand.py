"""Expand a road network, or a case, over time."""

from __future__ import annotations

import math
import warnings

import numpy as np

from spacetime._base.arguments import number, whole
from spacetime._base.errors import InputError, InputWarning
from spacetime._base.limits import MOST_ARCS
from spacetime._case.case import Case
from spacetime._case.settings import clock_minutes
from spacetime._exact.formulation import formulation_of
from spacetime._expansion import arcs
from spacetime._expansion.blueprint import Blueprint
from spacetime._expansion.roads import RoadLevel
from spacetime._expansion.sites import SiteLevel
from spacetime._network_studies.network import SpaceTimeNetwork
from spacetime.network._driving import DEFAULT_KMH
from spacetime.network._roads import RoadNetwork

_ROAD_HORIZON = 180.0


def expand(
    source: RoadNetwork | Case,
    /,
    *,
    step: float | None = None,
    horizon: float | None = None,
    period: int = 1,
    speed: float | None = None,
    clock_start: str | None = None,
) -> SpaceTimeNetwork:
    """Return the space–time network of some roads, or of one period of a case.

    The network of roads has every junction at every step. The network of a case has its sites
    instead, and only the vertices that keep the windows and lie on some way through all stages.

    Parameters
    ----------
    source
        The roads or the case.
    step
        The minutes between a place's vertices: by default the case's step, or 1. In a case, an
        arc that would end between two vertices ends at the later one. On roads it ends at either,
        so that trips are right on average.
    horizon
        The last minute: by default the case's `period_length`, or 180 on roads.
    period
        For a case: the period to expand.
    speed
        For roads: the vehicle's km/h. Without it, a link that has no speed is driven at 30.
    clock_start
        For roads: the time of day at minute 0, such as "7:30". Speed profiles need it.

    Returns
    -------
    SpaceTimeNetwork
        The vertices and arcs. For roads, its methods find paths, isochrones, prisms and flows.

    Examples
    --------
    >>> roads = st.synthetic_city("grid", size_km=4, nodes=25, seed=1)
    >>> network = st.expand(roads, horizon=30)
    >>> len(network.vertices) == len(roads.nodes) * 31
    True
    """
    step = None if step is None else number("step", step, above=0)
    horizon = None if horizon is None else number("horizon", horizon, above=0)
    if isinstance(source, RoadNetwork):
        if period != 1:
            raise InputError("period: roads have no periods; give clock_start for a later time")
        level = _road_level(source, step or 1.0, horizon or _ROAD_HORIZON, speed, clock_start)
        return SpaceTimeNetwork(level)
    if not isinstance(source, Case):
        raise InputError(f"expand takes a Case or a RoadNetwork, not {type(source).__name__}")
    if speed is not None or clock_start is not None:
        raise InputError("speed and clock_start are for roads; a case has its own")
    return SpaceTimeNetwork(_site_level(source, step, horizon, period))


def _road_level(
    roads: RoadNetwork, step: float, horizon: float, speed: float | None, clock_start: str | None
) -> RoadLevel:
    _refuse_too_many((len(roads._nodes) + len(roads._links)) * (horizon / step + 1), step)
    clock = clock_minutes("expand", clock_start)
    if clock is None and roads._profiles is not None:
        raise InputError(
            'clock_start: the speeds change through the day, so say when minute 0 is, as in "7:30"'
        )
    if speed is not None:
        speed = number("speed", speed, above=0)
    elif blank := int(roads._links["speed"].isna().sum()):
        message = f"links with no speed, driven at {DEFAULT_KMH:g} km/h: {blank:,}; give `speed`"
        warnings.warn(message, InputWarning, stacklevel=3)
    if banned := len(roads._own_bans):
        message = (
            "the space–time network of roads has a vertex for each junction and time, so its "
            f"paths and flows ignore the banned turns: {banned:,}"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    return RoadLevel(roads, speed, step, horizon, clock or 0.0)


def _site_level(case: Case, step: float | None, horizon: float | None, period: int) -> SiteLevel:
    data = case._data()
    step, horizon = step or data.step or 1.0, horizon or data.horizon
    if horizon == math.inf:
        raise InputError(
            "horizon: the case has no period_length, so give the last minute to expand to"
        )
    if whole("period", period, least=1, most=data.periods) not in data.busy_periods:
        raise InputError(f"period {period} has no orders")
    blueprint = Blueprint(data, int(period))
    formulation_of(data).blueprint(blueprint)
    earliest, latest = blueprint.windows()
    times = np.maximum(0, np.minimum(latest, horizon) - np.minimum(earliest, horizon)) / step
    _refuse_too_many(times[[move.tail for move in blueprint.moves]].sum() + times.sum(), step)
    full = arcs.expand(blueprint, arcs.grid(blueprint, step, horizon))
    return SiteLevel(blueprint, arcs.pruned(blueprint, full))


def _refuse_too_many(size: float, step: float) -> None:
    if size > MOST_ARCS:
        raise InputError(
            f"step {step:g} would give {size:,.0f} arcs, over the limit of "
            f"{MOST_ARCS:,}; take a longer one"
        )
