"""Which terms of a long sum get a model of their own, and which share one.

Individual models need fewer oracle calls, and far fewer if each term has few of the variables. They
are cheap as long as the subproblem stays sparse or has few variables. Otherwise only those terms
get one whose minorants mislead much more than the others'.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.subproblem.vectors import Vector
from conicbundle.bundle.argument import Argument
from conicbundle.bundle.evaluation import Evaluation
from conicbundle.bundle.models.polyhedral import PolyhedralModel
from conicbundle.bundle.problem.objective import Objective
from conicbundle.bundle.problem.oracle import StructuredOracle
from conicbundle.bundle.sums.sum_model import Part, empty_parts
from conicbundle.linalg.cholesky import Cholesky
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.subproblem.sparsity import coupling_pattern

FEW = 4
# What a Newton system may cost for each oracle, since a step's systems then take about as long as
# calling it. Where a term has a small share of the variables, the calls saved pay for more.
AFFORDABLE_FLOPS, MOST_SAVING = 5e6, 10
TYPICAL_MINORANTS = 20
# So many minorants are shared out among the individual models, if they are cheap and if not.
MANY_MINORANTS, FEW_MINORANTS = 30_000, 400
FIRST_REVISION = 8


class Sharing:
    def __init__(self, individual: int | None, objective: Objective) -> None:
        self._individual, self._observed, self._next_revision = individual, 0, FIRST_REVISION
        # Terms with a cone or a penalty of their own always keep it.
        self._candidates = [
            i
            for i, term in enumerate(objective.terms)
            if not term.penalised and not isinstance(term.oracle, StructuredOracle)
        ]
        self._last: tuple[Floats, Sequence[Evaluation]] | None = None
        self._misleading = np.zeros(len(self._candidates))

    def first_parts(self, objective: Objective, evaluations: Sequence[Evaluation]) -> list[Part]:
        candidates, count = self._candidates, self._individual
        cheap = _are_cheap(
            objective, {i: [evaluations[i].minorants[0].gradient] for i in candidates}
        )
        if count is None:
            count = len(candidates) if cheap or len(candidates) <= 2 * FEW else 0
        shared = candidates[count:] if len(candidates) > count + 1 else []
        return empty_parts(objective, shared, MANY_MINORANTS if cheap else FEW_MINORANTS)

    def observe(
        self,
        parts: Sequence[Part],
        objective: Objective,
        y: Floats,
        evaluations: Sequence[Evaluation],
    ) -> None:
        """Add up by how much each term's last minorant has missed its value at the next point."""
        self._observed += 1
        if not parts[-1].shared or self._individual == 0:
            return
        if not all(evaluations[i].minorants for i in self._candidates):
            return
        if self._last is not None:
            step, misses = y - self._last[0], []
            for i in self._candidates:
                term, minorant = objective.terms[i], self._last[1][i].minorants[0]
                predicted = minorant.value + minorant.gradient.times(term.argument.change(step))
                misses.append(term.weight * max(0.0, evaluations[i].value - predicted))
            self._misleading += np.array(misses) / (sum(misses) or 1)
        self._last = y, evaluations

    def revised(
        self, parts: list[Part], objective: Objective, y: Floats, evaluations: Sequence[Evaluation]
    ) -> list[Part] | None:
        """At a new centre. A changed shared model starts again, so this happens ever less."""
        if self._observed < self._next_revision:
            return None
        self._next_revision = 3 * self._observed
        if parts[-1].shared:
            shared = self._least_misleading(parts[-1].members)
        else:
            shared = self._candidates if self._have_grown_dear(parts, objective) else None
        if not shared:
            return None
        old = {part.members: part for part in parts}
        return [
            old.get(part.members) or part.updated(objective, y, evaluations, None, descent=True)
            for part in empty_parts(objective, shared, FEW_MINORANTS)
        ]

    def _least_misleading(self, shared: Sequence[int]) -> list[int] | None:
        """The terms to share a model instead, if that makes it much better."""
        misleading, self._misleading = self._misleading, np.zeros(len(self._candidates))
        candidates, count = np.array(self._candidates), len(shared)
        if self._individual is None:
            count = int(np.count_nonzero(misleading <= misleading.sum() / (FEW + 1)))
        least = np.sort(np.argsort(misleading)[:count])
        is_better = misleading[least].sum() < 0.7 * misleading[np.isin(candidates, shared)].sum()
        return list(candidates[least].tolist()) if is_better else None

    def _have_grown_dear(self, parts: Sequence[Part], objective: Objective) -> bool:
        """A first subgradient may have hidden on how many variables its term depends."""
        if self._individual is not None or len(self._candidates) <= 2 * FEW:
            return False
        models = {i: parts[i].model for i in self._candidates}
        bundles = {i: m.bundle.gradients for i, m in models.items() if type(m) is PolyhedralModel}
        return not _are_cheap(objective, bundles)


def _are_cheap(objective: Objective, gradients: dict[int, list[Vector]]) -> bool:
    """Whether these terms can each have a model, as far as their subgradients tell."""
    if len(gradients) < 2:
        return True
    supports = [_support(objective.terms[i].argument, own) for i, own in gradients.items()]
    size, lengths = len(objective.linear), np.array([len(at) for at in supports], dtype=float)
    saving = size / max(lengths.mean(), size / MOST_SAVING)
    left = AFFORDABLE_FLOPS * saving * len(supports) - TYPICAL_MINORANTS * (lengths @ lengths)
    if left < 0 or size**3 / 3 <= left:
        return bool(left >= 0)
    starts = np.cumsum([0, *lengths], dtype=int)
    entries = np.ones(starts[-1]), np.concatenate(supports), starts
    pattern = coupling_pattern(sp.csr_array(entries, shape=(len(supports), size)))
    return pattern is not None and bool(Cholesky(pattern).flops <= left)


def _support(argument: Argument, gradients: Sequence[Vector]) -> Indices:
    """The entries of y on which a term depends."""
    places = [gradient.indices for gradient in gradients if gradient.indices is not None]
    if argument.matrix is not None and sp.issparse(argument.matrix):
        own = np.unique(argument.matrix.indices)
    elif argument.matrix is not None:
        own = np.flatnonzero(argument.matrix.any(axis=0))
    elif len(places) < len(gradients):
        own = np.arange(argument.size)
    else:
        own = np.unique(np.concatenate(places))
    return own if argument.variables is None else argument.variables[own]
