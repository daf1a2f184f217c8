from collections.abc import Callable

from conicbundle._kernels.subproblem.vectors import Vector
from conicbundle.runtime.arrays import Floats, Indices

ROLES: tuple[int, int, int]

class DualNewton:
    gap: float
    objective: float
    feasible: bool
    def __init__(
        self, size: int, check_time: Callable[[], None], hold_threads: Callable[[], None]
    ) -> None: ...
    def set_rows(
        self,
        vectors: list[Vector],
        roles: Indices,
        constants: Floats,
        allowed: Floats | None,
        traces: Floats,
    ) -> None: ...
    def set_variables(
        self, gradient: Floats, diagonal: Floats, lower: Floats, upper: Floats
    ) -> None: ...
    def iterate(self, relative: float, absolute: float) -> bool | None: ...
    def solution(self) -> tuple[Floats, Floats, Floats, float, float, float]: ...
