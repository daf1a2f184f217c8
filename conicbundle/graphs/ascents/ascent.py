"""What the two ascents on X = VVᵀ share: their interface, and looking at V."""

from abc import ABC, abstractmethod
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
    infeasibility: float
    """An estimate of n · λmax(C − Diag(y)), which is what a shift to feasibility costs."""
    drift: float
    """How much of the true infeasibility further iterations may still remove."""
    rank: int


class Ascent(ABC):
    """It only proposes points: bounds are computed elsewhere."""

    line: int
    """The columns in a cache line. V always has whole lines."""
    residual = 0.0
    """The stationarity residual, which is free and shrinks in proportion to the infeasibility."""
    is_ill_conditioned = False
    """Whether the problem has turned out to need a preconditioner that this ascent lacks."""

    @property
    @abstractmethod
    def width(self) -> int: ...

    def residual_at(self, infeasibility: float) -> float:
        """A first guess of the residual that goes with it."""
        return infeasibility

    @abstractmethod
    def replace(self, factor: NDArray[np.floating]) -> None:
        """Take a factor, and fill its last cache line with noise that may grow into columns."""

    @abstractmethod
    def ascend(self, most: float) -> tuple[int, float]:
        """Do at most so many iterations. Returns how many, and about their gain or NaN."""

    @abstractmethod
    def inspect(self) -> Inspection:
        """The multipliers that make V stationary."""

    @abstractmethod
    def state(self) -> dict[str, Any]: ...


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
