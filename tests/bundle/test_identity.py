"""A checkpoint knows its problem by the user's data, and so do those of the releases."""

from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import threadpool_info, threadpool_limits

import conicbundle as cb
from conicbundle.bundle.functions import max_eigenvalue
from conicbundle.linalg.affine.low_rank_part import split_off_low_rank
from tests.released import survey

# The release f3003db wrote it for `solve(dense_cost(24))`, with max_iter=0.
OF_F3003DB = Path(__file__).with_name("checkpoint-f3003db-dense-cost.npz")
OF_FBF3E18 = Path(survey.__file__).parent / "fbf3e18/checkpoint-dense-cost.npz"


def dense_cost(order):
    return 1 - 3 * survey.ring(order, 1) + np.diag(np.arange(order) % 3)


def solve(cost, linear=1, **options):
    f = cb.MaxEigenvalue(cost, -sp.eye_array(len(cost)), trace=len(cost))
    return cb.minimize(f, np.zeros(len(cost)), linear=linear, **options)


@pytest.fixture
def rounding_by_threads(monkeypatch):
    """Makes the split's last bits depend on the threads, as BLAS does for large matrices."""

    def split(matrix):
        found = split_off_low_rank(matrix)
        threads = max(p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas")
        return found if threads == 2 else found._replace(weights=np.nextafter(found.weights, 0))

    monkeypatch.setattr(max_eigenvalue, "split_off_low_rank", split)


def test_a_dense_cost_of_f3003db_resumes():
    result = solve(dense_cost(24), resume=OF_F3003DB)
    assert (result.status, result.fun) == ("optimal", pytest.approx(456, rel=2e-6))


@pytest.mark.usefixtures("rounding_by_threads")
def test_the_number_of_threads_plays_no_part(tmp_path):
    with threadpool_limits(2):
        solve(dense_cost(40), checkpoint=tmp_path / "new", max_iter=1)
    for path in (tmp_path / "new", OF_FBF3E18):
        with threadpool_limits(1):
            result = solve(dense_cost(40), resume=path)
        assert (result.status, result.history[0]["step"]) == ("optimal", 2)


@pytest.mark.parametrize(("path", "order"), [(OF_F3003DB, 24), (OF_FBF3E18, 40), (None, 40)])
def test_a_dense_cost_of_another_problem_is_refused(path, order, tmp_path):
    cost = dense_cost(order)
    if path is None:
        solve(cost, checkpoint=(path := tmp_path / "new"), max_iter=1)
    for change in ({"cost": cost + 1e-9 * np.eye(order)}, {"linear": 2}, {"bounds": (-99, 99)}):
        with pytest.raises(cb.InputError, match="another problem"):
            solve(**{"cost": cost} | change, resume=path)


def test_nested_maps_are_known_by_their_factors(tmp_path):
    rng = np.random.default_rng(0)
    inner, outer = rng.standard_normal((333, 517)), rng.standard_normal((517, 401))

    def run(outer, **options):
        f = cb.Compose(cb.Compose(lambda u: (u @ u, 2 * u), inner, 1), outer, 1)
        return cb.minimize(f, np.zeros(401), max_iter=1, **options)

    with threadpool_limits(2):
        run(outer, checkpoint=tmp_path / "run")
    with threadpool_limits(1):
        assert run(outer, resume=tmp_path / "run").nit == 2
    with pytest.raises(cb.InputError, match="another problem"):
        run(2 * outer, resume=tmp_path / "run")


def test_a_graph_is_known_in_any_order_of_its_edges(tmp_path):
    rng = np.random.default_rng(0)
    upper = sp.triu(sp.random_array((200, 200), density=0.03, random_state=rng), 1)
    edges = sp.coo_array(upper + upper.T)
    order = rng.permutation(edges.nnz)
    shuffled = sp.coo_array((edges.data[order], (edges.row[order], edges.col[order])), edges.shape)
    cb.maxcut(edges, checkpoint=tmp_path / "run", max_iter=2, threads=2)
    assert cb.maxcut(shuffled, resume=tmp_path / "run", threads=1).success
    with pytest.raises(cb.InputError, match="another problem"):
        cb.maxcut(3 * edges, resume=tmp_path / "run")
