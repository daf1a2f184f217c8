"""A QUBO or an Ising model as Max-Cut on a graph with one more vertex, after Hammer.

That vertex is the reference: a variable is 1, and a spin −1, if it lies on the other side.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from itertools import chain

import numpy as np

from conicbundle.graphs.binary.couplings import adjacency_of
from conicbundle.graphs.binary.model import BinaryModel, Point
from conicbundle.graphs.graph import Graph
from conicbundle.graphs.relaxation.balance import Side, common_divisor
from conicbundle.graphs.weight_errors import TWICE_ROUNDOFF, UNDERFLOW, conversion_errors
from conicbundle.runtime.arrays import Floats, Sparse, largest_magnitude, slices
from conicbundle.runtime.errors import InputError


class CutForm:
    """The heavier a cut of the `graph`, the better the model's value at its point.

    For spins, cutting a coupling w takes 2w away, and a field couples its spin to the reference.
    For binary variables 2xᵢxⱼ = xᵢ + xⱼ − [i and j are apart], so each term is a triangle with
    the reference. Its weights are twice the true ones, which keeps whole numbers whole.
    """

    def __init__(self, model: BinaryModel) -> None:
        if not model.variables:
            raise InputError("the model has no variables")
        largest = max(Fraction(largest_magnitude(model.values)), abs(model.offset))
        if not max(model.scale, Fraction(1)) * largest < 1e250:
            raise InputError("the coefficients must be smaller than 1e250")
        self.model = model
        self._sense = 1 if model.maximize else -1
        self._factor = self._sense * model.scale * (2 if model.spins else Fraction(1, 2))
        self._uncut = model.scale * (
            model.offset + (model.total(_blocks(model.values)) if model.spins else 0)
        )
        adjacency = adjacency_of(model)
        errors = None if self._is_exact(adjacency) else self._errors()
        self.graph = Graph(adjacency, range(model.variables + 1), adjacency.nnz // 2, errors)

    @cached_property
    def step(self) -> float:
        """Every cut is a multiple of this, or it is 0. A QUBO's weights need not show it."""
        if self.graph.weight_errors is not None:
            return 0.0
        of_weights = common_divisor(self.graph.adjacency.data)
        return of_weights and max(of_weights, 0 if self.model.spins else 2 * self.model.divisor)

    @cached_property
    def trivial_bound(self) -> float:
        """On the cuts: the weight that one would have if every term took its best value."""
        model, adjacency, errors = self.model, self.graph.adjacency, self.graph.weight_errors
        slack = 0.0 if errors is None else float(errors.sum())
        if model.spins:
            return self._at_least(_blocks(adjacency.data), [np.array([2 * slack])]) / 2
        pairs = (
            -adjacency.data[part] * (adjacency.indices[part] < model.variables)
            for part in slices(adjacency.indptr[-2])
        )
        is_linear = model.rows == model.columns
        linear = np.bincount(model.rows[is_linear], self._sense * model.values[is_linear])
        merged = self._at_least(pairs, [2.0 * linear, np.array([2 * slack])])
        terms = (2 * self._sense * block for block in _blocks(model.values))
        # Beside a large penalty, the slack can outweigh what merging a pair's entries gains.
        return min(merged, self._at_least(terms)) if slack else merged

    @property
    def kind(self) -> dict[str, bool]:
        """What a file has to say for the same graph to be made again from the model's numbers."""
        return {"spins": self.model.spins, "maximize": self.model.maximize}

    def point(self, side: Side) -> Point:
        spins: Point = side[:-1].astype(np.int64) * int(side[-1])
        return spins if self.model.spins else (1 - spins) // 2

    def side(self, x: Point) -> Side:
        return np.append(x if self.model.spins else 1 - 2 * x, 1).astype(np.int8)

    def tidied(self, x: Point) -> Point:
        """With 0 for a binary variable that does not matter."""
        return x if self.model.spins else x * (np.diff(self.graph.adjacency.indptr)[:-1] > 0)

    def estimate(self, cut: float) -> float:
        """The model's value at a cut of this weight."""
        return float(self._uncut) + float(self._factor) * cut

    def bound(self, heaviest: float) -> Fraction:
        """No value is better than this if no cut is heavier than that, in exact arithmetic."""
        model, error = self.model, 0.0
        if model.spins and not model.divisor and model.values.any():
            error = float(conversion_errors(model.values).sum())
        return self._uncut + self._factor * (Fraction(heaviest) + Fraction(error))

    def _at_least(self, *groups: Iterable[Floats]) -> float:
        """The sum of the blocks' positive numbers, with room for its rounding and for theirs."""
        total, positives, count = 0.0, 0, 0
        for block in chain(*groups):
            total += float(np.maximum(block, 0).sum())
            positives, count = positives + int(np.count_nonzero(block > 0)), count + len(block)
        if self.model.divisor:
            return total
        room = (positives + 1) * TWICE_ROUNDOFF
        return total * (1 + room) + (not self.model.exact) * count * UNDERFLOW

    def _is_exact(self, adjacency: Sparse) -> bool:
        model = self.model
        if model.divisor or not model.exact:
            return model.exact
        # Otherwise only if no weight is a sum.
        couplings = (model.values != 0) & ((model.rows != model.columns) | (not model.spins))
        count = np.count_nonzero(couplings)
        return bool(adjacency.nnz == 2 * count if model.spins else not count)

    def _errors(self) -> Floats:
        """A weight at a vertex of k terms is a sum of at most k; see `weight_errors.py`."""
        model, order = self.model, self.model.variables + 1
        sizes, terms = np.zeros(order), np.zeros(order)
        for ends in model.rows, model.columns:
            np.add.at(sizes, ends, abs(model.values))
            np.add.at(terms, ends, 1.0)
        errors: Floats = terms * (sizes * TWICE_ROUNDOFF + terms * UNDERFLOW)
        # A binary variable has that error twice: on its edge to the reference, and on its others.
        return errors if model.spins else np.append(2 * errors[:-1], errors.sum())


def _blocks(numbers: Floats) -> Iterable[Floats]:
    return (numbers[part] for part in slices(len(numbers)))
