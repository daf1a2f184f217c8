"""Sums of many small piecewise linear functions, each of a few of the variables."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, linprog

import conicbundle as cb
from benchmarks.workloads.lagrangian import Problem

WIDTH, PIECES = 12, 40


class Pieces(cb.Oracle):
    """The largest of some affine functions."""

    def __init__(self, rng):
        half = rng.standard_normal((PIECES // 2, WIDTH))
        self.matrix, self.offset = np.vstack([half, -half]), rng.standard_normal(PIECES)

    def evaluate(self, y):
        values = self.matrix @ y + self.offset
        top = values.argmax()
        return values[top], self.matrix[top]


def problem(count, layout, term=Pieces, constraints=None):
    """Ten variables an oracle. Each sees its own, and two of its neighbour's or of anyone's."""
    rng, size = np.random.default_rng(0), 10 * count
    windows = (10 * np.arange(count)[:, None] + np.arange(WIDTH)) % size
    if layout == "scattered":
        windows[:, 10:] = rng.integers(size, size=(count, WIDTH - 10))
    terms = [(term(rng), at) for at in windows]

    def lp():
        unit = sp.eye_array(size, format="csr")
        rows = sp.vstack([sp.csr_array(f.matrix) @ unit[at] for f, at in terms])
        blocks = [[rows, -sp.kron(sp.eye_array(count), np.ones((PIECES, 1)))]]
        sides = [-f.offset for f, _ in terms]
        if constraints is not None:
            blocks.append([sp.csr_array(constraints.A), None])
            sides.append(constraints.ub)
        costs = np.append(np.zeros(size), np.ones(count))
        epigraph = sp.block_array(blocks), np.concatenate(sides)
        return linprog(costs, *epigraph, bounds=(None, None), method="highs-ipm").fun

    oracles = [cb.Compose(f, variables=at) for f, at in terms]
    return Problem(oracles, np.zeros(size), {"constraints": constraints}, lp)


def with_budgets(count, budgets):
    """A chain under dense inequalities, which the start violates."""
    rows = np.random.default_rng(1).random((budgets, 10 * count))
    return problem(count, "chain", constraints=LinearConstraint(rows, ub=-float(count)))
