"""The rounding of straight lines, on which the published costs of benchmark files depend."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from spacetime._base.arguments import shown
from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError

# PyVRP's names, which its users will try first.
_ALIASES = {"round": "nearest", "trunc": "down", "dimacs": "down-0.1", "exact": "nearest-0.001"}
_NAME = re.compile(r"(nearest|down|up)(?:-(?:1|0\.(0{0,5}1)))?")
# A length that is whole but for the error of floating point must stay as it is.
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Rounding:
    """A `direction` ("nearest", "down" or "up"), and the number of `decimals` that are kept."""

    direction: str
    decimals: int = 0

    @property
    def name(self) -> str:
        return f"{self.direction}-{self._unit_text}" if self.decimals else self.direction

    @property
    def description(self) -> str:
        unit = f"multiple of {self._unit_text}" if self.decimals else "whole number"
        way = "to the nearest" if self.direction == "nearest" else f"{self.direction} to a"
        return f"rounded {way} {unit}"

    @property
    def most_lost(self) -> float:
        """The most by which a length may shrink. Unless it is 0, a detour may be shorter."""
        return {"nearest": 0.5, "down": 1.0, "up": 0.0}[self.direction] * 0.1**self.decimals

    def apply(self, km: Floats) -> Floats:
        """Round an array in place, as it may be very large, and return it. Halves go up."""
        km *= 10**self.decimals
        if self.direction == "up":
            km -= _TOLERANCE
            np.abs(np.ceil(km, out=km), out=km)
        else:
            km += _TOLERANCE + 0.5 * (self.direction == "nearest")
            np.floor(km, out=km)
        km /= 10**self.decimals
        return km

    def least_share(self, shortest: float) -> float:
        """Return a share of its length that every line of at least `shortest` keeps."""
        kept = float(self.apply(np.array([shortest]))[0])
        return kept / (kept + self.most_lost) if self.most_lost else 1.0

    @property
    def _unit_text(self) -> str:
        return f"{0.1**self.decimals:.{self.decimals}f}"


def checked_rounding(where: str, name: object) -> Rounding | None:
    """Return the rounding of this name, or None for "none"."""
    if isinstance(name, str):
        if name == "none":
            return None
        if found := _NAME.fullmatch(_ALIASES.get(name, name)):
            return Rounding(found[1], len(found[2] or ""))
    raise InputError(
        f'{where} must be "none", "nearest", "down" or "up", or keep decimals as "down-0.1" and '
        f'"nearest-0.001" do, not {shown(name)}'
    )
