"""A conic (spectral) bundle method, with interior point solvers for SDP, LP and QP.

The names below are the public interface, with `conicbundle.interop.cvxpy` and
`conicbundle.qp.generators`. They load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "runtime.errors",
    "Status": "runtime.status",
    "minimize": "bundle.minimize",
    "maximize": "bundle.minimize",
    "BundleSolver": "bundle.solver",
    "scipy_method": "interop.scipy",
    "Oracle": "bundle.problem.oracle",
    "Evaluation": "bundle.evaluation",
    "Minorant": "bundle.evaluation",
    "Request": "bundle.evaluation",
    "OutsideDomain": "bundle.evaluation",
    "OracleError": "bundle.evaluation",
    "Compose": "bundle.problem.compose",
    "Penalty": "bundle.problem.compose",
    "Quadratic": "bundle.functions.quadratic",
    "Norm": "bundle.functions.norm",
    "BoxSupport": "bundle.functions.box_support",
    "MaxEigenvalue": "bundle.functions.max_eigenvalue",
    "MatrixFreeMaxEigenvalue": "bundle.functions.max_eigenvalue",
    "LowRank": "linalg.affine.coefficients",
    "BlockDiagonal": "linalg.affine.coefficients",
    "KKTSolver": "subproblem.kkt.system",
    "KKTSystem": "subproblem.kkt.system",
    "KKTSolution": "subproblem.kkt.system",
    "KKTComparison": "subproblem.kkt.comparison",
    "minmax_bisection": "graphs.minmax",
    "maxcut": "graphs.maxcut",
    "bisection": "graphs.bisection",
    "theta": "sdp.lovasz.theta",
    "qubo": "graphs.qubo",
    "ising": "graphs.qubo",
    "rudy": "graphs.generators.rudy",
    "Graph": "graphs.graph",
    "read_graph": "io.graph_file",
    "read_sdpa": "io.sdpa",
    "write_sdpa": "io.sdpa",
    "SemidefiniteProgram": "sdp.problem",
    "complete_matrix": "sdp.completion",
    "random_completion": "sdp.completion",
    "solve_sdp": "sdp.solve",
    "read_mps": "io.mps",
    "QuadraticProgram": "qp.problem",
    "solve_qp": "qp.solve",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
