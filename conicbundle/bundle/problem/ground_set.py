"""The polyhedron over which the function is minimised."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from conicbundle.bundle.evaluation import OutsideDomain
from conicbundle.linalg.rows import stack_matrices
from conicbundle.runtime.arrays import (
    Floats,
    HasBounds,
    Indices,
    Matrix,
    Sparse,
    as_matrix,
    as_vector,
)
from conicbundle.runtime.blocking import interruptible
from conicbundle.runtime.errors import InputError, outside_the_package
from conicbundle.runtime.limits import Limits
from conicbundle.subproblem.problem import Polyhedron

# As shares of 1 + |a|ᵀ|y|: how far a step may miss a row a, and how far it may by rounding alone.
FEASIBILITY, EDGE = 1e-9, 16 * np.finfo(float).eps
GRACE_SECONDS = 0.5


class Constraint(HasBounds, Protocol):
    """Such as `scipy.optimize.LinearConstraint`."""

    A: Any


_Limits: TypeAlias = ArrayLike | Sequence[float | None] | None
BoundsLike: TypeAlias = HasBounds | Sequence[_Limits] | Floats | None
Constraints: TypeAlias = Constraint | Sequence[Constraint] | None


class EmptyGroundSetError(InputError):
    pass


@dataclass(frozen=True, eq=False)
class Source:
    """A `cut` as the oracle of that `term` stated it, and the `length` of its normal in y."""

    term: int
    cut: OutsideDomain
    length: float


class Cuts(NamedTuple):
    """normals @ y ≤ limits on the function's domain, by its oracles. Rows have length one."""

    normals: Sparse
    limits: Floats
    depths: Floats
    """By how much each was violated at the point that the oracle refused."""
    sources: NDArray[np.object_]
    """Each one's `Source`, or None if that was not saved."""

    def sizes(self, y: Floats) -> Floats:
        """1 + |a|ᵀ|y| for each normal a."""
        sizes: Floats = 1 + abs(self.normals) @ abs(y)
        return sizes

    def edges(self, y: Floats, centre: Floats) -> Floats:
        """The depth up to which a violation may be the rounding of a step from the centre to y."""
        sizes, largest = self.sizes(y), max(abs(y).max(), abs(centre).max())
        edges: Floats = np.minimum(EDGE * (sizes + largest), FEASIBILITY * sizes)
        return edges

    def chosen(self, rows: Indices) -> "Cuts":
        return Cuts(self.normals[rows], self.limits[rows], self.depths[rows], self.sources[rows])

    def tightened(self, amounts: Floats) -> "Cuts":
        return self._replace(limits=self.limits - amounts, depths=self.depths + amounts)


class View(NamedTuple):
    """The `steps` that lead from a point into a ground set, and by how much they may miss a row."""

    point: Floats
    ground_set: "GroundSet"
    steps: Polyhedron
    tolerances: Floats


@dataclass(frozen=True, eq=False)
class GroundSet:
    """The set as the user gave it. `ends` says where each of their constraints' rows end."""

    given: Polyhedron
    ends: tuple[int, ...] = ()
    cuts: Cuts | None = None

    @classmethod
    def of(cls, size: int, bounds: BoundsLike, constraints: Constraints) -> "GroundSet":
        box = Polyhedron(*as_bounds(bounds, size), np.zeros((0, size)), np.zeros(0), np.zeros(0))
        return cls(box).with_constraints(constraints)

    def with_constraints(self, constraints: Constraints) -> "GroundSet":
        if not isinstance(constraints, Sequence):
            constraints = () if constraints is None else (constraints,)
        old, ends = self.given, list(self.ends)
        parts = [(old.matrix, old.row_lower, old.row_upper)]
        for constraint in constraints:
            parts.append(_rows_of(constraint, len(old.lower)))
            ends.append((ends[-1] if ends else 0) + len(parts[-1][1]))
        matrices, lower, upper = zip(*parts, strict=True)
        rows = stack_matrices(matrices), np.concatenate(lower), np.concatenate(upper)
        return GroundSet(Polyhedron(old.lower, old.upper, *rows), tuple(ends), self.cuts)

    def with_cuts(self, new: Cuts) -> "GroundSet":
        if (old := self.cuts) is not None:
            normals = sp.vstack([old.normals, new.normals], format="csr")
            parts: list[Any] = list(map(np.append, old[1:], new[1:]))
            new = Cuts(normals, *parts)
        return replace(self, cuts=new)

    def with_bounds(self, lower: Floats, upper: Floats) -> "GroundSet":
        return replace(self, given=replace(self.given, lower=lower, upper=upper))

    def with_more_variables(self, lower: Floats, upper: Floats) -> "GroundSet":
        old = self.given
        zeros = sp.csr_array((len(lower), len(old.row_lower)))
        matrix = as_matrix(stack_matrices([old.matrix.T, zeros]).T, "A")
        limits = np.append(old.lower, lower), np.append(old.upper, upper)
        return GroundSet(Polyhedron(*limits, matrix, old.row_lower, old.row_upper), self.ends)

    def with_variables(self, kept: Indices) -> "GroundSet":
        old = self.given
        limits = old.lower[kept], old.upper[kept]
        given = Polyhedron(*limits, old.matrix[:, kept], old.row_lower, old.row_upper)
        return GroundSet(given, self.ends)

    @cached_property
    def _row_norms(self) -> Floats:
        norms: Floats = np.sqrt((self.given.matrix**2).sum(axis=1))
        return norms

    @cached_property
    def _binding(self) -> Indices:
        limited = np.isfinite(self.given.row_lower) | np.isfinite(self.given.row_upper)
        return np.flatnonzero(limited & (self._row_norms > 0))

    @cached_property
    def polyhedron(self) -> Polyhedron:
        """The set with rows of length one, without those that can never bind, and with the cuts."""
        given, rows, norms = self.given, self._binding, self._row_norms[self._binding]
        matrix = np.zeros((0, len(given.lower)))
        if len(rows):
            matrix = sp.diags_array(1 / norms) @ given.matrix[rows]
        lower, upper = given.row_lower[rows] / norms, given.row_upper[rows] / norms
        if (cuts := self.cuts) is not None:
            matrix = stack_matrices([matrix, cuts.normals])
            lower = np.append(lower, np.full(len(cuts.limits), -np.inf))
            upper = np.append(upper, cuts.limits)
        return Polyhedron(given.lower, given.upper, matrix, lower, upper)

    @cached_property
    def _row_sizes(self) -> Matrix:
        return abs(self.polyhedron.matrix)

    def seen_from(self, y: Floats) -> View:
        steps = self.polyhedron.seen_from(y)
        if not len(steps.row_lower):
            return View(y, self, steps, steps.row_lower)
        tolerances = FEASIBILITY * (1 + self._row_sizes @ abs(y))
        if (cuts := self.cuts) is not None:
            # A step that missed a cut by its depth could lead to the refused point again.
            own = slice(-len(cuts.limits), None)
            strict = np.maximum(cuts.depths, cuts.edges(y, y)) / 4
            tolerances[own] = np.minimum(tolerances[own], strict)
        return View(y, self, steps, tolerances)

    def row_multipliers(self, scaled: Floats) -> list[Floats]:
        """The multipliers of the user's constraints, from those of the polyhedron's rows."""
        multipliers = np.zeros(len(self._row_norms))
        multipliers[self._binding] = scaled[: len(self._binding)] / self._row_norms[self._binding]
        return np.split(multipliers, self.ends)[:-1]

    def active_sources(self, scaled: Floats) -> list[tuple[Source, float]]:
        """The stated cuts with their positive multipliers, from those of the polyhedron's rows."""
        sources = () if self.cuts is None else self.cuts.sources
        pairs = zip(sources, scaled[len(self._binding) :].tolist(), strict=True)
        return [(each, s / each.length) for each, s in pairs if s > 0 and each and each.length]

    def clipped(self, y: Floats) -> Floats:
        return np.minimum(np.maximum(y, self.given.lower), self.given.upper)

    def nearest(self, y: Floats, limits: Limits) -> Floats | None:
        """A point of the set that is nearest in the 1-norm, or None if the set is empty."""
        given, zero_rows = self.given, self._row_norms == 0
        if (
            _has_no_room(given.lower, given.upper)
            or _has_no_room(given.row_lower, given.row_upper)
            or np.any(zero_rows & ((given.row_lower > 0) | (given.row_upper < 0)))
        ):
            return None
        y = self.clipped(y)
        *_, steps, slack = self.seen_from(y)
        if np.all(steps.row_lower <= slack) and np.all(steps.row_upper >= -slack):
            return y
        # A small program gets to finish, so that even the shortest run returns a feasible point.
        with limits.overriding(grace=GRACE_SECONDS):
            step = interruptible(
                lambda: _shortest_step(steps, limits.remaining + 2 * GRACE_SECONDS)
            )
        return None if step is None else self.clipped(y + step)


def as_bounds(bounds: Any, size: int) -> tuple[Floats, Floats]:
    """From None, a `Bounds`, a pair (lower, upper), or a pair for each variable."""
    if bounds is None:
        bounds = None, None
    elif hasattr(bounds, "lb"):
        bounds = np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    elif _has_a_pair_for_each_variable(bounds, size):
        bounds = [pair[0] for pair in bounds], [pair[1] for pair in bounds]
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise InputError("bounds must be a pair (lower, upper) or a scipy.optimize.Bounds")
    return (
        _limits(bounds[0], -np.inf, "the lower bound", size),
        _limits(bounds[1], np.inf, "the upper bound", size),
    )


def _has_a_pair_for_each_variable(bounds: Any, size: int) -> bool:
    if not isinstance(bounds, list | tuple | np.ndarray) or getattr(bounds, "ndim", 2) != 2:
        return False
    if not all(map(_is_pair, bounds)):
        return False
    are_tuples = all(isinstance(pair, tuple) for pair in bounds)
    if len(bounds) != 2 or (are_tuples and isinstance(bounds, list)):
        return True
    is_plain_pair = isinstance(bounds, tuple) and not are_tuples
    if size == 2 and not is_plain_pair and bounds[0][1] != bounds[1][0]:
        warnings.warn(
            "these bounds are read as (lower, upper), where SciPy reads a pair for each variable; "
            "a scipy.optimize.Bounds leaves no doubt",
            stacklevel=outside_the_package(),
        )
    return False


def _is_pair(limits: Any) -> bool:
    array = limits if isinstance(limits, np.ndarray) else np.array(limits, dtype=object)
    return array.shape == (2,)


def _limits(given: Any, missing: float, name: str, size: int) -> Floats:
    if isinstance(given, list | tuple) or getattr(given, "dtype", None) == np.dtype(object):
        given = [missing if limit is None else limit for limit in given]
    return as_vector(missing if given is None else given, name, size, infinite=True)


def _rows_of(constraint: Any, size: int) -> tuple[Any, Floats, Floats]:
    if not all(hasattr(constraint, name) for name in ("A", "lb", "ub")):
        raise InputError(
            "constraints must be scipy.optimize.LinearConstraint objects; "
            "for a convex constraint f(y) ≤ 0, add Penalty(f, adaptive=True) to the objective"
        )
    matrix = as_matrix(constraint.A, "a constraint's matrix")
    count, columns = matrix.shape
    if columns != size:
        raise InputError(f"a constraint has {columns} columns for {size} variables")
    lower = _limits(np.squeeze(constraint.lb), -np.inf, "a constraint's lb", count)
    return matrix, lower, _limits(np.squeeze(constraint.ub), np.inf, "a constraint's ub", count)


def _has_no_room(lower: Floats, upper: Floats) -> bool:
    return bool(np.any((lower > upper) | (lower == np.inf) | (upper == -np.inf)))


def _shortest_step(steps: Polyhedron, seconds: float) -> Floats | None:
    """A linear program in the step's positive and negative parts; zero lies within the bounds."""
    from scipy.optimize import linprog

    both = sp.hstack([sp.csr_array(steps.matrix), -sp.csr_array(steps.matrix)], format="csr")
    limits = np.concatenate([steps.row_upper, -steps.row_lower])
    finite = np.flatnonzero(np.isfinite(limits))
    room = np.concatenate([steps.upper, -steps.lower])
    found = linprog(
        np.ones(len(room)),
        sp.vstack([both, -both], format="csr")[finite],
        limits[finite],
        bounds=np.column_stack([0 * np.sign(room), room]),
        options={"primal_feasibility_tolerance": FEASIBILITY, "time_limit": seconds},
    )
    if found.status not in (0, 2):
        raise InputError(f"the constraints could not be tested for feasibility: {found.message}")
    return None if found.status else np.subtract(*np.split(found.x, 2))
