"""The CCD equation, and its two inverses in closed form."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Rates:
    """Count rates toward some directions at some times, as plain arrays of one shape.

    A source of magnitude m gives f = ``source`` × 10^(-0.4 m) electrons a second, and in t
    seconds S/N = f t / sqrt(f t + ``background`` t + ``read``). Arguments broadcast.

    Attributes
    ----------
    source
        e⁻/s from a source of AB magnitude 0 just outside the atmosphere.
    background
        e⁻/s of sky and dark current under the source.
    read
        Variance of the read noise under the source, in e⁻² for each exposure.
    sky_mag
        Sky brightness in AB mag/arcsec².
    """

    source: np.ndarray
    background: np.ndarray
    read: np.ndarray
    sky_mag: np.ndarray

    def snr(self, mag: ArrayLike, exptime_s: ArrayLike) -> np.ndarray:
        """The signal-to-noise ratio of a source of magnitude `mag`."""
        signal = self._flux(mag) * exptime_s
        return signal / np.sqrt(signal + self.background * exptime_s + self.read)

    def exptime(self, mag: ArrayLike, snr: ArrayLike) -> np.ndarray:
        """The seconds in which a source of magnitude `mag` reaches `snr`; inf if it never does."""
        flux, snr = self._flux(mag), np.asarray(snr)
        half = snr * (flux + self.background) / 2
        with np.errstate(divide="ignore", over="ignore"):
            return snr * (half + np.sqrt(half**2 + flux**2 * self.read)) / flux**2

    def limiting_magnitude(self, exptime_s: ArrayLike, snr: ArrayLike) -> np.ndarray:
        """The magnitude that reaches `snr` in `exptime_s`; -inf for no exposure."""
        snr = np.asarray(snr)
        signal = snr * (snr / 2 + np.sqrt(snr**2 / 4 + self.background * exptime_s + self.read))
        with np.errstate(divide="ignore"):
            return 2.5 * np.log10(self.source * exptime_s / signal)

    def _flux(self, mag: ArrayLike) -> np.ndarray:
        return self.source * np.exp(-0.4 * np.log(10) * np.asarray(mag))
