"""The trees of a problem's parts, which together bound its best cut."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from conicbundle.graphs.exact.incumbent import Incumbent, Tolerance
from conicbundle.graphs.exact.node import Arrays, Path
from conicbundle.graphs.exact.reductions import Reduction
from conicbundle.graphs.exact.tree.tree import Tree
from conicbundle.graphs.relaxation.balance import Side
from conicbundle.runtime.checkpoint import fingerprint


class Forest:
    """Each part gets a share of the tolerance, by its weights. Values are those of the whole."""

    def __init__(
        self,
        reduction: Reduction,
        side: Side,
        tolerance: Tolerance,
        seed: int,
        keep: Callable[[Path, Arrays], None] | None,
    ) -> None:
        self._reduction, parts = reduction, reduction.parts
        sides = reduction.restricted(side)
        values = [part.value(own) for part, own in zip(parts, sides, strict=True)]
        total, magnitude = reduction.constant + sum(values), sum(part.magnitude for part in parts)
        self.trees = []
        for part, own, value in zip(parts, sides, values, strict=True):
            share = Tolerance(
                tolerance.absolute * reduction.scale * part.magnitude // (magnitude or 1),
                tolerance.relative * part.magnitude / (magnitude or 1),
                total - value,
            )
            self.trees.append(Tree(Incumbent(part, own, share, seed), keep))

    def turns(self) -> Iterator[Tree]:
        """An open tree for each step. All roots go first, since they lower the bound the most."""
        by_size = sorted(self.trees, key=lambda tree: tree.incumbent.problem.order)
        yield from (tree for tree in by_size if tree.frontier and not tree.nodes)
        for tree in by_size:
            while tree.frontier:
                yield tree

    @property
    def value(self) -> int:
        return self._whole(sum(tree.incumbent.value for tree in self.trees))

    @property
    def bound(self) -> int:
        return self._whole(sum(tree.bound for tree in self.trees))

    @property
    def nodes(self) -> int:
        return sum(tree.nodes for tree in self.trees)

    @property
    def open_nodes(self) -> int:
        return sum(len(tree.frontier) for tree in self.trees)

    def side(self) -> Side:
        return self._reduction.lifted([tree.incumbent.side for tree in self.trees])

    def identity(self) -> str:
        data: list[Any] = [str(self._reduction.constant)]
        for part in self._reduction.parts:
            data += [part.tails, part.heads, part.weights >> 32, part.weights % 2**32]
            if part.balance is not None:
                data += [part.balance.source.sizes, part.balance.source.difference]
        return fingerprint(data)

    def state(self) -> dict[str, Any]:
        return {"trees": {str(number): tree.state() for number, tree in enumerate(self.trees)}}

    def restore(self, state: Mapping[str, Any]) -> None:
        for number, tree in enumerate(self.trees):
            tree.restore(state["trees"][str(number)])

    def _whole(self, of_parts: int) -> int:
        return (self._reduction.constant + of_parts) // self._reduction.scale
