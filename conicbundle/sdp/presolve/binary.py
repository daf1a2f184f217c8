"""The relaxation of a 0/1 problem as that of a ±1 problem, whose diagonal is constant.

With X₀₀ = 1 and Xᵢᵢ = X₀ᵢ, the substitution x = (s + s₀)/2 gives X = T X′ Tᵀ and X′ᵢᵢ = 1.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.accuracy import Accuracy
from conicbundle.barrier.problem import BlockProblem, Entries
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.sdp.factored import Factored


@dataclass(frozen=True, eq=False)
class BinaryForm:
    """Constraint `unit` fixes X at the `corner`, and `links[k]` ties row `rows[k]` to that."""

    corner: int
    unit: int
    rows: Indices
    links: Indices
    coefficients: Floats
    """Those of the diagonal entries in these constraints, the corner's first."""

    def problem(self, old: BlockProblem) -> BlockProblem:
        """The ±1 problem, in which the same constraints fix the diagonal."""
        order, fixing = old.order, np.append(self.unit, self.links)
        is_replaced = np.zeros(1 + len(old.b), dtype=bool)
        is_replaced[1 + fixing] = True
        matrices, rows, columns, values = old.entries.select(~is_replaced[old.entries.matrices])
        is_binary = np.zeros(order, dtype=bool)
        is_binary[self.rows] = True
        # Each entry is a term value · Xᵢⱼ of a linear form, in which both indices are substituted.
        values = np.where(rows == columns, 1, 2) * values
        for _ in range(2):
            split = is_binary[rows]
            values = np.where(split, values / 2, values)
            matrices = np.append(matrices, matrices[split])
            values = np.append(values, values[split])
            corners = np.full(np.count_nonzero(split), self.corner)
            rows, columns = np.append(columns, columns[split]), np.append(rows, corners)
        places = np.minimum(rows, columns) * order + np.maximum(rows, columns)
        summed = sp.csr_array((values, (matrices, places)), (len(is_replaced), order**2)).tocoo()
        rows, columns = np.divmod(summed.col.astype(np.intp), order)
        others = Entries(summed.row, rows, columns, summed.data / np.where(rows == columns, 1, 2))
        diagonal, b = np.append(self.corner, self.rows), old.b.copy()
        b[fixing] = b[self.unit] / self.coefficients[0]
        units = Entries(1 + fixing, diagonal, diagonal, np.ones(len(fixing)))
        return BlockProblem._from_entries(b, old.block_sizes, Entries.joined([others, units]))

    def old_multipliers(self, y: Floats, deficits: Floats) -> Floats:
        """If the new S is ⪰ −Diag(deficits), then so is the old one.

        The substitution would magnify the deficits of the ±1 rows by up to their number. So their
        own multipliers make up for them, and only those of the other rows are left.
        """
        old, of_links = y.copy(), y[self.links] + deficits[self.rows]
        of_unit = y[self.unit] + deficits[self.corner]
        old[self.unit] = (of_unit + of_links.sum()) / self.coefficients[0]
        old[self.links] = 4 * of_links / self.coefficients[1:]
        return old

    def old_accuracy(self, b: Floats, y: Floats, deficits: Floats, new: Accuracy) -> Accuracy:
        """That of the pair which a new one will become. `b` is the old problem's."""
        residual = np.array(new.residual)
        residual[self.links] -= residual[self.unit]
        residual[self.links] *= self.coefficients[1:] / 4
        residual[self.unit] *= self.coefficients[0]
        old = Accuracy.of(b, self.old_multipliers(y, deficits), new.primal_objective, b + residual)
        return old.with_errors(dual_cone=new.errors.dual_cone)

    def new_multipliers(self, old: Floats) -> Floats:
        y = old.copy()
        y[self.links] = old[self.links] * self.coefficients[1:] / 4
        y[self.unit] = old[self.unit] * self.coefficients[0] - y[self.links].sum()
        return y

    def old_primal(self, X: Factored) -> Factored:
        """A row that nothing couples to the others may have been solved as a scalar."""
        V, scalars = X.V.copy(), X.scalars.copy()
        if scalars[self.corner]:
            V = np.column_stack([V, np.sqrt(scalars) * (np.arange(len(V)) == self.corner)])
        V[self.rows] = (V[self.rows] + V[self.corner]) / 2
        scalars[self.rows] /= 4
        scalars[self.corner] = 0
        return Factored(V, scalars)

    def new_factor(self, old: Floats) -> Floats:
        V = old.copy()
        V[self.rows] = 2 * old[self.rows] - old[self.corner]
        return V


def binary_form(problem: BlockProblem) -> BinaryForm | None:
    entries, b = problem.entries.constraints, np.append(np.nan, problem.b)
    counts = np.bincount(entries.matrices, minlength=len(b))
    pairs = entries.select(((counts == 2) & (b == 0))[entries.matrices])
    pairs = pairs.select(np.lexsort((pairs.rows != pairs.columns, pairs.matrices)))
    own, mixed = pairs.select(slice(0, None, 2)), pairs.select(slice(1, None, 2))
    corners = mixed.rows + mixed.columns - own.rows
    is_link = (own.rows == own.columns) & (own.values == -2 * mixed.values) & (corners != own.rows)
    is_link &= (mixed.rows == own.rows) | (mixed.columns == own.rows)
    if not is_link.any():
        return None
    corner = int(np.bincount(corners[is_link]).argmax())
    own = own.select(is_link & (corners == corner))
    own = own.select(np.unique(own.rows, return_index=True)[1])
    at_corner = entries.select((entries.rows == corner) & (entries.columns == corner))
    units = at_corner.select(counts[at_corner.matrices] == 1)
    units = units.select(b[units.matrices] * units.values > 0)
    if not len(units.values):
        return None
    coefficients = np.append(units.values[0], own.values)
    return BinaryForm(corner, int(units.matrices[0]) - 1, own.rows, own.matrices - 1, coefficients)
