"""What the two kinds of ascent on X = VVᵀ share: their interface, and looking at V."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conicbundle.graphs.relaxation.scaled_form import Estimate
from conicbundle.runtime.arrays import Floats

# A column whose squared length is below this share of the longest is noise of single precision.
NOISE = 1e-9


class Inspection(NamedTuple):
    """The estimate's factor has V's principal columns, longest first."""

    estimate: Estimate
    excess: float
    """What the multipliers seem to lack for feasibility, in units of the value."""
    doubt: float
    """The most that they can lack merely because the ascent is unfinished."""
    lengths: Floats
    """The squared lengths of all principal columns, over their mean."""


class Factor(ABC):
    """V under an ascent. It only proposes points: bounds are computed elsewhere."""

    line: int
    """The columns in a cache line. V always has whole lines."""
    iterations = 0
    unrest = 0.0
    """A measure of the last step that is free, and shrinks in proportion to the excess."""

    @property
    @abstractmethod
    def width(self) -> int: ...

    @abstractmethod
    def unrest_at(self, excess: float) -> float:
        """A first guess of the unrest that goes with this excess."""

    @abstractmethod
    def replace(self, factor: NDArray[np.floating]) -> None:
        """Take a factor, and fill its last cache line with noise that may grow into columns."""

    @abstractmethod
    def seeds(self, estimate: Estimate, count: int) -> NDArray[np.floating]:
        """New columns, from which the ascent will find what the estimate's multipliers lack."""

    @abstractmethod
    def ascend(self, most: float) -> float:
        """Do a few iterations, and at most so many. Returns about their gain, or NaN."""

    @abstractmethod
    def inspect(self) -> Inspection:
        """The multipliers that make V stationary."""

    @abstractmethod
    def state(self) -> dict[str, Any]: ...

    @abstractmethod
    def restore(self, state: Mapping[str, Any]) -> None: ...


def principal_axes(gram: Floats) -> tuple[Floats, Floats]:
    """The squared lengths of all principal columns, and the rotation to those above the noise."""
    lengths, rotation = np.linalg.eigh(gram)
    lengths, rotation = np.maximum(lengths[::-1], 1e-20), rotation[:, ::-1]
    return lengths, np.ascontiguousarray(rotation[:, lengths >= NOISE * lengths[0]])


def noise(rng: np.random.Generator, shape: tuple[int, int], size: float) -> NDArray[np.float32]:
    columns = rng.random(shape, dtype=np.float32)
    columns -= 0.5
    columns *= size
    return columns
