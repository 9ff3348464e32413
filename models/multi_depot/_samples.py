"""Tiny cases for `spacetime compile`: one for each version of the search that is in common use."""

from __future__ import annotations

from spacetime._case.case import Case


def samples() -> list[Case]:
    """A wage needs an extended layer."""
    return [
        Case(
            "multi_depot",
            sites={"site": ["d", "c"], "role": ["depot", "customer"], "x": [0, 1], "y": 0},
            orders={"order": ["o"], "destination": "c", "quantity": 1},
            vehicles={"vehicle": ["van"], "stage": "delivery", "speed": 30, "cost_per_hour": wage},
        )
        for wage in (0, 10)
    ]
