"""The tables of a coalition analysis, from the solved coalitions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError, suggest
from spacetime._case.data import CaseData
from spacetime._plan.costs import route_costs
from spacetime._routing.control import Outcome
from spacetime.models.coalition._analysis import games
from spacetime.models.coalition._analysis.subcases import SolvedCoalition
from spacetime.models.coalition._results import fleet_peaks


class CoalitionGame:
    """The cost game of the solved coalitions, and the tables that describe it.

    `players` are rows of the sites table. Bit k of a coalition stands for the k-th player.
    """

    def __init__(
        self, data: CaseData, players: Sequence[int], solved: Mapping[int, SolvedCoalition]
    ) -> None:
        self._data, self.players, self._solved = data, list(players), solved
        self._ids: list[str] = data.sites.ids[self.players].tolist()
        self._costs = np.array([0.0, *(solved[c].cost for c in range(1, len(solved) + 1))])
        self._alone = self._costs[1 << np.arange(len(players))]
        self._shapley, self._nucleolus = _shares(self._costs)

    def best(self) -> int:
        """Return the coalition that saves most, or 0 if none does."""
        grand = len(self._solved)
        totals = [cost + self._apart(grand ^ c) for c, cost in enumerate(self._costs)]
        return int(np.round(totals, 6).argmin())

    def coalition_of(self, members: Sequence[str]) -> int:
        if isinstance(members, str):
            raise InputError(f'members must be a list of centres, such as ["{members}"]')
        for name in (name for name in members if name not in self._ids):
            raise InputError(
                f'"{name}" is not a centre of this analysis{suggest(str(name), self._ids)}'
            )
        return sum(1 << k for k, name in enumerate(self._ids) if name in members)

    def with_the_rest_alone(self, coalition: int) -> tuple[list[str], Outcome]:
        """Return a coalition's members, and its routes with those of each centre outside."""
        coalition *= coalition.bit_count() > 1
        outside = [1 << k for k in games.players_of(len(self._solved) ^ coalition)]
        parts = [self._solved[part] for part in (coalition, *outside) if part]
        if any(part.cost == math.inf for part in parts):
            status = "infeasible" if any(p.status == "infeasible" for p in parts) else "unknown"
            return self._names(coalition), Outcome(
                status, reasons=[r for p in parts for r in p.reasons]
            )
        status = "optimal" if all(part.status == "optimal" for part in parts) else "feasible"
        return self._names(coalition), Outcome(status, [r for part in parts for r in part.routes])

    def core(self) -> tuple[bool | None, bool | None]:
        """Say if the core is empty, and if the Shapley value lies in it."""
        if np.isinf(self._costs).any():
            return None, None
        return games.core_point(self._costs) is None, games.in_core(self._costs, self._shapley)

    def reasons(self) -> tuple[str, ...]:
        return tuple(
            f"{self._label(coalition)}: {reason}"
            for coalition in self._in_order()
            if self._costs[coalition] == math.inf
            for reason in self._solved[coalition].reasons[:1] or ("no plan was found",)
        )

    def coalitions(self) -> pd.DataFrame:
        order = self._in_order()
        table = _with_savings(
            {
                "coalition": [self._label(c) for c in order],
                "size": [c.bit_count() for c in order],
                "status": [self._solved[c].status for c in order],
                "alone": [self._apart(c) for c in order],
                "cost": self._costs[order],
            }
        )
        for name, shares in (("shapley", self._shapley), ("nucleolus", self._nucleolus)):
            table[f"{name}_margin"] = games.savings(self._costs, shares)[order].round(9) + 0.0
        return table

    def shares(self) -> pd.DataFrame:
        return self._share_table(len(self._solved), self._shapley, self._nucleolus).drop(
            columns="coalition"
        )

    def structure(self) -> pd.DataFrame:
        tables = [
            self._share_table(part, *_shares(games.subgame(self._costs, games.players_of(part))))
            for part in games.cheapest_structure(self._costs)
        ]
        empty = self._share_table(0, np.zeros(0), np.zeros(0))
        return pd.concat(tables or [empty], ignore_index=True)

    def scenarios(self, without_vips: SolvedCoalition) -> pd.DataFrame:
        data, rows = self._data, []
        alone = [self._solved[1 << k] for k in range(len(self.players))]
        for name, parts in (
            ("alone", alone),
            ("together", [self._solved[len(self._solved)]]),
            ("together without VIPs", [without_vips]),
        ):
            routes, cost = [r for part in parts for r in part.routes], sum(p.cost for p in parts)
            km = route_costs(data, routes).groupby("stage")["km"].sum()
            moved = sum(
                data.orders["origin"][data.orders.row_of[order]] != route.stops[0].site
                for route in routes
                if route.stage == "delivery"
                for order in route.stops[0].load
            )
            figures = (
                fleet_peaks(routes).total(),
                km.get("delivery", 0.0),
                km.get("transport", 0.0),
                moved,
            )
            rows.append(
                (
                    name,
                    self._alone.sum(),
                    cost,
                    *(f if cost < math.inf else math.nan for f in figures),
                )
            )
        columns = ["scenario", "alone", "cost", "vans", "van_km", "haul_km", "reassigned"]
        return _with_savings(pd.DataFrame(rows, columns=columns)).drop(columns="alone")

    def _share_table(self, coalition: int, shapley: Floats, nucleolus: Floats) -> pd.DataFrame:
        alone = self._alone[games.players_of(coalition)]
        table = {"coalition": self._label(coalition), "centre": self._names(coalition)}
        figures = {"alone": alone, "shapley": shapley, "nucleolus": nucleolus}
        figures |= {"shapley_saving": alone - shapley, "nucleolus_saving": alone - nucleolus}
        return pd.DataFrame(table | figures).replace(math.inf, math.nan)

    def _in_order(self) -> list[int]:
        return sorted(self._solved, key=lambda c: (c.bit_count(), games.players_of(c)))

    def _apart(self, coalition: int) -> float:
        return float(self._alone[games.players_of(coalition)].sum())

    def _names(self, coalition: int) -> list[str]:
        return [self._ids[k] for k in games.players_of(coalition)]

    def _label(self, coalition: int) -> str:
        return " + ".join(self._names(coalition))


def _shares(costs: Floats) -> tuple[Floats, Floats]:
    """Return the Shapley value and the nucleolus, which need the cost of every coalition."""
    if np.isinf(costs).any():
        unknown = np.full(len(costs).bit_length() - 1, math.nan)
        return unknown, unknown
    return games.shapley(costs), games.nucleolus(costs)


def _with_savings(columns: object) -> pd.DataFrame:
    table = pd.DataFrame(columns).replace(math.inf, math.nan)
    after = list(table).index("cost") + 1
    table.insert(after, "saving", table["alone"] - table["cost"])
    table.insert(after + 1, "saving_share", table["saving"] / table["alone"])
    return table
