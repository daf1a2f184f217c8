"""What a proof by factorisation will cost, and whether the option `certify` lets it be made."""

import math
import time
from functools import partial

from conicbundle.proof.definiteness import Cost, Orderings, Prover
from conicbundle.runtime.arrays import Floats, Sparse
from conicbundle.runtime.blocking import interruptible

# With `certify="auto"`, a proof may take this much.
MOST_BYTES, MOST_FLOPS = 1e9, 3e11


class ProofPolicy:
    """Where it has a reason against a proof, the caller falls back on an iterative eigenvalue.

    All answers are about the factorisation that was planned last.
    """

    def __init__(self, mode: str, orderings: Orderings, memory: float = math.inf) -> None:
        self._mode, self._orderings, self._memory = mode, orderings, memory
        self._cost: Cost | None = None
        self._began = time.perf_counter(), time.process_time()

    @property
    def wants_proof(self) -> bool:
        return self._mode != "never"

    def plan_sparse(self, matrix: Sparse, rank_one: Floats | None = None) -> Prover:
        """Order the matrix, which tells what its factor will cost."""
        new = partial(Prover, is_optional=self._mode == "auto", orderings=self._orderings)
        prover = interruptible(partial(new, matrix, rank_one=rank_one))
        self._cost = prover.cost
        return prover

    def plan_dense(self, order: int) -> None:
        self._cost = Cost.of(order**3 / 3, 16 * order**2)

    def reason_against(self, seconds_left: float = math.inf) -> str | None:
        if self._mode != "auto":
            return None if self.wants_proof else "no proof was asked for"
        if (cost := self._cost) is None:
            return "no time was left to prepare the proof"
        if cost.memory > min(MOST_BYTES, self._memory) or cost.flops > MOST_FLOPS:
            price = f"{cost.memory / 1e9:.1f} GB and {cost.flops:.0e} operations"
        elif (seconds := self.on_the_clock(cost.seconds)) > seconds_left:
            price = f"{seconds:.1f} s, more than was left"
        else:
            return None
        return f"the proof would take about {price}, which `--certify always` pays"

    def seconds(self, seconds_left: float = math.inf) -> float:
        """What the proof is expected to take, or 0 if none will be made."""
        if self._cost is None or self.reason_against(seconds_left):
            return 0.0
        return self.on_the_clock(self._cost.seconds)

    def on_the_clock(self, work: float) -> float:
        """So many seconds of work, stretched by the share of the processor that we have had."""
        waited, worked = time.perf_counter() - self._began[0], time.process_time() - self._began[1]
        return work * max(1.0, (waited + 0.1) / (worked + 0.1))  # the start is too short to tell
