"""Cases of collaborating markets: on a road network, or from a Cordeau file (Li et al., 5.1)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spacetime._base.arguments import number, whole
from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError
from spacetime._case.case import Case
from spacetime.models.markets._geography import Setting, from_cordeau, on_roads
from spacetime.network._read import read_network
from spacetime.network._roads import RoadNetwork
from spacetime.network._synthetic import synthetic_city

# A market must keep this share of its fair part of the customers, drawn for each.
_KEPT = (0.7, 1.0)


def build_markets(
    roads: RoadNetwork | None = None,
    *,
    cordeau: Case | None = None,
    customers: int | None = None,
    markets: int = 3,
    seed: int = 0,
    periods: int = 1,
    mixing: Sequence[float] | None = None,
    spacing: float = 1.0,
    window_scale: float = 1.0,
    max_customer_loss: int | None = None,
) -> Case:
    """Build a case of wholesale markets that share their deliveries.

    With one seed, the last four options change only what they name, so that cases compare.
    docs/markets.md lists the figures used.

    Parameters
    ----------
    roads
        A `RoadNetwork`, or what `read_network` takes. By default, a synthetic city.
    cordeau
        In place of roads, a multi-depot case, such as `read_case` makes of one of Cordeau's
        files. Markets and customers are drawn from its sites, with their demand and windows.
    customers
        How many. By default 60, or all that `cordeau` has.
    periods
        Every customer orders in each, from markets that are drawn anew.
    mixing
        The proportions of the customers who buy from one market, from two, and so on. By default
        they are equal.
    spacing
        A factor on each market's distance from the middle of them all.
    window_scale
        A factor on the width of each window, about its middle.
    max_customer_loss
        For every market. By default each must keep 70 to 100% of its fair part of the customers.
    """
    markets = whole("markets", markets, least=1, most=50)
    periods = whole("periods", periods, least=1, most=1000)
    if customers is not None:
        customers = whole("customers", customers, least=1, most=100_000)
    spacing = number("spacing", spacing, least=0, most=100)
    window_scale = number("window_scale", window_scale, least=0, most=1000)
    proportions = _proportions(mixing, markets)
    placing, buying, claiming = np.random.default_rng(whole("seed", seed)).spawn(3)
    if cordeau is None:
        roads = synthetic_city("irregular", seed=seed) if roads is None else read_network(roads)
        setting = on_roads(roads, placing, markets, customers or 60, spacing)
    elif roads is None:
        setting = from_cordeau(cordeau, placing, markets, customers, spacing)
    else:
        raise InputError("give a road network or a Cordeau file, not both")

    orders = pd.concat(
        [_orders(setting, buying, proportions, period) for period in range(1, periods + 1)],
        ignore_index=True,
    )
    if "deliver_by" in orders:
        wider = (window_scale - 1) * (orders["deliver_by"] - orders["deliver_from"]).fillna(0) / 2
        orders["deliver_from"] = (orders["deliver_from"] - wider).clip(lower=0)
        orders["deliver_by"] += wider
    sites = setting.sites.copy()
    sites["max_customer_loss"] = pd.Series(
        _losses(orders, sites["site"][:markets], claiming)
        if max_customer_loss is None
        else np.full(markets, whole("max_customer_loss", max_customer_loss))
    )
    return Case(
        "markets",
        sites=sites,
        orders=orders if periods > 1 else orders.drop(columns="period"),
        vehicles=setting.vehicles,
        network=roads,
        periods=periods,
        period_length=setting.period_length,
    )


def _proportions(mixing: Sequence[float] | None, markets: int) -> Floats:
    if mixing is None:
        mixing = [1.0] * markets
    if isinstance(mixing, str) or not hasattr(mixing, "__len__") or len(mixing) > markets:
        raise InputError(
            f"mixing must be at most {markets} numbers, one per market, not {mixing!r}"
        )
    parts = np.zeros(markets)
    parts[: len(mixing)] = [number("mixing", part, least=0) for part in mixing]
    if not parts.any():
        raise InputError("mixing needs a proportion above 0")
    return parts / float(parts.sum())


def _orders(
    setting: Setting, rng: np.random.Generator, proportions: Floats, period: int
) -> pd.DataFrame:
    """Split each customer's demand at random among some markets, in whole units if it can."""
    demand, count = setting.demand, len(proportions)
    names = setting.sites["site"][:count].tolist()
    ranks = (rng.permutation(len(demand)) + 0.5) / len(demand)
    kinds = np.minimum(np.searchsorted(proportions.cumsum(), ranks) + 1, count)
    rows = []
    for row, wanted in zip(demand.to_dict("records"), kinds, strict=True):
        # As many numbers are drawn whatever the mixing, so that it changes nothing else.
        sellers, cuts = rng.permutation(count), rng.random(count)
        total = row["quantity"]
        used = int(max(1, min(wanted, total)))
        ends = np.sort(np.floor(cuts[: used - 1] * (np.floor(total) - used + 1)))
        amounts = np.diff([0, *ends, total - used]) + 1
        for market, amount in sorted(zip(sellers[:used], amounts, strict=True)):
            name = f"{row['destination']}-{names[market]}" + f"-{period}" * (period > 1)
            head = {"order": name, "origin": names[market], "period": period}
            rows.append(head | row | {"quantity": amount})
    return pd.DataFrame(rows)


def _losses(orders: pd.DataFrame, markets: pd.Series, rng: np.random.Generator) -> Floats:
    """A market's fair part of the customers is in proportion to those who ordered from it."""
    ordered = pd.crosstab(orders["period"], orders["origin"]).reindex(columns=markets, fill_value=0)
    fair = ordered.div(ordered.sum(axis=1), axis=0) * orders["destination"].nunique()
    losses: Floats = (ordered - np.floor(fair * rng.uniform(*_KEPT, len(markets)))).max().to_numpy()
    return losses
