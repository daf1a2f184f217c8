from collections.abc import Callable, Sequence
from typing import Any

from conicbundle._kernels.subproblem.vectors import Vector
from conicbundle.runtime.arrays import Floats, Indices

class Bundle:
    gradients: list[Vector]
    primals: list[Any]
    constants: Floats
    use: Floats
    values: Floats
    roundings: Floats
    height: float
    newest_value: float
    def __init__(
        self,
        gradients: Sequence[Vector] = ...,
        constants: Floats = ...,
        primals: Sequence[Any] = ...,
        use: Floats = ...,
        roundings: Floats | None = None,
    ) -> None: ...
    def seen_from(self, point: Floats) -> Bundle: ...
    def updated(
        self,
        minorants: Sequence[Any],
        point: Floats,
        weights: Floats | None = None,
        most: int = 0,
        merge: Callable[[list[float], list[Vector], list[Any]], tuple[Vector, Any]] | None = None,
        rounding: float = 0,
    ) -> Bundle: ...

def levelled(
    bundles: list[Bundle], count: int, traces: Floats, evaluated: Floats
) -> tuple[Floats, Indices, float]: ...
def absolute_combination(vectors: Sequence[Vector], weights: Floats, size: int) -> Floats: ...
