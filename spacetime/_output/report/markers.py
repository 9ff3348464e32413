"""A symbol for each role of a site, the same on the page and in the plots."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import cycle

from spacetime._case.data import CaseData

# SVG path data, by matplotlib's name for the marker.
_OUTLINES = {
    "s": "M-1-1H1V1H-1z",
    "D": "M0-1.35 1.35 0 0 1.35-1.35 0z",
    "^": "M0-1.3 1.25 .9H-1.25z",
    "o": "M-1 0a1 1 0 0 0 2 0a1 1 0 0 0-2 0z",
}
# Up to this many sites of one role are landmarks: large, labelled and shown in every period.
_FEW = 15


@dataclass(frozen=True)
class Symbol:
    role: str
    marker: str
    size: float
    filled: bool
    landmark: bool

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
