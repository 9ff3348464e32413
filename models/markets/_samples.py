"""Tiny cases for `spacetime compile`: one for each version of the search that is in common use."""

from __future__ import annotations

from spacetime._case.case import Case
from spacetime.models.markets._build import build_markets


def samples() -> list[Case]:
    return [build_markets(customers=6, markets=2)]
