"""Telescopes in space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from astropy import units as u
from astropy.coordinates import EarthLocation

from .._core.errors import InputError
from .._core.types import Instant
from .._core.vectors import norm
from .observer import STEADY_S, Observer
from .orbits import Orbit
from .viewpoints import SpaceViewpoint


@dataclass(frozen=True, eq=False, repr=False)
class SpaceObserver(Observer):
    """A telescope on an `orbit`: a `TLE`, a `SpiceOrbit` or a `StateTable`.

    See `Observer` for the other arguments.
    """

    orbit: Orbit
    on_ground = False

    def __post_init__(self) -> None:
        if not isinstance(self.orbit, Orbit):
            raise InputError(
                f"orbit must be a TLE, SpiceOrbit or StateTable, not {type(self.orbit).__name__}"
            )
        super().__post_init__()

    def location(self, times: Instant) -> EarthLocation:
        view = self._view(times)
        fixed_km = view.earth.from_sky(view.position)
        return EarthLocation.from_geocentric(*np.moveaxis(fixed_km, -1, 0), unit=u.km)

    def viewpoint(self, clock_s: np.ndarray) -> SpaceViewpoint:
        return SpaceViewpoint(clock_s, self.orbit.states)

    def check_times(self, clock_s: np.ndarray) -> None:
        self.orbit.check_times(clock_s)

    def steady_s(self, start_s: float, end_s: float) -> float:
        # No pass of the Earth or the Moon is so quick that samples ten minutes apart miss it.
        count = min(int((end_s - start_s) / 600) + 2, 20_000)
        view = self.viewpoint(np.linspace(start_s, end_s, count))
        nearest_km = np.minimum(norm(view.position), norm(view.body("moon")))
        return min(STEADY_S, 0.2 * float(np.min(nearest_km / (view.speed_km_s + 1))))
