"""Choosing the variant of the barrier method, from the options and the memory that it needs."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from conicbundle.barrier.memory import in_units, too_large
from conicbundle.barrier.program import ConeProgram
from conicbundle.barrier.steps.adaptive import adaptive_steps
from conicbundle.barrier.steps.long_step import long_steps, lowers_residual
from conicbundle.barrier.steps.newton import MatrixFreeSchur, NewtonSolver, StoredSchur
from conicbundle.barrier.steps.path import Rule
from conicbundle.barrier.steps.short_step import short_steps
from conicbundle.runtime.choices import DEFAULT_REDUCTION, SCHUR_MODES, STEP_RULES, check_choice
from conicbundle.runtime.errors import InputError

_DEFAULT_COLUMN_SHARE = 0.3
_DEFAULT_COLUMNS = 64, 2000  # at least, and at most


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
        if self.steps == "adaptive" and self.wants_matrix_free:
            raise InputError("adaptive steps need the stored Schur complement: take long ones")

    @property
    def wants_matrix_free(self) -> bool:
        return self.schur == "matrix-free" or (self.schur == "auto" and self.columns is not None)


@dataclass(frozen=True)
class Plan:
    """`columns` are those of the preconditioner, and None if the Schur complement is stored."""

    rule: Rule
    columns: int | None
    description: str

    def newton(self, size: int) -> NewtonSolver:
        if self.columns is None:
            return partial(StoredSchur, upper=np.empty((size, size)))
        return partial(MatrixFreeSchur, columns=self.columns)


def block_bytes(program: ConeProgram) -> int:
    return sum(cone.bytes_needed for cone in program.cones)


def stored_bytes(program: ConeProgram) -> int:
    # A cone's share of the matrix may be as large as the matrix.
    return block_bytes(program) + 2 * 8 * len(program.b) ** 2


def make_plan(program: ConeProgram, options: BarrierOptions, memory: float) -> Plan:
    """Refuse a variant that needs more than `memory` bytes."""
    size, blocks, stored = len(program.b), block_bytes(program), stored_bytes(program)
    if blocks > memory:
        advice = "try the bundle method"
        raise too_large("factorising the blocks", blocks, memory, advice)
    if not options.wants_matrix_free and stored <= memory:
        steps = "adaptive" if options.steps == "auto" else options.steps
        text = f"{steps} steps with a stored Schur complement, in {in_units(stored)}"
        return Plan(_rule(steps, options), None, text)
    if options.schur == "stored" or options.steps == "adaptive":
        advice = "try the matrix-free Schur complement with long steps, or the bundle method"
        raise too_large(f"the Schur complement of order {size}", stored, memory, advice)
    columns = _columns(size, options, blocks, memory)
    steps = "long" if options.steps == "auto" else options.steps
    text = f"{steps} steps, matrix-free with a preconditioner of {columns} columns"
    why = "" if options.wants_matrix_free else f", as storing would take {in_units(stored)}"
    return Plan(_rule(steps, options), columns, text + why)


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


def _rule(steps: str, options: BarrierOptions) -> Rule:
    rules: dict[str, Rule] = {
        "adaptive": adaptive_steps,
        "long": partial(long_steps, reduction=options.reduction),
        "monotone": partial(long_steps, reduction=options.reduction, accept=lowers_residual),
        "short": short_steps,
    }
    return rules[steps]
