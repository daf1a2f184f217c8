"""Figures, drawn without a display and without touching Matplotlib's global state."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from conicbundle.atomic import FilePath, write_atomically
from conicbundle.errors import InputError, import_extra
from conicbundle.progress import History


def new_figure(width: float, height: float) -> Any:
    figures = import_extra("matplotlib.figure", "plot")
    return figures.Figure(figsize=(width, height), layout="constrained")


def figure_format(path: FilePath) -> str:
    """The image format that a file's name asks for; an error if it cannot be drawn."""
    known = import_extra("matplotlib.backend_bases", "plot").FigureCanvasBase.filetypes
    ending = Path(path).suffix.lstrip(".").lower() or "png"
    if ending not in known:
        raise InputError(f"{path}: cannot draw a .{ending} file; use .png, .pdf or .svg")
    return ending


def save_figure(figure: Any, path: FilePath) -> None:
    with write_atomically(path) as file:
        figure.savefig(file, format=figure_format(path), dpi=130)


def convergence_figure(
    history: History, values: Sequence[str], errors: Sequence[str], title: str = ""
) -> Any:
    """Plot the columns `values` on a linear scale and `errors` on a logarithmic one."""
    figure = new_figure(9, 3.6)
    figure.suptitle(title, parse_math=False)
    for axes, names, scale in zip(
        figure.subplots(1, 2), (values, errors), ("linear", "log"), strict=True
    ):
        for name in names:
            points = [
                (number, row[name])
                for number, row in enumerate(history)
                if scale == "linear" or row[name] > 0
            ]
            axes.plot([x for x, _ in points], [y for _, y in points], ".-", label=name)
        axes.set(xlabel="iteration", yscale=scale)
        axes.grid(alpha=0.3)
        axes.legend()
    return figure
