"""A y and a factored X, with what it takes to measure and to move them outside the bundle loop."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from conicbundle.bundle.argument import Argument
from conicbundle.bundle.models.ascent_stops import Stop
from conicbundle.bundle.models.factor_ascent import ascended, stiffness_of
from conicbundle.bundle.models.response import Response
from conicbundle.bundle.models.spectral import Aggregate
from conicbundle.linalg.eigen.block_lanczos import LARGEST_DENSE_ORDER
from conicbundle.lowrank.cluster import Cluster
from conicbundle.lowrank.rank import with_orthogonal_columns
from conicbundle.runtime.arrays import Floats, Mask
from conicbundle.sdp.spectral.form import SpectralForm


@dataclass(frozen=True, eq=False)
class LeanPoint:
    """X is `bound` · `whole`, with the slack's row. A step from y has the metric weight · shape."""

    form: SpectralForm
    y: Floats
    whole: Aggregate
    bound: float
    shape: Floats
    weight: float
    former_height: float = 0.0
    """That of the cluster, if y comes from levelling it."""

    @property
    def factor(self) -> Floats:
        return self.whole.matrix.factor

    @cached_property
    def level(self) -> float:
        """X's own value of C − Aᵀy, which λmax comes down to at a solution."""
        return self.whole.at(self.y)

    @cached_property
    def residual(self) -> Floats:
        return self.form.b + self.bound * self.whole.gradient

    @cached_property
    def gradient(self) -> Floats:
        """−SV, for S = level · I − (C − Aᵀy)."""
        return self.form.function.operator(self.y) @ self.factor - self.level * self.factor

    @property
    def has_exact_cluster(self) -> bool:
        """Whether all eigenpairs cost hardly more than the Ritz pairs of the factor."""
        return len(self.factor) <= max(LARGEST_DENSE_ORDER, 2 * int(self.factor.shape[1]))

    @cached_property
    def cluster(self) -> Cluster:
        if self.has_exact_cluster:
            identity = np.eye(len(self.factor))
            matrix = self.form.function.operator(self.y) @ identity - self.level * identity
            return Cluster.exactly(matrix, self.factor, self.former_height)
        return Cluster.of(self.factor, self.gradient, self._stiffness, self.former_height)

    @property
    def is_free(self) -> Mask:
        return (self.y > self.form.lower) & (self.y < self.form.upper)

    def squared_move(self, residual: Floats) -> float:
        """About how far the factor has to go to remove a residual, at a trace of one."""
        form, own = self.form, self.factor[: self.form.order]
        violation = form.unabsorbed(residual) / self.bound
        mean_row = float(np.vdot(own, own)) / form.order or 1e-300
        return float(violation**2 @ (1 / self.shape)) / (4 * mean_row)

    def projection_cost(self, residual: Floats) -> float:
        """What that move adds to ⟨S, X⟩."""
        return self.bound * float(self._stiffness.mean()) * self.squared_move(residual)

    def levelled(self, height: float) -> "LeanPoint":
        """The same X, with a y that brings the cluster's values this close."""
        form, cluster = self.form, self.cluster
        step = cluster.levelling_step(form.function, self.is_free / self.shape, height)
        y = np.clip(self.y + step, form.lower, form.upper)
        return replace(self, y=y, former_height=max(self.former_height, cluster.values[-1]))

    def response(self, weight: float, lower: Floats, upper: Floats) -> Response:
        """That of a step from y with this weight, and within these limits."""
        gradient, compliance = self.form.b / self.bound, self.bound / (weight * self.shape)
        return Response(Argument(len(self.y)), self.y, gradient, compliance, lower, upper)

    def ascended(
        self, factor: Floats, response: Response, deadline: float, stop: Stop
    ) -> "LeanPoint":
        """The same y, with the X that an ascent from this factor reaches."""
        function = self.form.function
        factor = with_orthogonal_columns(ascended(function, factor, response, deadline, stop))
        return replace(self, whole=Aggregate.of(function, factor))

    @cached_property
    def _stiffness(self) -> Floats:
        return stiffness_of(self.level, self.form.function.diagonal(self.y))
