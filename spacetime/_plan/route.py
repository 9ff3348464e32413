"""A vehicle's path through space and time, and the goods on it."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Stop:
    """A vehicle's visit to a site.

    Parameters
    ----------
    site
        The site's id.
    arrive, depart
        When the vehicle arrives and leaves, in minutes from the start of the period.
    load, unload
        The quantity of each order that is loaded, and unloaded. On a truck of the problem
        "hubs", the keys are commodities.
    """

    site: str
    arrive: float
    depart: float
    load: dict[str, float] = field(default_factory=dict)
    unload: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Route:
    """One vehicle's stops in one period.

    Parameters
    ----------
    stage
        "pickup", "transport" or "delivery".
    period
        The period, counted from 1.
    vehicle
        The id of the vehicle type.
    cost
        The route's fixed cost, travel cost, wages and charge for CO₂.
    stops
        The stops in order, the first and the last included. Between two trips, the first site
        is a stop again, with the next trip's `load`.
    mode
        The transport vehicle whose goods the route carries, if it carries those of only one.
    """

    stage: str
    period: int
    vehicle: str
    cost: float
    stops: tuple[Stop, ...]
    mode: str | None = field(default=None, kw_only=True)


def reloads(route: Route) -> list[int]:
    """Return the positions of the stops at which a van is back at its start for its next trip."""
    calls = enumerate(route.stops[1:-1] if route.stage == "delivery" else (), 1)
    return [position for position, stop in calls if stop.load and stop.site == route.stops[0].site]


def trip_numbers(route: Route) -> list[int]:
    """Return each stop's trip, counted from 1. A reload belongs to the trip that it begins."""
    starts = reloads(route)
    return [1 + bisect_right(starts, position) for position in range(len(route.stops))]
