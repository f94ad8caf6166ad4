"""Constraints on where a target lies on the sky, and on how bright the sky is there."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import erfa
import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.time import Time

from .._core.clock import J2000_JD
from .._core.errors import InputError
from .._core.quantities import as_time
from .._core.values import Value
from .._core.vectors import as_coords, spherical_deg
from .base import Constraint, Predictable
from .bodies import drift_deg_s
from .limits import AngleLimits, as_bounded, describe, forever, settle_limits, within
from .scene import Scene, Viewer

#: From ICRS to the mean ecliptic and equinox of J2000.
TO_ECLIPTIC = erfa.ecm06(J2000_JD, 0)
#: The zodiacal light changes no faster than this with the Sun's longitude, even close to the Sun.
ZODIACAL_MAG_PER_DEG = 2.0


class RightAscensionConstraint(AngleLimits):
    """The ICRS right ascension lies on the arc from `min` up to `max`, through 0 if need be."""

    subject = "right ascension"
    extent_deg = (0, 360)
    wraps = True

    def clearance_s(self, scene: Scene) -> np.ndarray:
        return forever(self.spare_deg(spherical_deg(scene.look)[0]))


class DeclinationConstraint(AngleLimits):
    """The ICRS declination lies from `min` to `max`."""

    subject = "declination"
    extent_deg = (-90, 90)

    def clearance_s(self, scene: Scene) -> np.ndarray:
        return forever(self.spare_deg(spherical_deg(scene.look)[1]))


class GalacticLatitudeConstraint(AngleLimits):
    """The angle from the Galactic plane, north or south, lies from `min` to `max`."""

    subject = "|Galactic latitude|"
    extent_deg = (0, 90)

    def clearance_s(self, scene: Scene) -> np.ndarray:
        _, latitude = erfa.icrs2g(*erfa.c2s(scene.look))
        return forever(self.spare_deg(np.abs(np.degrees(latitude))))


class EclipticLatitudeConstraint(AngleLimits):
    """The angle from the J2000 ecliptic, north or south, lies from `min` to `max`."""

    subject = "|ecliptic latitude|"
    extent_deg = (0, 90)

    def clearance_s(self, scene: Scene) -> np.ndarray:
        return forever(self.spare_deg(np.abs(spherical_deg(scene.look @ TO_ECLIPTIC.T)[1])))


class HelioeclipticLongitudeConstraint(AngleLimits):
    """The ecliptic longitude from the Sun's, east or west, lies from `min` to `max`."""

    subject = "|helioecliptic longitude|"

    def clearance_s(self, scene: Scene) -> np.ndarray:
        target_deg, _ = spherical_deg(scene.look @ TO_ECLIPTIC.T)
        sun_deg, _ = spherical_deg(scene.view.body("sun") @ TO_ECLIPTIC.T)
        apart_deg = np.abs((target_deg - sun_deg + 180) % 360 - 180)
        return self.spare_deg(apart_deg) / drift_deg_s(scene, "sun")


@dataclass(frozen=True, eq=False)
class ZodiacalBackgroundConstraint(Predictable):
    """The zodiacal light (Leinert et al. 1998) is no brighter than a limit.

    Parameters
    ----------
    surface_brightness
        The limit in V, in mag/arcsec². The darkest sky has about 23.3.
    """

    surface_brightness: float

    def __post_init__(self) -> None:
        self._settle(surface_brightness=_as_sky_mag(self.surface_brightness, "surface_brightness"))

    def clearance_s(self, scene: Scene) -> np.ndarray:
        spare_mag = scene.view.zodiacal_mag(scene.look) - self.surface_brightness
        return spare_mag / (ZODIACAL_MAG_PER_DEG * drift_deg_s(scene, "sun"))

    def __str__(self) -> str:
        return f"zodiacal light no brighter than {self.surface_brightness:g} mag/arcsec2"


def _as_sky_mag(value: float | u.Quantity, name: str) -> float:
    if isinstance(value, u.Quantity) and value.unit in (u.mag, u.ABmag, u.mag / u.arcsec**2):
        value = value.value
    return float(as_bounded(value, u.one, name, -10, 40))


@dataclass(frozen=True, eq=False)
class SkyBackgroundConstraint(Value, Constraint):
    """The sky in `band` lies from `min` to `max` AB mag/arcsec², by the observer's camera.

    Magnitudes run backwards: ``min=20`` asks for a sky darker than 20 mag/arcsec².
    """

    band: str
    min: float | None = None
    max: float | None = None

    def __post_init__(self) -> None:
        settle_limits(self, _as_sky_mag)

    def check(self, observer: Viewer) -> None:
        if (camera := getattr(observer, "camera", None)) is None:
            raise InputError(f"SkyBackgroundConstraint needs a camera; give {observer.name} one")
        camera.band(self.band)

    def __call__(self, observer: Viewer, coords: SkyCoord, times: Time) -> np.ndarray:
        """Whether `observer` may look at `coords` at `times`, which broadcast."""
        self.check(observer)
        coords, times = as_coords(coords), as_time(times, "times")
        camera: Any = getattr(observer, "camera", None)
        sky_mag = camera.rates(observer, self.band, coords, times).sky_mag
        shape = np.broadcast_shapes(coords.shape, times.shape)
        return within(np.broadcast_to(sky_mag, shape), self.min, self.max) >= 0

    def __str__(self) -> str:
        return describe(f"{self.band} sky", self.min, self.max) + " mag/arcsec2"
