"""What the bundle method asks of a cutting model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from conicbundle.bundle.evaluation import Evaluation, Request
from conicbundle.bundle.models.planes import EPSILON, Planes
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.subproblem.problem import Block

ONE_TRACE = np.ones(1)


class Weights(NamedTuple):
    """A model's part of x, one array a block, at the last two interior point iterates.

    Both have the model's own traces, and `shrinkage` is the ratio of their values of μ.
    """

    final: Sequence[Floats]
    earlier: Sequence[Floats]
    shrinkage: float


class Model(ABC):
    """A minorant of one oracle, in that oracle's own variables: max ⟨c + Bu, x⟩ over Tx = traces.

    A model never changes; each step makes a new one. So an interrupted step leaves nothing broken.
    """

    @property
    def traces(self) -> Floats:
        return ONE_TRACE

    @abstractmethod
    def blocks(self, centre: Floats) -> list[Block]:
        """The cones and their rows, with the constants as seen from the centre."""

    @abstractmethod
    def updated(
        self, point: Floats, evaluation: Evaluation, weights: Weights | None, *, descent: bool
    ) -> "Model":
        """A model that holds the evaluation, and the aggregate that the weights define, if any."""

    @abstractmethod
    def primal(self, weights: Weights) -> Any:
        """The primal data of the aggregate."""

    @abstractmethod
    def newest_minorant(self, u: Floats) -> float:
        """The value at u of the best minorant of the last evaluation."""

    def planes(self, u: Floats, weights: Weights | None) -> Planes:
        """Minorants for the proof of a bound. With weights, they hold the aggregate, near u.

        A model with one trace that cannot bound its own rounding gives up half of the digits.
        """
        blocks = self.blocks(u)
        xs = [block.cone.identity for block in blocks] if weights is None else weights.final
        value, size, trace, slope, slope_size = 0.0, 0.0, 0.0, 0 * u, 0 * u
        for (cone, rows, constants, _), given in zip(blocks, xs, strict=True):
            x = given + cone.largest_eigenvalues(-given).clip(0) * cone.identity
            own_slope, own_trace = rows.operator.transposed(x), float(cone.identity @ x)
            value, slope, trace = value + float(constants @ x), slope + own_slope, trace + own_trace
            size += own_trace * float(abs(constants).max())
            slope_size = slope_size + abs(own_slope)
        scale = float(self.traces[0]) / trace
        slope_size += slope_size.mean()
        constant = value - slope @ u - EPSILON**0.5 * (size + slope_size @ abs(u))
        return Planes.single(scale * slope, scale * constant, scale * EPSILON**0.5 * slope_size)

    def magnitude(self, weights: Weights) -> float:
        """The size of the numbers that cancel in the aggregate's value, if that is known."""
        return 0.0

    def request(self, request: Request, rng: np.random.Generator) -> Request:
        """The request, with whatever else helps this model's oracle."""
        return request

    def extended(self, oracle: Any, size: int) -> "Model | None":
        """The model for an oracle with appended variables, or None if it has to start again."""
        return None

    def restricted(self, oracle: Any, kept: Indices) -> "Model | None":
        """The model for an oracle whose other variables are zero and gone, or None."""
        return self.extended(oracle, len(kept))

    def state(self) -> dict[str, Any]:
        """The arrays from which `restored` makes this model again; none if it needs none."""
        return {}

    def restored(self, state: Mapping[str, Any]) -> "Model":
        return self
