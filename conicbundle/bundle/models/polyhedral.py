"""The maximum of finitely many minorants, which serves any oracle."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.bundle.minorants import Bundle, absolute_combination
from conicbundle._kernels.subproblem.vectors import (
    Vector,
    as_stored,
    combination,
    dense_rows,
    sparse_rows,
)
from conicbundle.bundle.evaluation import NOISE, ContradictionError, Evaluation, SummedEvaluation
from conicbundle.bundle.models.model import Model, Weights
from conicbundle.bundle.models.planes import Planes, rounding_share
from conicbundle.bundle.models.primal_data import combine, pack, unpack, untagged
from conicbundle.linalg.rows import VectorRows
from conicbundle.runtime.arrays import Floats, Indices, as_vector
from conicbundle.subproblem.cones.nonnegative import NonnegativeCone
from conicbundle.subproblem.problem import Block

MOST_MINORANTS = 1000
# A contradiction of up to this share of the value looks like a solver's gap.
SOLVERS_GAP = 0.05


@dataclass(eq=False)
class PolyhedralModel(Model):
    """`ceiling` bounds the function at the `centre` from above, once there is one.

    Merging and summing round the gradients, in each entry by at most the `slope_error`.
    """

    size: int
    bundle: Bundle
    most: int
    slope_error: Vector | None = None
    centre: Floats | None = None
    ceiling: float = np.inf
    affordable: int = MOST_MINORANTS
    """The minorants that fit in memory. Unlike `most`, a later run decides that anew."""

    @classmethod
    def empty(cls, size: int, most: int = MOST_MINORANTS) -> "PolyhedralModel":
        return cls(size, Bundle(), most)

    def blocks(self, centre: Floats) -> list[Block]:
        bundle = self.bundle if centre is self.centre else self.bundle.seen_from(centre)
        rows, count = VectorRows(bundle.gradients, self.size), len(bundle.gradients)
        return [Block(NonnegativeCone(count), rows, bundle.values, np.zeros(count, dtype=np.intp))]

    def updated(
        self, point: Floats, evaluation: Evaluation, weights: Weights | None, *, descent: bool
    ) -> "PolyhedralModel":
        centre, ceiling = self.centre, self.ceiling
        most = min(self.most, self.affordable, MOST_MINORANTS, 10 + 2 * self.size)
        shares = None if weights is None else weights.final[0]
        slope_error, rounding = self.slope_error, 0.0
        if type(evaluation) is SummedEvaluation:
            slope_error = Vector(np.maximum(self._slope_errors(), evaluation.slope_error))
            rounding = evaluation.rounding
        added: list[Floats] = []
        merge = partial(self._merged, added)
        bundle = self.bundle.updated(evaluation.minorants, point, shares, most, merge, rounding)
        if added:
            slope_error = _stored(added[0] + (_dense(slope_error, self.size) if slope_error else 0))
        if bundle.height > ceiling and centre is not None:
            _check_below(bundle, centre, ceiling)
        if descent:
            centre, ceiling = point, evaluation.value + evaluation.error
            bundle = bundle.seen_from(centre)
            _check_below(bundle, centre, ceiling)
        return PolyhedralModel(
            self.size, bundle, self.most, slope_error, centre, ceiling, self.affordable
        )

    def _merged(
        self, errors: list[Floats], shares: list[float], gradients: list[Vector], primals: list[Any]
    ) -> tuple[Vector, Any]:
        """The gradient and the primal data. The gradient's rounding is appended to the errors."""
        weights, share = np.array(shares), rounding_share(2 * len(shares))
        errors.append(absolute_combination(gradients, share * weights, self.size))
        return _stored(combination(gradients, weights, self.size)), combine(shares, primals)

    def primal(self, weights: Weights) -> Any:
        used = np.flatnonzero(weights.final[0])
        return combine(weights.final[0][used], [self.bundle.primals[i] for i in used])

    def newest_minorant(self, u: Floats) -> float:
        return (self.bundle if u is self.centre else self.bundle.seen_from(u)).newest_value

    def height_at(self, u: Floats) -> float:
        return self.bundle.seen_from(u).height

    def planes(self, u: Floats, weights: Weights | None) -> Planes:
        bundle, count = self.bundle, len(self.bundle.gradients)
        shares = np.eye(1, count, count - 1)[0] if weights is None else weights.final[0]
        constants = bundle.constants - bundle.roundings
        return Planes(bundle.gradients, constants, self.slope_error, shares)

    def magnitude(self, weights: Weights) -> float:
        return float(abs(self.bundle.constants) @ weights.final[0])

    def extended(self, oracle: Any, size: int) -> "PolyhedralModel | None":
        primals = map(untagged, self.bundle.primals)
        tails = [oracle.extend_subgradient(primal, self.size) for primal in primals]
        if any(tail is None for tail in tails):
            return None
        columns = np.array([as_vector(tail, "an extension", size - self.size) for tail in tails])
        support, gradients = self._on_support()
        support = np.append(support, np.arange(self.size, size))
        # The new entries come from primal data that was rounded as it was merged.
        new_errors = rounding_share(MOST_MINORANTS) * abs(columns).max(axis=0)
        errors = np.append(self._slope_errors(), new_errors)
        return self._with_gradients(errors, support, np.hstack([gradients, columns]))

    def restricted(self, oracle: Any, kept: Indices) -> "PolyhedralModel":
        support, gradients = self._on_support()
        _, support, columns = np.intersect1d(kept, support, return_indices=True)
        return self._with_gradients(self._slope_errors()[kept], support, gradients[:, columns])

    def state(self) -> dict[str, Any]:
        bundle = self.bundle
        # Minorants without their primal data would spoil its recovery.
        if (primals := pack(bundle.primals)) is None:
            return {}
        support, gradients = self._on_support()
        arrays: dict[str, Any] = {"support": support, "gradients": gradients, "primals": primals}
        errors = self._slope_errors()
        arrays["roundings"] = bundle.roundings
        arrays["slope_error"] = {"indices": errors.nonzero()[0], "values": errors[errors != 0]}
        return arrays | {"constants": bundle.constants, "use": bundle.use, "most": self.most}

    def restored(self, state: Mapping[str, Any]) -> "PolyhedralModel":
        primals = unpack(state["primals"], len(state["use"]))
        gradients = _as_vectors(self.size, state["support"], state["gradients"])
        # The first releases saved no bounds on the rounding, so their minorants prove nothing.
        roundings, error = state.get("roundings"), state.get("slope_error")
        bundle = Bundle(gradients, state["constants"], primals, state["use"], roundings)
        slope_error = Vector(error["values"], error["indices"].astype(np.intp)) if error else None
        return PolyhedralModel(self.size, bundle, int(state["most"]), slope_error)

    def _slope_errors(self) -> Floats:
        return _dense(self.slope_error, self.size) if self.slope_error else np.zeros(self.size)

    def _on_support(self) -> tuple[Indices, Floats]:
        """The variables in which any gradient may not be zero, and the gradients there."""
        gradients = self.bundle.gradients
        if any(gradient.indices is None for gradient in gradients):
            return np.arange(self.size), dense_rows(gradients, self.size)
        matrix = sp.csr_array(sparse_rows(gradients), shape=(len(gradients), self.size))
        support = np.unique(matrix.indices).astype(np.intp)
        return support, matrix[:, support].toarray()

    def _with_gradients(self, errors: Floats, support: Indices, rows: Floats) -> "PolyhedralModel":
        old, gradients = self.bundle, _as_vectors(len(errors), support, rows)
        bundle = Bundle(gradients, old.constants, old.primals, old.use, old.roundings)
        return PolyhedralModel(len(errors), bundle, self.most, _stored(errors))


def _stored(dense: Floats) -> Vector:
    return as_stored(dense) or Vector(dense)


def _dense(vector: Vector, size: int) -> Floats:
    return vector.values if vector.indices is None else combination([vector], np.ones(1), size)


def _as_vectors(size: int, support: Indices, rows: Floats) -> list[Vector]:
    places = None if len(support) == size else support.astype(np.intp)
    return [Vector(row, places) for row in np.ascontiguousarray(rows, dtype=float)]


def _check_below(bundle: Bundle, centre: Floats, ceiling: float) -> None:
    if bundle.height - ceiling <= NOISE * (1 + abs(ceiling)):
        return
    terms = [Vector(abs(g.values), g.indices).times(abs(centre)) for g in bundle.gradients]
    if np.any(bundle.values - ceiling > NOISE * (1 + abs(ceiling) + abs(bundle.constants) + terms)):
        raise _contradiction(bundle.height - ceiling, ceiling)


def _contradiction(excess: float, value: float) -> ContradictionError:
    def worded(fact: str, shape: str, gradient: str) -> str:
        fault = f"the function is not {shape}, or a {gradient} is wrong"
        if excess > SOLVERS_GAP * abs(value):
            return f"{fact}: {fault}"
        return (
            f"{fact}, which is {excess / abs(value):.1g} of it. If the oracle is inexact, as a "
            "solver that stops at a gap is, return Evaluation(value, minorants, error=gap). "
            f"If not, {fault}"
        )

    above = f"a minorant lies {excess:.3g} above the value {value:.9g}"
    below = f"a linearisation lies {excess:.3g} below the value {0 - value:.9g}"
    return ContradictionError(
        worded(above, "convex", "subgradient"),
        worded(below, "concave, as maximize needs", "supergradient"),
    )
