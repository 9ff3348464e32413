"""A plan under examination: what was recomputed from the case, and what was found wrong."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from spacetime._case.data import CaseData
from spacetime._case.runs import Run
from spacetime._plan.route import Route
from spacetime._plan.runs import runs_taken

# Plans are saved with finite precision, so times and quantities may be off by this much.
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Violation:
    """A rule that a plan breaks.

    Attributes
    ----------
    rule
        The rule's short name, such as "capacity" or "deadline".
    message
        Where and how the plan breaks it.
    """

    rule: str
    message: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"


@dataclass(frozen=True)
class CheckResult:
    """What `check` found. It is true if the plan keeps every rule.

    Attributes
    ----------
    violations
        The broken rules.
    cost
        The cost, recomputed from the case. It is None if there is no plan, or if the plan names
        things that the case lacks.
    """

    violations: tuple[Violation, ...]
    cost: float | None

    @property
    def ok(self) -> bool:
        """Whether the plan keeps every rule."""
        return not self.violations

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        if self.ok:
            return f"The plan keeps every rule, and costs {self.cost:,.2f}."
        return "\n".join(map(str, self.violations))


@dataclass
class Audit:
    """The state of one check of a plan.

    `tables` are the plan's result tables. A rule may read them, but must verify what it reads.
    """

    data: CaseData
    routes: tuple[Route, ...]
    periods: Sequence[int] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    cost: float = 0.0
    violations: list[Violation] = field(default_factory=list)

    @cached_property
    def runs(self) -> dict[int, Run]:
        """By a route's index, the listed run whose times it keeps."""
        return runs_taken(self.data, self.routes)

    @property
    def is_format_2(self) -> bool:
        """Whether the case uses a rule that format 1 lacks.

        Only then may a route reload. And only then must it move goods at each call, because plans
        for cases of format 1 never had to.
        """
        return self.data.format > 1

    def is_reload(self, route: Route, position: int) -> bool:
        """Say if a stop is one at which a van is back at its start for its next trip."""
        stop = route.stops[position]
        return (
            0 < position < len(route.stops) - 1
            and route.stage == "delivery"
            and stop.site == route.stops[0].site
            and bool(stop.load)
            and self.is_format_2
        )

    def reloads(self, route: Route) -> list[int]:
        """Return the positions of a route's reloads."""
        return [k for k in range(len(route.stops)) if self.is_reload(route, k)]

    def fail(self, rule: str, message: str) -> None:
        self.violations.append(Violation(rule, message))

    def name(self, index: int) -> str:
        route = self.routes[index]
        return f'route {index + 1} ("{route.vehicle}", period {route.period})'

    def staged(self, stage: str) -> list[tuple[str, Route]]:
        """Return a stage's routes, each with its name."""
        return [
            (self.name(k), route) for k, route in enumerate(self.routes) if route.stage == stage
        ]

    def site(self, name: str, column: str) -> float:
        return float(self.data.sites[column][self.data.sites.row_of[name]])

    def vehicle(self, route: Route, column: str) -> float:
        return float(self.data.vehicles[column][self.data.vehicles.row_of[route.vehicle]])

    def role(self, name: str) -> str:
        return str(self.data.sites["role"][self.data.sites.row_of[name]])

    def orders(self, names: Iterable[str]) -> str:
        return self.data.name_orders(self.data.orders.rows_of(names))
