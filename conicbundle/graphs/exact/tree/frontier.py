"""The open nodes of a tree: best first while they fit in memory, and depth first beyond that."""

import heapq
from collections import Counter
from collections.abc import Iterator
from itertools import count

from conicbundle.graphs.exact.node import Node

MOST_BYTES = 2**28
_NODE_BYTES, _DECISION_BYTES = 400, 80


class Frontier:
    """A node that is taken stays open until it is `settled`, so an interrupt loses none.

    Once the memory is spent, new nodes go on a stack that is served first. That holds a path's
    siblings for each worker, and no more.
    """

    def __init__(self, most_bytes: int = MOST_BYTES) -> None:
        self._heap: list[tuple[int, int, Node]] = []
        self._stack: list[Node] = []
        self._taken: set[Node] = set()
        self._clock, self._most_bytes = count(), most_bytes
        self._users: Counter[int] = Counter()  # of each warm start, which siblings share
        self.bytes = 0

    def __len__(self) -> int:
        return self.waiting + len(self._taken)

    def __iter__(self) -> Iterator[Node]:
        return iter(dict.fromkeys([*self._taken, *self._stack, *(last for *_, last in self._heap)]))

    @property
    def waiting(self) -> int:
        return len(self._heap) + len(self._stack)

    @property
    def bound(self) -> int | None:
        tops = [*self._taken, *self._stack, *(node for *_, node in self._heap[:1])]
        return max((node.bound for node in tops), default=None)

    def add(self, node: Node) -> None:
        """Of nodes with the same bound, the latest is taken first."""
        self._count(node, 1)
        if self.bytes > self._most_bytes:
            self._stack.append(node)
        else:
            heapq.heappush(self._heap, (-node.bound, -next(self._clock), node))

    def take(self) -> Node:
        self._taken.add(node := self._stack[-1] if self._stack else self._heap[0][2])
        if self._stack:
            self._stack.pop()
        else:
            heapq.heappop(self._heap)
        return node

    def settle(self, node: Node) -> None:
        """Its successors have been added."""
        self._taken.remove(node)
        self._count(node, -1)

    def _count(self, node: Node, change: int) -> None:
        self.bytes += change * (_NODE_BYTES + _DECISION_BYTES * len(node.path))
        if node.warm is not None:
            before = self._users.pop(id(node.warm), 0)
            if before + change:
                self._users[id(node.warm)] = before + change
            if not (before and before + change):
                self.bytes += change * sum(array.nbytes for array in node.warm.values())
