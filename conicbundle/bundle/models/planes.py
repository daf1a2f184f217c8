"""Affine minorants with bounds on their rounding, on which the proof of a bound rests."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conicbundle._kernels.subproblem.vectors import Vector
from conicbundle.runtime.arrays import Floats

EPSILON = float(np.finfo(float).eps)


def rounding_share(operations: int) -> float:
    """A sum of so many products is off by at most this share of the sum of their sizes.

    It is over twice Higham's γ, which leaves room for the rounding of the error bounds themselves.
    """
    return (operations + 4) * EPSILON


class Planes(NamedTuple):
    """f(u) ≥ constants[j] + gradients[j] @ u − slope_error @ |u| holds exactly, for all j and u.

    `shares` are their weights in the aggregate. A constant of −∞ says nothing.
    """

    gradients: Sequence[Vector]
    constants: Floats
    slope_error: Vector | None
    shares: Floats

    @classmethod
    def single(cls, gradient: Floats, constant: float, slope_error: Floats | None) -> "Planes":
        error = None if slope_error is None else Vector(np.ascontiguousarray(slope_error))
        return cls(
            [Vector(np.ascontiguousarray(gradient))], np.array([constant]), error, np.ones(1)
        )
