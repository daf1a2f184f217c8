"""The bound on a dense node: rounds of cutting planes, until it is closed or branching pays."""

from dataclasses import dataclass

from conicbundle.graphs.exact.bounds.relaxation import CliqueRelaxation, Proof
from conicbundle.graphs.exact.incumbent import Incumbent
from conicbundle.graphs.exact.node import Contraction, Evaluation, Node
from conicbundle.runtime.limits import EarlyStop, check_time

LARGEST_ORDER = 2000
_MOST_ROUNDS = 300
_RESOLUTION = 2e-5  # of an estimate in single precision, for each vertex
_SETTLING_GAIN = 1.2  # by which a round without separation tends to divide the multipliers' error
_ANNEALING_SWEEPS = 50  # in a cold node's rounds 0, 1, 2, 4, 8 and so on
_VERTICES_PER_PLANE = 128  # as a round grows dearer, more hyperplanes are tried in it


@dataclass(frozen=True)
class _Patience:
    """A node branches when closing it would take more `rounds` at the present rate of progress.

    That number is for 100 vertices, and grows with them, since fixing one then gains less. The node
    also branches after so many `failures` to prove what its estimate promises.
    """

    least_rounds: int
    rounds: float
    failures: int


# The inequalities of a root serve all of its tree.
_WARM, _COLD = _Patience(2, 1.5, 12), _Patience(6, 10, 120)


@dataclass(frozen=True)
class CliqueBound:
    certifies: bool

    def evaluate(
        self, node: Node, contraction: Contraction, incumbent: Incumbent, seed: int
    ) -> Evaluation | None:
        if contraction.order > LARGEST_ORDER:
            return None
        relaxation, closing = CliqueRelaxation(contraction, node.warm, seed), None
        with EarlyStop() as stop:
            rounds = _Rounds(relaxation, contraction, incumbent, node.warm is None)
            if (closing := rounds.run()) is None:
                rounds.search_for_cuts()
        proof = closing or relaxation.prove_below(node.bound, incumbent.level)
        bound = node.bound if proof is None else proof.bound
        certificate = relaxation.certificate(proof) if proof and self.certifies else None
        if closing:
            return Evaluation(bound, certificate)
        decision = None if stop.status else relaxation.decision()
        return Evaluation(bound, certificate, relaxation.warm(), decision, stop.status)


@dataclass(frozen=True)
class _Rounds:
    relaxation: CliqueRelaxation
    contraction: Contraction
    incumbent: Incumbent
    is_cold: bool

    def run(self) -> Proof | None:
        """A round is a step, and then either a separation, or nothing so that λ can settle."""
        relaxation, n = self.relaxation, self.relaxation.order
        patience = _COLD if self.is_cold else _WARM
        if self.is_cold:
            relaxation.step(settles=True)
        previous, gain, failures, settles = 0.0, 0.0, 0, False
        for count in range(_MOST_ROUNDS):
            check_time()
            estimate = relaxation.step(settles=settles)
            if self.is_cold and (count < 8 or count % 4 == 0):
                self.search_for_cuts(_ANNEALING_SWEEPS if count.bit_count() <= 1 else 0)
            if (excess := estimate - relaxation.goal(self.incumbent.level)) < _RESOLUTION * n:
                proof, would_settle = self._attempt(estimate)
                failures += 1
                if proof is not None or failures > patience.failures:
                    return proof
                settles = would_settle or failures % 3 == 0
            else:
                gain = previous - estimate if count < 2 else (gain + previous - estimate) / 2
                if (
                    count >= patience.least_rounds
                    and excess > patience.rounds * max(1, n / 100) * gain
                ):
                    return None
                settles = False
            if not settles:
                previous = estimate
                relaxation.separate()
        return None

    def _attempt(self, estimate: float) -> tuple[Proof | None, bool]:
        """Also says whether settling the multipliers might give a proof."""
        relaxation, incumbent = self.relaxation, self.incumbent
        if (cut := relaxation.nearby_cut()) is not None:
            incumbent.offer(self.contraction.lifted(cut))
            if (proof := relaxation.prove_at(cut, incumbent.level)) is not None:
                return proof, False
        if (room := relaxation.goal(incumbent.level) - estimate) <= 0:
            return None, False
        proof, least = relaxation.prove(incumbent.level)
        return proof, least - estimate < _SETTLING_GAIN * room

    def search_for_cuts(self, sweeps: int = 0) -> None:
        self.incumbent.search_from(self.relaxation.heights(), sweeps)
        for _ in range(self.relaxation.order // _VERTICES_PER_PLANE):
            self.incumbent.search_from(self.relaxation.heights())
