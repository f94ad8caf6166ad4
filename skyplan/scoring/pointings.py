"""Where a telescope points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.time import Time
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from .._core.vectors import sky_coords
from ..observers.attitude import attitude, pointing_angles
from ..observers.observer import Observer
from ..observers.slews import EigenaxisSlew

if TYPE_CHECKING:
    from ..observers.moves import Moves

#: Pointings are one field if they move the footprint by less than this share of its radius.
SAME_FIELD = 0.01
_INSTANT = EigenaxisSlew("1e30 deg/s")


@dataclass(frozen=True)
class Pointings:
    """RA, declination and roll in degrees, as (n, 3), and the name of each."""

    angles: np.ndarray
    names: np.ndarray

    @classmethod
    def nominal(
        cls, observer: Observer, coords: SkyCoord, names: ArrayLike, time: Time
    ) -> Pointings:
        angles = pointing_angles(coords, observer.roll(coords, time)).T
        return cls(angles, np.asarray(names).astype(str))

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, index: ArrayLike | slice) -> Pointings:
        return Pointings(self.angles[index], self.names[index])  # type: ignore[index]

    def __add__(self, other: Pointings) -> Pointings:
        return Pointings(np.vstack([self.angles, other.angles]), np.append(self.names, other.names))

    @cached_property
    def coords(self) -> SkyCoord:
        return SkyCoord(self.angles[:, 0], self.angles[:, 1], unit="deg")

    @property
    def rolls(self) -> u.Quantity:
        return self.angles[:, 2] * u.deg

    @cached_property
    def frames(self) -> np.ndarray:
        return attitude(*self.angles.T)

    def moves(self, observer: Observer, epoch: Time) -> Moves:
        return (observer.slew or _INSTANT).between(observer, self.coords, self.rolls, epoch)

    def find(
        self, observer: Observer, frames: np.ndarray, within: float = SAME_FIELD
    ) -> np.ndarray:
        """For each attitude, the pointing that is the same field, or -1."""
        if not len(self):
            return np.full(len(frames), -1)
        tree = cKDTree(field_places(observer, self.frames))
        apart, nearest = tree.query(field_places(observer, frames))
        return np.where(apart <= within, nearest, -1)

    def dithered(
        self, observer: Observer, offset_deg: tuple[float, float], time: Time, undo: bool = False
    ) -> Pointings:
        """Moved east and north, and as far from the nominal roll as before; or moved back."""
        if not any(offset_deg) or not len(self):
            return self
        step, here = np.append(1, np.radians(offset_deg)), self.frames[..., 0]

        def moved(xyz: np.ndarray) -> np.ndarray:
            ra, dec, _ = pointing_angles(sky_coords(xyz))
            return attitude(ra, dec, 0 * ra) @ step / np.linalg.norm(step)

        there = here if undo else moved(here)
        for _ in range(5 * undo):
            there = there + here - moved(there)
        result = Pointings.nominal(observer, sky_coords(there), self.names, time)
        result.angles[:, 2] += self.angles[:, 2] - observer.roll(self.coords, time).value
        return result


def field_places(observer: Observer, frames: np.ndarray) -> np.ndarray:
    """Attitudes as points whose distances are how far the footprint moves, in its radii."""
    footprint = observer.footprint
    radius = 1e-3 if footprint is None else np.radians(footprint.radius.value)
    return np.hstack([frames[..., 0] / radius, frames[..., 2]])
