"""The functions through which a model prices the stages that the lead layer does not hold.

A model is a NamedTuple of arrays. It replaces the hook `guide` by decorating its own kernel with
`@hooks.guide.of(ItsClass)`, and likewise for the others. The link is whatever lies between the two
layers, such as a bus line or the handling at a satellite.
"""

from __future__ import annotations

from typing import Any

from spacetime._search.compile.jit import hook
from spacetime._search.state.records import Layer


@hook
def guide(model: Any, lead: Layer, follow: Layer) -> None:
    """Steer the insertion of the lead layer's pending tasks.

    The hook may set the bases' prices and cutoffs, the `terms` and the `base_change_penalty`. It
    may also remove or insert tasks, and lift the `cost_bound`. The loop clears the prices, the
    bases' cutoffs and the penalty before each removal, and before it loads other routes.
    """


@hook
def derive(model: Any, lead: Layer, follow: Layer) -> float:
    """Set the following layer's demands, and return the link's cost if timing is ignored.

    The result may depend only on each task's base and on the model's choices.
    """
    return 0.0


@hook
def link(model: Any, lead: Layer, follow: Layer) -> tuple[float, float]:
    """Return what timing adds to the link's cost, and the link's violation (0 if feasible)."""
    return 0.0, 0.0


@hook
def set_deadlines(model: Any, lead: Layer, follow: Layer) -> None:
    """Lower the `due` of the following layer's tasks to when the lead layer wants their goods.

    This steers one insertion, and is then undone. It is called only if the layers are extended,
    and the following one has the switch `has_deadlines`.
    """


@hook
def vary(model: Any, lead: Layer, follow: Layer) -> None:
    """Change the model's own choices at random."""


@hook
def tally(model: Any, lead: Layer) -> None:
    """Before a walk, add up the loads that `estimate` reads."""


@hook
def shift(model: Any, task: int, source: int, target: int) -> None:
    """Move a task's part of those loads from one base to another."""


@hook
def estimate(model: Any, lead: Layer) -> float:
    """Return a quick estimate of all costs outside the lead layer, from those loads.

    Vehicles make that cost a step function, and a small exchange seldom crosses a step. To reward
    progress toward one vehicle fewer, set the lead layer's `step_discount` to a discount for each
    vehicle that is less full than the share `discount_threshold`. A model may return inf as soon
    as it knows that the estimate, less that discount, rises by more than the layer's `allowance`.
    """
    return 0.0
