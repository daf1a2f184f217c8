"""A node of the tree, and what the tree asks of a method that bounds one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from conicbundle._kernels.exact.enumeration import contract
from conicbundle.graphs.exact.incumbent import Incumbent
from conicbundle.graphs.exact.problem import CutProblem, Wholes
from conicbundle.runtime.status import Status

Decision: TypeAlias = tuple[int, int, int]
"""(i, j, s) stands for xᵢ = s·xⱼ, where i < j both lead their classes."""
Path: TypeAlias = tuple[Decision, ...]
Arrays: TypeAlias = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Node:
    """No cut that follows the `path` weighs more than the `bound`.

    `warm` is what the latest evaluation has left for the next. It only saves time.
    """

    path: Path
    bound: int
    warm: Arrays | None = None

    def children(self, decision: Decision) -> list["Node"]:
        """The one that follows the decision is last."""
        i, j, sign = decision
        return [replace(self, path=(*self.path, (i, j, each))) for each in (-sign, sign)]


class Contraction:
    """A node's problem. Decisions join vertices into classes, each led by its first vertex.

    Classes are numbered in the order of their `leaders`. `images[v]` is 2c if vertex v lies with
    the leader of its class c, and 2c + 1 if it lies opposite.
    """

    def __init__(self, problem: CutProblem, path: Path) -> None:
        roots, signs = np.arange(problem.order), np.ones(problem.order, np.int8)
        for i, j, sign in reversed(path):  # whatever i joins later is known by now
            roots[j], signs[j] = roots[i], signs[i] * sign
        is_leader = roots == np.arange(problem.order)
        self.problem, self.order = problem, problem.order - len(path)
        self.leaders = np.flatnonzero(is_leader)
        self._classes, self._signs = np.cumsum(is_leader, dtype=np.int32)[roots] - 1, signs
        self.images = 2 * self._classes + (signs < 0)

    def lifted(self, of_classes: NDArray[Any]) -> NDArray[Any]:
        """The vertices' sides, or their heights above a hyperplane, from those of the classes."""
        lifted: NDArray[Any] = of_classes[self._classes] * self._signs
        return lifted

    @cached_property
    def dense(self) -> tuple[Wholes, int]:
        """The weights among the classes, and what a cut weighs more than its image."""
        problem = self.problem
        return contract(problem.tails, problem.heads, problem.weights, self.images, self.order)

    @cached_property
    def sparse(self) -> tuple[CutProblem, int]:
        """The same as a problem of its own, without the balance."""
        problem, shape = self.problem, (self.order, self.order)
        signs = self._signs[problem.tails] * self._signs[problem.heads]
        ends = np.sort([self._classes[problem.tails], self._classes[problem.heads]], axis=0)
        edges = sp.triu(sp.csr_array((problem.weights * signs, tuple(ends)), shape), 1, "coo")
        edges.eliminate_zeros()
        tails, heads = np.array(edges.coords, np.int32)
        own = CutProblem(self.order, tails, heads, edges.data)
        return own, int(problem.weights[signs < 0].sum())

    @cached_property
    def sizes(self) -> Wholes | None:
        """With signs, since a class may have vertices on both sides."""
        if self.problem.balance is None:
            return None
        sums = np.zeros(self.order, np.int64)
        np.add.at(sums, self._classes, self.problem.balance.sizes * self._signs)
        return sums


class Evaluation(NamedTuple):
    """A proved bound, with the arrays of its `certificate` if they were asked for.

    Of the two branches, the relaxation favours the `decision`. Without one the node is left as it
    is: closed, or cut short by a `stop`, or beyond the method's reach.
    """

    bound: int
    certificate: Arrays | None = None
    warm: Arrays | None = None
    decision: Decision | None = None
    stop: Status | None = None


class NodeBound(Protocol):
    def evaluate(
        self, node: Node, contraction: Contraction, incumbent: Incumbent, seed: int
    ) -> Evaluation | None:
        """Try to prove the incumbent's `level`, and offer it the cuts that come up.

        None leaves the node to the next method.
        """
        ...
