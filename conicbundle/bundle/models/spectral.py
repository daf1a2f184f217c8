"""The spectral model of Helmberg and Rendl: the largest eigenvalue on a subspace, or an aggregate.

max ⟨C + Σ yᵢAᵢ, PSPᵀ + αX̄⟩  over  S ⪰ 0, α ≥ 0 with trace S + α = trace

After looking ahead, X̄ holds the columns of the factor that the subspace P has no room for. Where
the ascent has solved the whole subproblem, that is all of them, and the model `is_factored`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from conicbundle.bundle.argument import Argument
from conicbundle.bundle.evaluation import Evaluation, Request
from conicbundle.bundle.models.composed_function import ComposedFunction
from conicbundle.bundle.models.dual import Dual, ascent_flops
from conicbundle.bundle.models.model import Model, Weights
from conicbundle.bundle.models.primal_matrix import PrimalMatrix, Remainder, strongest_columns
from conicbundle.bundle.models.spectral_size import Sizes
from conicbundle.linalg.affine.matrix_function import MatrixFunction
from conicbundle.linalg.eigen.subspace import new_directions
from conicbundle.linalg.rows import MatrixRows, Rows
from conicbundle.linalg.svec import smat, svec
from conicbundle.lowrank.lagrangian import Linearisation
from conicbundle.lowrank.rank import rank_of, with_orthogonal_columns
from conicbundle.runtime.archive import pack_matrix, unpack_matrix
from conicbundle.runtime.arrays import Floats, Sparse, have_same_pattern
from conicbundle.subproblem.cones.nonnegative import NonnegativeCone
from conicbundle.subproblem.cones.semidefinite import SemidefiniteCone
from conicbundle.subproblem.problem import Block

# With fewer variables, the subspace alone finds the solution in a few bundle steps.
FEWEST_VARIABLES = 100
# So many go into finding the weight and into the termination test, with any model.
USUAL_NULL_STEPS = 12


@dataclass(frozen=True, kw_only=True)
class SpectralRequest(Request):
    start: Floats
    block: int
    """The Ritz vectors that the subspace needs; none for a factored model."""
    seed: int


@dataclass(frozen=True, kw_only=True)
class SpectralEvaluation(Evaluation):
    """Ritz pairs, falling, in place of minorants."""

    values: Floats
    vectors: Floats

    def weighted_vectors(self, count: int) -> Floats:
        """The leading vectors, each as long as its value stands above the last one's."""
        heights = self.values[:count] - self.values[:count][-1]
        weighted: Floats = self.vectors[:, :count] * (heights / (heights[0] or 1) + 1e-3)
        return weighted


class Aggregate(NamedTuple):
    """X̄, and its minorant y ↦ constant + gradientᵀy."""

    constant: float
    gradient: Floats
    matrix: Remainder

    @classmethod
    def of(cls, function: MatrixFunction, factor: Floats, support: Sparse | None = None) -> Self:
        """factor factorᵀ at a trace of one."""
        factor = factor / np.sqrt(np.vdot(factor, factor))
        matrix = Remainder(factor[:, :0], support).mixed(1, factor)
        return cls(*Linearisation.of(function, factor), matrix)

    def in_y(self, argument: Argument) -> Linearisation:
        offset = 0.0 if argument.offset is None else float(self.gradient @ argument.offset)
        return Linearisation(self.constant + offset, argument.transposed(self.gradient[None])[0])


@dataclass(frozen=True, eq=False)
class SpectralModel(Model):
    function: MatrixFunction
    trace: float
    support: Sparse | None
    basis: Floats
    aggregate: Aggregate | None
    sizes: Sizes
    newest: Floats | None = None
    """The last evaluation's best Ritz vector, as a column."""
    ritz_vectors: Floats | None = None
    """The last evaluation's, weighted, until the model has looked ahead with them."""
    solution: Aggregate | None = None
    """The whole X of the last subproblem, with a factor of orthogonal columns."""
    affordable: float = math.inf
    """The flops of a subproblem beyond which the model gives up its subspace, where it can."""
    null_steps: int = 0
    """Those of the whole run."""

    @classmethod
    def empty(
        cls, function: MatrixFunction, trace: float, support: Sparse | None, affordable: float
    ) -> "SpectralModel":
        basis = np.zeros((function.order, 0))
        return cls(function, trace, support, basis, None, Sizes(), affordable=affordable)

    @property
    def traces(self) -> Floats:
        return np.array([self.trace])

    @property
    def is_factored(self) -> bool:
        return not self.basis.size and self.aggregate is not None

    @property
    def directions(self) -> Floats:
        """Columns that span where the top eigenvectors are expected."""
        return self._remainder.factor if self.is_factored else self.basis

    @cached_property
    def _rows(self) -> Rows:
        return self.function.rows(self.basis).cheapest()

    @cached_property
    def _constants(self) -> Floats:
        return svec(self.function.constant(self.basis))

    def blocks(self, centre: Floats) -> list[Block]:
        blocks = []
        if not self.is_factored:
            cone = SemidefiniteCone(self.basis.shape[1])
            values = self._constants + self._rows.operator @ centre
            blocks.append(Block(cone, self._rows, values, np.zeros(cone.size, dtype=np.intp)))
        if self.aggregate is not None:
            constant, row = self.aggregate.constant, self.aggregate.gradient[None]
            group = np.zeros(1, dtype=np.intp)
            blocks.append(
                Block(NonnegativeCone(1), MatrixRows(row), constant + row @ centre, group)
            )
        return blocks

    def request(self, request: Request, rng: np.random.Generator) -> SpectralRequest:
        start = self.basis[:, :0] if request.from_scratch else self.directions
        if self.is_factored and self.newest is not None and start.size:
            start = np.hstack([start, self.newest])
        return SpectralRequest(
            **vars(request),
            start=start,
            block=0 if self.is_factored else self.sizes.block,
            seed=int(rng.integers(2**63)),
        )

    def updated(
        self, point: Floats, evaluation: Evaluation, weights: Weights | None, *, descent: bool
    ) -> "SpectralModel":
        assert isinstance(evaluation, SpectralEvaluation)
        newest = evaluation.vectors[:, :1].copy()
        null_steps = self.null_steps + (not descent)
        if self.is_factored:
            return replace(
                self, newest=newest, ritz_vectors=evaluation.vectors, null_steps=null_steps
            )
        model = replace(self, solution=None) if weights is None else self._compressed(weights)
        ritz_vectors = evaluation.weighted_vectors(model.sizes.block)
        basis = self._joined(model.basis, ritz_vectors, model.sizes.add)
        if not self._ascends and model.sizes.nearly_fill(order := self.function.order):
            basis = self._joined(basis, self.function.admissible(np.eye(order)))
        return replace(
            model, basis=basis, newest=newest, ritz_vectors=ritz_vectors, null_steps=null_steps
        )

    @property
    def can_look_ahead(self) -> bool:
        is_exact = self.basis.shape[1] == self.function.order
        return self.ritz_vectors is not None and not is_exact and self._ascends

    @property
    def _ascends(self) -> bool:
        """Not with more variables than X has entries: few of them move, and it would read all."""
        function = self.function
        return FEWEST_VARIABLES <= function.size <= function.order**2 and not function.is_crowded

    def function_of_y(self, argument: Argument) -> MatrixFunction:
        return self.function if argument.is_identity else ComposedFunction(self.function, argument)

    def looking_ahead(
        self,
        weights: Weights,
        argument: Argument,
        dual: Dual,
        deadline: float,
        *,
        alone: bool,
    ) -> tuple["SpectralModel", Floats | float]:
        """The model around a better aggregate for the next step, and that gradient's change.

        The weights are the last solution's, whether or not the model was updated with them. Unless
        the model is `alone` in the subproblem, the dual's b has that solution's gradient.
        """
        model = self if self.solution else self._compressed(weights)
        last, seeds = model.solution, self.ritz_vectors
        assert last is not None
        assert seeds is not None
        before = last.in_y(argument)
        if not alone:
            dual = dual.less(before.gradient)
        factor = dual.ascended(last.matrix.factor, before, seeds, deadline)
        is_factored = alone and not model._affords_subspace(dual.is_constrained, factor)
        found = Aggregate.of(self.function, factor, self.support if is_factored else None)
        after = found.in_y(argument)
        if dual.gain(before, after) <= 0:
            return self.with_ritz_vectors(), 0.0
        model, change = replace(model, ritz_vectors=None), after.gradient - before.gradient
        if is_factored:
            return replace(model, basis=factor[:, :0], aggregate=found, solution=found), change
        # Where V has fewer columns alive than the subspace keeps, the last subspace fills the room.
        # The subproblem can then move V along its last change, as LOBPCG does.
        alive = min(model.sizes.keep, rank_of(np.vecdot(factor.T, factor.T)))
        head, tail = np.hsplit(factor, [alive])
        basis = new_directions(head[:, :0], head)
        basis = self._joined(basis, model.basis[:, : model.sizes.keep - alive])
        basis = self._joined(basis, seeds, model.sizes.add // 2)
        rest = Aggregate.of(self.function, tail, self.support) if tail.any() else model.aggregate
        return replace(model, basis=basis, aggregate=rest), change

    def _affords_subspace(self, is_constrained: bool, factor: Floats) -> bool:
        """Under constraints it is dear, and has to wait until null steps have cost as much."""
        if is_constrained and 0 < self.affordable < math.inf:
            wasted = (self.null_steps - USUAL_NULL_STEPS) * ascent_flops(self.function, factor)
            return self.sizes.constrained_flops(self.function.size) <= wasted
        return self.sizes.gram_flops(self.function.size) <= self.affordable

    def with_ritz_vectors(self) -> "SpectralModel":
        """The model of the plain method, which is sure to gain from the last evaluation."""
        if not self.is_factored or self.ritz_vectors is None:
            return replace(self, ritz_vectors=None)
        basis = self._joined(self.basis, self.ritz_vectors)
        return replace(self, basis=basis, ritz_vectors=None)

    def _with_factor(self, factor: Floats) -> "SpectralModel":
        factor = with_orthogonal_columns(self.function.admissible(factor))
        whole = Aggregate.of(self.function, factor, self.support)
        return replace(self, basis=factor[:, :0], aggregate=whole, solution=whole)

    def _compressed(self, weights: Weights) -> "SpectralModel":
        """The model on the solution's leading directions, with the others in the aggregate."""
        order, aggregate = self.basis.shape[1], self.aggregate
        values, rotation = _falling_eigenpairs(smat(weights.final[0], order))
        earlier, _ = _falling_eigenpairs(smat(weights.earlier[0], order))
        sizes = self.sizes.updated(values, earlier, weights.shrinkage)
        weight, whole, solution = self._aggregate_weight(weights), rotation * np.sqrt(values), None
        if self._ascends:
            constant, gradient, matrix = self._aggregated(weight, whole)
            turned = Remainder(with_orthogonal_columns(matrix.factor), None)
            solution = Aggregate(constant, gradient, turned)
        if sizes.keep < order:
            aggregate = self._aggregated(weight, whole[:, sizes.keep :])
        basis = self.basis @ rotation[:, : sizes.keep]
        return replace(self, basis=basis, aggregate=aggregate, sizes=sizes, solution=solution)

    def _joined(self, basis: Floats, vectors: Floats, most: int | None = None) -> Floats:
        return np.hstack([basis, self.function.admissible(new_directions(basis, vectors, most))])

    def newest_minorant(self, u: Floats) -> float:
        assert self.newest is not None
        image = self.function.operator(u) @ self.newest
        return self.trace * float(np.vdot(self.newest, image) / np.vdot(self.newest, self.newest))

    def leading_factor(self, weights: Weights) -> Floats:
        """A factor of X, but for what the aggregate has lost, with the longest column first."""
        if self.is_factored:
            return math.sqrt(self.trace) * self._remainder.factor
        whole = self._whole(weights).factor
        return strongest_columns(whole, len(whole))

    def primal(self, weights: Weights) -> PrimalMatrix:
        return self._whole(weights).as_primal()

    def _whole(self, weights: Weights) -> Remainder:
        own = self.basis
        if not self.is_factored:
            values, rotation = _falling_eigenpairs(smat(weights.final[0], own.shape[1]))
            own = own @ (rotation * np.sqrt(values))
        return self._remainder.mixed(self._aggregate_weight(weights), own)

    def on_span_of(self, factor: Floats, may_drop_subspace: bool) -> "SpectralModel":
        """The model for a factor from another method, whose longest columns come first."""
        lengths = (factor**2).sum(axis=0)
        sizes = Sizes.for_rank(int(np.sum(lengths > 1e-4 * lengths.max())))
        is_dear = sizes.gram_flops(self.function.size) > self.affordable
        if is_dear and may_drop_subspace and self._ascends:
            return replace(self, sizes=sizes)._with_factor(factor)
        vectors = self.function.admissible(factor[:, : sizes.keep])
        return replace(self, basis=new_directions(self.basis[:, :0], vectors), sizes=sizes)

    def _aggregate_weight(self, weights: Weights) -> float:
        return 0.0 if self.aggregate is None else float(weights.final[-1][0])

    @property
    def _remainder(self) -> Remainder:
        if self.aggregate is None:
            return Remainder(self.basis[:, :0], self.support)
        return self.aggregate.matrix

    def _aggregated(self, weight: float, leaving: Floats) -> Aggregate:
        """The old aggregate with this weight, plus P leaving leavingᵀ Pᵀ, at a trace of one."""
        total, part = weight + float(np.vdot(leaving, leaving)), svec(leaving @ leaving.T)
        constant, gradient = float(self._constants @ part), self._rows.operator.transposed(part)
        if self.aggregate is not None:
            constant += weight * self.aggregate.constant
            gradient += weight * self.aggregate.gradient
        matrix = self._remainder.mixed(weight, self.basis @ leaving, total=total)
        matrix = matrix.compressed(self._remainder.factor.shape[1])
        return Aggregate(constant / total, gradient / total, matrix)

    def extended(self, oracle: Any, size: int) -> "SpectralModel | None":
        model = oracle.new_model()
        fits = isinstance(model, SpectralModel) and model.function.order == self.function.order
        return self.moved_to(model) if fits else None

    def moved_to(self, empty: "SpectralModel") -> "SpectralModel":
        """The subspace and the factor give a valid model of any function of the same order."""
        model = replace(empty, basis=self.basis, sizes=self.sizes, affordable=self.affordable)
        if not self._remainder.factor.any():
            return model
        moved = model._with_factor(self._remainder.factor)
        return moved if self.is_factored else replace(model, aggregate=moved.aggregate)

    def _with_aggregate(self, aggregate: Aggregate) -> "SpectralModel":
        upper, support = aggregate.matrix.upper, self.support
        if upper is None or support is None:
            fits = upper is support
        else:
            fits = have_same_pattern(upper, support)
        return replace(self, aggregate=aggregate) if fits else self

    def state(self) -> dict[str, Any]:
        state = {"basis": self.basis, "sizes": self.sizes._asdict(), "null_steps": self.null_steps}
        if self.aggregate is None:
            return state
        constant, gradient, matrix = self.aggregate
        entries = {} if matrix.upper is None else {"upper": pack_matrix(matrix.upper)}
        return (
            state | {"constant": constant, "gradient": gradient, "factor": matrix.factor} | entries
        )

    def restored(self, state: Mapping[str, Any]) -> "SpectralModel":
        sizes = Sizes(**{name: np.asarray(value).item() for name, value in state["sizes"].items()})
        model = replace(
            self, basis=state["basis"], sizes=sizes, null_steps=int(state.get("null_steps", 0))
        )
        if "gradient" not in state:
            return model
        if not model.basis.size:
            return model._with_factor(state["factor"])
        matrix = Remainder(
            state["factor"], unpack_matrix(state["upper"]) if "upper" in state else None
        )
        return model._with_aggregate(Aggregate(float(state["constant"]), state["gradient"], matrix))


def _falling_eigenpairs(matrix: Floats) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eigh(matrix)
    return np.maximum(values[::-1], 1e-30 * values[-1]), vectors[:, ::-1]
