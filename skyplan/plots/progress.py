"""Probability against time, small enough to read on a phone."""

from __future__ import annotations

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..plans import Plan
from ..plans.plan import request_of
from .canvas import NotebookFigure, color
from .content import progress_of


def plot_progress(plan: Plan) -> Figure:
    """Draw what a plan for a sky map has reached by the end of each exposure, against UTC."""
    request, (end_s, added, before) = request_of(plan), progress_of(plan)
    order = np.argsort(end_s, kind="stable")
    first_s = request.seconds(plan.exposures["start_time"]).min()
    times = request.time(np.append(first_s, end_s[order])).to_datetime(leap_second_strict="silent")
    total = before + np.append(0, np.cumsum(added[order]))

    figure = NotebookFigure(figsize=(5, 2.6), layout="constrained")
    ax = figure.add_subplot(xlabel="UTC")
    ax.step(times, total, where="post", color=color(0))
    ax.fill_between(times, total, step="post", color=color(0), alpha=0.15, linewidth=0)
    ticks = AutoDateLocator(tz="UTC", minticks=3, maxticks=7)
    ax.xaxis.set(major_locator=ticks, major_formatter=ConciseDateFormatter(ticks, tz="UTC"))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylim(0, 1.08 * total[-1] or 1)
    ax.grid(alpha=0.25, linewidth=0.5)
    return figure
