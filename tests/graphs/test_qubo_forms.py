"""Models as their users hold them."""

from fractions import Fraction
from itertools import product

import dimod
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from conicbundle import InputError, ising, qubo

pytestmark = pytest.mark.filterwarnings("error")

LABELS = ["rye", 7, ("oat", 2), frozenset("a")]
Q = np.array([[-1, 5, 0, -2], [1, -3, 2, 0], [0, -4, 2, 1], [3, 0, 0, -2]])
H = np.array([2, -1, 0.5, 3])
TERMS = {(LABELS[i], LABELS[j]): Q[i, j] for i, j in np.argwhere(Q)}
FIELDS = dict(zip(LABELS, H, strict=True))
FRAME = pd.DataFrame(Q, index=LABELS, columns=LABELS)


def check(result, function, levels, labels=LABELS):
    by_label = dict(zip(result.labels, result.x, strict=True))
    least = min(function(np.array(x)) for x in product(levels, repeat=len(labels)))
    assert result.fun == function(np.array([by_label[label] for label in labels])) == least
    assert least - 3 < result.lower_bound <= least
    assert result.history[-1]["lower"] == pytest.approx(result.lower_bound, abs=1)


@pytest.mark.parametrize("model", [TERMS, FRAME, FRAME.iloc[::-1], FRAME.iloc[:, [2, 0, 3, 1]]])
@pytest.mark.parametrize("offset", [0, -40.5, np.float32(3), Fraction(7, 2)])
def test_labelled_models(model, offset):
    check(qubo(model, offset=offset), lambda x: x @ Q @ x + offset, (0, 1))
    for h in FIELDS, pd.Series(FIELDS).iloc[::-1]:
        check(ising(model, h, offset=offset), lambda s: s @ Q @ s + H @ s + offset, (-1, 1))


def test_labels_come_in_the_order_of_their_first_use():
    assert qubo({("b", "c"): 1, ("a", "b"): 0}).labels == ["b", "c", "a"]
    result = ising({(2, 0): 1, (0,): -5}, {"free": -1, 2: 0})
    assert (result.labels, result.x.tolist(), result.fun) == ([2, 0, "free"], [-1, 1, 1], -7)
    assert ising({}, {"a": 2}).x.tolist() == [-1]


def test_linear_and_constant_keys():
    assert qubo({(): 5, ("a",): -2, ("a", "b"): -1, ("b",): 0.5}, offset=1).fun == 3.5


def test_fields_by_position():
    numbered = {(i, j): Q[i, j] for i, j in np.argwhere(Q)[::-1]}
    for J, h in (numbered, H), (Q, dict(enumerate(H))), (sp.dok_array(Q), H):
        check(ising(J, h), lambda s: s @ Q @ s + H @ s, (-1, 1), range(4))


def test_a_frame_need_not_have_a_column_for_every_row():
    frame = pd.DataFrame({"a": {"a": -1, "b": -2, "c": 4}, "b": {"a": 0, "b": 1, "c": -3}})
    with pytest.warns(UserWarning, match="the row 'c' has no column"):
        result = qubo(frame)
    assert (result.fun, result.labels) == (-2, ["a", "b", "c"])


@pytest.mark.parametrize("solver", [qubo, ising])
@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, object])
def test_a_model_of_dimod_keeps_its_variables_and_its_offset(solver, vartype, dtype):
    pairs = {key: value for key, value in TERMS.items() if key[0] != key[1]}
    bqm = dimod.BinaryQuadraticModel(FIELDS, pairs, 12.5, vartype, dtype=dtype)
    result = solver(bqm)
    assert result.labels == list(bqm.variables)
    energy = bqm.energy(dict(zip(result.labels, result.x, strict=True)))
    assert result.lower_bound <= result.fun == energy
    assert energy == dimod.ExactSolver().sample(bqm).first.energy


def test_an_offset_is_added_without_rounding():
    result = qubo([[-(2**52)]], offset=2**52 + Fraction(1, 3))
    assert Fraction(result.lower_bound) <= Fraction(1, 3)
    assert result.fun == 1 / 3


def test_any_labels_can_be_saved(tmp_path):
    qubo(TERMS).save(tmp_path / "x.npz")
    assert sorted(np.load(tmp_path / "x.npz")["labels"]) == sorted(map(str, LABELS))


@pytest.mark.parametrize(
    ("solve", "cause"),
    [
        (lambda: qubo({}), "no variables"),
        (lambda: qubo({"ab": 1}), "pairs of labels, but one is 'ab'"),
        (lambda: qubo({(1, 2, 3): 1}), r"one is \(1, 2, 3\)"),
        (lambda: qubo({(1, 2): np.nan}), "values of Q holds NaN"),
        (lambda: qubo((TERMS, 4.0)), "constant as offset="),
        (lambda: qubo("model.qubo"), "`conicbundle qubo` reads files"),
        (lambda: qubo(dimod.ConstrainedQuadraticModel()), "is a ConstrainedQuadraticModel"),
        (lambda: qubo(Q, offset=np.inf), "offset holds NaN or an infinite"),
        (lambda: qubo(Q, offset=[1, 2]), "offset must be a number"),
        (lambda: ising(FIELDS, TERMS), "keys of J must be pairs"),
        (lambda: ising(TERMS, H), "h must be a dict by labels"),
        (lambda: ising(Q, {4: 1}), "4, which is no row of J"),
        (lambda: ising(dimod.BQM.from_qubo(TERMS), FIELDS), "leave out h"),
    ],
)
def test_bad_models(solve, cause):
    with pytest.raises(InputError, match=cause):
        solve()
