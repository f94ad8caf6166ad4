"""What several bands see together beyond the best of them, for the bound to allow for."""

from __future__ import annotations

import numpy as np

from ..scoring.source import Source
from ..source import Brightness
from ..source.joint import detection_probability


def union_allowance(source: Source, chance: float | None) -> float:
    """The most by which the mean chance in any band exceeds `chance`, that in the best band.

    Bands in which the source is spread differently do not see quite the same sources, so together
    they see a few more than the best alone. The tables leave those out and the bound adds them.
    With no `chance`, it is the most at any.
    """
    if not source.photometric:
        return 0.0
    grid = np.concatenate([np.geomspace(1e-6, 0.02, 12), np.linspace(0.04, 0.98, 40)])
    gain = np.zeros(len(grid))
    spreads = np.unique(np.quantile(source.spread, np.linspace(0, 1, 9)))
    for group in source.groups:
        shapes: list[Brightness] = []
        for band in (source.brightness[channel] for channel in group):
            if all(band.shift_from(other) is None for other in shapes):
                shapes.append(band)
        for spread in spreads[spreads > 0] if len(shapes) > 1 else ():
            reach = [_reach(band, spread, grid) for band in shapes]
            union = detection_probability(shapes, reach, spread, [range(len(shapes))])
            gain = np.maximum(gain, union - grid)
    if chance is None:
        return float(gain.max())
    # By Jensen's inequality, any line above the gains bounds their mean.
    slopes = np.append(0, np.outer([1, -1], np.geomspace(1e-3, 10, 60)))[:, None]
    lines = np.append(gain, [0, 0]) + slopes * (chance - np.append(grid, [0, 1]))
    return float(lines.max(axis=1).min())


def _reach(band: Brightness, spread: float, chance: np.ndarray) -> np.ndarray:
    """The inverse of `Brightness.cdf`."""
    brightest, faintest = band.quantile([1e-8, 1 - 1e-8])
    trials = np.linspace(brightest - 6 * spread, faintest + 6 * spread, 4000)
    return np.interp(chance, band.cdf(trials, spread), trials)
