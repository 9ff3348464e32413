"""The settings of the search."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from spacetime._base.arguments import known_keys, number, one_of, whole
from spacetime._base.errors import InputError

# The default prior weights. Their order gives the operators' codes in the kernels.
REMOVALS = {
    "string": 10.0,
    "random": 0.5,
    "worst": 0.2,
    "shaw": 0.3,
    "route": 0.5,
    "redistribution": 0.3,
    "light_route": 1.0,
    "reassign": 0.5,
    "close": 0.02,
    "open": 0.5,
    "tails": 1.5,
    "swap": 1.5,
}
INSERTIONS = {"blink": 10.0, "greedy": 0.1, "regret": 0.3}


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """How ALNS searches. docs/search.md explains each setting.

    The defaults suit every case that we have measured. `SearchSettings.preset("wang2024")` gives
    the algorithm of Wang et al. (2024), with the values of their Table B1.
    """

    removals: Mapping[str, float] = field(default_factory=lambda: dict(REMOVALS))
    insertions: Mapping[str, float] = field(default_factory=lambda: dict(INSERTIONS))
    phases: int = 100
    start_temperature: float | None = None
    temperature_per: str = "leg"
    cooling: float | None = None
    population: int = 30
    chains: int = 1
    challengers: int = 2
    walk_share: float | None = None
    sketch_share: float = 0.2
    returns: int | None = None
    patience: float | None = 40.0
    scores: tuple[tuple[float, float, float], ...] = ((25, 5, 1), (16, 4, 1), (9, 3, 1))
    score_gaps: tuple[float, float] = (0.1, 0.01)
    score_per: str = "effort"
    reaction: float = 0.1
    segment: int = 500
    reset_weights: bool = False
    most_removed: int | None = 15
    random_share: tuple[float, float] = (0.1, 0.3)
    worst_count: tuple[int, int] = (4, 14)
    shaw_share: float = 0.3
    shaw_weights: tuple[float, float, float] = (0.5, 0.3, 0.2)
    route_count: int = 1
    redistribution_count: int = 3
    string_removed: float = 12.0
    string_length: int = 10
    neighbours: int = 8
    trial_share: float = 0.7
    blink: float = 0.01
    regret: int = 2
    stop_at_cost: float | None = None
    stop_after_stall: float | None = None

    @classmethod
    def preset(cls, name: str) -> SearchSettings:
        """Return the settings called "default" or "wang2024"."""
        if one_of("preset", name, ("default", "wang2024")) == "default":
            return cls()
        return cls(
            removals=dict.fromkeys(("random", "worst", "shaw", "route", "redistribution"), 1.0),
            insertions=dict.fromkeys(("greedy", "regret"), 1.0),
            start_temperature=0.1,
            temperature_per="plan",
            cooling=0.94,
            population=1,
            challengers=0,
            walk_share=0.0,
            sketch_share=0.0,
            returns=0,
            patience=None,
            score_per="use",
            reaction=0.2,
            segment=1,
            reset_weights=True,
            most_removed=None,
            regret=4,
            neighbours=0,
            trial_share=0.0,
        )

    def __post_init__(self) -> None:
        for name, known in (("removals", REMOVALS), ("insertions", INSERTIONS)):
            weights = getattr(self, name)
            if not isinstance(weights, Mapping):
                raise InputError(f"{name} must map each operator to its weight, as in {known}")
            known_keys(name, weights, known)
            if not sum(number(f"{name}: {key}", w, least=0) for key, w in weights.items()):
                raise InputError(f"{name} needs an operator with a weight above 0")
        for name in (
            "phases",
            "chains",
            "segment",
            "route_count",
            "redistribution_count",
            "string_length",
        ):
            whole(name, getattr(self, name), least=1, most=1e9)
        if self.most_removed is not None:
            whole("most_removed", self.most_removed, least=1, most=1e9)
        whole("population", self.population, least=1, most=10_000)
        whole("challengers", self.challengers, most=1000)
        whole("neighbours", self.neighbours, most=1000)
        for name, check, most in (
            ("returns", whole, 1000),
            ("walk_share", number, 0.95),
            ("trial_share", number, 0.95),
            ("start_temperature", number, math.inf),
            ("cooling", number, 1),
            ("patience", number, 1e6),
            ("stop_at_cost", number, math.inf),
            ("stop_after_stall", number, 1),
        ):
            if getattr(self, name) is not None:
                check(name, getattr(self, name), least=0, most=most)
        whole("regret", self.regret, least=2, most=8)
        number("string_removed", self.string_removed, least=1)
        for name in ("reaction", "shaw_share", "blink", "sketch_share"):
            number(name, getattr(self, name), least=0, most=1)
        one_of("temperature_per", self.temperature_per, ("leg", "plan"))
        one_of("score_per", self.score_per, ("effort", "use"))
        for name in ("random_share", "worst_count"):
            least, most = _numbers(name, getattr(self, name), 2)
            number(f"{name}: the second value", most, least=least)
        _numbers("shaw_weights", self.shaw_weights, 3)
        _numbers("score_gaps", self.score_gaps, 2)
        if not isinstance(self.scores, tuple | list) or len(self.scores) != 3:
            raise InputError("scores must have three tiers, from the widest gap to the narrowest")
        for tier in self.scores:
            _numbers("scores: each tier", tier, 3)


def _numbers(name: str, values: Any, count: int) -> list[float]:
    if not isinstance(values, tuple | list) or len(values) != count:
        raise InputError(f"{name} must be {count} numbers, not {values!r}")
    return [number(name, value, least=0, most=1e9) for value in values]
