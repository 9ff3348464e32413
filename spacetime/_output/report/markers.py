"""A symbol for each role of a site, the same on the page and in the plots."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import cycle

from spacetime._case.data import CaseData
from spacetime._output.report.fleet import skipped_orders
from spacetime._plan.plan import Plan

# SVG path data, by matplotlib's name for the marker.
_OUTLINES = {
    "s": "M-1-1H1V1H-1z",
    "D": "M0-1.35 1.35 0 0 1.35-1.35 0z",
    "^": "M0-1.3 1.25 .9H-1.25z",
    "X": "M-1-.5-.5-1 0-.5.5-1 1-.5.5 0 1 .5.5 1 0 .5-.5 1-1 .5-.5 0z",
    "o": "M-1 0a1 1 0 0 0 2 0a1 1 0 0 0-2 0z",
}
# Up to this many sites of one role are landmarks: large, labelled and shown in every period.
_FEW = 15
_UNUSED, _SKIPPED = "#8a949f", "#c1121f"


@dataclass(frozen=True)
class Symbol:
    """How some sites are drawn."""

    role: str  # Their role, with their state if they have one, as in "unused satellite".
    marker: str  # Matplotlib's name for the shape.
    size: float  # Half of its width, in pixels.
    filled: bool  # Whether it is solid, as bases are, or hollow.
    landmark: bool  # Whether the sites are large and named.
    colour: str = "#1f2933"  # Of the fill, or of a hollow symbol's outline.
    always: bool = False  # Whether they are drawn though no route calls there. Landmarks are too.

    @property
    def outline(self) -> str:
        return _OUTLINES[self.marker]


def symbols(data: CaseData) -> dict[str, Symbol]:
    """Return the symbol of each role that some site has."""
    rules, found = data.problem.rules, {}
    markers = cycle("sD^")
    for role in rules.roles:
        count = len(data.sites.having("role", role))
        few = count <= _FEW
        if role in rules.destinations:
            symbol = Symbol(role, "o", 5.5 if few else 3.2, False, few)
        elif role in rules.origins and "pickup" in rules.stages:
            symbol = Symbol(role, "^", 5.5 if few else 3.8, False, few)
        else:
            symbol = Symbol(role, next(markers), 6.5 if few else 4.5, True, few)
        if count:
            found[role] = symbol
    return found


def site_symbols(data: CaseData, plan: Plan | None) -> list[Symbol]:
    """Return each site's symbol. A plan's unused bases, and its skipped orders, have their own."""
    by_role = symbols(data)
    found = [by_role[role] for role in data.sites["role"]]
    if plan is None or plan.cost is None:
        return found
    if len(sites := plan.sites):
        rows, some_unused = data.sites.rows_of(sites["site"]), not sites["open"].all()
        for row, is_open in zip(rows.tolist(), sites["open"], strict=True):
            own = found[row]
            if not is_open:
                look = replace(own, size=0.8 * own.size, filled=False, colour=_UNUSED, always=True)
                found[row] = replace(look, role=f"unused {own.role}")
            elif some_unused:
                few = own.landmark or sites["open"].sum() <= _FEW
                found[row] = replace(own, role=f"open {own.role}", size=6.5, landmark=bool(few))
    skipped = Symbol("skipped order", "X", 6.0, True, False, _SKIPPED, always=True)
    for row in data.destination[data.orders.rows_of(skipped_orders(plan))].tolist():
        found[row] = skipped
    return found


def distinct(marks: list[Symbol]) -> list[Symbol]:
    """Return each symbol once, in the order of a legend: bases, and then customers."""
    return sorted(dict.fromkeys(marks), key=lambda s: (s.marker in "oX", s.marker, not s.filled))
