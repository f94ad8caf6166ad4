"""Many exact magnitudes, blurred by a normal error in the distance modulus.

Summing over thousands of them for each of millions of queries would take minutes. Instead the
blurred distribution is tabulated on a grid of spreads, and interpolated to about 1e-4.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

LEAST_SPREAD = 1e-3  # mag; anything less counts as none
LEVELS_PER_OCTAVE = 20
STEPS_PER_SPREAD = 32
MARGIN_STEPS = 6 * STEPS_PER_SPREAD
CHUNK = 1 << 16


class Atoms:
    """Point masses at `magnitudes`. Their `weights` may sum to less than 1."""

    def __init__(self, magnitudes: NDArray, weights: NDArray) -> None:
        rank = np.argsort(magnitudes)
        self.magnitudes, self.weights = magnitudes[rank], weights[rank]
        self.running = np.append(0, np.cumsum(self.weights))
        self._tables: dict[int, NDArray] = {}

    def quantile(self, q: NDArray) -> NDArray:
        return self.magnitudes[np.searchsorted(self.running[1:-1], q)]

    def cdf(self, reach: NDArray, spread: NDArray) -> NDArray:
        sharp = spread < LEAST_SPREAD
        if sharp.all():
            return self._steps(reach) + np.zeros(spread.shape)
        spread = np.where(sharp, spread.max(), spread)
        blurred = self._blurred(reach, LEVELS_PER_OCTAVE * np.log2(spread))
        return np.where(sharp, self._steps(reach), blurred) if sharp.any() else blurred

    def _steps(self, reach: NDArray) -> NDArray:
        return self.running[np.searchsorted(self.magnitudes, reach, "right")]

    def _blurred(self, reach: NDArray, level: NDArray) -> NDArray:
        levels = np.arange(int(np.floor(level.min())), int(np.floor(level.max())) + 2)
        tables = [self._table(int(r)) for r in levels]
        sizes = np.array([len(table) for table in tables])
        values = np.concatenate(tables)
        offsets = np.cumsum(sizes) - sizes
        per_mag = _per_mag(levels)

        def look_up(above: NDArray, row: NDArray) -> NDArray:
            place = np.clip(above * per_mag[row] + MARGIN_STEPS, 0, sizes[row] - 2)
            index = place.astype(np.intp)
            place -= index
            index += offsets[row]
            low = values[index]
            return low + place * (values[index + 1] - low)

        shape = np.broadcast_shapes(reach.shape, level.shape)
        above = np.broadcast_to(reach - self.magnitudes[0], shape).ravel()
        height = np.broadcast_to(level - levels[0], shape).ravel()
        result = np.empty(above.size)
        for first in range(0, above.size, CHUNK):
            part = slice(first, first + CHUNK)
            row = np.minimum(height[part].astype(np.intp), len(levels) - 2)
            low, high = look_up(above[part], row), look_up(above[part], row + 1)
            result[part] = low + (height[part] - row) * (high - low)
        return result.reshape(shape)

    def _table(self, level: int) -> NDArray:
        """The distribution at one spread, out to 6 spreads beyond the first and last atoms."""
        if level not in self._tables:
            place = (self.magnitudes - self.magnitudes[0]) * _per_mag(level)
            index = place.astype(np.intp)
            late = self.weights * (place - index)
            mass = np.bincount(np.append(index, index + 1), np.append(self.weights - late, late))
            kernel = ndtr(np.arange(-MARGIN_STEPS, MARGIN_STEPS + 1) / STEPS_PER_SPREAD)
            kernel[[0, -1]] = 0, 1
            table = np.cumsum(np.convolve(mass, np.diff(kernel, prepend=0)))
            self._tables[level] = np.append(table, table[-1])
        return self._tables[level]


def _per_mag(level: NDArray | int) -> NDArray:
    return STEPS_PER_SPREAD / np.exp2(level / LEVELS_PER_OCTAVE)
