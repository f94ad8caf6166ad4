"""A study's events by area and distance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter
from numpy.typing import NDArray

from .._core.errors import InputError
from .._core.types import PathLike
from ..plots.canvas import (
    Entry,
    NotebookFigure,
    brief,
    check_path,
    color,
    legend,
    save,
)
from .thresholds import SKY_LIMITED_EXPONENT, Thresholds

if TYPE_CHECKING:
    from .results import Study

#: Of all events, the selected and the detected.
SHADES = "0.8", "#56b4e9", "#003f66"
LARGEST_DOT = 130


def plot_study(study: Study, path: PathLike | None = None) -> Figure:
    check_path(path)
    if not study.planned:
        raise InputError("no event has been planned yet; run the study")
    table = study.table[np.isfinite(study.table["area"])]
    distance, area = table["distance"].value, table["area"].value
    chosen, detected = table["selected"].value, table["detection_probability"].value
    limits = study.thresholds.values()
    across = _span([*distance, *(each.distance_mpc for each in limits if each.distance_mpc)], 1.4)
    up = _span([*area, *(min(each.area_deg2, 41253) for each in limits)], 2.5)

    figure = NotebookFigure(figsize=(8, 6.4), layout="constrained")
    (top, corner), (main, side) = figure.subplots(2, 2, width_ratios=(4, 1), height_ratios=(1, 4))
    top.sharex(main)
    side.sharey(main)
    main.set(xscale="log", yscale="log", xlim=across, ylim=up)
    main.set(xlabel="True luminosity distance (Mpc)", ylabel="90% credible area (deg²)")
    main.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (main.xaxis, main.yaxis):
        axis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())

    passed = main.scatter(distance[~chosen], area[~chosen], 10, "0.6", linewidths=0)
    sizes = 10 + LARGEST_DOT * table["probability"].value[chosen]
    style: dict[str, Any] = {"vmin": 0, "vmax": 1, "edgecolors": "k", "linewidths": 0.4}
    dots = main.scatter(distance[chosen], area[chosen], sizes, detected[chosen], zorder=3, **style)
    selected = main.scatter([], [], 60, "w", edgecolors="k", linewidths=0.4)
    entries = [(passed, "Not selected"), (selected, "Selected, sized by the plan's probability")]
    for index, (name, each) in enumerate(study.thresholds.items()):
        entries += _boundary(main, each, brief(name, 20), color(index + 1))
    legend(figure, entries, loc="outside lower center", ncols=2)
    figure.colorbar(dots, ax=side, label="Detection probability at the true position")

    weights = np.ones(len(table)), chosen * 1.0, detected
    bars = _histograms(top, distance, across, weights, "vertical")
    _histograms(side, area, up, weights, "horizontal")
    top.set_ylabel("Events")
    side.set_xlabel("Events")
    top.tick_params(labelbottom=False)
    side.tick_params(labelleft=False)
    top.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    side.xaxis.set_major_locator(MaxNLocator(3, integer=True))
    corner.set_axis_off()
    names = f"All: {len(table)}", f"Selected: {chosen.sum()}", f"Detected: {detected.sum():.1f}"
    legend(corner, list(zip(bars, names, strict=True)), loc="center left", borderaxespad=0)
    return save(figure, path)


def _span(values: list[float], margin: float) -> tuple[float, float]:
    return min(values) / margin, max(values) * margin


def _boundary(axes: Axes, limits: Thresholds, name: str, hue: str) -> list[Entry]:
    near, far = axes.get_xlim()
    distance = np.geomspace(near, far, 2000)
    (line,) = axes.plot(distance, limits.area_at(distance), color=hue)
    if limits.distance_mpc is None:
        return [(line, f"{name}: threshold")]
    papers = limits._replace(exponent=SKY_LIMITED_EXPONENT)
    (dotted,) = axes.plot(distance, papers.area_at(distance), ":", color=hue, linewidth=1)
    slope = f"{name}: thresholds, with slope {limits.exponent:.1f}".replace("slope -", "slope −")
    return [(line, slope), (dotted, f"{name}: if limited by the sky, slope −4")]


def _histograms(
    axes: Axes,
    values: NDArray,
    span: tuple[float, float],
    weights: Sequence[NDArray],
    orientation: Literal["vertical", "horizontal"],
) -> list[Artist]:
    edges = np.geomspace(*span, 21)
    counts = (np.histogram(values, edges, weights=each)[0] for each in weights)
    return [
        axes.stairs(each, edges, fill=True, color=shade, orientation=orientation)
        for each, shade in zip(counts, SHADES, strict=True)
    ]
