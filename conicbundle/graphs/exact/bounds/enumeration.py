"""The exact value of a node whose cuts can be enumerated sooner than bounded."""

from dataclasses import dataclass

from conicbundle._kernels.exact.enumeration import Enumeration
from conicbundle.graphs.exact.incumbent import Incumbent
from conicbundle.graphs.exact.node import Contraction, Evaluation, Node

ALWAYS_ENUMERATED = 12  # classes. The checker of a proof enumerates so many too
_SMALL = 40  # classes, up to which a prediction is worth its time at every node
_LARGEST = 2000  # since the search keeps n² numbers
_DIVES = 16
# Work is counted in visits of a vertex, per n². The first is about the clique bound's. The search
# gets more, as a few random paths underrate a lopsided tree.
_PREDICTED_WORK, _MOST_WORK = 500, 20_000
_LONGEST_WORK = 5e8  # since the search cannot be interrupted


@dataclass(frozen=True)
class EnumerationBound:
    certifies: bool

    def evaluate(
        self, node: Node, contraction: Contraction, incumbent: Incumbent, seed: int
    ) -> Evaluation | None:
        n = contraction.order
        largest = ALWAYS_ENUMERATED if self.certifies else _SMALL if node.path else _LARGEST
        if n > largest:
            return None
        (weights, constant), balance = contraction.dense, contraction.problem.balance
        difference = 0 if balance is None else balance.difference
        # A model's linear terms are the edges of its heaviest vertex.
        reference = int(abs(weights).sum(axis=1).argmax())
        known = incumbent.value - constant
        search = Enumeration(weights, contraction.sizes, difference, known, reference)
        worthwhile = _PREDICTED_WORK * n**2
        if n > ALWAYS_ENUMERATED and search.predicted_work(_DIVES, worthwhile, seed) > worthwhile:
            return None
        is_complete = search.search(min(_MOST_WORK * n**2, _LONGEST_WORK))
        if search.best > known:
            incumbent.offer(contraction.lifted(search.side))
        if not is_complete:
            return None
        return Evaluation(constant + search.best, {} if self.certifies else None)
