"""The experiments of Bellavia, Gondzio and Porcelli, as Markdown tables.

    python -m benchmarks.tables.barrier [G48 G57 G11 short MC1]

The instances are generated. Times are CPU seconds on one thread.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from benchmarks.harness import figure, print_row, print_titles
from conicbundle.barrier.cones.split import split_into_cones
from conicbundle.barrier.program import ConeProgram, Point
from conicbundle.barrier.start import easy_start
from conicbundle.barrier.steps.long_step import FORCING, centre
from conicbundle.barrier.steps.newton import MAX_CG_STEPS, MatrixFreeSchur
from conicbundle.barrier.steps.path import Path
from conicbundle.barrier.steps.short_step import reduction_share
from conicbundle.graphs.generators.rudy import rudy
from conicbundle.graphs.phases.barrier import unit_diagonal_problem
from conicbundle.linalg.krylov import conjugate_gradients
from conicbundle.runtime.threads import limit_threads
from conicbundle.sdp.completion import complete_matrix, random_completion
from conicbundle.sdp.problem import SemidefiniteProgram
from conicbundle.sdp.result import SDPResult
from conicbundle.sdp.solve import solve_sdp

SIGNED = "-random 0 1 {} -times 2 -plus -1"
GRAPHS = {
    "G11": f"-toroidal_grid_2D 100 8 {SIGNED.format(8001)}",
    "G48": "-toroidal_grid_2D 50 60",
    "G57": f"-toroidal_grid_2D 100 50 {SIGNED.format(50001)}",
    "short": f"-toroidal_grid_2D 8 8 {SIGNED.format(1)}",
}
# With these, the last μ is the paper's 1e-8.
TOLERANCES = {"G48": 1e-8, "G57": 2.5e-8}
RUN_TITLES = ["", "status", "Newton steps", "CG steps each", "seconds", "‖𝒜(X) − b‖", "⟨X, S⟩"]


def max_cut(name: str) -> SemidefiniteProgram:
    adjacency = rudy(GRAPHS[name]).adjacency
    problem = unit_diagonal_problem((sp.diags_array(adjacency.sum(axis=1)) - adjacency) / 4)
    return SemidefiniteProgram._from_entries(problem.b, problem.block_sizes, problem.entries)


def run_cells(result: SDPResult, largest_b: float, start: float) -> list[object]:
    cg_steps = np.mean([row["cg"] for row in result.history])
    residual = result.errors.primal_residual * (1 + largest_b)
    scale = 1 + abs(result.objective) + abs(result.primal_objective)
    errors = f"{residual:.1e}", f"{result.errors.complementarity * scale:.1e}"
    seconds = figure(time.process_time() - start)
    return [result.status, result.iterations, f"{cg_steps:.1f}", seconds, *errors]


def matrix_free(name: str) -> None:
    problem, start = max_cut(name), time.process_time()
    columns = int(0.3 * len(problem.b))
    result = solve_sdp(problem, columns=columns, reduction=0.1, tol=TOLERANCES[name])
    print_titles(RUN_TITLES)
    print_row([name, *run_cells(result, 1, start)])


def preconditioners() -> None:
    """CG steps for each Newton system of one run, which the partial Cholesky factor drives."""
    problem = max_cut("G11")
    program = ConeProgram(problem.b, split_into_cones(problem))
    newton = partial(MatrixFreeSchur, columns=240)
    path, point = Path(program, np.inf, newton, program.goal(1e-8)), easy_start(program)
    assert point is not None
    print_titles(["μ", "none", "diagonal", "partial Cholesky"])
    for mu in 0.1 ** np.arange(9):
        counts = []
        for iterate in centre(path, point, mu):
            counts.append([cg_count(path, point, mu, columns) for columns in (None, 0, 240)])
            point = iterate.point
        print_row([f"{mu:.0e}", *map(" ".join, zip(*counts, strict=True))])


def cg_count(path: Path, point: Point, mu: float, columns: int | None) -> str:
    """The steps, or a dash if 100 did not suffice."""
    system, rhs = MatrixFreeSchur(point, columns or 0), path.descent(point, mu)
    norm = float(np.linalg.norm(rhs))
    solution = conjugate_gradients(
        system.matrix,
        rhs,
        tolerance=FORCING * norm,
        max_products=MAX_CG_STEPS,
        preconditioner=None if columns is None else system.preconditioner,
    )
    return str(solution.products - 1) if solution.converged else "–"


def short_steps() -> None:
    problem, start = max_cut("short"), time.process_time()
    result = solve_sdp(problem, steps="short", columns=int(0.3 * len(problem.b)))
    cells = run_cells(result, 1, start)
    distances = np.array([row["centrality"] for row in result.history])
    after_centring = distances[np.argmax(distances <= 0.5) + 1 :]
    print_titles([*RUN_TITLES, "θ", "largest centrality"])
    theta = reduction_share(problem.order)
    print_row(["8 × 8 torus", *cells, f"{theta:.4f}", f"{after_centring.max():.3f}"])


def completion() -> None:
    (matrix, known), start = random_completion(400, 4), time.process_time()
    completed, result = complete_matrix(known, columns=known.nnz // 10, reduction=0.5, tol=1e-4)
    error = np.linalg.norm(completed - matrix) / np.linalg.norm(matrix)
    print_titles([*RUN_TITLES, "relative error"])
    print_row(["MC1", *run_cells(result, abs(known.data).max(), start), f"{error:.1e}"])


EXPERIMENTS: dict[str, Callable[[], None]] = {
    "G48": partial(matrix_free, "G48"),
    "G57": partial(matrix_free, "G57"),
    "G11": preconditioners,
    "short": short_steps,
    "MC1": completion,
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"of {', '.join(EXPERIMENTS)} (default: all)")
    names = parser.parse_args(arguments).names or EXPERIMENTS
    if unknown := set(names) - set(EXPERIMENTS):
        parser.error(f"there is no experiment {unknown.pop()}")
    with limit_threads(1):
        for name in names:
            EXPERIMENTS[name]()
            print()


if __name__ == "__main__":
    main()
