"""Means, the spread over seeds, and paired differences from the reference."""

from __future__ import annotations

import math
from collections.abc import Sequence

import pandas as pd

STATISTICS = (
    *("runs", "count", "mean", "sd", "min", "max"),
    *("pairs", "lower", "difference", "difference_share", "difference_low", "difference_high"),
)


def compared(
    table: pd.DataFrame, measure: str, swept: Sequence[str], by: Sequence[str], reference: str
) -> pd.DataFrame:
    """Summarise a measure for each scenario and method, at each value of the parameters `by`.

    A run is paired with the reference scenario's run of the same swept values, method and seed.
    With one scenario, the first method is the reference. Runs of one seed share their random
    draws, so the seeds are the independent samples: spreads are those of each seed's mean.
    """
    side, first = "scenario", reference
    if table["scenario"].nunique() == 1:
        side, first = "method", table["method"].iloc[0]
    is_reference = table[side] == first
    match = [name for name in ("scenario", *swept, "method", "seed") if name != side]
    pair = table.groupby(match, sort=False).ngroup()
    against = pair.map(table[measure][is_reference].set_axis(pair[is_reference]))
    runs = pd.DataFrame(
        {"seed": table["seed"], "value": table[measure], "against": against.mask(is_reference)}
    )
    keys = ["scenario", *by, "method"]
    groups = runs.groupby([table[key] for key in keys], sort=False)
    rows = [(*key, *_spread(own), *_difference(own.dropna())) for key, own in groups]
    return pd.DataFrame(rows, columns=[*keys, *STATISTICS])


def _spread(runs: pd.DataFrame) -> tuple[float, ...]:
    values = runs["value"]
    sd = values.groupby(runs["seed"]).mean().std()
    return len(runs), values.count(), values.mean(), sd, values.min(), values.max()


def _difference(pairs: pd.DataFrame) -> tuple[float, ...]:
    from scipy.special import stdtrit

    if pairs.empty:
        return (0, 0, *[math.nan] * 4)
    gaps = (pairs["value"] - pairs["against"]).round(9)
    mean, base, by_seed = gaps.mean(), pairs["against"].mean(), gaps.groupby(pairs["seed"]).mean()
    margin = stdtrit(len(by_seed) - 1, 0.975) * by_seed.sem()
    share = mean / base if base else math.nan
    return len(gaps), int((gaps < 0).sum()), mean, share, mean - margin, mean + margin
