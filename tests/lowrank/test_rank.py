import numpy as np
import pytest

from conicbundle.lowrank.rank import next_width, rank_of, with_increased_rank


def factor_of(rank, width, order=200):
    factor = np.zeros((order, width))
    factor[:rank, :rank] = np.eye(rank) / np.sqrt(rank)
    return factor


def test_dead_columns_do_not_count_at_any_scale():
    squares = np.array([3, 1, 0.1, 1e-9, 0])
    assert [rank_of(scale * squares) for scale in (1e-20, 1, 1e20)] == [3, 3, 3]


@pytest.mark.parametrize("line", [8, 16])
def test_no_live_column_is_dropped_and_growth_adds_one(line):
    for rank in range(1, 65):
        kept, grown = (next_width(64, rank, grows=grows, line=line) for grows in (False, True))
        assert rank <= kept <= 64
        assert grown > rank
        assert kept % line == grown % line == 0


@pytest.mark.parametrize(("rank", "width"), [(16, 16), (10, 16), (10, 64), (32, 32)])
def test_a_missing_direction_enters_the_factor_and_the_others_stay(rank, width):
    factor, missing = factor_of(rank, width), np.eye(200)[:, -1:]
    start = with_increased_rank(factor, missing, 1e-3, 10_000)
    assert np.linalg.norm(missing.T @ start) > 0.01
    np.testing.assert_array_equal(start[:, :rank], factor[:, :rank])
    assert (start.shape[1] > width) == (rank == width)
