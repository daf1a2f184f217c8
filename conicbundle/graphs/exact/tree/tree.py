"""The state of one problem's branch and cut."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from conicbundle.graphs.exact.incumbent import Incumbent
from conicbundle.graphs.exact.node import Arrays, Node, Path
from conicbundle.graphs.exact.tree.explorer import Findings
from conicbundle.graphs.exact.tree.frontier import Frontier


class Tree:
    """Every cut lies in a node of the `frontier`, or weighs at most the closed nodes' bound.

    Each certificate is handed to `keep` before the tree relies on it.
    """

    def __init__(
        self, incumbent: Incumbent, keep: Callable[[Path, Arrays], None] | None = None
    ) -> None:
        self.incumbent, self.nodes, self._keep = incumbent, 0, keep
        self._closed, self.frontier = incumbent.value, Frontier()
        self.frontier.add(Node((), incumbent.problem.positive_weight))

    @property
    def bound(self) -> int:
        bounds = self.incumbent.value, self._closed, self.frontier.bound
        return self.incumbent.problem.attainable(max(each for each in bounds if each is not None))

    def absorb(self, node: Node, found: Findings) -> None:
        """Replace a node that was taken by what was found below it."""
        if found.side is not self.incumbent.side:
            self.incumbent.offer(found.side)
        if self._keep is not None:
            for path, certificate in found.certificates:
                self._keep(path, certificate)
        self._closed = max(self._closed, found.closed)
        self.nodes += found.nodes
        for successor in found.open:
            self.frontier.add(Node(successor.path, successor.bound, successor.warm))
        self.frontier.settle(node)

    def state(self) -> dict[str, Any]:
        nodes = list(self.frontier)
        warm = {id(node.warm): node.warm for node in nodes if node.warm is not None}
        numbers = {key: number for number, key in enumerate(warm)}
        rows = [(len(each.path), each.bound, numbers.get(id(each.warm), -1)) for each in nodes]
        decisions = [decision for node in nodes for decision in node.path]
        return {
            "side": self.incumbent.side,
            "closed": self._closed,
            "nodes": self.nodes,
            "open": np.array(rows, np.int64).reshape(-1, 3),
            "decisions": np.array(decisions, np.int32).reshape(-1, 3),
            "warm": {str(number): arrays for number, arrays in enumerate(warm.values())},
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """A tree whose closed nodes do not meet the present tolerance gives only its cut."""
        self.incumbent.offer(state["side"])
        if int(state["closed"]) > self.incumbent.level:
            return
        frontier, decisions = Frontier(), iter(state["decisions"].tolist())
        for depth, bound, number in state["open"].tolist():
            path = tuple(tuple(next(decisions)) for _ in range(depth))
            frontier.add(Node(path, bound, None if number < 0 else state["warm"][str(number)]))
        self._closed, self.nodes, self.frontier = (
            int(state["closed"]),
            int(state["nodes"]),
            frontier,
        )
