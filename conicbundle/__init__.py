"""A conic (spectral) bundle method, with interior point solvers for SDP, LP and QP.

The names below are the public interface, with `conicbundle.interop.cvxpy`. They load on first use,
so that importing the package costs nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "Status": "status",
    "Graph": "graphs.graph",
    "read_graph": "io.graph_file",
    "read_sdpa": "io.sdpa",
    "solve_sdp": "sdp.solve",
    "read_mps": "io.mps",
    "solve_qp": "qp.solve",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
