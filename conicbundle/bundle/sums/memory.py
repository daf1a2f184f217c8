"""How many minorants the models of cutting planes can afford."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.subproblem.vectors import stored_entries
from conicbundle.bundle.models.polyhedral import PolyhedralModel
from conicbundle.bundle.sums.sum_model import Part

# Without a limit, the models share so many bytes, unless that leaves each fewer than it needs.
USUAL_BYTES, NEEDED_MINORANTS = 2e8, 20
# The aggregate and the newest minorant suffice for convergence. Two more make it bearable.
FEWEST_MINORANTS = 4
# The subproblem holds a copy of each gradient, and another while that storage grows.
COPIES = 2
# So many vectors of y's length serve a step, whatever the models hold.
WORKING_VECTORS = 70


def within_memory(parts: Sequence[Part], size: int, limit: float | None) -> list[Part]:
    """The same models, each with room for as many minorants like its own as the limit allows."""
    bundles = [part.model.bundle for part in parts if type(part.model) is PolyhedralModel]
    if not bundles:
        return list(parts)
    entries = sum(stored_entries(each.gradients) / len(each.gradients) for each in bundles)
    own = 8 * entries + sum(_bytes_of(each.primals[-1]) for each in bundles)
    budget, fewest = USUAL_BYTES, NEEDED_MINORANTS
    if limit is not None:
        budget, fewest = limit - 8 * WORKING_VECTORS * size, FEWEST_MINORANTS
    # The copies are dense, except in a sum so long that its subproblem has to be sparse.
    copies = 8.0 * COPIES * size * len(bundles)
    if fewest * copies > budget:
        copies = 16.0 * COPIES * entries
    affordable = max(fewest, int(min(budget / (own + copies + 1), 1e9)))
    return [
        replace(part, model=replace(part.model, affordable=affordable))
        if type(part.model) is PolyhedralModel
        else part
        for part in parts
    ]


def _bytes_of(primal: Any) -> int:
    if isinstance(primal, np.ndarray):
        return primal.nbytes
    if isinstance(primal, tuple):
        return sum(map(_bytes_of, primal))
    if isinstance(primal, dict):  # An entry has a key, a value and a slot in the table.
        return 100 * len(primal) + sum(map(_bytes_of, primal.values()))
    return 16 * int(primal.nnz) if sp.issparse(primal) else 0
