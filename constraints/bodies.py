"""Constraints that keep clear of the Sun, the Moon, the planets and the Earth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._core.errors import InputError
from .._core.vectors import norm, separation_deg
from .base import Predictable
from .horizon import altitude_clearance_s
from .limits import AngleLimits, as_share, describe, settle_limits, within
from .scene import EARTH_RADIUS_KM, Scene, Viewer

PLANETS = ("mercury", "venus", "mars", "jupiter", "saturn", "uranus", "neptune")
#: Upper limits on speed relative to the Earth, in km/s. Mercury's covers every planet.
SPEED_KM_S = {"sun": 31.0, "moon": 1.2} | dict.fromkeys(PLANETS, 90.0)
#: Allows for speeds and distances that change within `Viewer.steady_s`.
HEADROOM = 1.5
#: The lit fraction is (1 + cos(phase angle)) / 2, so it changes at half the angle's rate at most.
LIT_PER_DEG = np.pi / 360


def drift_deg_s(scene: Scene, body: str) -> np.ndarray:
    """An upper limit on how fast a body moves across the observer's sky."""
    speed_km_s = SPEED_KM_S[body] + scene.view.speed_km_s
    return np.degrees(HEADROOM * speed_km_s / norm(scene.view.body(body)))


def _check_ephemeris(ephemeris: str | None) -> None:
    if ephemeris not in (None, "builtin"):
        raise InputError(
            f"ephemeris {ephemeris!r} is not available; leave it out to use the built-in one"
        )


class _Separation(AngleLimits):
    def _clear_of_s(self, body: str, scene: Scene, side: int = 1) -> np.ndarray:
        angle_deg = separation_deg(scene.look, side * scene.view.body(body))
        return self.spare_deg(angle_deg) / drift_deg_s(scene, body)


class SunSeparationConstraint(_Separation):
    """The angle from the centre of the Sun lies from `min` to `max`."""

    subject = "Sun separation"

    def clearance_s(self, scene: Scene) -> np.ndarray:
        return self._clear_of_s("sun", scene)


class AntiSunSeparationConstraint(_Separation):
    """The angle from the point opposite the Sun lies from `min` to `max`."""

    subject = "anti-Sun separation"

    def clearance_s(self, scene: Scene) -> np.ndarray:
        return self._clear_of_s("sun", scene, side=-1)


#: M4OPT's name.
AntiSolarSeparationConstraint = AntiSunSeparationConstraint


@dataclass(frozen=True, eq=False)
class MoonSeparationConstraint(_Separation):
    """The angle from the centre of the Moon, as the observer sees it, lies from `min` to `max`.

    With `while_up`, for ground observers, the limits lapse while the Moon's centre is below the
    geometric horizon. `ephemeris` can only be the built-in one.
    """

    ephemeris: str | None = None
    while_up: bool = False
    subject = "Moon separation"

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_ephemeris(self.ephemeris)

    def check(self, observer: Viewer) -> None:
        if self.while_up and not observer.on_ground:
            raise InputError(
                f"the Moon never sets for {observer.name}, which is in space; "
                "leave while_up out of MoonSeparationConstraint"
            )

    def clearance_s(self, scene: Scene) -> np.ndarray:
        clear_s = self._clear_of_s("moon", scene)
        if not self.while_up:
            return clear_s
        return np.maximum(clear_s, altitude_clearance_s(-scene.ground.body_altitude_deg("moon")))

    def __str__(self) -> str:
        return super().__str__() + " while it is up" * self.while_up


@dataclass(frozen=True, eq=False)
class PlanetSeparationConstraint(_Separation):
    """The angle from `planet` lies from `min` to `max`; with no planet named, from all seven."""

    planet: str | None = None
    subject = "separation"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.planet is not None:
            if str(self.planet).lower() not in PLANETS:
                raise InputError(f"unknown planet {self.planet!r}; use {', '.join(PLANETS)}")
            self._settle(planet=self.planet.lower())

    def clearance_s(self, scene: Scene) -> np.ndarray:
        planets = PLANETS if self.planet is None else [self.planet]
        return np.minimum.reduce([self._clear_of_s(planet, scene) for planet in planets])

    def __str__(self) -> str:
        return f"{self.planet.title() if self.planet else 'planet'} {super().__str__()}"


class EarthLimbConstraint(AngleLimits):
    """The angle above the limb of a spherical Earth lies from `min` to `max`. Space only."""

    subject = "Earth limb separation"
    extent_deg = (-90, 180)
    only = "space"

    def clearance_s(self, scene: Scene) -> np.ndarray:
        position = scene.view.position
        tangent_km = np.sqrt(np.maximum(norm(position) ** 2 - EARTH_RADIUS_KM**2, 1))
        radius_deg = np.degrees(np.arctan2(EARTH_RADIUS_KM, tangent_km))
        # The limb is a landmark at the distance of the tangent point.
        rate_deg_s = np.degrees(HEADROOM * (scene.view.speed_km_s + 1e-3) / tangent_km)
        return self.spare_deg(separation_deg(scene.look, -position) - radius_deg) / rate_deg_s


@dataclass(frozen=True, eq=False)
class MoonIlluminationConstraint(Predictable):
    """The lit fraction of the Moon lies from `min` to `max`.

    As in astroplan, a Moon that has set meets a lone `max` and fails any `min`. Both are
    from 0 to 1. `ephemeris` may only be None or ``"builtin"``.
    """

    min: float | None = None
    max: float | None = None
    ephemeris: str | None = None

    def __post_init__(self) -> None:
        settle_limits(self, as_share)
        _check_ephemeris(self.ephemeris)

    @classmethod
    def dark(
        cls, min: float | None = None, max: float | None = 0.25, **kwargs: str | None
    ) -> MoonIlluminationConstraint:
        """The Moon is at most 25% lit, or has set; `min`, `max` and `kwargs` override that."""
        return cls(min, max, **kwargs)

    @classmethod
    def grey(
        cls, min: float | None = 0.25, max: float | None = 0.65, **kwargs: str | None
    ) -> MoonIlluminationConstraint:
        """The Moon is up, and 25% to 65% lit; `min`, `max` and `kwargs` override that."""
        return cls(min, max, **kwargs)

    @classmethod
    def bright(
        cls, min: float | None = 0.65, max: float | None = None, **kwargs: str | None
    ) -> MoonIlluminationConstraint:
        """The Moon is up, and at least 65% lit; `min`, `max` and `kwargs` override that."""
        return cls(min, max, **kwargs)

    def clearance_s(self, scene: Scene) -> np.ndarray:
        high = None if self.max == 1 else self.max
        spare = within(scene.view.moon_illumination(), self.min or None, high)
        lit_s = spare / (LIT_PER_DEG * drift_deg_s(scene, "moon"))
        if not scene.observer.on_ground:
            return lit_s
        up_s = altitude_clearance_s(scene.ground.body_altitude_deg("moon", refract=True))
        return np.maximum(lit_s, -up_s) if self.min is None else np.minimum(lit_s, up_s)

    def __str__(self) -> str:
        return describe("Moon illumination", self.min, self.max)
