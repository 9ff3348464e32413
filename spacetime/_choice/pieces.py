"""Shares as whole pieces."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence


class PieceSplitter:
    """Splits one order after another over modes, carrying the rounding remainder along.

    Each count is the floor or the ceiling of quantity × share. The spare pieces go to the modes
    that are owed most, so a run of small orders meets the shares too.
    """

    def __init__(self) -> None:
        self._owed: dict[Hashable, float] = {}

    def split(self, quantity: int, modes: Sequence[Hashable], shares: Sequence[float]) -> list[int]:
        exact = [quantity * share for share in shares]
        counts = [math.floor(amount + 1e-9) for amount in exact]
        owed = [
            self._owed.get(m, 0.0) + e - c for m, e, c in zip(modes, exact, counts, strict=True)
        ]
        fractional = [k for k, amount in enumerate(exact) if amount - counts[k] > 1e-9]
        fractional.sort(key=lambda k: -round(owed[k], 9))
        for k in fractional[: quantity - sum(counts)]:
            counts[k] += 1
            owed[k] -= 1
        self._owed.update(zip(modes, owed, strict=True))
        return counts
