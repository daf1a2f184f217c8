"""Functions made from oracles, and the terms of a sum into which they all unfold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from conicbundle._kernels.subproblem.vectors import Vector, combination
from conicbundle.bundle.argument import Argument
from conicbundle.bundle.evaluation import OutsideDomain, checked_answer
from conicbundle.bundle.problem.batch import Batch, BatchMember, members_of
from conicbundle.bundle.problem.oracle import Function, Negated, Oracle, StructuredOracle, as_oracle
from conicbundle.runtime.arrays import Floats, Indices, Matrix, MatrixLike, as_matrix, as_vector
from conicbundle.runtime.errors import InputError
from conicbundle.subproblem.metric import Metric

Sum: TypeAlias = Function | Sequence[Function]


@dataclass(frozen=True, eq=False)
class Term:
    """weight · oracle(argument(y)), or weight · max(0, oracle(argument(y))) if `penalised`."""

    oracle: Oracle
    argument: Argument
    weight: float = 1.0
    penalised: bool = False
    adaptive: bool = False
    zero: Vector = field(default_factory=lambda: Vector(np.zeros(0), np.zeros(0, np.intp)))
    """The gradient of a penalty's other branch."""

    @cached_property
    def curvature(self) -> Metric | None:
        """The Hessian in the oracle's variables, where the subproblem takes the term exactly."""
        if self.penalised or not isinstance(self.oracle, StructuredOracle):
            return None
        return self.oracle.curvature(self.argument.size)

    def cut_in_y(self, cut: OutsideDomain) -> OutsideDomain:
        argument = self.argument
        normal = combination([argument.image(cut.a)], np.ones(1), argument.length)
        shift = 0.0 if argument.offset is None else cut.a.times(argument.offset)
        return OutsideDomain(normal, cut.b - shift, cut.primal)

    def negated(self) -> "Term":
        if self.penalised:
            raise InputError("Penalty is convex, so it cannot be maximised")
        own = self.oracle
        if isinstance(own, StructuredOracle | BatchMember):
            return replace(self, oracle=own.negated())
        return replace(self, oracle=Negated(own))


class _Wrapper(Oracle):
    """The solver never evaluates a wrapper: it models the oracle inside, which keeps its cones."""

    def evaluate(self, y: Floats) -> tuple[float, Floats] | OutsideDomain:
        y = as_vector(y, "y")
        term = unfold(self, len(y))
        found = checked_answer(term.oracle.evaluate(term.argument(y)), term.argument.size)
        if isinstance(found, OutsideDomain):
            return term.cut_in_y(found)
        if term.penalised and found.value <= 0:
            return 0.0, np.zeros(len(y))
        gradient = term.argument.image(found.minorants[0].gradient)
        return term.weight * found.value, combination([gradient], np.array([term.weight]), len(y))


class Compose(_Wrapper):
    """`weight` · f(`offset` + `matrix` @ y[`variables`]), where each part may be left out.

    With `variables`, f sees only those entries of y, and returns a subgradient of their length.
    """

    def __init__(
        self,
        f: Function,
        matrix: MatrixLike | None = None,
        offset: ArrayLike | None = None,
        *,
        variables: ArrayLike | slice | None = None,
        weight: float = 1.0,
    ) -> None:
        self._inner, self._weight, self._offset = as_oracle(f), _positive(weight, "weight"), offset
        self._matrix: Matrix | None = None if matrix is None else as_matrix(matrix, "matrix")
        self._variables = variables if isinstance(variables, slice | None) else np.array(variables)

    def _argument(self, length: int) -> Argument:
        variables = None if self._variables is None else indices_in(self._variables, length)
        given = length if variables is None else len(variables)
        if self._matrix is not None and self._matrix.shape[1] != given:
            raise InputError(f"matrix has {self._matrix.shape[1]} columns for {given} variables")
        linear = Argument(length, variables, self._matrix)
        if self._offset is None:
            return linear
        return replace(linear, offset=as_vector(self._offset, "offset", linear.size))


class Penalty(_Wrapper):
    """gamma · max(0, f), which is exact for the constraint f ≤ 0 once gamma passes its multiplier.

    If `adaptive`, `gamma` grows for as long as it is too small for that.
    """

    def __init__(self, f: Function, gamma: float = 1.0, *, adaptive: bool = False) -> None:
        self._inner, self._gamma, self._adaptive = as_oracle(f), _positive(gamma, "gamma"), adaptive


def unfold(f: Function, length: int) -> Term:
    """The term that a function of `length` variables stands for."""
    oracle = as_oracle(f)
    if isinstance(oracle, Compose):
        argument = oracle._argument(length)
        term = unfold(oracle._inner, argument.size)
        return replace(
            term, argument=term.argument.after(argument), weight=oracle._weight * term.weight
        )
    if isinstance(oracle, Penalty):
        term = unfold(oracle._inner, length)
        adaptive = oracle._adaptive or term.adaptive
        return replace(term, weight=oracle._gamma * term.weight, penalised=True, adaptive=adaptive)
    if isinstance(oracle, StructuredOracle):
        oracle.check_size(length)
    return Term(oracle, Argument(length))


def terms_of(f: Sum, length: int) -> list[Term]:
    summands = f if isinstance(f, Sequence) and not isinstance(f, str) else [f]
    if not summands:
        raise InputError("the list of oracles is empty")
    return [term for summand in summands for term in _split(unfold(summand, length))]


def _split(term: Term) -> list[Term]:
    """A batch's terms. Each has a copy of the argument, which remembers the images of one model."""
    if term.penalised or not isinstance(term.oracle, Batch):
        return [term]
    members = members_of(term.oracle)
    return [Term(member, replace(term.argument), term.weight) for member in members]


def indices_in(chosen: ArrayLike | slice, length: int) -> Indices:
    """A slice, a mask or a list of indices as the indices that it picks."""
    if isinstance(chosen, slice):
        return np.arange(*chosen.indices(length))
    chosen = np.atleast_1d(chosen)
    if chosen.dtype == bool and chosen.shape == (length,):
        return np.flatnonzero(chosen)
    if chosen.size == 0:
        return np.zeros(0, dtype=np.intp)
    if (
        chosen.ndim != 1
        or chosen.dtype.kind not in "iu"
        or not -length <= chosen.min() <= chosen.max() < length
    ):
        raise InputError(f"variables must be indices of a vector of length {length}")
    return chosen.astype(np.intp) % length


def _positive(number: float, name: str) -> float:
    if not 0 < number < math.inf:
        raise InputError(f"{name} must be a positive number, but is {number}")
    return float(number)
