"""The ways to give the weights of vertices, which a bisection can balance."""

import warnings
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from conicbundle.graphs.graph import Graph, GraphLike, as_graph, node_attribute
from conicbundle.graphs.labelled import is_labelled_series
from conicbundle.graphs.weight_errors import LARGEST_EXACT, are_unrounded
from conicbundle.runtime.arrays import Floats, as_vector
from conicbundle.runtime.errors import InputError, outside_the_package

VertexWeights: TypeAlias = bool | str | Mapping[Any, float] | ArrayLike | None
"""True for the graph's own; a NetworkX node attribute; a weight for each label, or each vertex."""


def with_vertex_weights(source: GraphLike, given: VertexWeights) -> tuple[Graph, Floats | None]:
    """The graph and the weights that are asked for. Weights that stay unused get a warning."""
    graph = as_graph(source)
    if given is None:
        _warn_if_unused(graph, "; --vertex-weights (vertex_weights=True) uses them")
    if given is None or given is False:
        return graph, None
    weights = _chosen(source, graph, given)
    if (weights < 0).any():
        label = graph.labels[int(weights.argmin())]
        raise InputError(f"vertex {label!r} weighs {weights.min():g}, which is negative")
    if not weights.any():
        raise InputError("all vertices weigh 0, so there is nothing to balance")
    return graph, weights


def without_vertex_weights(source: GraphLike) -> Graph:
    """The graph for a problem in which vertices have no weights. If it has some, that is said."""
    graph = as_graph(source)
    _warn_if_unused(graph)
    return graph


def without_weights(source: GraphLike) -> Graph:
    """The graph for a problem in which only its pattern counts: every edge weighs 1."""
    graph = as_graph(source)
    _warn_if_unused(graph)
    if sp.issparse(source) and graph.weightless is not None:
        warnings.warn(
            f"the zeros that the matrix stores ({len(graph.weightless)}) count as edges; "
            "if they are none, call its eliminate_zeros()",
            stacklevel=outside_the_package(),
        )
    pattern = graph.pattern
    return Graph(pattern, graph.labels, pattern.nnz // 2)


def _warn_if_unused(graph: Graph, remedy: str = "") -> None:
    if graph.vertex_weights is not None and np.ptp(graph.vertex_weights):
        warnings.warn(
            f"the weights of vertices are not used{remedy}", stacklevel=outside_the_package()
        )


def _chosen(source: GraphLike, graph: Graph, given: Any) -> Floats:
    if is_labelled_series(given, graph.labels):
        given = dict(given.items())
    if isinstance(given, Mapping):
        if missing := [label for label in graph.labels if label not in given]:
            raise InputError(f"vertex_weights has no weight for vertex {missing[0]!r}")
        given = [given[label] for label in graph.labels]
    if not isinstance(given, bool | str):
        numbers = as_vector(given, "vertex_weights", graph.vertices)
        if not are_unrounded(given, numbers):
            _warn_if_wide(numbers)
        return numbers
    name = given if isinstance(given, str) else "weight"
    if hasattr(source, "is_multigraph"):
        weights = node_attribute(source, name)
    else:
        weights = graph.vertex_weights if name == "weight" else None
    if weights is None:
        raise InputError(f"the vertices of this graph have no {name!r}")
    if weights.ndim > 1:
        raise InputError(
            f"each vertex has {weights.shape[1]} weights, and a bisection balances one: "
            "give a column of graph.vertex_weights as vertex_weights"
        )
    _warn_if_wide(weights)
    return weights


def _warn_if_wide(weights: Floats) -> None:
    if weights.max() > LARGEST_EXACT:
        warnings.warn(
            "vertex weights from 2**53 up are rounded to 16 digits, so the sides balance only "
            "to within the result's `difference`",
            stacklevel=outside_the_package(),
        )
