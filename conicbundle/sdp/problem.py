"""A block-diagonal semidefinite program, in the form of the SDPA format."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from conicbundle.barrier.problem import BlockProblem, Entries
from conicbundle.runtime.arrays import Floats, as_vector
from conicbundle.runtime.errors import InputError
from conicbundle.sdp.blocks import Block, Blocks, Span, read_blocks

SLACK_SIGNS = {"=": 0, "==": 0, "<": 1, "<=": 1, ">": -1, ">=": -1}


class SemidefiniteProgram(BlockProblem):
    """The pair of problems

        minimise bᵀy       subject to  S = Σ yᵢA[i] − C ⪰ 0,
        maximise ⟨C, X⟩    subject to  ⟨A[i], X⟩ = bᵢ,  X ⪰ 0.

    `C` and each `A[i]` is a symmetric or Hermitian NumPy or SciPy matrix, or a list with one for
    each diagonal block. A vector in place of a matrix is a diagonal block, and None in an `A[i]`
    is a zero block. In bulk, `A` is a sparse matrix whose rows are the flattened Aᵢ, or a list with
    one for each block.

    `senses` has "=", "<" or ">" for each constraint, or one for all. "<" makes it ⟨A[i], X⟩ ≤ bᵢ,
    and asks for yᵢ ≥ 0.

    `block_sizes` are those of the real problem with equations, as an SDPA file holds it: negative
    for a diagonal block, doubled for a complex one, and with a last block for any slacks.
    """

    def __init__(
        self,
        C: Blocks,
        A: Sequence[Blocks] | Block,
        b: ArrayLike,
        *,
        senses: str | Sequence[str] | None = None,
    ) -> None:
        self.spans, entries, count = read_blocks(C, A, np.size(b))
        self.b, order = as_vector(b, "b", count), self.spans[-1].end
        self.block_sizes = tuple(span.real_size for span in self.spans)
        signs = _slack_signs(senses, count)
        if len(slacked := np.flatnonzero(signs)):
            rows = order + np.arange(len(slacked))
            entries = Entries.joined([entries, Entries(1 + slacked, rows, rows, signs[slacked])])
            self.block_sizes += (-len(slacked),)
        self.entries = entries.nonzero()

    @cached_property
    def spans(self) -> list[Span]:
        """Where the user's blocks lie in the real problem."""
        pairs = zip(self.offsets, self.block_sizes, strict=False)
        return [Span(int(first), size, is_complex=False) for first, size in pairs]

    def __repr__(self) -> str:
        return (
            f"<SemidefiniteProgram: {len(self.b)} constraints, order {self.order} in "
            f"{len(self.block_sizes)} blocks, {len(self.entries.values)} entries>"
        )


def _slack_signs(senses: str | Sequence[str] | None, count: int) -> Floats:
    if senses is None or (isinstance(senses, str) and senses in SLACK_SIGNS and count != 2):
        return np.full(count, float(SLACK_SIGNS[senses or "="]))
    if not hasattr(senses, "__len__"):
        raise InputError(f"senses must be a string or a list, but is {senses!r}")
    if isinstance(senses, str) and len(senses) == 1:
        senses *= count
    if isinstance(senses, str) and count == 2 and senses in ("<=", ">="):
        raise InputError(f"senses={senses!r} could be one sense or two: give a list")
    if len(senses) != count:
        raise InputError(f"senses must have length {count}, but has length {len(senses)}")
    if unknown := sorted(set(map(str, senses)) - set(SLACK_SIGNS)):
        raise InputError(f"a sense is '=', '<' or '>', not {unknown[0]!r}")
    return np.array([SLACK_SIGNS[sense] for sense in senses], dtype=np.float64)
