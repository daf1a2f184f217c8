"""Holding what a file claims against what its arrays prove, for a graph with any weights."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle.graphs.graph import Graph
from conicbundle.graphs.verification.checker import (
    Array,
    Bound,
    Path,
    Problem,
    node_bound,
    require,
    tree_bound,
)

# A saved solution's margins are the solver's, so its bounds are confirmed to this share of the
# weights. Those that are reported are proved all the same.
SAVED_ROOM = 1e-8
_RELAXATION_ARRAYS = ("cut_starts", "cut_edges", "cut_signs")


@dataclass(frozen=True, kw_only=True)
class Verification:
    """What a file proves. It is true as a condition if the file's claim holds.

    Attributes
    ----------
    success, message
        Whether the claim holds, and in words what was checked or what fails.
    lower_bound, upper_bound
        They enclose the best cut for a proof, and the relaxation's value for a saved solution.
    value, is_optimal
        The value of the file's cut or point, and whether the bounds leave no room for a better one.
    nodes
        How many certificates were checked.
    """

    success: bool
    message: str
    lower_bound: float
    upper_bound: float
    value: float
    is_optimal: bool
    nodes: int

    def __bool__(self) -> bool:
        return self.success


class Claims:
    """The weights become whole multiples of a unit. What that changes is added to the bound."""

    def __init__(self, graph: Graph, file: Mapping[str, Any]) -> None:
        self._graph, self._file, adjacency = graph, file, graph.adjacency
        self._sense = -1 if "difference" in file else 1
        self._unit, weights, self._error = _whole(self._sense * adjacency.data, file.get("unit"))
        self._error /= 2  # each edge is stored twice
        if graph.weight_errors is not None:
            self._error += Fraction(math.fsum(graph.weight_errors))
        W = sp.csr_array((weights, adjacency.indices, adjacency.indptr), adjacency.shape)
        self._step = math.gcd(*W.sum(axis=1).tolist(), 2 * int(np.gcd.reduce(weights))) or 1

        self._side, n = np.asarray(file["side"]), graph.vertices
        require(self._side.shape == (n,), f"the file is not for a graph of {n} vertices")
        require(abs(self._side) == 1, "side is not a vector of 1 and -1")
        self._sizes = np.asarray(file.get("vertex_weights", np.ones(n)), float).reshape(n)
        require(self._sizes >= 0, "a vertex weight is negative")
        self._difference = float(file.get("difference", self._sizes.sum() * 2))
        require(
            abs(np.sum(self._sizes * self._side)) <= self._difference, "the sides are unbalanced"
        )
        self._size_unit, sizes, error = _whole(self._sizes, file.get("size_unit"))
        most = math.floor((Fraction(self._difference) + 2 * error) / self._size_unit)
        most -= (most - int(sizes.sum())) % (2 * int(np.gcd.reduce(sizes)))
        self._problem = Problem(W, sizes, most)

        is_cut = np.repeat(self._side > 0, np.diff(W.indptr)) & (self._side[W.indices] < 0)
        self._whole_cut, self._cut = int(weights[is_cut].sum()), math.fsum(adjacency.data[is_cut])

    def verdict(self) -> Verification:
        return self._of_proof() if "unit" in self._file else self._of_solution()

    def _of_proof(self) -> Verification:
        file, names = self._file, defaultdict(list)
        for name in file:
            if "/" in name:
                names[name.partition("/")[0]].append(name)
        bounds: dict[Path, Bound] = {(): Fraction(int(self._problem.W.maximum(0).sum()), 2)}
        for own in names.values():
            arrays = {name.partition("/")[2]: file[name] for name in own}
            path = tuple(map(tuple, arrays["path"].astype(int, casting="safe").tolist()))
            bounds[path] = min(bounds.get(path, math.inf), node_bound(self._problem, path, arrays))
        bound = tree_bound(bounds) // self._step * self._step
        claimed = int(file["bound_in_units"])
        fault = None
        if self._whole_cut != int(file["cut_in_units"]):
            fault = self._wrong_cut(self._sense * int(file["cut_in_units"]) * float(self._unit))
        elif not bound <= claimed:
            fault = self._weak_bound(bound, self._outwards(claimed))
        return self._result(fault, self._cut, bound, len(names))

    def _of_solution(self) -> Verification:
        file, sense, unit = self._file, self._sense, float(self._unit)
        arrays = {name: file[name] for name in _RELAXATION_ARRAYS if name in file} | {
            "y": sense * file["y"] / unit,
            "t": file.get("t", 0) / unit * float(self._size_unit) ** 2,
            "cut_multipliers": file.get("cut_multipliers", np.zeros(0)) / unit,
        }
        claimed_primal, claimed = (float(file["lower_bound"]), float(file["upper_bound"]))[::sense]
        if "flow_amounts" in file:  # they prove more than y, and need no dense matrix
            arrays = {name: file[name] for name in file if name.startswith("flow_")}
            arrays["flow_levels"] = arrays["flow_levels"] * float(self._size_unit)
            arrays["flow_scale"], claimed = arrays["flow_scale"] / unit, float(file["flow_bound"])
        bound, primal = node_bound(self._problem, (), arrays, y_has_diagonal=True), self._primal()
        room, fault = SAVED_ROOM * abs(self._graph.adjacency.data).sum(), None
        if not abs(self._cut - float(file["cut"])) <= 1e-4 * room:
            fault = self._wrong_cut(float(file["cut"]))
        elif not sense * (self._outwards(bound) - claimed) <= room:
            fault = self._weak_bound(bound, claimed)
        elif "shrinkage" not in file and not sense * (claimed_primal - primal) <= room:
            fault = f"V has the value {primal:.12g}, but the file claims {claimed_primal:.12g}"
        return self._result(fault, primal, bound, 1)

    def _primal(self) -> float:
        """The relaxation's value at VVᵀ, to rounding. With cutting planes only the cut counts."""
        V, adjacency = self._file["V"], self._graph.adjacency
        if "shrinkage" in self._file:
            return self._cut
        require(abs(np.linalg.norm(V, axis=1) - 1) <= 1e-9, "the rows of V are not unit vectors")
        excess = np.linalg.norm(self._sizes @ V) - self._difference
        require(excess <= 1e-8 * self._sizes.sum(), "V is unbalanced")
        return float(adjacency.sum() - np.vdot(V, adjacency @ V)) / 4

    def _outwards(self, bound: Bound) -> float:
        exact = Fraction(bound) * self._unit + self._error
        nearest = float(exact)
        return (
            self._sense * (nearest if nearest >= exact else math.nextafter(nearest, math.inf)) + 0.0
        )

    def _wrong_cut(self, claimed: float) -> str:
        return f"the cut weighs {self._cut:.12g} in this graph, but the file claims {claimed:.12g}"

    def _weak_bound(self, bound: Bound, claimed: float) -> str:
        return f"the file proves the bound {self._outwards(bound):.12g}, but claims {claimed:.12g}"

    def _result(self, fault: str | None, primal: float, bound: Bound, nodes: int) -> Verification:
        problem = "Max-Cut"
        if self._sense < 0:
            sizes = "the file's vertex weights" if "vertex_weights" in self._file else "vertices"
            problem = f"sides that differ by at most {self._difference:.10g} in {sizes}"
        if "best_bounds" in self._file:
            problem += "; the bound of an exact solve needs its proof, and not the saved solution"
        lower, upper = (primal, self._outwards(bound))[:: self._sense]
        return Verification(
            success=fault is None,
            message=fault or f"the claim holds for {problem}",
            lower_bound=lower,
            upper_bound=upper,
            value=self._cut,
            is_optimal=bound < self._whole_cut + self._step and not self._error,
            nodes=nodes,
        )


def _whole(numbers: Array, unit: Any) -> tuple[Fraction, Array, Fraction]:
    """The unit, the nearest multiples of it, and a bound on the sum of their distances."""
    total = float(abs(numbers).sum())
    unit = math.ldexp(1, math.frexp(total)[1] - 58) if unit is None else float(unit)
    require(
        0 < unit < math.inf and total <= unit * 2**60, "the file's unit does not suit the weights"
    )
    multiples = np.rint(numbers / unit)
    distances = abs(numbers - multiples * unit)
    if math.frexp(unit)[0] != 0.5:  # then the product was rounded
        distances += abs(numbers) * 2.0**-53
    return Fraction(unit), multiples.astype(np.int64), Fraction(math.fsum(distances) * (1 + 1e-9))
