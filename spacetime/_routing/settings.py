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
    "vehicle": 4.0,
}
INSERTIONS = {"blink": 10.0, "greedy": 0.1, "regret": 0.3}


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """The settings of the adaptive large neighbourhood search (ALNS).

    Pass them to `solve` as `search`. The defaults suit every case that we have measured.

    Each iteration removes some stops from the routes and inserts them again. Simulated annealing
    decides whether the result replaces the current plan. A *chain* is one such annealing run. A
    *base* is a site from which vans start, such as a depot or a satellite.

    Some defaults depend on the case, and are written as None. They differ between *short routes*,
    where the vans of the first plan make under 3.3 stops on average, and *long routes*. If vans are
    the only stage and come in several sizes, their routes always count as long.

    Parameters
    ----------
    removals
        The prior weight of each removal operator. An operator that is left out is not used. The
        defaults are "string" 10, "random" 0.5, "worst" 0.2, "shaw" 0.3, "route" 0.5,
        "redistribution" 0.3, "light_route" 1, "reassign" 0.5, "close" 0.02, "open" 0.5,
        "tails" 1.5, "swap" 1.5 and "vehicle" 4. The last is used only where a base has vehicles
        of several sizes, and none reloads.
    insertions
        The prior weight of each insertion operator. The defaults are "blink" 10, "greedy" 0.1
        and "regret" 0.3.
    phases
        The number of parts into which the time or the iterations are divided. The temperature
        falls after each phase.
    start_temperature
        The first temperature, as a share of the cost that `temperature_per` names. None means
        0.38 for short routes and 0.5 for long routes, or 0.15 if vans are the only stage and come
        in several sizes.
    temperature_per
        The cost in the first plan to which the temperature refers: "leg" for driving a van's
        mean leg, or "plan" for the whole period.
    cooling
        The factor by which the temperature is multiplied after each phase. None means 0.98 for
        short routes and 0.973 for long routes with 100 phases, adjusted for another number.
    population
        The largest number of plans that evolve side by side. A population is used for long
        routes, if there is enough time. 1 asks for a single long annealing run.
    chains
        The least number of main chains in each period.
    challengers
        The largest number of extra chains that each start with one base closed. They get a small
        share of the time, and replace the main chains if they prove better.
    walk_share
        The share of the effort that goes to walks, after the phases of `sketch_share`. A walk
        is a series of small moves and swaps, judged on an estimate of the other stages' cost.
        0 turns walks off. None means 0.55 for short routes and 0 for long routes.
    sketch_share
        The share of the phases, at the start, in which walks are long and move stops freely
        between bases. It has no effect without walks. Where their estimate is close to the true
        cost, as in many multimodal cases, those phases last 3.5 times as long.
    returns
        How many times in a search a chain goes back to its best plan. None means 9 for short
        routes and 0 for long routes.
    patience
        A chain restarts its annealing after ``patience × n²`` iterations without a new best
        plan, where n is the number of stops to plan. None means never.
    scores
        An operator's rewards for a new best plan, for an improvement and for an accepted plan.
        There are three such triples, from the widest gap to the best cost to the narrowest.
    score_gaps
        The two relative gaps to the best cost that separate the triples of `scores`, the wider
        one first.
    score_per
        What an operator's score is divided by: "effort" for the work that it did, or "use" for
        the number of its calls.
    reaction
        How far an operator's weight moves toward its score at each update, from 0 to 1.
    segment
        The number of iterations between two updates of the weights.
    reset_weights
        Whether each phase starts with learnt weights of 1.
    most_removed
        The largest number of stops that "random", "worst", "shaw" and "open" remove. None means
        no limit.
    random_share
        The least and the largest share of the stops that "random" removes.
    worst_count
        The least and the largest number of stops that "worst" removes.
    shaw_share
        The share of the stops that "shaw" removes.
    shaw_weights
        The weights of distance, time and load in the measure by which "shaw" finds similar stops.
    route_count
        The number of routes that "route" empties.
    redistribution_count
        The largest number of routes that "redistribution" empties.
    string_removed
        About how many stops "string" removes. If two routes have fewer, it removes that many.
    string_length
        The largest number of consecutive stops that "string" removes from one route.
    neighbours
        An insertion tries the routes of at least this many of the stop's nearest neighbours.
        0 tries all routes.
    trial_share
        The share of the early iterations that are spent in trials, where there are no walks. A
        trial forces a large change, such as closing a base, and searches on for a while. It is
        then kept or undone as a whole.
    blink
        The probability that "blink" skips a position when it inserts a stop.
    regret
        The k of regret-k insertion, from 2 to 8. It first inserts the stop with the largest
        difference in cost between its cheapest route and its k-th cheapest.
    stop_at_cost
        End the search after the first phase whose plan costs no more than this.
    stop_after_stall
        End the search once this share of the phases has brought no new best plan.

    Raises
    ------
    InputError
        If a setting is out of its range, or names an unknown operator.

    Examples
    --------
    >>> settings = st.SearchSettings(cooling=0.97, removals={"string": 3, "shaw": 1})
    >>> settings.cooling, settings.phases
    (0.97, 100)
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
        """Return a named set of settings.

        Parameters
        ----------
        name
            "default", or "wang2024" for the operators of Wang et al. (2024) with the values of
            their Table B1.

        Returns
        -------
        SearchSettings
            The settings. `dataclasses.replace` gives a changed copy.

        Examples
        --------
        >>> st.SearchSettings.preset("wang2024").cooling
        0.94
        """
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
