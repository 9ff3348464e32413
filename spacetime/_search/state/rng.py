"""Random numbers, from a state that each layer owns, so that threads share none."""

from __future__ import annotations

from typing import Any

import numpy as np

from spacetime._search.compile.jit import inlined


@inlined
def uniform(state: Any) -> float:
    """Return a number in (0, 1), by xorshift64* (Vigna 2016)."""
    x = state.random
    x ^= x >> np.uint64(12)
    x ^= x << np.uint64(25)
    x ^= x >> np.uint64(27)
    state.random = x
    return (float(np.int64((x * np.uint64(2685821657736338717)) >> np.uint64(12))) + 0.5) / 2.0**52


@inlined
def below(state: Any, count: int) -> int:
    """Return a whole number from 0 to `count` - 1."""
    return int(uniform(state) * count)
