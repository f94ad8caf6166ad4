"""Constraints in the frame of a ground site: its horizon, its meridian and its night."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from astropy import units as u

from .._core.errors import InputError
from .._core.quantities import as_quantity
from .base import Predictable
from .limits import AngleLimits, as_bounded, describe, settle_limits, within
from .scene import EARTH_SPIN_DEG_S, Scene

#: Nothing crosses a site's sky faster than this, the Moon and refraction included.
SKY_RATE_DEG_S = 1.1 * EARTH_SPIN_DEG_S


def altitude_clearance_s(spare_deg: np.ndarray) -> np.ndarray:
    """The least time in which the sky can turn through `spare_deg`."""
    return spare_deg * (1 / SKY_RATE_DEG_S)


def _check_boolean(constraint: AltitudeConstraint | AirmassConstraint) -> None:
    if not constraint.boolean_constraint:
        raise InputError(
            f"{type(constraint).__name__} only allows or forbids, since the scheduler weighs "
            "airmass through depth; leave boolean_constraint out"
        )


@dataclass(frozen=True, eq=False)
class AltitudeConstraint(AngleLimits):
    """The altitude lies from `min` to `max`. It is refracted if the observer has a pressure.

    Parameters
    ----------
    min, max
        Inclusive angles, such as ``"30 deg"``; give one or both.
    boolean_constraint
        astroplan's argument, accepted only as True.
    """

    boolean_constraint: bool = True
    subject = "altitude"
    extent_deg = (-90, 90)
    only = "ground"

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_boolean(self)

    def clearance_s(self, scene: Scene) -> np.ndarray:
        return altitude_clearance_s(self.spare_deg(scene.ground.altitude_deg(scene.look)))


@dataclass(frozen=True, eq=False)
class AirmassConstraint(Predictable):
    """The target is up, and the secant of its zenith angle lies from `min` to `max`.

    Parameters
    ----------
    max, min
        Numbers, 1 or more; None is no limit.
    boolean_constraint
        astroplan's argument, accepted only as True.
    """

    max: float | None = None
    min: float | None = 1
    boolean_constraint: bool = True
    only = "ground"

    def __post_init__(self) -> None:
        settle_limits(self, lambda value, name: float(as_bounded(value, u.one, name, 1, np.inf)))
        _check_boolean(self)

    def clearance_s(self, scene: Scene) -> np.ndarray:
        low = 0.0 if self.max is None else np.degrees(np.arcsin(1 / self.max))
        high = None if self.min is None or self.min <= 1 else np.degrees(np.arcsin(1 / self.min))
        return altitude_clearance_s(within(scene.ground.altitude_deg(scene.look), low, high))

    def __str__(self) -> str:
        return describe("airmass", None if self.min == 1 and self.max else self.min, self.max)


@dataclass(frozen=True, eq=False)
class AtNightConstraint(Predictable):
    """The centre of the Sun is no higher than `max_solar_altitude`.

    That altitude is geometric, as twilight is defined, unless `force_pressure_zero` is False.
    """

    max_solar_altitude: u.Quantity = "0 deg"
    force_pressure_zero: bool = True
    only = "ground"

    def __post_init__(self) -> None:
        limit = as_bounded(self.max_solar_altitude, u.deg, "max_solar_altitude", -90, 90)
        self._settle(max_solar_altitude=limit)

    @classmethod
    def twilight_civil(cls, **kwargs: bool) -> AtNightConstraint:
        """The Sun is 6° or more below the horizon; `kwargs` are as for the class."""
        return cls(-6 * u.deg, **kwargs)

    @classmethod
    def twilight_nautical(cls, **kwargs: bool) -> AtNightConstraint:
        """The Sun is 12° or more below the horizon; `kwargs` are as for the class."""
        return cls(-12 * u.deg, **kwargs)

    @classmethod
    def twilight_astronomical(cls, **kwargs: bool) -> AtNightConstraint:
        """The Sun is 18° or more below the horizon; `kwargs` are as for the class."""
        return cls(-18 * u.deg, **kwargs)

    def clearance_s(self, scene: Scene) -> np.ndarray:
        sun_deg = scene.ground.body_altitude_deg("sun", refract=not self.force_pressure_zero)
        return altitude_clearance_s(self.max_solar_altitude.value - sun_deg)

    def __str__(self) -> str:
        return describe("Sun altitude", None, self.max_solar_altitude)


class AzimuthConstraint(AngleLimits):
    """The azimuth, east of north, lies on the arc from `min` up to `max`: 350° to 10° is north."""

    subject = "azimuth"
    extent_deg = (0, 360)
    wraps = True
    only = "ground"

    def clearance_s(self, scene: Scene) -> np.ndarray:
        altitude_deg, azimuth_deg = scene.ground.horizontal_deg(scene.look)
        spare_deg = self.spare_deg(azimuth_deg)
        if np.all(np.isinf(spare_deg)):
            return spare_deg
        # Azimuth swings without limit near the zenith, so measure the way out on the sky.
        across = np.sin(np.radians(np.clip(spare_deg, -90, 90))) * np.cos(np.radians(altitude_deg))
        return altitude_clearance_s(np.degrees(across))


class HourAngleConstraint(AngleLimits):
    """The hour angle, from -12 h in the east to +12 h, lies from `min` to `max`.

    Limits are angles, or times at 15° to the hour.
    """

    subject = "hour angle"
    extent_deg = (-180, 180)
    wraps = True
    only = "ground"

    def __post_init__(self) -> None:
        for name in ("min", "max"):
            # An angle comes first, since "45d" would also pass for 45 days.
            with suppress(InputError):
                self._settle(**{name: as_quantity(getattr(self, name), u.deg, name)})
            with suppress(InputError):
                hours = as_quantity(getattr(self, name), u.hour, name)
                self._settle(**{name: hours.value * u.hourangle})
        super().__post_init__()

    def clearance_s(self, scene: Scene) -> np.ndarray:
        return altitude_clearance_s(self.spare_deg(scene.ground.hour_angle_deg(scene.look)))


@dataclass(frozen=True, eq=False)
class HorizonConstraint(Predictable):
    """The target is above a skyline: `altitude` against `azimuth`, joined by straight lines.

    Parameters
    ----------
    azimuth, altitude
        Arrays of angles, one of each for every point; azimuth runs east of north.
    """

    azimuth: u.Quantity
    altitude: u.Quantity
    only = "ground"

    def __post_init__(self) -> None:
        azimuth = as_quantity(self.azimuth, u.deg, "HorizonConstraint azimuth")
        altitude = as_quantity(self.altitude, u.deg, "HorizonConstraint altitude")
        if azimuth.ndim != 1 or azimuth.shape != altitude.shape or not azimuth.size:
            raise InputError("HorizonConstraint needs a list of azimuths, and an altitude for each")
        if np.any(np.abs(altitude.value) > 90) or np.any(np.abs(azimuth.value) > 360):
            raise InputError("HorizonConstraint takes altitudes to 90 deg and azimuths to 360 deg")
        self._settle(azimuth=azimuth, altitude=altitude)

    def clearance_s(self, scene: Scene) -> np.ndarray:
        knots, heights = self.azimuth.value, self.altitude.value
        if np.any(np.diff(knots) < 0) or np.ptp(knots) > 360:
            order = np.argsort(knots % 360, kind="stable")
            knots, heights = knots[order] % 360, heights[order]
        # Closed by hand, since two knots at one azimuth, a wall, must keep their order.
        knots, heights = np.append(knots, knots[0] + 360), np.append(heights, heights[0])
        altitude_deg, azimuth_deg = scene.ground.horizontal_deg(scene.look)
        skyline_deg = np.interp((azimuth_deg - knots[0]) % 360 + knots[0], knots, heights)
        slope = np.max(np.abs(np.diff(heights)) / np.maximum(np.diff(knots), 0.1))
        steepness = 1 + slope / np.cos(np.radians(min(np.abs(heights).max(), 89)))
        spare_deg = (altitude_deg - skyline_deg) / steepness
        # Above or below the whole skyline its slope does not matter.
        spare_deg = np.clip(spare_deg, altitude_deg - heights.max(), altitude_deg - heights.min())
        return altitude_clearance_s(spare_deg)

    def __str__(self) -> str:
        return "above the horizon profile"
