"""Cost games. A game is an array of costs by coalition, in which bit k stands for player k."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

from spacetime._base.arrays import Floats

# An excess counts as zero if it is below this share of the grand coalition's cost.
_TOLERANCE = 1e-8


def players_of(coalition: int) -> list[int]:
    return [player for player in range(coalition.bit_length()) if coalition >> player & 1]


def _incidence(costs: Floats) -> Floats:
    """Return [coalition, player]: 1 for a member."""
    players = np.arange(len(costs).bit_length() - 1)
    return (np.arange(len(costs))[:, None] >> players & 1).astype(float)


def subgame(costs: Floats, players: Sequence[int]) -> Floats:
    inside = _incidence(np.zeros(2 ** len(players))).astype(int)
    own: Floats = costs[inside @ (1 << np.array(players))]
    return own


def shapley(costs: Floats) -> Floats:
    """Return the Shapley value: the cost that each player adds, averaged over all orders."""
    inside = _incidence(costs)
    count, sizes = inside.shape[1], inside.sum(axis=1).astype(int)
    weights = np.array([1 / (count * math.comb(count - 1, size)) for size in range(count)])
    shares = np.zeros(count)
    for player in range(count):
        others = np.flatnonzero(inside[:, player] == 0)
        shares[player] = weights[sizes[others]] @ (costs[others | 1 << player] - costs[others])
    return shares


def nucleolus(costs: Floats) -> Floats:
    """Return the shares that make the least saving of any coalition largest, then the next least.

    No player pays more than alone, unless the grand coalition costs more than all do alone. Then
    no such shares exist, and the result is the prenucleolus.
    """
    alone = costs[1 << np.arange(len(costs).bit_length() - 1)]
    return _lexicographic(costs, alone if alone.sum() >= costs[-1] else None)


def core_point(costs: Floats) -> Floats | None:
    """Return shares under which no coalition gains by leaving, or None if the core is empty."""
    shares = _lexicographic(costs, None)
    return shares if in_core(costs, shares) else None


def savings(costs: Floats, shares: Floats) -> Floats:
    """Return what each coalition saves under some shares. Below 0, it gains by leaving."""
    saved: Floats = costs - _incidence(costs) @ shares
    return saved


def in_core(costs: Floats, shares: Floats) -> bool:
    saved, tolerance = savings(costs, shares), 10 * _TOLERANCE * np.abs(costs).max()
    return bool(saved.min() >= -tolerance and saved[-1] <= tolerance)


def _lexicographic(costs: Floats, most: Floats | None) -> Floats:
    """Maximise the smallest saving, then the next smallest, by a sequence of linear programs.

    Each round fixes the payment of some coalitions. A constraint that is tight in one optimal
    solution may be slack in another, so only the coalitions with a positive dual price are fixed:
    those are tight in all. Any others are fixed in a later round, at the same saving. A coalition
    whose payment follows from the fixed ones is left out, so each round fixes at least one more.
    """
    inside, scale = _incidence(costs), np.abs(costs).max() or 1.0
    count, costs = inside.shape[1], costs / scale
    fixed, paid, shares = [len(costs) - 1], [costs[-1]], costs[-1:]
    bounds = [(None, None if most is None else most[player] / scale) for player in range(count)]
    while (directions := null_space(inside[fixed])).size:
        free = np.flatnonzero(np.abs(inside @ directions).max(axis=1) > _TOLERANCE)
        result = linprog(
            np.r_[np.zeros(count), -1.0],
            A_ub=np.c_[inside[free], np.ones(len(free))],
            b_ub=costs[free],
            A_eq=np.c_[inside[fixed], np.zeros(len(fixed))],
            b_eq=paid,
            bounds=[*bounds, (None, None)],
            method="highs-ds",
            options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
        )
        if not result.success:
            raise RuntimeError(f"The nucleolus was not found: {result.message}")
        shares = result.x[:count]
        for coalition in free[result.ineqlin.marginals < -_TOLERANCE].tolist():
            if np.linalg.matrix_rank(inside[[*fixed, coalition]]) > len(fixed):
                fixed.append(coalition)
                paid.append(inside[coalition] @ shares)
    return np.array(shares * scale)


def cheapest_structure(costs: Floats) -> list[int]:
    """Return the cheapest partition, or none if all cost inf. A tie goes to smaller coalitions."""
    least, first_part = np.zeros(len(costs)), [0] * len(costs)
    for everyone in range(1, len(costs)):
        lowest, rest = everyone & -everyone, everyone & (everyone - 1)
        parts, others = [], rest
        while True:
            parts.append(lowest | others)
            if not others:
                break
            others = (others - 1) & rest
        least[everyone] = math.inf
        for part in sorted(parts, key=int.bit_count):
            if (cost := costs[part] + least[everyone ^ part]) * (1 + _TOLERANCE) < least[everyone]:
                least[everyone], first_part[everyone] = cost, part
    structure, left = [], len(costs) - 1
    while left and least[left] < math.inf:
        structure.append(first_part[left])
        left ^= first_part[left]
    return structure
