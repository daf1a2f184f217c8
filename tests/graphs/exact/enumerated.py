"""Small graphs with weights of all kinds, and their best cuts in exact arithmetic."""

from fractions import Fraction

import numpy as np

WEIGHTS = {
    "unit": lambda rng, shape: np.ones(shape),
    "signs": lambda rng, shape: rng.choice([-1.0, 1.0], shape),
    "whole": lambda rng, shape: rng.integers(-100, 100, shape) * 1.0,
    "decimal": lambda rng, shape: rng.integers(-30, 30, shape) / 10,
    "real": lambda rng, shape: rng.standard_normal(shape),
    "huge": lambda rng, shape: 2.0**44 * rng.choice([-1, 1], shape) + rng.integers(-2, 3, shape),
    "vast": lambda rng, shape: rng.standard_normal(shape) * 1e240,
    "tiny": lambda rng, shape: rng.standard_normal(shape) * 1e-240,
    "scales": lambda rng, shape: rng.standard_normal(shape) * 10.0 ** rng.integers(-9, 9, shape),
    "penalties": lambda rng, shape: rng.integers(-9, 9, shape) * 1e10 ** (rng.random(shape) < 0.1),
}
WHOLE = "unit", "signs", "whole", "huge", "penalties"


def random_graph(kind, n, density, seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(WEIGHTS[kind](rng, (n, n)) * (rng.random((n, n)) < density), 1)
    return upper + upper.T


def all_cuts(n):
    return 1 - 2 * (np.arange(2 ** (n - 1))[:, None] >> np.arange(n) & 1)


def weight(adjacency, side):
    return sum(map(Fraction, adjacency[np.ix_(side > 0, side < 0)].ravel().tolist()), Fraction())


def best_cut(adjacency, sense=1, sizes=None, difference=0):
    """Doubles find the candidates, and fractions decide among them."""
    cuts = all_cuts(len(adjacency))
    if sizes is not None:
        cuts = cuts[abs(cuts @ sizes) <= difference]
    values = -sense * (cuts @ adjacency * cuts).sum(axis=1)
    near = cuts[values >= values.max() - 1e-14 * abs(adjacency).sum()]
    distinct = np.unique(near[:, adjacency.any(axis=0)], axis=0, return_index=True)[1]
    return sense * max(sense * weight(adjacency, side) for side in near[distinct])


def assert_encloses(result, best, adjacency):
    """The end that is a cut's weight is rounded to the nearest double, and the other outwards."""
    sense = 1 if result.difference is None else -1
    bound = result.upper_bound if sense > 0 else result.lower_bound
    assert result.certified
    assert sense * Fraction(bound) >= sense * best
    assert result.cut == float(weight(adjacency, result.side))
    assert result.cut in (result.lower_bound, result.upper_bound)
    assert not result.cut_is_optimal or weight(adjacency, result.side) == best
