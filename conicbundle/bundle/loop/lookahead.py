"""Turning the spectral models towards the solution of the next subproblem before it is posed.

One model after another improves its aggregate while the others stay. The multipliers of the rows
follow it, unless the rows are too many to project on. That only raises the subproblem's dual value,
which is all that null steps need to converge.
"""

from dataclasses import replace
from functools import partial

from conicbundle.bundle.loop.modelled import ModelledFunction
from conicbundle.bundle.loop.proposal import Proposal
from conicbundle.bundle.models.dual import Dual, DualWithRows
from conicbundle.bundle.models.spectral import SpectralModel
from conicbundle.bundle.sums.sum_model import Part
from conicbundle.lowrank.lagrangian import Lagrangian
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.threads import blas_threads_for
from conicbundle.subproblem.active_set import fits_in_memory
from conicbundle.subproblem.metric import Metric
from conicbundle.subproblem.projection import Projection


class Lookahead:
    """It is true if any model can turn, or has to give up being factored."""

    def __init__(self, function: ModelledFunction, metric: Metric, may_drop_subspace: bool) -> None:
        """`metric` is that of the proximal term."""
        hessian = function.objective.hessian
        self._metric = metric = metric if hessian is None else metric + hessian
        self._function, self._may_be_factored = function, may_drop_subspace
        self._models = {
            k: part.model
            for k, part in enumerate(function.parts)
            if isinstance(part.model, SpectralModel)
            and (part.model.is_factored or (part.model.can_look_ahead and not len(metric.factor)))
        }

    def __bool__(self) -> bool:
        return bool(self._models)

    @property
    def needs_a_solution(self) -> bool:
        """Whether the models have been made or changed since the last step."""
        return any(model.solution is None for model in self._models.values())

    @blas_threads_for(0)
    def turned_models(self, last: Proposal, projection: Projection, limits: Limits) -> list[Part]:
        function, objective = self._function, self._function.objective
        parts, multipliers, centre = list(function.parts), last.term_multipliers(), function.centre
        *_, steps, tolerances = last.ground_set.seen_from(centre.y)
        rows, size = steps.matrix.shape
        follows_rows = rows > 0 and fits_in_memory(rows, size)
        alone = self._may_be_factored and len(objective.terms) == 1 and (follows_rows or not rows)
        alone = alone and not objective.terms[0].penalised
        gradient = objective.linear if alone else last.solution.gradient + last.solution.bound_force
        if follows_rows and not alone:
            gradient = gradient - last.solution.s @ steps.matrix
        for k, model in self._models.items():
            if not model.can_look_ahead or len(self._metric.factor):
                parts[k] = replace(parts[k], model=model.with_ritz_vectors())
                continue
            trace = multipliers[parts[k].members[0]] * model.trace
            argument = parts[k].term(objective).argument
            lagrangian = Lagrangian(
                model.function_of_y(argument),
                centre.y,
                b=gradient / trace,
                inverse_metric=trace / self._metric.diagonal,
                lower=steps.lower,
                upper=steps.upper,
            )
            project = partial(
                projection.solve,
                diagonal=self._metric.diagonal / trace,
                steps=steps,
                tolerances=tolerances,
                limits=limits,
            )
            dual = DualWithRows(lagrangian, steps, project) if follows_rows else Dual(lagrangian)
            turned, change = model.looking_ahead(
                last.weights[k], argument, dual, limits.deadline, alone=alone
            )
            parts[k], gradient = replace(parts[k], model=turned), gradient + trace * change
        return parts
