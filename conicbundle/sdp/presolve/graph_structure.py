"""Recognising the relaxations of Max-Cut and bisection."""

from dataclasses import dataclass

import numpy as np

from conicbundle._kernels.affine.dense_cost import symmetric_dense
from conicbundle.barrier.problem import BlockProblem
from conicbundle.linalg.affine.low_rank_part import is_worth_splitting, split_off_low_rank
from conicbundle.runtime.arrays import Floats, Indices

SMALLEST_LOW_RANK_ORDER = 400
# The graph solvers need fewer products than the bundle route, which wins if its own cost this
# share of theirs.
CHEAP_PRODUCTS = 0.1


@dataclass(frozen=True)
class GraphStructure:
    """Constraint `fixing[i]` is coefficients[i] · Xᵢᵢ = bᵢ, which makes Xᵢᵢ = scale[i]².

    With complex data, a constraint fixes the sum of two such entries, which may share it evenly.
    For bisection, constraint `balance` is weight · ⟨𝟙𝟙ᵀ, X⟩ = 0, and the scale is constant.
    """

    fixing: Indices
    coefficients: Floats
    scale: Floats
    balance: int | None = None
    weight: float = 0.0

    @property
    def name(self) -> str:
        return "Max-Cut" if self.balance is None else "bisection"


def graph_structure(problem: BlockProblem) -> GraphStructure | None:
    n, b, entries = problem.order, problem.b, problem.entries.constraints
    if problem.block_sizes == (n,) and n == 2 * len(b):
        return _complex_structure(problem)
    if problem.block_sizes != (n,) or n < 2 or len(b) - n not in (0, 1):
        return None
    counts = np.bincount(entries.matrices, minlength=1 + len(b))[1:]
    single = entries.select(np.append(False, counts == 1)[entries.matrices])
    single = single.select(np.argsort(single.rows))
    if not (np.array_equal(single.rows, np.arange(n)) and (single.rows == single.columns).all()):
        return None
    fixing = single.matrices - 1
    squares = b[fixing] / single.values
    if not (squares > 0).all():
        return None
    if len(b) == n:
        return GraphStructure(fixing, single.values, np.sqrt(squares))
    balance = int(np.flatnonzero(counts != 1)[0])
    values = entries.values[entries.matrices == 1 + balance]
    all_equal = len(values) == n * (n + 1) // 2 and not np.ptp(values) and not np.ptp(squares)
    if not all_equal or b[balance] or n % 2:
        return None
    return GraphStructure(fixing, single.values, np.sqrt(squares), balance, values[0])


def _complex_structure(problem: BlockProblem) -> GraphStructure | None:
    """A Hermitian X with a fixed diagonal, in the real form [A, −B; B, A]."""
    n, own = len(problem.b), problem.entries.constraints
    if len(own.rows) != 2 * n:
        return None
    matrices, rows, columns, values = own.select(np.argsort(own.rows))
    is_diagonal = np.array_equal(rows, np.arange(2 * n)) and (rows == columns).all()
    are_pairs = (matrices[:n] == matrices[n:]).all() and (values[:n] == values[n:]).all()
    squares = problem.b[matrices - 1] / (2 * values)
    if not (is_diagonal and are_pairs and np.bincount(matrices).max() == 2 and (squares > 0).all()):
        return None
    cost = problem.combination(np.eye(1, 1 + n)[0])
    if (cost[:n, :n] != cost[n:, n:]).nnz or (cost[:n, n:] != -cost[n:, :n]).nnz:
        return None
    return GraphStructure(matrices - 1, values, np.sqrt(squares))


def has_low_rank_cost(problem: BlockProblem) -> bool:
    """Whether a large dense C is far cheaper to apply as sparse plus low rank."""
    n, cost = problem.order, problem.entries.cost
    if n < SMALLEST_LOW_RANK_ORDER or not is_worth_splitting(n, 2 * len(cost.values)):
        return False
    found = split_off_low_rank(symmetric_dense(n, *cost[1:]), most_rank=int(CHEAP_PRODUCTS * n / 2))
    return found is not None and found.sparse.nnz <= CHEAP_PRODUCTS * n**2
