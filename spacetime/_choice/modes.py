"""The shares of the transport modes between two sites of a case."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats
from spacetime._choice.logit import MixedLogit

# Shares typed with three decimals, such as thirds, are taken to add up to 1.
_TOLERANCE = 0.002


@dataclass(frozen=True)
class Mode:
    """One run of a mode, as its users see it. `share` is NaN unless the case gives it."""

    name: str
    cost: float
    time: float
    frequency: float = 0.0
    share: float = np.nan


def attributes(modes: Sequence[Mode]) -> pd.DataFrame:
    rows = {mode.name: (mode.cost, mode.time, mode.frequency) for mode in modes}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["cost", "time", "frequency"])


def mode_shares(
    modes: Sequence[Mode], choice: MixedLogit | None, destination: str
) -> Floats | None:
    """Return each mode's share, or None where modes are picked by cost alone.

    Given shares stand. The choice model divides what they leave among the other modes.
    """
    shares = np.array([mode.share for mode in modes])
    blank = np.isnan(shares)
    if blank.all() and choice is None:
        return None if len(modes) > 1 else np.ones(1)
    shares[blank] = 0.0
    if blank.any() and choice is not None:
        rest = attributes([mode for mode in modes if np.isnan(mode.share)])
        shares[blank] = max(0.0, 1 - shares.sum()) * choice.shares(rest, destination=destination)
    normalised: Floats = shares / shares.sum()
    return normalised


def share_fault(
    modes: Sequence[Mode], choice: MixedLogit | None, *, needed: bool = False
) -> str | None:
    """Say what is wrong with the given shares, if anything. With `needed`, none is too few."""
    given = [mode.share for mode in modes if not np.isnan(mode.share)]
    complete = len(given) == len(modes) or choice is None
    if (given or needed) and (
        sum(given) > 1 + _TOLERANCE or (complete and sum(given) < 1 - _TOLERANCE)
    ):
        return f"add up to {sum(given):g}, not 1"
    return None
