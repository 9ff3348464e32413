"""Tiny cases for `spacetime compile`: one for each version of the search that is in common use."""

from __future__ import annotations

from spacetime._case.case import Case
from spacetime.models.coalition._build import build_coalition


def samples() -> list[Case]:
    return [build_coalition(customers=8, centres=2, periods=1)]
