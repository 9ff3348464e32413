"""Tiny cases for `spacetime compile`: one for each version of the search that is in common use."""

from __future__ import annotations

from spacetime._case.case import Case
from spacetime.models.multimodal._build import build_city


def samples() -> list[Case]:
    """Deadlines bring in the order search."""
    return [build_city(stores=4, periods=1, deadlines=minutes) for minutes in (None, 30)]
