"""Passing goods on, first in, first out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TypeVar

A = TypeVar("A")
B = TypeVar("B")
_CRUMB = 1e-7


def first_in_first_out(
    arriving: Iterable[tuple[float, A, float]], leaving: Iterable[tuple[float, B, float]]
) -> Iterator[tuple[A, B, float]]:
    """Match (time, label, amount) that arrive to those that leave. Yield (label, label, amount)."""
    stock = [
        (label, amount)
        for _, label, amount in sorted(arriving, key=lambda item: item[0])
        if amount > _CRUMB
    ]
    stock.reverse()
    for _, taker, wanted in sorted(leaving, key=lambda item: item[0]):
        while wanted > _CRUMB and stock:
            giver, there = stock.pop()
            amount = wanted if wanted < there + _CRUMB else there
            if there - amount > _CRUMB:
                stock.append((giver, there - amount))
            wanted -= amount
            yield giver, taker, amount
