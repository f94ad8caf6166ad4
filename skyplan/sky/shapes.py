"""Error circles and ellipses as sky maps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import erfa
import numpy as np
from numpy.typing import NDArray

from .._core.errors import InputError
from . import healpix
from .cells import Cells

REACH_SIGMA = 5.5
MOST_ELONGATED = 1000
SMALLEST_DEG = 0.01 / 3600


@dataclass(frozen=True)
class Ellipse:
    """A Gaussian with `level` of its probability inside the given semi-axes.

    It is Gaussian in the equal-area projection about its centre, which makes a circle the
    von Mises-Fisher distribution. `angle_deg` is that of the major axis, east of north.
    """

    ra_deg: float
    dec_deg: float
    major_deg: float
    minor_deg: float
    angle_deg: float
    level: float

    def __post_init__(self) -> None:
        if not (np.isfinite(self.ra_deg + self.angle_deg) and abs(self.dec_deg) <= 90):
            raise InputError(
                f"RA {self.ra_deg}, Dec {self.dec_deg} at angle {self.angle_deg} is not on the sky"
            )
        if not 1e-6 < self.level < 1:
            raise InputError(
                f"level is a probability between 0 and 1, such as 0.9, not {self.level}"
            )
        for radius in (self.major_deg, self.minor_deg):
            if not SMALLEST_DEG <= radius <= 90:
                raise InputError(
                    f"an error radius must be from 0.01 arcsec to 90 deg, not {radius} deg"
                )
        if not 1 <= self.major_deg / self.minor_deg <= MOST_ELONGATED:
            raise InputError(f"the major axis must be 1 to {MOST_ELONGATED} times the minor axis")

    def widened(self, sigma_deg: float) -> Ellipse:
        """With a further error of this standard deviation along each axis."""
        added_deg = sigma_deg * self._sigmas_to_edge
        major, minor = np.minimum(np.hypot([self.major_deg, self.minor_deg], added_deg), 90)
        return replace(self, major_deg=major, minor_deg=minor)

    @property
    def _sigmas_to_edge(self) -> float:
        return np.sqrt(-2 * np.log1p(-self.level))

    @cached_property
    def _sigma(self) -> NDArray:
        """The standard deviations along the two axes, as chords of the unit sphere."""
        return 2 * np.sin(np.radians([self.major_deg, self.minor_deg]) / 2) / self._sigmas_to_edge

    def sigmas_away(self, xyz: NDArray) -> NDArray:
        """How many standard deviations from the centre each unit vector is."""
        ra, dec, angle = np.radians([self.ra_deg, self.dec_deg, self.angle_deg])
        center = erfa.s2c(ra, dec)
        east = np.array([-np.sin(ra), np.cos(ra), 0])
        along = np.cos(angle) * np.cross(center, east) + np.sin(angle) * east
        bearing = np.arctan2(xyz @ np.cross(center, along), xyz @ along)
        chord = np.linalg.norm(xyz - center, axis=-1)
        return chord * np.hypot(np.cos(bearing) / self._sigma[0], np.sin(bearing) / self._sigma[1])

    def needs_finer(self, order: int, xyz: NDArray) -> NDArray:
        """Which cells of one order, given by their centres, are too coarse to draw it."""
        major, minor = self._sigma
        resolution = min(max(minor / 12, np.sqrt(major * minor) / 32), 0.02)
        size = np.sqrt(np.pi / 3) / 2**order
        return (size > resolution) & (self.sigmas_away(xyz) < REACH_SIGMA + 1.5 * size / minor)


def gaussian_mixture(parts: Sequence[tuple[float, Ellipse]]) -> Cells:
    """The sum of some ellipses, each with its weight."""

    def too_coarse(order: int, start: NDArray) -> NDArray:
        xyz = healpix.centers(order, start)
        return np.any([ellipse.needs_finer(order, xyz) for _, ellipse in parts], axis=0)

    order, start = healpix.subdivide(too_coarse)
    xyz, area = healpix.centers(order, start), healpix.area_deg2(order)
    probability = np.zeros(len(start))
    for weight, ellipse in parts:
        away = ellipse.sigmas_away(xyz)
        part = np.where(away < REACH_SIGMA, np.exp(-(away**2) / 2) * area, 0)
        probability += weight * part / part.sum()
    return Cells(order, start, probability)[probability > 0].normalized()
