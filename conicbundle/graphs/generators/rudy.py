"""The random graphs and tori of Rinaldi's generator rudy, which made the Gset collection."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from conicbundle._kernels.graphs.graphbase import distinct_pairs, uniform
from conicbundle.graphs.graph import MAX_EDGES, MAX_VERTICES, EdgeList, Graph
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.runtime.errors import InputError

_PARAMETERS = {
    "-rnd_graph": ("VERTICES", "PERCENT", "SEED"),
    "-toroidal_grid_2D": ("HEIGHT", "WIDTH"),
    "-random": ("LOW", "HIGH", "SEED"),
    "-times": ("FACTOR",),
    "-plus": ("TERM",),
}
_WHOLE = re.compile(r"[-+]?\d{1,15}")
_DECIMAL = re.compile(r"(\d{1,15}\.?\d{0,30}|\.\d{1,30})([eE][-+]?\d{1,2})?")


def rudy(arguments: str | Sequence[str]) -> Graph:
    """The graph that rudy makes from these `arguments`: `rudy("-rnd_graph 800 6 8001")` is G1.

    The first is `-rnd_graph VERTICES PERCENT SEED` or `-toroidal_grid_2D HEIGHT WIDTH`. Then
    `-random LOW HIGH SEED`, `-times FACTOR` and `-plus TERM` act on the weights in turn.
    """
    return rudy_edges(arguments).to_graph()


def rudy_edges(arguments: str | Sequence[str]) -> EdgeList:
    """The edges in the order in which rudy lists them."""
    words = arguments.split() if isinstance(arguments, str) else [str(word) for word in arguments]
    steps = list(_steps(words))
    if [option in _SHAPES for option, _ in steps] != [True] + [False] * (len(steps) - 1):
        raise InputError(f"rudy takes one of {' and '.join(map(_usage, _SHAPES))}, and that first")
    (shape, sizes), *changes = steps
    edges = _SHAPES[shape](*sizes)
    for option, numbers in changes:
        edges = replace(edges, weights=_CHANGES[option](edges.weights, *numbers))
        if abs(edges.weights).max(initial=0) >= 2**53:
            raise InputError(f"{option} makes weights of 2^53 or more, which are not exact")
    return edges


def _steps(words: list[str]) -> Iterator[tuple[str, list[int | Fraction]]]:
    remaining = iter(words)
    for option in remaining:
        if option not in _PARAMETERS:
            known = ", ".join(map(_usage, _PARAMETERS))
            raise InputError(f"rudy has no option {option!r} here; it takes {known}")
        yield option, [_number(option, name, next(remaining, "")) for name in _PARAMETERS[option]]


def _number(option: str, name: str, word: str) -> int | Fraction:
    if name == "PERCENT":
        if _DECIMAL.fullmatch(word) and Fraction(word) <= 100:
            return Fraction(word)
        wanted = "a number from 0 to 100"
    elif _WHOLE.fullmatch(word):
        return int(word)
    else:
        wanted = "a whole number of at most 15 digits"
    found = repr(word) if word else "missing"
    raise InputError(f"{_usage(option)}: {name} must be {wanted}, but is {found}")


def _usage(option: str) -> str:
    return " ".join((option, *_PARAMETERS[option]))


def _random_graph(vertices: int, percent: Fraction, seed: int) -> EdgeList:
    count = math.floor(vertices * (vertices - 1) * percent / 200 + Fraction(1, 2))
    _check_size(vertices, count)
    return _listed(vertices, *distinct_pairs(seed, vertices, count))


def _torus(height: int, width: int) -> EdgeList:
    if min(height, width) < 3:
        raise InputError("a torus needs a height and a width of at least 3")
    _check_size(height * width, 2 * height * width)
    grid = np.arange(height * width, dtype=np.int32).reshape(height, width)
    following = np.stack([np.roll(grid, -1, axis=1), np.roll(grid, -1, axis=0)])
    return _listed(grid.size, np.tile(grid.ravel(), 2), following.ravel())


def _check_size(vertices: int, edges: int) -> None:
    if not 1 <= vertices <= MAX_VERTICES or edges > MAX_EDGES:
        raise InputError(
            f"a graph has 1 to {MAX_VERTICES:,} vertices and up to {MAX_EDGES:,} edges"
        )


def _listed(vertices: int, tails: Indices, heads: Indices) -> EdgeList:
    """Order edges by their smaller end, and within it the newest first."""
    smaller, larger = np.minimum(tails, heads)[::-1], np.maximum(tails, heads)[::-1]
    order = np.argsort(smaller, kind="stable")
    labels = range(1, vertices + 1)
    return EdgeList(labels, smaller[order], larger[order], np.ones(len(order)), "edge {}".format)


def _random_weights(weights: Floats, low: int, high: int, seed: int) -> Floats:
    if not 0 <= high - low < 2**31:
        raise InputError(f"{_usage('-random')}: HIGH - LOW must be from 0 to 2^31 - 1")
    return low + uniform(seed, high - low + 1, len(weights)).astype(np.float64)


_SHAPES: dict[str, Callable[..., EdgeList]] = {
    "-rnd_graph": _random_graph,
    "-toroidal_grid_2D": _torus,
}
_CHANGES: dict[str, Callable[..., Floats]] = {
    "-random": _random_weights,
    "-times": np.multiply,
    "-plus": np.add,
}
