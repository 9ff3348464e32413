"""Shapley value, nucleolus and core, on games whose answers are known."""

import math
from itertools import permutations

import numpy as np
import pytest
from scipy.optimize import linprog

from spacetime.models.coalition._analysis import games


def game(count, cost):
    return np.array([cost(set(games.players_of(c))) if c else 0 for c in range(2**count)], float)


def test_two_players_halve_their_saving():
    costs = np.array([0, 10, 20, 24.0])
    assert games.shapley(costs) == pytest.approx([7, 17])
    assert games.nucleolus(costs) == pytest.approx([7, 17])


def test_a_runway():
    """Planes need runways of 12, 24 and 60, and a coalition builds its longest.

    Shapley: each stretch is shared by those who use it, so 4, 4 + 6 and 4 + 6 + 36. Nucleolus: the
    first saves 12 - x alone and the others save x without it, so x = 6. The first two then save
    24 - 6 - y together and the others y without the second, so y = 9.
    """
    costs = game(3, lambda players: max([12, 24, 60][p] for p in players))
    assert games.shapley(costs) == pytest.approx([4, 10, 46])
    assert games.nucleolus(costs) == pytest.approx([6, 9, 45])
    assert games.in_core(costs, games.shapley(costs))


def test_gloves():
    """Each costs 1, and the first saves 1 with either other. The core gives it all of that.

    It adds the saving in four of the six orders of joining, so the Shapley value is outside.
    """
    costs = game(3, lambda players: len(players) - (0 in players and len(players) > 1))
    assert games.shapley(costs) == pytest.approx([1 / 3, 5 / 6, 5 / 6])
    assert games.nucleolus(costs) == pytest.approx([0, 1, 1])
    assert games.core_point(costs) == pytest.approx([0, 1, 1])
    assert not games.in_core(costs, games.shapley(costs))


def test_a_van_for_two_has_no_core():
    """Three need two vans. Each pair will pay at most one, so all three at most one and a half."""
    costs = game(3, lambda players: math.ceil(len(players) / 2))
    assert games.core_point(costs) is None
    assert games.nucleolus(costs) == pytest.approx([2 / 3] * 3)


@pytest.mark.parametrize(
    ("estate", "awards"),
    [(100, [100 / 3] * 3), (200, [50, 75, 75]), (300, [50, 100, 150]), (450, [50, 150, 250])],
)
def test_the_talmuds_estate(estate, awards):
    """Claims of 100, 200 and 300 (Aumann and Maschler 1985). The programs are degenerate.

    Up to half of all claims, awards are equal but at most half a claim. Beyond, losses are.
    """
    costs = game(3, lambda players: min(estate, sum(100 * (p + 1) for p in players)))
    assert games.nucleolus(costs) == pytest.approx(awards)


def test_nobody_pays_more_than_alone_where_that_is_possible():
    """Two save 6 together, but only 3 with the third, who is not made to pay for that."""
    costs = np.array([0, 10, 10, 14, 10, 20, 20, 27.0])
    assert games.nucleolus(costs) == pytest.approx([8.5, 8.5, 10])
    assert games.cheapest_structure(costs) == [0b011, 0b100]


def test_a_loss_is_shared_where_it_is_not():
    costs = np.array([0, 10, 20, 34.0])
    assert games.nucleolus(costs) == pytest.approx([12, 22])
    assert games.core_point(costs) is None
    assert games.cheapest_structure(costs) == [0b01, 0b10]


def test_a_structure_may_have_several_coalitions():
    costs = game(4, lambda players: 1 if players in ({0, 2}, {1, 3}) else len(players))
    assert games.cheapest_structure(costs) == [0b0101, 0b1010]
    assert games.subgame(costs, [1, 3]).tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize("seed", range(4))
def test_random_games_meet_the_definitions(seed):
    """Small whole costs make many ties. Kohlberg's (1971) test proves a prenucleolus."""
    rng = np.random.default_rng(seed)
    costs = game(5, lambda players: 1 if len(players) == 1 else len(players) + rng.integers(1, 3))
    added = np.zeros(5)
    for order in permutations(range(5)):
        added[list(order)] += np.diff(costs[np.cumsum([0, *(1 << p for p in order)])]) / 120
    assert games.shapley(costs) == pytest.approx(added)
    saved = games.savings(costs, games.nucleolus(costs))[1:-1].round(6)
    for level in np.unique(saved):
        inside = (np.flatnonzero(saved <= level) + 1) >> np.arange(5)[:, None] & 1
        balanced = linprog(
            0 * inside[0], A_eq=inside[1:] - inside[0], b_eq=[0] * 4, bounds=(1, None)
        )
        assert balanced.success
