"""What a model tells the search about the stages that the lead layer does not hold.

A model is a NamedTuple of arrays. It replaces a hook with `@hook.of(ItsClass)`.
"""

from __future__ import annotations

from typing import Any

from spacetime._search.compile.jit import Hook
from spacetime._search.state.records import Layer


def guide(model: Any, lead: Layer, follow: Layer) -> None:
    """Before the lead's pending tasks are inserted, set its bases' prices, cutoffs and loyalty.

    It may also change their `terms`, remove or insert tasks, and lift the `ceiling`. The loop
    clears the prices and the loyalty before each removal, and before it loads other routes.
    """


def derive(model: Any, lead: Layer, follow: Layer) -> float:
    """Set the following layer's demands, and return the link's cost if time were no object.

    The result may depend only on each task's base and on the model's choices.
    """
    return 0.0


def link(model: Any, lead: Layer, follow: Layer) -> tuple[float, float]:
    """Return what the link costs on top of that, and how far it is from allowed (0 if it is)."""
    return 0.0, 0.0


def vary(model: Any, lead: Layer, follow: Layer) -> None:
    """Change the model's own choices at random."""


def tally(model: Any, lead: Layer) -> None:
    """Before a walk, add up the loads that `estimate` reads."""


def shift(model: Any, task: int, source: int, target: int) -> None:
    """Move a task's part of those loads from one base to another."""


def estimate(model: Any, lead: Layer) -> float:
    """Return a quick estimate of all other costs, from those loads.

    A cost that comes in steps gives a walk no slope to follow. So set the lead's `relief` to a
    discount for each vehicle that is less full than the share `ramp`.
    """
    return 0.0


tallying, shifting, estimating = Hook(tally), Hook(shift), Hook(estimate)
guiding, deriving, linking, varying = Hook(guide), Hook(derive), Hook(link), Hook(vary)
