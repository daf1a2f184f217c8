"""Figures, drawn without a display and without touching Matplotlib's global state."""

import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from conicbundle.runtime.atomic import FilePath, write_atomically
from conicbundle.runtime.errors import InputError, import_extra
from conicbundle.runtime.progress import History

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_MARKERS = 60


def new_figure(width: float, height: float) -> "Figure":
    figures = import_extra("matplotlib.figure", "plot")
    figure: Figure = figures.Figure(figsize=(width, height), layout="constrained")
    return figure


def figure_format(path: FilePath) -> str:
    """The image format that a file's name asks for; an error if it cannot be drawn."""
    known = import_extra("matplotlib.backend_bases", "plot").FigureCanvasBase.filetypes
    ending = Path(path).suffix.lstrip(".").lower() or "png"
    if ending not in known:
        raise InputError(f"{path}: cannot draw a .{ending} file; use .png, .pdf or .svg")
    return ending


def save_figure(figure: "Figure", path: FilePath) -> None:
    with write_atomically(path) as file:
        figure.savefig(file, format=figure_format(path), dpi=130)


def convergence_figure(
    history: History,
    values: Sequence[str],
    errors: Sequence[str],
    title: str = "",
    path: FilePath | None = None,
) -> "Figure":
    """The columns `values` on a linear scale, and `errors` on a logarithmic one.

    Beside a single error stands how far each value still was from its last one. The figure
    is also saved if a path is given.
    """
    figure = new_figure(9, 3.6)
    figure.suptitle(title, parse_math=False)
    left, right = figure.subplots(1, 2, sharex=True)
    iterations: list[Any] = [
        row.get("iteration", row.get("step", k)) for k, row in enumerate(history)
    ]

    def column(name: str) -> list[float]:
        return [row.get(name, math.nan) for row in history]

    for number, name in enumerate(errors, len(values)):
        _draw(right, iterations, column(name), label=name, color=f"C{number}", above=0)
    for number, name in enumerate(values):
        _draw(left, iterations, column(name), label=name, color=f"C{number}")
        if len(errors) == 1:
            earlier = [iteration for iteration in iterations if iteration < iterations[-1]]
            style = {"label": f"{name}, relative to its last", "color": f"C{number}", "alpha": 0.6}
            _draw(right, earlier, _distances(column(name))[: len(earlier)], above=0, **style)
    _leave_out_the_far_start(left)
    left.ticklabel_format(axis="y", useOffset=False)
    left.set(ylabel="value")
    right.set(ylabel="error", yscale="log" if right.lines else "linear")
    for axes in left, right:
        axes.set(xlabel="iteration")
        axes.locator_params(axis="x", integer=True)
        axes.grid(alpha=0.3)
        if axes.lines:
            axes.legend(fontsize="small")
        _mark_phases(axes, history, iterations)
    if path is not None:
        save_figure(figure, path)
    return figure


def _draw(
    axes: "Axes", xs: list[int], ys: list[float], *, above: float = -math.inf, **style: Any
) -> None:
    """Rows need not know each value, and a logarithmic scale has no zero."""
    if points := [(x, y) for x, y in zip(xs, ys, strict=True) if above < y < math.inf]:
        marker = "." if len(points) <= _MOST_MARKERS else ""
        axes.plot(*zip(*points, strict=True), marker=marker, **style)


def _distances(values: list[float]) -> list[float]:
    last = next((value for value in reversed(values) if math.isfinite(value)), math.nan)
    return [abs(value - last) / (abs(last) or 1) for value in values]


def _leave_out_the_far_start(axes: "Axes") -> None:
    """The first values may be so far off that the others would all lie on one line."""
    series: list[Any] = [line.get_ydata() for line in axes.lines]
    later = [value for values in series for value in values[len(values) // 5 :]]
    if later and (spread := max(later) - min(later)) > 1e-9 * abs(later[-1]):
        low = max(min(map(min, series)), min(later) - 3 * spread)
        high = min(max(map(max, series)), max(later) + 3 * spread)
        axes.set_ylim(low - (high - low) / 20, high + (high - low) / 20)


def _mark_phases(axes: "Axes", history: History, iterations: list[int]) -> None:
    phases = [row.get("phase") for row in history]
    for iteration, (before, after) in zip(iterations, pairwise(phases), strict=False):
        if before != after:
            axes.axvline(iteration, color="grey", linestyle=":")
            place = axes.get_xaxis_transform()
            axes.text(iteration, 0.02, f" {after}", color="grey", fontsize="small", transform=place)
