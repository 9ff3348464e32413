import numpy as np

from spacetime._choice.pieces import PieceSplitter

SHARES = [0.17, 0.65, 0.18]


def split_all(quantities, shares):
    splitter = PieceSplitter()
    return np.array([splitter.split(quantity, "abc", shares) for quantity in quantities])


def test_counts_add_up_and_lie_within_a_piece_of_their_share():
    quantities = np.random.default_rng(0).integers(1, 9, 300)
    counts = split_all(quantities.tolist(), SHARES)
    assert (counts.sum(axis=1) == quantities).all()
    assert np.abs(counts - np.outer(quantities, SHARES)).max() < 1


def test_single_pieces_meet_the_shares_by_the_carried_remainder():
    assert split_all([1] * 100, SHARES).sum(axis=0).tolist() == [17, 65, 18]


def test_a_mode_without_a_share_gets_nothing():
    assert not split_all([1, 2, 3] * 10, [0.3, 0, 0.7])[:, 1].any()


def test_a_whole_share_is_not_lost_to_floating_point():
    assert split_all([100], [0.29, 0.57, 0.14]).tolist() == [[29, 57, 14]]
