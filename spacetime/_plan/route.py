"""A vehicle's path through space and time, and the goods on it."""

from __future__ import annotations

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
        The route's travel cost plus its fixed cost.
    stops
        The stops in order, the first and the last included.
    mode
        The transport vehicle whose goods the route carries, if it carries those of only one.
    """

    stage: str
    period: int
    vehicle: str
    cost: float
    stops: tuple[Stop, ...]
    mode: str | None = field(default=None, kw_only=True)
