"""Seeded random problems for the entry points, judged by independent answers.

A family is a function of a random generator. It asserts that the answer is not wrong, and returns
whether the solver finished. `CONICBUNDLE_SEEDS=1000:1200` runs every family on other seeds.
"""

import math
import os

import clarabel
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

VERDICTS = ("optimal", "infeasible", "unbounded")


def family(count):
    """Makes a test of a family, in which one problem in twenty may stall."""

    def as_test(function):
        def test():
            seeds = range(*map(int, os.environ.get("CONICBUNDLE_SEEDS", f"0:{count}").split(":")))
            unfinished = [seed for seed in seeds if not _finishes(function, seed)]
            assert len(unfinished) <= math.ceil(len(seeds) / 20), unfinished

        return test

    return as_test


def _finishes(function, seed):
    try:
        return function(np.random.default_rng(seed))
    except Exception as error:
        error.add_note(f"at the seed {seed}")
        raise


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def judged(status, value, best, tolerance=1e-5):
    """`best` is the optimal value, or the verdict on a problem without one."""
    if status not in VERDICTS:
        return False
    assert status == (best if isinstance(best, str) else "optimal"), (status, value, best)
    if status == "optimal":
        assert abs(value - best) <= tolerance * (1 + abs(best)), (value, best)
    return True


def random_lp(rng):
    """c, A, b and bounds of min cᵀy with Ay ≤ b. It may be degenerate, or have no solution."""
    n, m, is_whole = rng.integers(1, 10), rng.integers(1, 20), rng.random() < 0.6

    def draw(*shape):
        return 1.0 * rng.integers(-3, 4, shape) if is_whole else rng.standard_normal(shape)

    A = draw(m, n)
    b = A @ draw(n) + abs(draw(m)) * (rng.random(m) < 0.7) - pick(rng, 0, 0, 0, 1)
    lower, upper = np.where(rng.random((2, n)) < 0.5, abs(draw(2, n)) + 3, np.inf)
    return draw(n), A, b, (-lower, upper)


def by_highs(c, A, b, bounds):
    if linprog(0 * c, A, b, bounds=np.column_stack(bounds)).status == 2:
        return "infeasible"
    found = linprog(c, A, b, bounds=np.column_stack(bounds))
    return found.fun if found.status == 0 else "unbounded"


def by_clarabel(Q, c, A, b, cones):
    """min ½yᵀQy + cᵀy with b − Ay in the cones."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-9
    Q, A = sp.csc_matrix(np.triu(Q)), sp.csc_matrix(A)
    found = clarabel.DefaultSolver(Q, c, A, b, cones, settings).solve()
    values = {"Solved": found.obj_val, "AlmostSolved": found.obj_val, "DualInfeasible": "unbounded"}
    return values[str(found.status)]


def quadratic_optimum(Q, c, A, b, bounds):
    if by_highs(0 * c, A, b, bounds) == "infeasible":
        return "infeasible"
    rows, limits = np.vstack([A, -np.eye(len(c)), np.eye(len(c))]), np.r_[b, -bounds[0], bounds[1]]
    kept = np.isfinite(limits)
    return by_clarabel(Q, c, rows[kept], limits[kept], [clarabel.NonnegativeConeT(int(kept.sum()))])
