"""The sky from one observer at an array of times, in plain arrays.

A viewpoint lives for one question. It works out what is asked of it, once, so that constraints
which need the same Moon share it. `look` is always ICRS unit vectors that broadcast with the times.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import erfa
import numpy as np

from .._core.vectors import dot, norm, normalized
from ..constraints.scene import EARTH_SPIN_DEG_S
from .ephemeris import EarthFrame, body_km, earth_velocity_c, illuminated_fraction
from .photometry.sky import zodiacal_s10


class Viewpoint:
    """What ground and space have in common. Vectors are in km, along the ICRS axes."""

    def __init__(self, clock_s: np.ndarray):
        self.clock_s = np.asarray(clock_s)
        self._bodies: dict[str, np.ndarray] = {}

    @cached_property
    def earth(self) -> EarthFrame:
        return EarthFrame(self.clock_s)

    @property
    def position(self) -> np.ndarray:
        raise NotImplementedError

    @property
    def speed_km_s(self) -> np.ndarray:
        raise NotImplementedError

    def roll_deg(self, look: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def body(self, name: str) -> np.ndarray:
        if name not in self._bodies:
            self._bodies[name] = body_km(name, self.clock_s) - self.position
        return self._bodies[name]

    def moon_illumination(self) -> np.ndarray:
        return illuminated_fraction(self.body("sun"), self.body("moon"))

    def zodiacal_mag(self, look: np.ndarray) -> np.ndarray:
        # One S10 is a star of magnitude 10 in each square degree.
        return 10 - 2.5 * np.log10(zodiacal_s10(look, self.body("sun")) / 3600**2)

    def geodetic(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        fixed_m = 1000 * self.earth.from_sky(self.position)
        longitude, latitude, height_m = erfa.gc2gd(erfa.WGS84, fixed_m)
        return np.degrees(longitude), np.degrees(latitude), height_m / 1000


class SpaceViewpoint(Viewpoint):
    """From a spacecraft, whose `states` map times to ``(..., 6)`` positions and velocities."""

    def __init__(self, clock_s: np.ndarray, states: Callable[[np.ndarray], np.ndarray]):
        super().__init__(clock_s)
        self._states = states(self.clock_s)

    @property
    def position(self) -> np.ndarray:
        return self._states[..., :3]

    @cached_property
    def speed_km_s(self) -> np.ndarray:
        return norm(self._states[..., 3:])

    def roll_deg(self, look: np.ndarray) -> np.ndarray:
        # +z points away from the Sun, so the roll is the position angle of the anti-Sun.
        return np.degrees(erfa.pap(look, -self.body("sun")))


class GroundViewpoint(Viewpoint):
    """From a site at Earth-fixed `site_km`, with ERFA's two `refraction` coefficients."""

    def __init__(self, clock_s: np.ndarray, site_km: np.ndarray, refraction: tuple[float, float]):
        super().__init__(clock_s)
        self._site_km, self._refraction = site_km, refraction
        self._longitude, self._latitude, _ = erfa.gc2gd(erfa.WGS84, 1000 * site_km)

    @cached_property
    def position(self) -> np.ndarray:
        return self.earth.to_sky(self._site_km)

    @property
    def speed_km_s(self) -> np.ndarray:
        return np.radians(EARTH_SPIN_DEG_S) * np.hypot(*self._site_km[:2])

    def _axis(self, longitude: float, latitude: float) -> np.ndarray:
        return self.earth.to_sky(erfa.s2c(self._longitude + longitude, latitude))

    @cached_property
    def zenith(self) -> np.ndarray:
        return self._axis(0, self._latitude)

    @cached_property
    def _north(self) -> np.ndarray:
        return self._axis(0, self._latitude + np.pi / 2)

    @cached_property
    def _east(self) -> np.ndarray:
        return self._axis(np.pi / 2, 0)

    @cached_property
    def _meridian(self) -> np.ndarray:
        return self._axis(0, 0)

    @cached_property
    def _velocity_c(self) -> np.ndarray:
        return earth_velocity_c(self.clock_s)

    def _apparent(self, look: np.ndarray, *axes: np.ndarray) -> list[np.ndarray]:
        """Components along `axes` of a star's direction, with annual aberration to first order."""
        shrink = 1 - dot(look, self._velocity_c)
        return [dot(look, axis) * shrink + dot(self._velocity_c, axis) for axis in axes]

    def _refracted_deg(self, altitude: np.ndarray) -> np.ndarray:
        a, b = self._refraction
        if a:
            # ERFA's model, so astropy's too: A tan z + B tan³ z, held steady below 3°.
            sin, cos = np.sin(altitude), np.cos(altitude)
            held = np.maximum(sin, 0.05)
            tan = cos / held
            bend = (a + b * tan**2) * tan / (1 + (a + 3 * b * tan**2) / held**2)
            # Turned as ERFA turns it, so that astropy takes the same refraction back out.
            altitude = np.arctan2(np.cos(bend) * sin + bend * cos, np.cos(bend) * cos - bend * held)
        return altitude * (180 / np.pi)

    def _horizontal_deg(self, *local: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        north, east, up = local
        altitude = np.arctan2(up, np.sqrt(north**2 + east**2))
        return self._refracted_deg(altitude), 180 + np.degrees(np.arctan2(-east, -north))

    def altitude_deg(self, look: np.ndarray) -> np.ndarray:
        (up,) = self._apparent(look, self.zenith)
        return self._refracted_deg(np.arcsin(np.clip(up, -1, 1)))

    def horizontal_deg(self, look: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._horizontal_deg(*self._apparent(look, self._north, self._east, self.zenith))

    def hour_angle_deg(self, look: np.ndarray) -> np.ndarray:
        east, meridian = self._apparent(look, self._east, self._meridian)
        return np.degrees(np.arctan2(-east, meridian))

    def parallactic_deg(self, look: np.ndarray) -> np.ndarray:
        """The position angle of the zenith, east of ICRS north."""
        # Aberration moves the star; moving the zenith the other way gives the same angle.
        zenith = self.zenith - dot(look, self.zenith)[..., np.newaxis] * self._velocity_c
        return np.degrees(erfa.pap(look, zenith))

    def body_altitude_deg(self, name: str, refract: bool = False) -> np.ndarray:
        altitude = np.arcsin(np.clip(dot(normalized(self.body(name)), self.zenith), -1, 1))
        return self._refracted_deg(altitude) if refract else np.degrees(altitude)

    def body_horizontal_deg(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        body = self.body(name)
        return self._horizontal_deg(*(dot(body, x) for x in (self._north, self._east, self.zenith)))

    def body_hour_angle_deg(self, name: str) -> np.ndarray:
        body = self.body(name)
        return np.degrees(np.arctan2(-dot(body, self._east), dot(body, self._meridian)))

    def moon_illumination(self) -> np.ndarray:
        # From the centre of the Earth, as almanacs give it.
        return illuminated_fraction(*(self.body(name) + self.position for name in ("sun", "moon")))

    def roll_deg(self, look: np.ndarray) -> np.ndarray:
        return np.zeros(np.broadcast_shapes(look.shape[:-1], self.clock_s.shape))
