"""What lasts as long as the parts of a sum keep their members."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from conicbundle.bundle.models.polyhedral import PolyhedralModel
from conicbundle.bundle.problem.objective import Objective, Point
from conicbundle.bundle.sums.sum_model import Part
from conicbundle.runtime.arrays import Floats


class Layout:
    """The parts' terms and trace constraints."""

    def __init__(self, objective: Objective, parts: Sequence[Part]) -> None:
        self.objective, self.terms = objective, [part.term(objective) for part in parts]
        pairs = list(zip(parts, self.terms, strict=True))
        traces = [term.weight * part.model.traces for part, term in pairs]
        self.traces = np.concatenate(traces)
        self.first_groups = [0, *accumulate(map(len, traces[:-1]))]
        self.polyhedral = [k for k, part in enumerate(parts) if type(part.model) is PolyhedralModel]
        """The numbers of the parts that consist of cutting planes."""
        self.polyhedral_weights = np.array([self.terms[k].weight for k in self.polyhedral], float)
        self.has_only_cuts = len(self.polyhedral) == len(parts) and not any(
            term.penalised for term in self.terms
        )
        self.is_weighted = any(term.weight != 1 for term in self.terms)
        self._owners = np.empty(len(objective.terms), dtype=np.intp)
        for number, part in enumerate(parts):
            self._owners[list(part.members)] = number
        self._centre: tuple[Point, Floats] | None = None

    def contributions(self, centre: Point) -> Floats:
        """Each part's to the objective."""
        if self._centre is None or self._centre[0] is not centre:
            by_term = self.objective.contributions(centre.values)
            self._centre = centre, np.bincount(self._owners, by_term).astype(float, copy=False)
        return self._centre[1]

    def by_part(self, by_group: Floats) -> Floats:
        if len(by_group) == len(self.terms):
            return by_group
        return np.add.reduceat(by_group, self.first_groups)

    def in_first_groups(self, by_part: Floats) -> Floats:
        if len(by_part) == len(self.traces):
            return by_part
        return np.bincount(self.first_groups, by_part, len(self.traces)).astype(float, copy=False)
