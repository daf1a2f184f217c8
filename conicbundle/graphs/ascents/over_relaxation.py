"""The factor ω of the Mixing method, adapted by the rule of Hageman and Young."""

import math
from dataclasses import dataclass

# ω is raised while the error falls by less than (ω − 1)^DAMPING a sweep. The best ω gives ω − 1.
DAMPING = 0.4
# The rate takes some 1/(2 − ω) sweeps to show, so ω ≤ 2 − RAMP/(k + RAMP) after k sweeps.
RAMP = 4.0


@dataclass
class OverRelaxation:
    omega: float = 1.3
    sweeps: int = 0
    movement: float = 0.0
    """The weighted squared step of the last batch's last sweep."""
    settled: bool = False
    """Whether that batch ran with the present ω."""

    @property
    def batch(self) -> int:
        return max(3, round(0.5 / (2 - self.omega)))

    def observe(self, sweeps: int, movement: float) -> None:
        self.sweeps += sweeps
        earlier, self.movement, omega = self.movement, movement, self.omega
        if not (self.settled and earlier > 0 and movement > 0):
            self.settled = True
            return
        rate = min(1.0, (movement / earlier) ** (0.5 / sweeps))
        if rate > (omega - 1) ** DAMPING:
            # Young's relation gives the Jacobi iteration's rate, and that the best ω.
            jacobi = min(1.0, (rate + omega - 1) / (omega * math.sqrt(rate)))
            best = 2 / (1 + math.sqrt(1 - jacobi**2))
            self.omega = max(omega, min(best, 2 - RAMP / (self.sweeps + RAMP)))
            self.settled = False
