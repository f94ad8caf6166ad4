"""From simulated events to the number that a real observing run would bring."""

from __future__ import annotations

from bisect import bisect_left
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from astropy import units as u
from scipy.special import ndtri, pdtr

from .._core.checks import positive_quantity
from .._core.errors import InputError
from .._core.types import QuantityLike

RATE_UNIT = u.Gpc**-3 / u.yr


def as_rate(value: float | QuantityLike, name: str) -> float:
    """A rate density in mergers per Gpc³ per year, which is what a bare number means."""
    with suppress(TypeError, ValueError):
        value = float(value) * RATE_UNIT
    return float(positive_quantity(value, RATE_UNIT, name).value)


class Count(NamedTuple):
    """A number of events: its `median`, central 90% interval from `low` to `high`, and `mean`."""

    median: int
    low: int
    high: int
    mean: float

    def __str__(self) -> str:
        return f"{self.median} (+{self.high - self.median}, -{self.median - self.low})"


@dataclass(frozen=True)
class MergerRate:
    """A log-normal rate of mergers, per Gpc³ per year; by default that of Singer et al. (2025).

    Parameters
    ----------
    median, low, high
        The median, and the ends of the 90% interval, whose ratio gives the width.

    Examples
    --------
    >>> print(MergerRate(210, 90, 450).count(0.1 * u.Gpc**3 * u.yr))
    21 (+28, -13)
    """

    median: float = 210.0
    low: float = 90.0
    high: float = 450.0

    def __post_init__(self) -> None:
        for name in ("median", "low", "high"):
            object.__setattr__(self, name, as_rate(getattr(self, name), "the merger rate"))
        if not self.low <= self.median <= self.high:
            raise InputError(
                f"the merger rate's median, {self.median:g}, is outside its interval, {self.low:g} "
                f"to {self.high:g}; give the median, then the interval's two ends"
            )

    def count(self, volume_time: QuantityLike) -> Count:
        """How many mergers happen in `volume_time`, such as ``"0.1 Gpc3 yr"``: a Poisson number."""
        exposure = positive_quantity(volume_time, RATE_UNIT**-1, "volume_time", zero=True).value
        sigma = np.log(self.high / self.low) / (2 * ndtri(0.95))
        z = np.linspace(-8, 8, 8001)
        weights = np.exp(-(z**2) / 2)
        weights /= weights.sum()
        means = self.median * exposure * np.exp(sigma * z)
        if means[-1] > 1e18:
            raise InputError("that is too many mergers to count; check the rates and the duration")
        counts = range(int(2 * means[-1]) + 20)
        median, low, high = (
            bisect_left(counts, share, key=lambda k: weights @ pdtr(k, means))
            for share in (0.5, 0.05, 0.95)
        )
        return Count(median, low, high, float(weights @ means))

    def __str__(self) -> str:
        above, below = self.high - self.median, self.median - self.low
        return f"{self.median:g} (+{above:g}, -{below:g}) per Gpc3 per year"
