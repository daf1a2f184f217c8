"""Other SDP solvers as commands, which read an SDPA file and run to their own stop.

A peer counts if its objective is then within ten times the tolerance, whatever its other errors.
"""

import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from benchmarks.harness import ROOT, Run, run_with_cpu_limit
from benchmarks.peers import Goal, Peer
from conicbundle import SemidefiniteProgram, read_sdpa, write_sdpa

NUMBER = r"(-?\d\.\d+e[-+]\d+)"
# The last match is the objective, up to its sign.
OBJECTIVES = {
    "sdplr": rf"\d+ +\d+ +{NUMBER} ",
    "lorads": r"Primal Objective: +: *(-?[\d.e+-]+)",
    "scs": rf"objective {NUMBER}",
    "csdp": rf"Primal objective value: {NUMBER}",
    "dsdp": rf"DSDP Solution: +{NUMBER}",
}
ALLOWED_ERROR = 10
# A stored Schur complement would take 2 GB and more, and not give one step in minutes.
MOST_DENSE_CONSTRAINTS = 15_000
PYTHON_START_SECONDS = 2


def peers(tells_tolerance: bool = True) -> dict[str, Peer]:
    """Unless they are told the tolerance they run to their default, as DSDP always does."""
    return {name: partial(_run, name, tells_tolerance) for name in OBJECTIVES}


def _run(
    name: str,
    tells_tolerance: bool,
    command: list[str],
    given: SemidefiniteProgram | Path,
    goal: Goal,
) -> Run | None:
    program = read_sdpa(given) if isinstance(given, Path) else given
    if name in ("csdp", "dsdp") and len(program.b) > MOST_DENSE_CONSTRAINTS:
        return Run(goal.time_limit, False, note="not started")
    if name == "scs" and (program.block_sizes[0] < 0 or max([-1, *program.block_sizes[1:]]) > 0):
        return None
    with tempfile.TemporaryDirectory() as place:
        folder, path = Path(place), given if isinstance(given, Path) else Path(place, "in.dat-s")
        if path is not given:
            write_sdpa(program, path)
        if name == "scs":
            command = [sys.executable, "-m", __name__, str(path), str(goal.tol)]
            process = run_with_cpu_limit(command, goal.time_limit + PYTHON_START_SECONDS, ROOT)
        else:
            told = (
                tolerance_arguments(name, command[0], folder, goal.tol) if tells_tolerance else []
            )
            command = [command[0], str(path), *told, *command[1:]]
            process = run_with_cpu_limit(command, goal.time_limit, folder)
    if process.exit_status is None:
        return Run(goal.time_limit, False)
    if not (found := re.findall(OBJECTIVES[name], process.output)):
        return Run(process.cpu_seconds, False, note="failed")
    own = re.search(r"scs took ([\d.]+)", process.output)
    error = abs(abs(float(found[-1])) - abs(goal.reference)) / (abs(goal.reference) or 1)
    reached = error <= ALLOWED_ERROR * goal.tol
    seconds = float(own[1]) if own else process.cpu_seconds
    return Run(seconds, reached, note="" if reached else f"off by {error:.0e}")


def tolerance_arguments(name: str, program: str, folder: Path, tol: float) -> list[str]:
    """CSDP takes none, but looks for a file in the folder where it runs."""
    if name == "csdp":
        (folder / "param.csdp").write_text(f"axtol={tol}\natytol={tol}\nobjtol={tol}\n")
    if name == "sdplr":
        return [str(_sdplr_parameters(program, folder, tol))]
    return ["--phase2Tol", str(tol)] if name == "lorads" else []


def _sdplr_parameters(program: str, folder: Path, tol: float) -> Path:
    """Its defaults, which `sdplr gen_params` writes, with another feasibility tolerance."""
    answers = "\n" * 40 + "\n"
    subprocess.run(
        [program, "gen_params"],
        input=answers,
        text=True,
        cwd=folder,
        capture_output=True,
        check=True,
    )
    path = folder / "sdplr.params"
    path.write_text(re.sub(r"(Feasibility tolerance *:).*", rf"\1 {tol:.1e}", path.read_text()))
    return path


def _solve_by_scs(path: str, tol: float) -> None:
    """SCS gets min bᵀy with Aᵀy − C in its cones: one matrix block, and perhaps diagonal ones.

    Its time leaves out Python and the reading.
    """
    import scs

    problem = read_sdpa(path)
    matrices, rows, columns, values = problem.entries
    n, slacks = problem.block_sizes[0], problem.order - problem.block_sizes[0]
    in_matrix = slacks + rows * n - rows * (rows + 1) // 2 + columns
    places = np.where(rows < n, in_matrix, rows - n)
    shape = slacks + n * (n + 1) // 2, 1 + len(problem.b)
    scaled = -values * np.where(rows == columns, 1, np.sqrt(2))
    table = sp.csc_matrix((scaled, (places, matrices)), shape)
    data = {"A": table[:, 1:], "b": table[:, 0].toarray().ravel(), "c": problem.b}
    began = time.process_time()
    found = scs.solve(data, {"l": slacks, "s": [n]}, eps_abs=tol, eps_rel=tol, verbose=False)
    print(f"objective {found['info']['pobj']:.8e} scs took {time.process_time() - began:.3f}")


if __name__ == "__main__":
    _solve_by_scs(sys.argv[1], float(sys.argv[2]))
