"""The settings of one search, fitted to a layer whose stops are orders."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from spacetime._routing.settings import SearchSettings
from spacetime.models.hubs._search.parcels import Parcels

# A trip is a large step in cost, so a search starts hot. Orders are small ones, so it ends cold.
_START_TEMPERATURE, _COOLING = 0.5, 0.95
# A larger period than this recovers from the full heat only in these iterations per customer.
_LARGE_CUSTOMERS, _TO_RECOVER = 100, 250
# Up to this many orders, walks pay: their exchanges pack vans better than insertion does.
_WALKING_ORDERS, _WALK_SHARE = 300, 0.25
# A population takes about these iterations per order.
_TO_BREED = 1800
# About how many iterations a second a period gets, if each customer has one order.
_PACE = 160_000


def fitted(
    settings: SearchSettings,
    layers: Sequence[Parcels],
    heat: float,
    limits: tuple[float, float],
    whole: bool,
) -> SearchSettings:
    """Fill in what the user has left open. `limits` are a period's seconds and iterations.

    Strings and legs count stops, and a customer is several. Unless the search sees the `whole`
    cost, a cost to stop at means nothing to it.
    """
    customers = [int(layer.visit[-1]) + 1 for layer in layers]
    stops = sum(layer.size for layer in layers) / sum(customers)
    effort = max(0.0, min(limits[0] * _PACE / stops**1.3, limits[1]))
    if max(customers) > _LARGE_CUSTOMERS and stops > 1:
        heat *= min(1.0, effort / (_TO_RECOVER * max(customers))) ** 2
    small = max(layer.size for layer in layers) <= _WALKING_ORDERS
    # The engine evolves a population only without walks, and that does better still.
    breeding = effort > _TO_BREED * max(layer.size for layer in layers)
    if breeding and stops > 1:
        heat = min(heat, 1.0)
    defaults = {
        "start_temperature": heat * _START_TEMPERATURE,
        "cooling": _COOLING ** (100 / settings.phases),
        "walk_share": _WALK_SHARE * (small and stops > 1 and not breeding),
    }
    given = {name: getattr(settings, name) for name in defaults}
    own = defaults | {name: value for name, value in given.items() if value is not None}
    per_leg = stops if settings.temperature_per == "leg" else 1.0
    return replace(
        settings,
        start_temperature=own["start_temperature"] * per_leg,
        cooling=own["cooling"],
        walk_share=own["walk_share"],
        sketch_share=0.0,
        returns=settings.returns or 0,
        string_length=round(settings.string_length * stops),
        string_removed=settings.string_removed * max(1.0, stops / 2),
        stop_at_cost=settings.stop_at_cost if whole else None,
    )
