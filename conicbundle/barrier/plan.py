"""Choosing the variant of the barrier method, from the options and the memory that it needs."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from conicbundle.barrier.cones.matrix import MatrixCone
from conicbundle.barrier.cones.sparse import SparseBlock
from conicbundle.barrier.memory import in_units, too_large
from conicbundle.barrier.program import ConeProgram
from conicbundle.barrier.start import easy_start
from conicbundle.barrier.steps.adaptive import adaptive_steps
from conicbundle.barrier.steps.long_step import long_steps, lowers_residual
from conicbundle.barrier.steps.newton import MatrixFreeSchur, NewtonSolver, StoredSchur
from conicbundle.barrier.steps.path import Rule
from conicbundle.barrier.steps.short_step import short_steps
from conicbundle.runtime.choices import DEFAULT_REDUCTION, SCHUR_MODES, STEP_RULES, check_choice
from conicbundle.runtime.errors import InputError

PRIMAL_DUAL = "primal-dual"
_NEED_STORED = (PRIMAL_DUAL, "adaptive")
_DEFAULT_COLUMN_SHARE = 0.3
_DEFAULT_COLUMNS = 64, 2000  # at least, and at most
# For a block of order n, a primal-dual step holds so many matrices and takes as long as so many n³.
_PAIR_MATRICES, _PAIR_CUBES = 24, 40
# A dual step takes as long as so many gradients, and its line searches as so many flops beside.
_GRADIENTS, _SEARCH_FLOPS = 15, 3e8
# Dual steps for each primal-dual one, if a y with S ≻ 0 is at hand and if it has to be found.
_DUAL_STEPS = 1, 10


@dataclass(frozen=True, kw_only=True)
class BarrierOptions:
    """See `solve_sdp`."""

    schur: str = "auto"
    steps: str = "auto"
    columns: int | None = None
    reduction: float = DEFAULT_REDUCTION

    def __post_init__(self) -> None:
        check_choice("schur", self.schur, SCHUR_MODES)
        check_choice("steps", self.steps, STEP_RULES)
        if self.columns is not None and not (self.columns >= 0 and self.columns % 1 == 0):
            raise InputError(f"columns must be a whole number from 0 up, but is {self.columns}")
        if not 0 < self.reduction < 1:
            raise InputError(f"reduction must lie between 0 and 1, but is {self.reduction}")
        if self.steps in _NEED_STORED and self.wants_matrix_free:
            raise InputError(f"{self.steps} steps need the stored Schur complement: take long ones")

    @property
    def wants_matrix_free(self) -> bool:
        return self.schur == "matrix-free" or (self.schur == "auto" and self.columns is not None)


@dataclass(frozen=True)
class Plan:
    """`columns` are those of the preconditioner, and None if the Schur complement is stored."""

    steps: tuple[str, ...]
    """Each kind takes over if the one before it stalls."""
    columns: int | None
    reduction: float
    description: str

    def rule(self, steps: str) -> Rule:
        """That of a kind of dual steps."""
        rules: dict[str, Rule] = {
            "adaptive": adaptive_steps,
            "long": partial(long_steps, reduction=self.reduction),
            "monotone": partial(long_steps, reduction=self.reduction, accept=lowers_residual),
            "short": short_steps,
        }
        return rules[steps]

    def newton(self, size: int) -> NewtonSolver:
        if self.columns is None:
            upper = np.empty((size, size))
            return lambda point: StoredSchur(point.parts, upper)
        return partial(MatrixFreeSchur, columns=self.columns)


def block_bytes(program: ConeProgram) -> int:
    return sum(cone.bytes_needed for cone in program.cones)


def stored_bytes(program: ConeProgram) -> int:
    """The least that a variant with a stored Schur complement takes."""
    return min(_bytes_for(program, steps) for steps in _NEED_STORED)


def make_plan(program: ConeProgram, options: BarrierOptions, memory: float) -> Plan:
    """Refuse a variant that needs more than `memory` bytes."""
    size, blocks = len(program.b), block_bytes(program)
    if blocks > memory:
        advice = "try the bundle method"
        raise too_large("factorising the blocks", blocks, memory, advice)
    wanted = _automatic_steps(program) if options.steps == "auto" else (options.steps,)
    fitting = tuple(steps for steps in wanted if _bytes_for(program, steps) <= memory)
    if fitting and not options.wants_matrix_free:
        kind = "sparse" if fitting[0] == PRIMAL_DUAL and program.sparse_schur else "stored"
        needed = in_units(_bytes_for(program, fitting[0]))
        text = f"{fitting[0]} steps with a {kind} Schur complement, in {needed}"
        return Plan(fitting, None, options.reduction, text)
    stored = min(_bytes_for(program, steps) for steps in wanted)
    if options.schur == "stored" or options.steps in _NEED_STORED:
        advice = "try the matrix-free Schur complement with long steps, or the bundle method"
        raise too_large(f"the Schur complement of order {size}", stored, memory, advice)
    columns = _columns(size, options, blocks, memory)
    steps = "long" if options.steps == "auto" else options.steps
    text = f"{steps} steps, matrix-free with a preconditioner of {columns} columns"
    why = "" if options.wants_matrix_free else f", as storing would take {in_units(stored)}"
    return Plan((steps,), columns, options.reduction, text + why)


def _automatic_steps(program: ConeProgram) -> tuple[str, ...]:
    """Dual steps come first where sparse factors of S make them so much cheaper that they win."""
    if any(isinstance(cone, SparseBlock) for cone in program.cones):
        count = _DUAL_STEPS[easy_start(program) is None]
        dual = _dual_flops(program, count) + count * len(program.b) ** 3 / 3
        if dual < _primal_dual_flops(program) + program.schur_flops:
            return "adaptive", PRIMAL_DUAL
    # Dual steps have only a dense factor of M.
    return (PRIMAL_DUAL,) if program.sparse_schur else (PRIMAL_DUAL, "adaptive")


def _primal_dual_flops(program: ConeProgram) -> float:
    return _PAIR_CUBES * _sum_of_powers(program, 3)


def _dual_flops(program: ConeProgram, count: int) -> float:
    return count * (_GRADIENTS * sum(cone.flops for cone in program.cones) + _SEARCH_FLOPS)


def _bytes_for(program: ConeProgram, steps: str) -> int:
    # A cone's share of the matrix may be as large as the matrix.
    schur = 2 * 8 * len(program.b) ** 2
    if steps != PRIMAL_DUAL:
        return block_bytes(program) + schur
    if program.sparse_schur:
        schur = min(schur, 12 * 8 * program.sparse_schur.entries)
    return 8 * _PAIR_MATRICES * _sum_of_powers(program, 2) + schur


def _sum_of_powers(program: ConeProgram, power: int) -> int:
    """Of the orders of the semidefinite blocks."""
    stacks = [cone for cone in program.cones if isinstance(cone, MatrixCone)]
    return sum(len(cone.vertices) * cone.order**power for cone in stacks)


def _columns(size: int, options: BarrierOptions, blocks: float, memory: float) -> int:
    per_column = 3 * 8 * max(size, 1)
    fitting = (memory - blocks) / per_column
    if options.columns is None:
        return int(min(np.clip(_DEFAULT_COLUMN_SHARE * size, *_DEFAULT_COLUMNS), size, fitting))
    columns = min(int(options.columns), size)
    if columns > fitting:
        what, needed = f"a preconditioner of {columns} columns", blocks + columns * per_column
        raise too_large(what, needed, memory, f"try at most {int(fitting)} columns")
    return columns
