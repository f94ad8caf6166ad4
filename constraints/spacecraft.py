"""Constraints on a spacecraft's roll, and on the ground that it flies over."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from astropy import units as u

from .._core.checks import whole_number
from .._core.errors import InputError
from .._core.quantities import as_quantity
from .._core.vectors import norm, separation_deg
from .base import Predictable
from .bodies import HEADROOM, drift_deg_s
from .limits import AngleLimits, as_bounded, forever
from .scene import EARTH_SPIN_DEG_S, Scene

#: The outline that Fermi's Gamma-ray Burst Monitor used until July 2024: longitude, latitude.
FERMI_GBM_SAA_DEG = (
    (33.9, -30.0),
    (12.398, -19.867),
    (-9.103, -9.733),
    (-30.605, 0.4),
    (-38.4, 2.0),
    (-45.0, 2.0),
    (-65.0, -1.0),
    (-84.0, -6.155),
    (-89.2, -8.88),
    (-94.3, -14.22),
    (-94.3, -18.404),
    (-86.1, -30.0),
)
#: Distances from a keep-out region are followed this far out.
NEARBY_DEG = 15.0


@dataclass(frozen=True, eq=False)
class RollConstraint(AngleLimits):
    """The roll lies on the arc from `min` up to `max`. Space only.

    The roll is the nominal one at each time, unless the caller gives rolls. With `from_nominal`
    the limits apply to the departure of those rolls from the nominal one.
    """

    from_nominal: bool = False
    subject = "roll"
    extent_deg = (-180, 180)
    wraps = True
    only = "space"

    def clearance_s(self, scene: Scene) -> np.ndarray:
        if scene.rolls_deg is None:
            if self.from_nominal:
                return forever(self.spare_deg(np.zeros(())))
            roll_deg = scene.view.roll_deg(scene.look)
        elif self.from_nominal:
            roll_deg = scene.rolls_deg - scene.view.roll_deg(scene.look)
        else:
            return forever(self.spare_deg(scene.rolls_deg))
        return _roll_clearance_s(self.spare_deg(roll_deg), scene)

    def __str__(self) -> str:
        return super().__str__() + " about nominal" * self.from_nominal


@dataclass(frozen=True, eq=False)
class NominalRollConstraint(AngleLimits):
    """The nominal roll, whatever roll is used, lies on an arc. Space only.

    Parameters
    ----------
    min, max
        The arc runs up from the one angle to the other.
    symmetry
        It is enough that the roll plus a multiple of 360° / `symmetry` lies on the arc.
    """

    symmetry: int = 1
    subject = "nominal roll"
    extent_deg = (-180, 180)
    wraps = True
    only = "space"

    def __post_init__(self) -> None:
        super().__post_init__()
        if whole_number(self.symmetry, "symmetry") > 360:
            raise InputError(f"symmetry must be at most 360, not {self.symmetry}")

    def clearance_s(self, scene: Scene) -> np.ndarray:
        roll_deg = scene.view.roll_deg(scene.look)
        turns_deg = np.linspace(0, 360, self.symmetry, endpoint=False)
        spare_deg = np.max([self.spare_deg(roll_deg + turn) for turn in turns_deg], axis=0)
        return _roll_clearance_s(spare_deg, scene)

    def __str__(self) -> str:
        return super().__str__() + f", every {360 / self.symmetry:g} deg" * (self.symmetry > 1)


def _roll_clearance_s(spare_deg: np.ndarray, scene: Scene) -> np.ndarray:
    # The nominal roll flips when the Sun passes close by, so measure how far the Sun must go.
    lever = np.sin(np.radians(separation_deg(scene.look, scene.view.body("sun"))))
    across = lever * np.sin(np.radians(np.clip(spare_deg, -90, 90)))
    return np.degrees(across) / drift_deg_s(scene, "sun")


@dataclass(frozen=True, eq=False)
class GeographicConstraint(Predictable):
    """The spacecraft is not over a region of the Earth, or is higher than `max_height`.

    The region is the polygon with corners at geodetic `longitude` and `latitude`, whose sides are
    straight on a map of those two, and under 180° long. It may cross the date line.

    Parameters
    ----------
    longitude, latitude
        Arrays of angles, one of each for every corner.
    max_height
        A length; by default the region reaches any height.
    name
        What messages call the region.
    """

    longitude: u.Quantity
    latitude: u.Quantity
    max_height: u.Quantity | None = None
    name: str = "the keep-out region"
    only = "space"

    def __post_init__(self) -> None:
        longitude = as_quantity(self.longitude, u.deg, "GeographicConstraint longitude")
        latitude = as_quantity(self.latitude, u.deg, "GeographicConstraint latitude")
        if longitude.ndim != 1 or longitude.shape != latitude.shape or longitude.size < 3:
            raise InputError(
                "GeographicConstraint needs 3 or more longitudes, each with a latitude"
            )
        if np.any(np.abs(latitude.value) > 90):
            raise InputError("GeographicConstraint has a latitude past 90 deg; longitude is first")
        self._settle(longitude=longitude, latitude=latitude)
        if abs(self._ring_deg()[-1, 0] - longitude.value[0]) > 180:
            raise InputError("GeographicConstraint goes round a pole; split the region in two")
        if self.max_height is not None:
            self._settle(max_height=as_bounded(self.max_height, u.km, "max_height", 0, np.inf))

    @classmethod
    def south_atlantic_anomaly(cls) -> GeographicConstraint:
        """Keep out of the South Atlantic Anomaly, as Fermi GBM outlines it, below 2000 km.

        The outline suits orbits like Fermi's, about 550 km high. It stops at 30° south, so an
        orbit inclined by more than that needs its own.
        """
        longitude, latitude = np.transpose(FERMI_GBM_SAA_DEG) * u.deg
        return cls(longitude, latitude, 2000 * u.km, "the South Atlantic Anomaly")

    def _ring_deg(self) -> np.ndarray:
        longitude, latitude = (
            np.append(x.value, x.value[0]) for x in (self.longitude, self.latitude)
        )
        return np.column_stack([np.unwrap(longitude, period=360), latitude])

    def clearance_s(self, scene: Scene) -> np.ndarray:
        longitude_deg, latitude_deg, height_km = scene.view.geodetic()
        ring = self._ring_deg()
        middle_deg = (ring[:, 0].min() + ring[:, 0].max()) / 2
        longitude_deg = (longitude_deg - middle_deg + 180) % 360 - 180 + middle_deg
        outside_deg = np.minimum(_outside(ring, longitude_deg, latitude_deg), NEARBY_DEG)
        speed_km_s = HEADROOM * (scene.view.speed_km_s + 1e-3)
        track_deg_s = np.degrees(speed_km_s / norm(scene.view.position)) + EARTH_SPIN_DEG_S
        squeeze = np.cos(np.radians(min(np.abs(ring[:, 1]).max() + NEARBY_DEG, 88)))
        outside_s = outside_deg * squeeze / track_deg_s
        if self.max_height is None:
            return outside_s
        return np.maximum(outside_s, (height_km - self.max_height.value) / speed_km_s)

    def __str__(self) -> str:
        return f"outside {self.name}"


def _outside(ring: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Distance from a closed plane polygon; negative inside."""
    distance, inside = np.full(np.shape(x), np.inf), np.zeros(np.shape(x), bool)
    for (x0, y0), (dx, dy) in zip(ring, np.diff(ring, axis=0), strict=False):
        if dx or dy:
            along = np.clip(((x - x0) * dx + (y - y0) * dy) / (dx**2 + dy**2), 0, 1)
            distance = np.minimum(distance, np.hypot(x - x0 - along * dx, y - y0 - along * dy))
        if dy:
            inside ^= ((y0 > y) != (y0 + dy > y)) & (x < x0 + (y - y0) * dx / dy)
    return np.where(inside, -distance, distance)
