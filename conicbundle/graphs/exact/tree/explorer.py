"""A depth-first search below one node, for a while. This is all that a worker does."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from conicbundle.graphs.exact.incumbent import Incumbent
from conicbundle.graphs.exact.node import Arrays, Contraction, Evaluation, Node, NodeBound, Path
from conicbundle.graphs.relaxation.balance import Side
from conicbundle.runtime.limits import EarlyStop, check_time
from conicbundle.runtime.status import Status


class Budget(NamedTuple):
    """The search ends when either is spent, but not before its first node."""

    nodes: float = 1
    seconds: float = math.inf


@dataclass(eq=False)
class Findings:
    """Each cut below the node lies in an `open` one, or weighs at most the `closed` bound."""

    open: list[Node]
    side: Side
    closed: int
    nodes: int = 0
    certificates: list[tuple[Path, Arrays]] = field(default_factory=list)
    stop: Status | None = None


@dataclass(frozen=True)
class Explorer:
    """A node goes to the first of the `bounds` that takes it."""

    bounds: Sequence[NodeBound]
    seed: int

    def explore(self, node: Node, incumbent: Incumbent, budget: Budget) -> Findings:
        found = Findings([node], incumbent.side, incumbent.value)
        end = time.perf_counter() + budget.seconds
        with EarlyStop() as stop:
            while found.open and not found.stop:
                check_time()
                self._visit(found, incumbent)
                if found.nodes >= budget.nodes or time.perf_counter() > end:
                    break
        found.side, found.stop = incumbent.side, stop.status or found.stop
        return found

    def _visit(self, found: Findings, incumbent: Incumbent) -> None:
        """The last open node gives way to its successors in one step, so Ctrl-C loses none."""
        node = found.open[-1]
        evaluation = Evaluation(node.bound)
        if node.bound > incumbent.level:
            evaluation = self._evaluate(node, incumbent)
            found.nodes += 1
        if evaluation.certificate is not None:
            found.certificates.append((node.path, evaluation.certificate))
        node = Node(node.path, min(node.bound, evaluation.bound), evaluation.warm)
        if node.bound > incumbent.level and evaluation.decision is not None:
            successors = node.children(evaluation.decision)
        elif node.bound > incumbent.level and evaluation.stop:
            successors = [node]
        else:
            successors, found.closed = [], max(found.closed, node.bound)
        found.open[-1:], found.stop = successors, evaluation.stop

    def _evaluate(self, node: Node, incumbent: Incumbent) -> Evaluation:
        contraction = Contraction(incumbent.problem, node.path)
        seed = hash((self.seed, node.path)) % 2**62  # the same in any process
        for bound in self.bounds:
            if (evaluation := bound.evaluate(node, contraction, incumbent, seed)) is not None:
                return evaluation
        return Evaluation(node.bound)
