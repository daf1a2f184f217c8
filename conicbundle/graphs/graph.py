"""The weighted undirected graph that the partitioning problems take, and the ways to get one."""

import os
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeAlias

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.graphs.adjacency import symmetric_csr
from conicbundle.graphs.adjacency import by_labels, is_canonical, pairs_missing_from, stored_pairs
from conicbundle.graphs.labelled import frame_axes, is_frame
from conicbundle.graphs.weight_errors import (
    are_unrounded,
    at_vertices,
    conversion_errors,
    matrix_errors,
    sums_are_exact,
)
from conicbundle.runtime.arrays import (
    Floats,
    Indices,
    Mask,
    MatrixLike,
    Sparse,
    as_floats,
    as_symmetric,
    as_vector,
)
from conicbundle.runtime.blocking import interruptible
from conicbundle.runtime.errors import InputError, outside_the_package

MAX_VERTICES = 50_000_000
MAX_EDGES = 1_000_000_000
ASYMMETRY = 1e-10  # what rounding may leave, relative to a matrix's largest entry


@dataclass(frozen=True, eq=False)
class Graph:
    """`adjacency` is symmetric CSR with 32-bit indices, and has no loops and no stored zeros.

    `labels[i]` is what the user calls vertex i. `edges` counts those of weight zero too, whose
    ends are the rows of `weightless`. A solver checks all this, and converts what it can.

    `weight_errors[i]` bounds Σⱼ |wᵢⱼ − adjacency[i, j]| for the source's weights w in exact
    arithmetic: a file's decimals, and the sums of repeated edges. None means no error at all.
    `vertex_weights` are the source's, with a column for each kind if it has several.
    """

    adjacency: Sparse
    labels: Sequence[Hashable]
    edges: int
    weight_errors: Floats | None = None
    vertex_weights: Floats | None = None
    weightless: Indices | None = None

    @property
    def vertices(self) -> int:
        """Their number."""
        return int(self.adjacency.shape[0])

    @property
    def pattern(self) -> Sparse:
        """The adjacency matrix with a 1 for every edge, whatever it weighs."""
        pattern = self.adjacency.astype(bool)
        if self.weightless is not None:
            ends = self.weightless.ravel(), self.weightless[:, ::-1].ravel()
            pattern += sp.csr_array((np.ones(len(ends[0]), bool), ends), pattern.shape)
        return pattern.astype(np.float64)

    def __repr__(self) -> str:
        return f"<Graph with {self.vertices} vertices and {self.edges} edges>"


class NetworkXGraph(Protocol):
    def __iter__(self) -> Iterator[Any]: ...
    def is_multigraph(self) -> bool: ...


GraphLike: TypeAlias = Graph | MatrixLike | NetworkXGraph


@dataclass(frozen=True, eq=False)
class EdgeList:
    """Edges as a source lists them, with loops and repeats. The ends are 32-bit, from 0.

    `place(k)` says where the user finds entry k, such as `file:line`. The `weights` are `exact`
    if no conversion has rounded them. `of_matrix` says that each edge must come from both ends.
    """

    labels: Sequence[Hashable]
    tails: Indices
    heads: Indices
    weights: Floats
    place: Callable[[int], str]
    exact: bool = True
    of_matrix: bool = False
    vertex_weights: Floats | None = None

    def to_graph(self) -> Graph:
        """Apply the one rule for loops and repeated edges, and warn where it had to act."""
        loops = np.flatnonzero(self.tails == self.heads)
        if self.of_matrix and self.is_mirrored():
            return self.from_one_end().to_graph()
        graph = self._symmetric_part() if self.of_matrix else self.added_up()
        if not self.of_matrix and (repeats := len(self.tails) - len(loops) - graph.edges):
            if self.is_mirrored():
                self.warn(
                    self._first_repeat(), "each edge is listed from both ends, and counts once"
                )
                return self.from_one_end().to_graph()
            self.warn(
                self._first_repeat(),
                f"repeated edges ({repeats}) add their weights; "
                "--symmetrize joins each pair once, as a directed graph needs",
            )
        if len(loops):
            _warn_of_loops(self.place(int(loops[0])), len(loops))
        return graph

    def added_up(self) -> Graph:
        """The graph without the loops in which all repeats add up, without a word."""
        adjacency = self._summed(self.weights)
        edges = adjacency.nnz // 2
        repeated = edges < np.count_nonzero(self.tails != self.heads)
        if repeated and not np.isfinite(adjacency.data).all():
            raise InputError(f"{self.place(0)}: the sum of repeated edges overflows")
        weightless = None
        if not adjacency.data.all():
            listed = stored_pairs(adjacency)
            adjacency.eliminate_zeros()
            weightless = pairs_missing_from(adjacency, listed)
        errors = self._errors(repeated)
        return Graph(adjacency, self.labels, edges, errors, self.vertex_weights, weightless)

    def symmetrized(self) -> "EdgeList":
        """One entry for each pair: that of the largest absolute weight."""
        pairs = self.pairs()
        order = interruptible(lambda: np.lexsort((-abs(self.weights), pairs)))
        repeats = np.diff(pairs[order], prepend=-1) == 0
        if (unequal := repeats[1:] & (self.weights[order[1:]] != self.weights[order[:-1]])).any():
            entry = int(order[1:][unequal].min())
            self.warn(entry, "arcs between the same vertices differ in weight: the heaviest counts")
        return self._only(np.sort(order[~repeats]))

    def is_mirrored(self) -> bool:
        """Whether every edge is listed from both ends with the same weight."""
        balanced = (self.tails < self.heads).sum() == (self.tails > self.heads).sum()
        return bool(balanced) and self._first_unmirrored() is None

    def check_mirrored(self, rule: str) -> None:
        if (entry := self._first_unmirrored()) is not None:
            tail, head = self.labels[self.tails[entry]], self.labels[self.heads[entry]]
            raise InputError(
                f"{self.place(entry)}: not symmetric: ({tail}, {head}) has no ({head}, {tail}) "
                f"of the same weight; {rule}, and --symmetrize joins two vertices if either arc "
                "is there"
            )

    def refuse_repeats(self) -> None:
        """For sources in which it is unknown whether a repeat adds to an entry or replaces it."""
        if (repeated := self._repeated()).any():
            raise InputError(
                f"{self.place(int(repeated.argmax()))}: this entry or its mirror image was given "
                "before: give each once, in one triangle"
            )

    def from_one_end(self) -> "EdgeList":
        """The half of a mirrored list that starts at the smaller end, and its loops."""
        return self._only(np.flatnonzero(self.tails <= self.heads))

    def _only(self, kept: Indices) -> "EdgeList":
        return replace(
            self,
            tails=self.tails[kept],
            heads=self.heads[kept],
            weights=self.weights[kept],
            place=lambda entry: self.place(int(kept[entry])),
            of_matrix=False,
        )

    def _symmetric_part(self) -> Graph:
        """Of a matrix that is symmetric up to rounding, as a computed one often is."""
        skew = abs(self._skew(self.weights).data).max(initial=0)
        if not skew <= ASYMMETRY * abs(self.weights).max():
            self.check_mirrored("a graph's matrix is symmetric")
        exact = self.exact and not skew and sums_are_exact(self.weights)
        return replace(self, weights=self.weights / 2, exact=exact).added_up()

    def _skew(self, weights: Floats) -> Sparse:
        return self._summed(np.where(self.tails < self.heads, weights, -weights))

    def _summed(self, weights: Floats) -> Sparse:
        """The symmetric matrix that holds, for each pair, the sum of its entries' `weights`."""
        n = len(self.labels)
        matrix = sp.csr_array(symmetric_csr(n, self.tails, self.heads, weights), shape=(n, n))
        matrix.has_sorted_indices = True
        matrix.sum_duplicates()
        return matrix

    def _errors(self, repeated: bool) -> Floats | None:
        if self.exact and (not repeated or sums_are_exact(self.weights)):
            return None
        errors = conversion_errors(self.weights)
        if not repeated:
            return at_vertices(len(self.labels), self.tails, self.heads, errors)
        sums = self._summed(errors)
        sums.data *= self._summed(np.ones(len(errors))).data
        totals: Floats = sums @ np.ones(len(self.labels))
        return totals

    def _first_unmirrored(self) -> int | None:
        """An entry whose weight the other end does not confirm."""
        skew = self._skew(self.weights)
        if not skew.data.any() and self.weights.min(initial=1) <= 0:
            skew = self._skew(np.ones(len(self.weights)))  # a sum of 0 may have no mirror image
        if not skew.data.any():
            return None
        entry = int(np.argmax(skew.data != 0))
        row = np.searchsorted(skew.indptr, entry, side="right") - 1
        return int(np.argmax(self.pairs() == row * len(self.labels) + skew.indices[entry]))

    def pairs(self) -> Indices:
        """A number for each entry, which is the same for the same two ends."""
        smaller = np.minimum(self.tails, self.heads).astype(np.int64)
        pairs: Indices = smaller * len(self.labels) + np.maximum(self.tails, self.heads)
        return pairs

    def _first_repeat(self) -> int:
        return int(np.argmax(self._repeated() & (self.tails != self.heads)))

    def _repeated(self) -> Mask:
        repeated = np.ones(len(self.tails), dtype=bool)
        repeated[interruptible(lambda: np.unique(self.pairs(), return_index=True))[1]] = False
        return repeated

    def warn(self, entry: int, message: str) -> None:
        warnings.warn(f"{self.place(entry)}: {message}", stacklevel=outside_the_package())


def as_graph(graph: GraphLike) -> Graph:
    """Take a `Graph`, a dense, sparse or labelled adjacency matrix, or a NetworkX graph."""
    if isinstance(graph, str | bytes | os.PathLike):
        raise InputError("expected a graph, but got a path: read the file with read_graph(path)")
    if isinstance(graph, Graph):
        converted = _checked(graph)
    elif is_frame(graph):
        axes = frame_axes(graph, "the adjacency matrix")
        converted = replace(_from_matrix(by_labels(graph, axes)), labels=axes.labels)
    elif hasattr(graph, "is_multigraph"):
        converted = networkx_edges(graph).to_graph()
    elif sp.issparse(graph) or hasattr(graph, "__array__") or isinstance(graph, list | tuple):
        converted = _from_matrix(graph)
    else:
        raise InputError(
            "expected a Graph, an adjacency matrix or a NetworkX graph, "
            f"but got {type(graph).__name__}"
        )
    if converted.vertices == 0:
        raise InputError("the graph has no vertices")
    return converted


def _from_matrix(matrix: Any) -> Graph:
    adjacency = as_symmetric(matrix, "the adjacency matrix")
    if loops := np.count_nonzero(adjacency.diagonal()):
        _warn_of_loops("the adjacency matrix", int(loops))
        rows = np.repeat(np.arange(adjacency.shape[0]), np.diff(adjacency.indptr))
        adjacency.data[rows == adjacency.indices] = 0
    adjacency.eliminate_zeros()
    errors = matrix_errors(matrix, adjacency)
    weightless = pairs_missing_from(adjacency, stored_pairs(matrix))
    edges = _count(adjacency, weightless)
    return Graph(adjacency, range(adjacency.shape[0]), edges, errors, weightless=weightless)


def _checked(graph: Graph) -> Graph:
    """Every proof rests on the fields, which anyone may have filled in or changed since."""
    if is_canonical(graph.adjacency):
        return _with_checked_fields(graph)
    made = _from_matrix(graph.adjacency)
    given = _with_checked_fields(replace(graph, adjacency=made.adjacency))
    errors = [each.weight_errors for each in (given, made) if each.weight_errors is not None]
    weightless = pairs_missing_from(made.adjacency, given.pattern + made.pattern)
    return replace(
        given,
        edges=_count(made.adjacency, weightless),
        weight_errors=np.sum(errors, axis=0) if errors else None,
        weightless=weightless,
    )


def _with_checked_fields(graph: Graph) -> Graph:
    n, errors, weights, pairs = graph.vertices, graph.weight_errors, graph.vertex_weights, None
    if not hasattr(graph.labels, "__len__") or len(graph.labels) != n:
        raise InputError(f"labels must name each of the graph's {n} vertices")
    if errors is not None and ((errors := as_vector(errors, "weight_errors", n)) < 0).any():
        raise InputError("weight_errors must not be negative")
    if weights is not None:
        weights = as_floats(weights, "vertex_weights")
        if weights.shape[:1] != (n,):
            raise InputError(f"vertex_weights must have {n} rows, but has shape {weights.shape}")
    if graph.weightless is not None:
        pairs = np.asarray(graph.weightless)
        are_vertices = pairs.shape[1:] == (2,) and np.isin(pairs, np.arange(n)).all()
        if not are_vertices or (pairs[:, 0] == pairs[:, 1]).any():
            raise InputError("each row of weightless must hold two different vertices")
        pairs = pairs.astype(np.int32)
    edges = _count(graph.adjacency, pairs)
    return Graph(graph.adjacency, graph.labels, edges, errors, weights, pairs)


def _count(adjacency: Sparse, weightless: Indices | None) -> int:
    return int(adjacency.nnz) // 2 + (0 if weightless is None else len(weightless))


def networkx_edges(graph: Any, attribute: str | None = "weight") -> EdgeList:
    labels = list(graph)
    index = {label: vertex for vertex, label in enumerate(labels)}
    listed = list(graph.edges(data=attribute or True, default=1))
    given = [edge[2] if attribute else 1 for edge in listed]
    weights = as_vector(given, f"the edge attribute {attribute!r}")
    edges = EdgeList(
        labels,
        np.array([index[edge[0]] for edge in listed], np.int32),
        np.array([index[edge[1]] for edge in listed], np.int32),
        weights,
        lambda entry: f"edge {listed[entry][:2]}",
        exact=are_unrounded(given, weights),
    )
    with suppress(InputError):  # an attribute of this name need not be meant for us
        edges = replace(edges, vertex_weights=node_attribute(graph, "weight"))
    return edges


def node_attribute(graph: Any, name: str) -> Floats | None:
    """A NetworkX graph's numbers of this name, by default 1; None if no node has one."""
    if not any(name in attributes for _, attributes in graph.nodes(data=True)):
        return None
    values = [value for _, value in graph.nodes(data=name, default=1)]
    return as_vector(values, f"the node attribute {name!r}")


def _warn_of_loops(place: str, count: int) -> None:
    warnings.warn(
        f"{place}: loops ({count}) are left out, since no cut holds one; if this is a QUBO matrix, "
        "like Biq Mac's .sparse files, its diagonal matters: use `conicbundle qubo`",
        stacklevel=outside_the_package(),
    )
