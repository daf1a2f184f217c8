"""A comparison of back ends as the tables and the figure of Helmberg's paper."""

from typing import Any

import numpy as np

from conicbundle.runtime.plotting import new_figure
from conicbundle.subproblem.kkt.measurements import Measurements, Panel

QUARTILES, TITLES = (0, 25, 50, 75, 100), ("min", "Q1", "median", "Q3", "max")


def tables_of(measured: Measurements) -> str:
    if not measured.names:
        return "no KKT system was solved"
    width = max(map(len, ["back end", *measured.names]))
    panels = measured.subproblem_panels() + measured.system_panels()
    return "\n\n".join(_table(panel, width) for panel in panels)


def _table(panel: Panel, width: int) -> str:
    lines = [
        panel.title + (f", by {panel.grouping}" if panel.grouping else ""),
        f"{panel.grouping:18} {'count':>5}  {'back end':{width}}"
        + "".join(f"{q:>10}" for q in TITLES),
    ]
    for label, by_name in panel.groups:
        for k, (name, values) in enumerate(by_name.items()):
            known = values[~np.isnan(values)]
            figures: Any = np.percentile(known, QUARTILES, method="nearest") if len(known) else []
            head = " " * 24 if k else f"{label:18} {len(values):5}"
            lines.append(f"{head}  {name:{width}}" + "".join(f"{x:10.4g}" for x in figures))
    return "\n".join(lines)


def figure_of(measured: Measurements, title: str) -> Any:
    figure = new_figure(13, 14)
    figure.suptitle(title, parse_math=False)
    if not measured.names:
        return figure
    colours = {name: f"C{k}" for k, name in enumerate(measured.names)}
    first, history, *others = figure.subplots(4, 2).flat
    panels = measured.subproblem_panels() + measured.system_panels()[:4]
    for axes, panel in zip([first, *others], panels, strict=True):
        _draw_boxes(axes, panel, colours)
    lines = [
        history.semilogy(np.arange(1, len(seconds) + 1), seconds, ".-", color=colours[name])[0]
        for name, seconds in measured.subproblem_seconds().items()
    ]
    history.set(title="seconds per subproblem, in order", xlabel="subproblem")
    history.xaxis.get_major_locator().set_params(integer=True)
    history.grid(alpha=0.3)
    legend = figure.legend(lines, measured.names, loc="outside lower center", ncols=len(lines))
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def _draw_boxes(axes: Any, panel: Panel, colours: dict[str, str]) -> None:
    for position, (_, by_name) in enumerate(panel.groups):
        width = 0.8 / max(1, len(by_name))
        for k, (name, values) in enumerate(by_name.items()):
            colour = colours[name]
            axes.boxplot(
                values[np.isfinite(values)],
                positions=[position - 0.4 + (k + 0.5) * width],
                widths=0.8 * width,
                patch_artist=True,
                boxprops={"facecolor": colour, "edgecolor": colour, "alpha": 0.5},
                medianprops={"color": colour, "linewidth": 2},
                whiskerprops={"color": colour},
                capprops={"color": colour},
                flierprops={"marker": ".", "markeredgecolor": colour},
            )
    labels = [label.replace(" to ", " to\n") for label, _ in panel.groups]
    axes.set_xticks(range(len(labels)), labels)
    axes.set(title=panel.title, xlabel=panel.grouping, xlim=(-0.5, len(labels) - 0.5))
    if "columns" in panel.title:
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(-0.2, 2 * axes.dataLim.ymax if axes.dataLim.ymax > 0 else 1)
    elif any(by_name for _, by_name in panel.groups):
        axes.set_yscale("log")
    axes.grid(axis="y", alpha=0.3)
