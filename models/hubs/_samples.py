"""Tiny cases for `spacetime compile`: one for each version of the search that is in common use."""

from __future__ import annotations

from spacetime._case.case import Case
from spacetime.models.hubs._build import build_hubs


def samples() -> list[Case]:
    return [build_hubs(customers=10, suppliers=4, hubs=2)]
