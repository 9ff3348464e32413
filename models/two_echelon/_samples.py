"""Tiny cases for `spacetime compile`: one for each version of the search that is in common use."""

from __future__ import annotations

from spacetime._case.case import Case
from spacetime.models.two_echelon._build import build_two_echelon


def samples() -> list[Case]:
    """The built case needs extended layers, and one with the classical rules alone does not."""
    sites = {"site": ["d", "s", "c"], "role": ["depot", "satellite", "customer"]}
    classical = Case(
        "two_echelon",
        sites=sites | {"x": [0, 1, 2], "y": 0},
        orders={"order": ["o"], "destination": "c", "quantity": 1},
        vehicles={"vehicle": ["truck", "van"], "stage": ["transport", "delivery"], "speed": 30},
    )
    return [classical, build_two_echelon(customers=10, candidates=2)]
