"""Where a telescope may point."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.time import Time
from scipy.spatial import cKDTree

from .._core.errors import InputError
from .._core.vectors import unit_vectors
from ..observers.attitude import attitude, pointing_angles
from ..observers.grids import FieldGrid
from ..observers.observer import Observer
from ..scoring.source import Source
from ..scoring.visits import SAME_FIELD, field_places
from ..sky import GalaxyMap


@dataclass(frozen=True)
class Pointings:
    """RA, declination and roll in degrees, as (n, 3), and the name of each."""

    angles: np.ndarray
    names: np.ndarray

    @classmethod
    def nominal(cls, observer: Observer, coords: SkyCoord, names: Any, time: Time) -> Pointings:
        angles = pointing_angles(coords, observer.roll(coords, time)).T
        return cls(angles, np.asarray(names).astype(str))

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, index: Any) -> Pointings:
        return Pointings(self.angles[index], self.names[index])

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

    def find(
        self, observer: Observer, frames: np.ndarray, within: float = SAME_FIELD
    ) -> np.ndarray:
        """For each attitude, the pointing that is the same field, or -1."""
        if not len(self):
            return np.full(len(frames), -1)
        tree = cKDTree(field_places(observer, self.frames))
        apart, nearest = tree.query(field_places(observer, frames))
        return np.where(apart <= within, nearest, -1)


def grid_pointings(observer: Observer, source: Source, time: Time) -> Pointings:
    """The observer's fields that come near any of the probability."""
    if observer.footprint is None:
        raise InputError(f"{observer.name} has no footprint, which a sky map needs; give it one")
    grid, skymap = observer.fields, source.target.skymap
    if grid is None:
        grid = (
            skymap.galaxy_fields()
            if isinstance(skymap, GalaxyMap)
            else FieldGrid.covering(observer.footprint)
        )
    chord = 2.002 * np.sin(observer.footprint.radius / 2).value
    near = np.isfinite(source.tree.query(unit_vectors(grid.coords), distance_upper_bound=chord)[0])
    return Pointings.nominal(observer, grid.coords[near], grid.ids[near], time)


def reachable(
    observer: Observer, wanted: Pointings, grid: Pointings, time: Time
) -> tuple[Pointings, np.ndarray]:
    """The same fields as the observer can point at them, and which of them those are."""
    if not observer.free_pointing:
        found = grid.find(observer, wanted.frames)
        return grid[found[found >= 0]], np.flatnonzero(found >= 0)
    angles = Pointings.nominal(observer, wanted.coords, wanted.names, time).angles.copy()
    limit_deg = observer.roll_range.value
    turn_deg = (wanted.angles[:, 2] - angles[:, 2] + 180) % 360 - 180
    angles[:, 2] += np.clip(turn_deg, -limit_deg, limit_deg)
    kept = np.flatnonzero(np.radians(abs(turn_deg) - limit_deg) < SAME_FIELD / 2)
    return Pointings(angles, wanted.names)[kept], kept
