"""A node's semidefinite relaxation with clique inequalities, on a factor in single precision.

A cut x of the node weighs offset + scale · xᵀCx, where C is −W/4 for the weights W among the
classes, divided by the mean norm of its rows. The relaxation is

    maximise ⟨C, X⟩  subject to  diag(X) = 1,  X ⪰ 0,  bᵀXb ≥ 1 for the pool's b,  sᵀXs ≤ D².
"""

import math
from typing import NamedTuple

import numpy as np

from conicbundle._kernels.exact.cliques import Cliques
from conicbundle._kernels.exact.dual import Dual
from conicbundle._kernels.exact.lagrangian import RANK_UNIT, Lagrangian
from conicbundle._kernels.exact.separation import Separator
from conicbundle.graphs.exact.node import Arrays, Contraction, Decision
from conicbundle.graphs.relaxation.balance import Side
from conicbundle.runtime.arrays import Floats

# The penalties ρ of a triangle and of the balance, and the latter's first multiplier. They are in
# units in which a row of C, and a size, are about 1.
_PENALTY, _BALANCE_PENALTY, _FIRST_BALANCE_MULTIPLIER = 0.2, 0.005, 0.1
# A step that is to settle the multipliers moves them less, and solves its subproblem more closely.
_STEPS, _SETTLING_STEPS, _SETTLING_PENALTY = 12, 20, 0.06
# For each vertex: the triangles to add, the searches for larger cliques, and how many to add.
_TRIANGLES, _SEARCHES, _LARGER = 3, 15, 5
_LEAST_VIOLATION = 0.05
# Mean squares of a column of V: what noise keeps it at, and above which it counts for the rank.
_NOISE, _ALIVE = 3e-5, 1e-4
_FIRST_RANK, _SPARE_COLUMNS = 32, 6
_USUAL_RANK = 64  # beyond which the rank grows only when a proof needs it
_SWEEPS = 16
_ESCAPE = 0.1  # the length of a step along a direction of negative curvature

_NO_CLIQUES = np.zeros((0, 10), np.uint16), np.zeros(0, np.float32)


class Proof(NamedTuple):
    """No cut of the node weighs more than the `bound`, by the multipliers y and the pool's."""

    bound: int
    y: Floats
    pool: Cliques


class CliqueRelaxation:
    def __init__(self, contraction: Contraction, warm: Arrays | None, seed: int) -> None:
        self._contraction, self.order = contraction, contraction.order
        weights, constant = contraction.dense
        self._twice_offset = 2 * constant + int(weights.sum()) // 2
        self._cost = cost = weights.astype(float)
        self._scale = float(np.sqrt(np.einsum("ij,ij->i", cost, cost)).mean()) / 4 or 1.0
        cost *= -0.25 / self._scale
        self._sizes, self._difference, self._size_unit = None, 0.0, 1.0
        if (sizes := contraction.sizes) is not None and contraction.problem.balance is not None:
            self._size_unit = math.sqrt(np.square(sizes, dtype=float).mean()) or 1.0
            self._sizes = sizes / self._size_unit
            self._difference = contraction.problem.balance.difference / self._size_unit
        factor, self._pool, t = self._cold(seed) if warm is None else self._inherited(warm)
        self._lagrangian = Lagrangian(
            cost, self._sizes, self._difference, factor, self._pool, t, seed
        )
        self._separator = Separator(self._pool, self._lagrangian.gram, self.order, seed + 1)
        self._failures = self._weakest_column = 0

    def _cold(self, seed: int) -> tuple[Floats, Cliques, float]:
        factor = np.random.default_rng(seed).standard_normal((self.order, _FIRST_RANK))
        t = 0.0 if self._sizes is None else _FIRST_BALANCE_MULTIPLIER
        return factor, Cliques(*_NO_CLIQUES, self._contraction.images), t

    def _inherited(self, warm: Arrays) -> tuple[Floats, Cliques, float]:
        """A class starts at the mean of its parts, and the inequalities are contracted too."""
        images = self._contraction.images[warm["leaders"]]
        is_kept = self._contraction.leaders[images >> 1] == warm["leaders"]
        factor = warm["factor"][is_kept]
        for row in np.flatnonzero(~is_kept):  # with a little less weight, so that they never cancel
            factor[images[row] >> 1] += (-0.99 if images[row] & 1 else 0.99) * warm["factor"][row]
        pool = Cliques(warm["cliques"], warm["multipliers"] / np.float32(self._scale), images)
        return factor, pool, float(warm["t"]) / self._scale * self._size_unit**2

    def warm(self) -> Arrays:
        cliques, multipliers = self._pool.export()
        return {
            "leaders": self._contraction.leaders,
            "factor": self._lagrangian.factor,
            "cliques": cliques,
            "multipliers": multipliers * np.float32(self._scale),
            "t": np.array(self._balance_multiplier),
        }

    def step(self, *, settles: bool = False) -> float:
        """One step of the method of multipliers. Returns its estimate of the relaxation's value."""
        self._adapt_rank(may_grow=self._failures > 1)
        steps, penalty = (_SETTLING_STEPS, _SETTLING_PENALTY) if settles else (_STEPS, _PENALTY)
        estimate = self._lagrangian.step(steps, penalty, _BALANCE_PENALTY)
        self._lagrangian.update_gram()
        return estimate

    def _adapt_rank(self, *, may_grow: bool) -> None:
        """Keep some dead columns. Without any, the estimate may look fine while no proof holds."""
        lagrangian = self._lagrangian
        squares = lagrangian.revive(_NOISE)
        rank, wanted = len(squares), int(np.count_nonzero(squares > _ALIVE)) + _SPARE_COLUMNS
        grows = rank < min(wanted, self.order) and (may_grow or rank < _USUAL_RANK)
        if grows or wanted + _SPARE_COLUMNS // 2 < rank - RANK_UNIT:
            factor = np.zeros((self.order, wanted), np.float32)
            factor[:, :rank] = lagrangian.factor[:, np.argsort(-squares)[:wanted]]
            lagrangian.restart(factor)
            squares = lagrangian.revive(_NOISE)
        self._weakest_column = int(squares.argmin())

    def separate(self) -> None:
        n = self.order
        self._separator.renew(_TRIANGLES * n, _SEARCHES * n, _LARGER * n, _LEAST_VIOLATION)

    def heights(self) -> Floats:
        """Those of the problem's vertices, above a random hyperplane."""
        return self._contraction.lifted(self._lagrangian.heights())

    def nearby_cut(self) -> Side | None:
        """The cut x of the classes, if X is nearly xxᵀ."""
        row = self._lagrangian.gram[0, : self.order]
        if abs(row).sum() < 0.9 * self.order:
            return None
        return np.where(row < 0, np.int8(-1), np.int8(1))

    def decision(self) -> Decision:
        """The pair with the largest wᵢwⱼ(1 − |Xᵢⱼ|), for the vertices' sums w of multipliers."""
        n, leaders = self.order, self._contraction.leaders
        gram, load = self._lagrangian.gram[:n, :n], self._pool.load(n) + 1e-6
        scores = np.outer(load, load) * (1.0001 - abs(gram))
        np.fill_diagonal(scores, -np.inf)
        i, j = sorted(divmod(int(scores.argmax()), n))
        return int(leaders[i]), int(leaders[j]), 1 if gram[i, j] > 0 else -1

    def goal(self, bound: int) -> float:
        """A value of xᵀCx that proves the bound, since weights are whole."""
        return ((2 * bound - self._twice_offset) / 2 + 0.999) / self._scale

    def prove_at(self, cut: Side, bound: int) -> Proof | None:
        """With the y of a cut, which single precision could not find closely enough."""
        pool, goal = self._pool.tight_at(cut), self.goal(bound)
        dual = self._dual(pool, cut)
        y = dual.prove(goal) if dual.least < goal else None
        return None if y is None else Proof(bound, y, pool)

    def prove(self, bound: int) -> tuple[Proof | None, float]:
        """Also returns a value below which the present multipliers prove nothing."""
        dual, goal = self._dual(self._pool), self.goal(bound)
        dual.start_at(self._lagrangian.factor)
        if dual.polish(_SWEEPS, goal) and (y := dual.prove(goal)) is not None:
            return Proof(bound, y, self._pool), dual.least
        self._failures += 1
        # What spoils the proof is a direction that V lacks, and would be slow to find by itself.
        if (obstacle := dual.obstacle()) is not None and (
            size := np.linalg.norm(obstacle)
        ) < np.inf:
            self._lagrangian.add_to_column(self._weakest_column, obstacle * (_ESCAPE / size))
        return None, dual.least

    def prove_below(self, known: int, level: int) -> Proof | None:
        """Nearly the best bound that the present multipliers prove, if it beats the `known`."""
        dual = self._dual(self._pool)
        dual.start_at(self._lagrangian.factor)
        if not dual.polish(_SWEEPS, self.goal(known)):
            return None
        least = max(level, self._twice_offset // 2 + int(dual.least * self._scale))
        room = max(1, (least - level) // 16)
        while least + room < known:
            if (y := dual.prove(self.goal(least + room))) is not None:
                return Proof(least + room, y, self._pool)
            room *= 4
        return None

    def certificate(self, proof: Proof) -> Arrays:
        """In the problem's units, and with ±(v + 1) for a member whose class has the leader v."""
        rows, multipliers = proof.pool.export()
        members, leaders = rows[:, 1:].astype(int), self._contraction.leaders
        cliques = (leaders[members >> 1] + 1) * (1 - 2 * (members & 1))
        cliques[np.arange(members.shape[1]) >= rows[:, :1]] = 0
        return {
            "y": proof.y * self._scale,
            "t": self._balance_multiplier,
            "cliques": cliques.astype(np.min_scalar_type(-leaders[-1] - 2)),
            "clique_multipliers": multipliers.astype(float) * self._scale,
        }

    @property
    def _balance_multiplier(self) -> float:
        return self._lagrangian.balance_multiplier * self._scale / self._size_unit**2

    def _dual(self, pool: Cliques, cut: Side | None = None) -> Dual:
        t = self._lagrangian.balance_multiplier
        return Dual(self._cost, self._sizes, self._difference, t, pool, cut)
