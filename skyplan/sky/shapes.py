"""Error circles and ellipses as sky maps."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._core.errors import InputError
from . import healpix
from .cells import Cells

REACH_SIGMA = 5.5
MOST_ELONGATED = 1000
SMALLEST_DEG = 0.01 / 3600


def gaussian_ellipse(
    ra_deg: float,
    dec_deg: float,
    major_deg: float,
    minor_deg: float,
    angle_deg: float,
    level: float,
) -> Cells:
    """A Gaussian with `level` of its probability inside the given semi-axes.

    It is Gaussian in the equal-area projection about its centre, which makes a circle the
    von Mises-Fisher distribution. `angle_deg` is that of the major axis, east of north.
    """
    if not (np.isfinite(ra_deg + angle_deg) and abs(dec_deg) <= 90):
        raise InputError(f"RA {ra_deg}, Dec {dec_deg} at angle {angle_deg} is not on the sky")
    if not 0 < level < 1:
        raise InputError(f"level is a probability between 0 and 1, such as 0.9, not {level}")
    for radius in (major_deg, minor_deg):
        if not SMALLEST_DEG <= radius <= 90:
            raise InputError(
                f"an error radius must be from 0.01 arcsec to 90 deg, not {radius} deg"
            )
    if not 1 <= major_deg / minor_deg <= MOST_ELONGATED:
        raise InputError(f"the major axis must be 1 to {MOST_ELONGATED} times the minor axis")

    ra, dec, angle = np.radians([ra_deg, dec_deg, angle_deg])
    center = np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    east = np.array([-np.sin(ra), np.cos(ra), 0])
    north = np.cross(center, east)
    along = np.cos(angle) * north + np.sin(angle) * east
    axes = np.array([along, np.cross(center, along)])
    sigma = 2 * np.sin(np.radians([major_deg, minor_deg]) / 2) / np.sqrt(-2 * np.log1p(-level))
    resolution = min(max(sigma[1] / 12, np.sqrt(sigma.prod()) / 32), 0.02)

    def sigmas_away(order: NDArray | int, start: NDArray) -> NDArray:
        xyz = healpix.centers(order, start)
        x, y = axes @ xyz.T
        bearing, chord = np.arctan2(y, x), np.linalg.norm(xyz - center, axis=-1)
        return chord * np.hypot(np.cos(bearing) / sigma[0], np.sin(bearing) / sigma[1])

    def too_coarse(order: int, start: NDArray) -> NDArray:
        size = np.sqrt(np.pi / 3) / 2**order
        near = sigmas_away(order, start) < REACH_SIGMA + 1.5 * size / sigma[1]
        return near & (size > resolution)

    order, start = healpix.subdivide(too_coarse)
    away = sigmas_away(order, start)
    cells = Cells(order, start, np.exp(-(away**2) / 2) * healpix.area_deg2(order))
    return cells[away < REACH_SIGMA].normalized()
