"""Section 4 of Helmberg's paper as a back end: one drives the run, and all solve each system."""

import csv
import io
import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from conicbundle.runtime.arrays import Floats, random_generator
from conicbundle.runtime.atomic import FilePath, write_atomically
from conicbundle.runtime.choices import PAPER_BACK_ENDS
from conicbundle.runtime.errors import InputError
from conicbundle.runtime.plotting import save_figure
from conicbundle.subproblem.kkt.by_name import as_kkt_solver
from conicbundle.subproblem.kkt.measurements import Measurement, Measurements
from conicbundle.subproblem.kkt.report import figure_of, tables_of
from conicbundle.subproblem.kkt.system import KKTSolution, KKTSolver, KKTSystem, solve_with
from conicbundle.subproblem.problem import Subproblem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class KKTComparison(KKTSolver):
    """Pass it as `kkt=` to any solve, and then read `rows`, `table`, `write_csv` or `plot`.

    `back_ends` are names or `KKTSolver`s, and the first one drives. Each solves the predictor's
    right-hand side from scratch to the paper's accuracy min(μ/100, 1e-6). The corrector is the
    driver's alone, and is not measured. Only the first `subproblems` are compared. `seed` is that
    of the randomized back ends.
    """

    def __init__(
        self,
        back_ends: Sequence[str | KKTSolver] = PAPER_BACK_ENDS,
        *,
        subproblems: int | None = None,
        seed: int | np.random.Generator = 0,
    ) -> None:
        rng = random_generator(seed)
        self._solvers = [as_kkt_solver(back_end, rng) for back_end in back_ends]
        names = [solver.name for solver in self._solvers]
        if not names or len(set(names)) < len(names):
            raise InputError("a comparison needs at least one back end, and no name twice")
        self._most = math.inf if subproblems is None else subproblems
        self.rows: list[Measurement] = []
        self._subproblem: Subproblem | None = None
        self._subproblems = self._systems = 0

    @property
    def name(self) -> str:
        return self._solvers[0].name

    def update(self, system: KKTSystem) -> None:
        self._subproblems += system.subproblem is not self._subproblem
        self._subproblem, self._system = system.subproblem, system
        self._pending = self._subproblems <= self._most
        if not self._pending:
            self._solvers[0].update(system)

    def solve(self, rhs: Floats, tolerance: float) -> KKTSolution:
        if not self._pending:
            return solve_with(self._solvers[0], self._system, rhs, tolerance)
        self._pending, self._systems = False, self._systems + 1
        tolerance = min(tolerance, self._system.mu / 100, 1e-6)
        measured = [self._measure(solver, rhs, tolerance) for solver in self._solvers]
        self.rows += [row for row, _ in measured]
        if (driving := measured[0][1]) is None:
            raise np.linalg.LinAlgError("the driving back end has failed")
        return driving

    def table(self) -> str:
        """The paper's tables of quartiles."""
        return tables_of(Measurements(self.rows))

    def write_csv(self, path: FilePath) -> None:
        """Write the `rows`, one for each system and back end, to this `path`."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(Measurement._fields)
        writer.writerows(row._replace(backend=_plain_text(row.backend)) for row in self.rows)
        with write_atomically(path) as file:
            file.write(text.getvalue().encode())

    def plot(self, path: FilePath | None = None, *, title: str = "") -> "Figure":
        """The paper's eight plots as a Matplotlib figure with a `title`, saved to any `path`."""
        figure: Figure = figure_of(Measurements(self.rows), title)
        if path is not None:
            save_figure(figure, path)
        return figure

    def _measure(
        self, solver: KKTSolver, rhs: Floats, tolerance: float
    ) -> tuple[Measurement, KKTSolution | None]:
        system, began = self._system, time.perf_counter()
        try:
            solver.update(system)
            found = solve_with(solver, system, rhs.copy(), tolerance)
        except np.linalg.LinAlgError:
            found = None
        seconds = time.perf_counter() - began
        where = self._subproblems, self._systems, system.mu, system.bundle_size, solver.name
        if found is None:
            return Measurement(*where, seconds, 0, math.nan, 0, math.inf), None
        # Measured here, so that no back end can flatter itself.
        residual = KKTSolution(system, rhs, found.step).residual
        statistics = found.products, solver.condition(), found.columns, residual
        return Measurement(*where, seconds, *statistics), found


def _plain_text(name: str) -> str:
    """A spreadsheet would take a name that starts like a formula for one."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@", "\t", "\r")) else name
