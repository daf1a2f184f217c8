import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from conicbundle.graphs.generators.town import generate_town
from conicbundle.runtime.errors import InputError


def test_the_papers_town():
    town = generate_town(12600)
    assert np.bincount(town.groups).tolist() == [5770, 6000, 600, 30, 200]
    assert (town.infectious, town.vaccines) == (126, 1260)
    assert 10 <= town.adjacency.nnz / 12600 <= 20


@pytest.mark.parametrize("size", [5, 6, 10, 11, 37, 200, 2001])
def test_any_size_is_connected_with_weights_by_group(size):
    town = generate_town(size, seed=size)
    adjacency = town.adjacency
    assert len(town.groups) == size
    assert set(town.groups) == set(range(5))
    assert min(town.infectious, town.vaccines) >= 1
    assert connected_components(adjacency)[0] == 1
    assert (adjacency != adjacency.T).nnz == 0
    assert not adjacency.diagonal().any()
    edges = adjacency.tocoo()
    pairs = 5 * town.groups[edges.row] + town.groups[edges.col]
    assert len(set(zip(pairs, edges.data, strict=True))) == len(set(pairs))
    assert edges.data.min() > 0


def test_the_seed_fixes_the_town():
    first, same, other = (generate_town(100, seed=seed).adjacency for seed in (1, 1, 2))
    assert (first != same).nnz == 0
    assert (first != other).nnz > 0


def test_too_few_inhabitants():
    with pytest.raises(InputError, match="at least 5"):
        generate_town(4)
