"""A vehicle's path through space and time, and the goods on it."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Stop:
    """A call at a site. `load` and `unload` map an order to a quantity. Times are minutes."""

    site: str
    arrive: float
    depart: float
    load: dict[str, float] = field(default_factory=dict)
    unload: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Route:
    """One vehicle's stops in one period, the first and the last included.

    `mode` is the transport vehicle whose goods the route carries, where it carries only one's.
    """

    stage: str
    period: int
    vehicle: str
    cost: float
    stops: tuple[Stop, ...]
    mode: str | None = field(default=None, kw_only=True)
