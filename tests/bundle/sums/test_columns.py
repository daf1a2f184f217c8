"""Columns and rays, against the linear programs that they solve."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import conicbundle as cb

RNG = np.random.default_rng(0)
A, C = RNG.random((3, 4, 12)), RNG.random((3, 12))
B = A.sum(axis=(0, 2)) / 3
DUAL = {"linear": B, "bounds": (0, None), "columns": True}
FORMS = {
    "array": (lambda x: x, lambda x: x),
    "sparse": (lambda x: sp.csr_array(x[None]), lambda x: x.toarray()[0]),
    "tuple": (lambda x: (x[:5], x[5:]), np.concatenate),
    "dict": (
        lambda x: dict.fromkeys(np.flatnonzero(x).tolist(), 1),
        lambda x: np.array([x.get(i, 0) for i in range(12)]),
    ),
}


def blocks(seen, form="array"):
    def block(k):
        def oracle(y):
            x = 1.0 * (C[k] > y @ A[k])
            seen.add((k, *x))
            return (C[k] - y @ A[k]) @ x, -A[k] @ x, FORMS[form][0](x)

        return oracle

    return [block(k) for k in range(3)]


def check(result, seen, form="array"):
    dense = FORMS[form][1]
    listed = [(k, *dense(each.primal)) for k, own in enumerate(result.columns) for each in own]
    assert sorted(listed) == sorted(seen)
    for own, recovered in zip(result.columns, result.primal, strict=True):
        assert sum(each.weight for each in own) == pytest.approx(1)
        mixed = sum(each.weight * dense(each.primal) for each in own)
        np.testing.assert_allclose(mixed, dense(recovered), atol=1e-12)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("individual", [None, 0])
def test_every_answer_is_listed_once_with_its_weight(form, individual):
    seen = set()
    result = cb.minimize(blocks(seen, form), np.zeros(4), individual=individual, **DUAL)
    check(pickle.loads(pickle.dumps(result)), seen, form)
    assert min(each.weight for each in result.columns[0]) == 0
    exact = -linprog(-C.ravel(), np.hstack(A), B, bounds=(0, 1)).fun
    value = sum(c @ FORMS[form][1](x) for c, x in zip(C, result.primal, strict=True))
    assert value == pytest.approx(exact, rel=1e-4)


def test_columns_do_not_change_the_run():
    kept = cb.minimize(blocks(set()), np.zeros(4), **DUAL)
    plain = cb.minimize(blocks(set()), np.zeros(4), **DUAL | {"columns": False})
    assert (plain.columns, plain.nfev, plain.fun) == (None, kept.nfev, kept.fun)


def test_weights_follow_minorants_through_their_mergers():
    centre = np.random.default_rng(0).random(40)

    def distance(y):
        return abs(y - centre).sum(), np.sign(y - centre), np.sign(y - centre)

    result = cb.minimize(distance, np.zeros(40), columns=True, max_iter=40, memory_limit=1)
    weights = np.array([each.weight for each in result.columns[0]])
    assert np.count_nonzero(weights) > max(row["bundle_size"] for row in result.history)
    mixed = weights @ [each.primal for each in result.columns[0]]
    np.testing.assert_allclose(mixed, result.aggregate.gradient, atol=1e-9)


@pytest.mark.parametrize("form", ["array", "sparse", "tuple"])
def test_columns_outlast_a_checkpoint_and_a_warm_start(form, tmp_path):
    seen = set()
    f, options = blocks(seen, form), DUAL | {"checkpoint": tmp_path / "run"}
    cb.minimize(f, np.zeros(4), max_iter=3, **options)
    resumed = cb.minimize(f, np.zeros(4), max_iter=3, resume=True, **options)
    check(resumed, seen, form)
    check(cb.minimize(f, resumed, **DUAL), seen, form)
    without = cb.minimize(f, np.zeros(4), resume=True, **options | {"columns": False})
    assert FORMS[form][1](without.primal[0]).shape == (12,)
    seen.clear()
    check(cb.minimize(f, np.zeros(4), resume=True, **options), seen, form)


def unbounded_block(ray):
    """The dual of min x₀ + x₁/2 with x₀ + x₁ = 3, x₀ ≥ 0 and x₁ in {0, 1}, without 3y."""

    def dual(y):
        if y[0] > 1:
            return cb.OutsideDomain([4.0], 4.0, primal=ray)
        x = np.array([0.0, y[0] > 0.5])
        return x @ [1, 0.5] - y[0] * x.sum(), [-x.sum()], x

    return dual


@pytest.mark.parametrize("weight", [1, 0.25])
def test_rays_enter_the_recovered_point(weight, tmp_path):
    f = cb.Compose(unbounded_block([4, 0]), [[2.0]], [-1.0], weight=weight)
    options = {"linear": [6 * weight], "gradient_tol": 1e-6, "checkpoint": tmp_path / "run"}
    for resume in False, True:
        result = cb.maximize(f, [0.0], columns=True, resume=resume, **options)
        assert result.success
        np.testing.assert_allclose(result.primal[0], [2, 1], atol=1e-5)
        (ray,) = (each for each in result.columns[0] if each.is_ray)
        assert ray.weight == pytest.approx(0.5, abs=1e-5)


def test_without_its_ray_a_point_is_not_called_feasible():
    result = cb.maximize(unbounded_block(None), [0.0], linear=[3], gradient_tol=1e-6)
    assert (result.status, result.fun) == ("stalled", pytest.approx(2.5))
    assert "primal=ray" in result.message
    assert cb.maximize(unbounded_block(None), [0.0], linear=[3]).success
    without_data = cb.maximize(
        lambda y: cb.OutsideDomain([1], 1) if y > 1 else (y, 1), [0.0], gradient_tol=1e-6
    )
    assert without_data.success
