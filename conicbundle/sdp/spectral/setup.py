"""What the bundle route derives from a problem, and how much of that serves the next one too."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from conicbundle.barrier.problem import BlockProblem, Entries
from conicbundle.runtime.arrays import Floats, Mask
from conicbundle.sdp.presolve.scalars import Reduced
from conicbundle.sdp.presolve.trace import prepared
from conicbundle.sdp.spectral.form import SpectralForm


@dataclass(frozen=True, eq=False)
class Setup:
    """The presolve and the form. They hold for any b, and for any C on the rows that are kept."""

    reduced: Reduced
    """Without its entries, which the form has."""
    scales: Floats
    form: SpectralForm
    has_trace_bound: bool
    order: int
    fixed: Entries
    """A copy of all other entries, since a problem may be changed in place."""

    @classmethod
    def of(cls, whole: BlockProblem, earlier: "Setup | None", *, has_trace_bound: bool) -> "Setup":
        if earlier and (changed := earlier._changed_to(whole, has_trace_bound)):
            return changed
        reduced, scales, identity = prepared(whole, has_trace_bound=has_trace_bound)
        form = SpectralForm.of(reduced, identity)
        fixed = whole.entries.select(~_may_change(whole, reduced))
        reduced = reduced._replace(entries=_copied(reduced.entries.select(slice(0))))
        return cls(reduced, scales, form, has_trace_bound, whole.order, _copied(fixed))

    def __reduce__(self) -> tuple[Any, ...]:
        """It only saves time, so a pickled result leaves it behind."""
        return type(None), ()

    def _changed_to(self, whole: BlockProblem, has_trace_bound: bool) -> "Setup | None":
        reduced, identity, b = self.reduced, self.form.identity, whole.b
        is_alike = (whole.order, len(b)) == (self.order, len(reduced.b))
        if not is_alike or has_trace_bound != self.has_trace_bound:
            return None
        may_change = _may_change(whole, reduced)
        if not all(map(np.array_equal, whole.entries.select(~may_change), self.fixed)):
            return None
        if identity is not None and not b @ identity > 0:
            return None
        cost = whole.entries.select(may_change)
        if len(reduced.kept) < self.order:
            numbers = np.searchsorted(reduced.kept, np.arange(self.order))
            cost = cost._replace(rows=numbers[cost.rows], columns=numbers[cost.columns])
        if (self.scales != 1).any():
            cost = cost.scaled(self.scales)
        return replace(self, reduced=reduced._replace(b=b), form=self.form.with_data(cost, b))


def _may_change(whole: BlockProblem, reduced: Reduced) -> Mask:
    entries = whole.entries
    may_change: Mask = entries.matrices == 0
    if len(reduced.kept) < whole.order:
        is_kept = np.bincount(reduced.kept, minlength=whole.order) > 0
        may_change &= is_kept[entries.rows] & is_kept[entries.columns]
    return may_change


def _copied(entries: Entries) -> Entries:
    return Entries._make(field.copy() for field in entries)
