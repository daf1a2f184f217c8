"""The measurements of a comparison of back ends, grouped as in Helmberg's figures."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from conicbundle.runtime.arrays import Floats, Indices

BUNDLE_SIZE_LIMITS = (0, 50, 500, 1500, np.inf)


class Measurement(NamedTuple):
    subproblem: int
    system: int
    mu: float
    bundle_size: int
    backend: str
    seconds: float
    matvecs: int
    condition: float
    columns: int
    residual: float


class Panel(NamedTuple):
    """A table, or a plot of boxes: for each labelled group, each back end's values."""

    title: str
    grouping: str
    groups: list[tuple[str, dict[str, Floats]]]


class Measurements:
    """Every system has a row for every back end, in one order."""

    def __init__(self, rows: Sequence[Measurement]) -> None:
        self.names = list(dict.fromkeys(row.backend for row in rows))
        self._rows, systems = rows, rows[:: max(1, len(self.names))]
        self._mu = np.array([row.mu for row in systems])
        numbers = np.array([row.subproblem for row in systems], dtype=int)
        self._firsts = np.unique(numbers, return_index=True)[1]
        self._sizes = np.array([systems[first].bundle_size for first in self._firsts], float)

    def subproblem_seconds(self) -> dict[str, Floats]:
        by_name = self._column("seconds").items()
        return {name: np.add.reduceat(values, self._firsts) for name, values in by_name}

    def subproblem_panels(self) -> list[Panel]:
        seconds, everything = self.subproblem_seconds(), np.arange(len(self._firsts))
        last_mu = self._mu[np.append(self._firsts[1:], len(self._mu))[: len(everything)] - 1]
        by_size = [
            np.flatnonzero((low < self._sizes) & (self._sizes <= high))
            for low, high in pairwise(BUNDLE_SIZE_LIMITS)
        ]
        title = "seconds per subproblem"
        return [
            Panel(title, "", [("all", seconds)]),
            Panel(title, "bundle size", _grouped(seconds, by_size, self._sizes, ".0f")),
            Panel(title, "last mu", _grouped(seconds, _quarters(last_mu), last_mu, ".1e")),
        ]

    def system_panels(self) -> list[Panel]:
        titles = {
            "seconds": "seconds per KKT system",
            "matvecs": "matrix-vector products per KKT system",
            "condition": "condition number estimate",
            "columns": "preconditioner columns",
            "residual": "residual of the KKT system",
        }
        panels = []
        for field, title in titles.items():
            # A back end that has no products, estimates or columns is left out of that panel.
            by_name = self._column(field).items()
            values = {name: v for name, v in by_name if np.any(v > 0) or field == "residual"}
            groups = _grouped(values, _quarters(self._mu), self._mu, ".1e")
            panels.append(Panel(title, "mu", groups))
        return panels

    def _column(self, field: str) -> dict[str, Floats]:
        values = np.array([getattr(row, field) for row in self._rows], dtype=np.float64)
        return {name: values[k :: len(self.names)] for k, name in enumerate(self.names)}


def _quarters(keys: Floats) -> list[Indices]:
    """Four groups of equal size, largest keys first. Unlike fixed ranges, they fit any scale."""
    return np.array_split(np.argsort(-keys, kind="stable"), 4)


def _grouped(
    values: dict[str, Floats], groups: Sequence[Indices], keys: Floats, style: str
) -> list[tuple[str, dict[str, Floats]]]:
    groups = [at for at in groups if len(at)]
    labels = [f"{keys[at].min():{style}} to {keys[at].max():{style}}" for at in groups]
    return list(zip(labels, ({k: v[at] for k, v in values.items()} for at in groups), strict=True))
