"""A sky map as weighted points: the form in which plans are made and scored."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from astropy.coordinates import SkyCoord
from numpy.typing import NDArray

from .._core.vectors import sky_coords
from . import healpix
from .cells import Cells
from .distances import modulus_moments


@dataclass(frozen=True, eq=False)
class Samples:
    """Points that stand for the cells of a sky map, or for galaxies.

    Attributes
    ----------
    xyz
        ICRS unit vectors, shape (N, 3).
    probability, area_deg2
        What each point stands for. A galaxy has no area.
    distance_mpc
        The mean distance; infinite where it is unknown.
    modulus, modulus_spread
        The mean and standard deviation of the distance modulus, which is taken to be normal;
        infinite and zero where the distance is unknown.
    """

    xyz: NDArray
    probability: NDArray
    area_deg2: NDArray
    distance_mpc: NDArray
    modulus: NDArray
    modulus_spread: NDArray

    @classmethod
    def of_cells(cls, cells: Cells) -> Samples:
        mean, stdev = cells.moments
        xyz = healpix.centers(cells.order, cells.start)
        modulus, spread = modulus_moments(mean, stdev)
        return cls(xyz, cells.probability, cells.area_deg2, mean.copy(), modulus, spread)

    @classmethod
    def joined(cls, *parts: Samples) -> Samples:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.probability)

    def __getitem__(self, index: NDArray | slice) -> Samples:
        return Samples(*(getattr(self, field.name)[index] for field in fields(self)))

    @property
    def coords(self) -> SkyCoord:
        """The points as ICRS coordinates."""
        return sky_coords(self.xyz)


def equally_likely(samples: Samples, count: int) -> Samples:
    """So many of the points, at equal steps of probability. A likely one may come many times."""
    held = np.cumsum(samples.probability)
    return samples[np.searchsorted(held, held[-1] * (np.arange(count) + 0.5) / count)]
