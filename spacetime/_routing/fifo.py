"""Pass goods from arriving vehicles to leaving ones, first in, first out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TypeVar

A = TypeVar("A")
B = TypeVar("B")
# A smaller quantity than this is a rounding error.
_NEGLIGIBLE = 1e-7


def first_in_first_out(
    arriving: Iterable[tuple[float, A, float]], leaving: Iterable[tuple[float, B, float]]
) -> Iterator[tuple[A, B, float]]:
    """Match the goods that arrive to the goods that leave, both in order of time.

    Each item is (time, label, amount). Yield (arriving label, leaving label, amount).
    """
    stock = [
        (label, amount)
        for _, label, amount in sorted(arriving, key=lambda item: item[0])
        if amount > _NEGLIGIBLE
    ]
    stock.reverse()
    for _, target, wanted in sorted(leaving, key=lambda item: item[0]):
        while wanted > _NEGLIGIBLE and stock:
            source, available = stock.pop()
            amount = wanted if wanted < available + _NEGLIGIBLE else available
            if available - amount > _NEGLIGIBLE:
                stock.append((source, available - amount))
            wanted -= amount
            yield source, target, amount
