"""What a constraint may ask of an observer, and the arrays that it is evaluated on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, cast

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.time import Time

from .._core.clock import from_clock, to_clock
from .._core.errors import InputError
from .._core.quantities import as_quantity
from .._core.types import Angle, Instant
from .._core.vectors import sky_coords, unit_vectors

EARTH_RADIUS_KM = 6378.137
EARTH_SPIN_DEG_S = 360 / 86164.0989
#: How often a constraint that cannot foresee its own changes is sampled, unless told otherwise.
SAMPLING_S = 60.0


class ViewpointLike(Protocol):
    """An observer at an array of times. Vectors are in km, along the ICRS axes."""

    @property
    def clock_s(self) -> np.ndarray: ...

    @property
    def position(self) -> np.ndarray:
        """From the centre of the Earth to the observer."""

    @property
    def speed_km_s(self) -> np.ndarray:
        """Relative to the centre of the Earth."""

    def body(self, name: str) -> np.ndarray:
        """From the observer to the Sun, the Moon or a planet."""

    def moon_illumination(self) -> np.ndarray:
        """The lit fraction of the Moon's disc."""

    def roll_deg(self, look: np.ndarray) -> np.ndarray:
        """The nominal roll."""

    def zodiacal_mag(self, look: np.ndarray) -> np.ndarray:
        """The zodiacal light in V, in mag/arcsec²."""

    def geodetic(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Longitude and latitude in degrees, and height in km."""


class GroundViewpointLike(ViewpointLike, Protocol):
    """A viewpoint that has a horizon."""

    def altitude_deg(self, look: np.ndarray) -> np.ndarray: ...

    def horizontal_deg(self, look: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    def hour_angle_deg(self, look: np.ndarray) -> np.ndarray: ...

    def parallactic_deg(self, look: np.ndarray) -> np.ndarray: ...

    def body_altitude_deg(self, name: str, refract: bool = False) -> np.ndarray: ...


class Viewer(Protocol):
    """An observer, as constraints see it."""

    @property
    def name(self) -> str: ...

    @property
    def on_ground(self) -> bool: ...

    @property
    def constraints(self) -> tuple[Any, ...]: ...

    def viewpoint(self, clock_s: np.ndarray) -> ViewpointLike: ...

    def check_times(self, clock_s: np.ndarray) -> None:
        """Warn if the observer's position is doubtful at these times."""

    def steady_s(self, start_s: float, end_s: float) -> float:
        """A time over which the observer's speed and distances change by a fraction only."""


def as_viewer(observer: Viewer) -> Viewer:
    """Check that `observer` is one of ours."""
    if not hasattr(observer, "viewpoint"):
        raise InputError(
            f"observer must be a GroundObserver or a SpaceObserver, not {type(observer).__name__}; "
            "GroundObserver.from_astroplan converts one of astroplan's"
        )
    return observer


@dataclass(frozen=True, eq=False)
class Scene:
    """Directions and times that broadcast against each other, seen by one observer."""

    observer: Viewer
    view: ViewpointLike
    look: np.ndarray
    rolls_deg: np.ndarray | None = None
    sampling_s: float = SAMPLING_S

    @classmethod
    def of(
        cls, observer: Viewer, coords: SkyCoord, times: Instant, rolls: Angle | None = None
    ) -> Scene:
        """Build a scene from what users pass."""
        observer = as_viewer(observer)
        look = unit_vectors(coords)
        clock_s = to_clock(times)
        try:
            shape = np.broadcast_shapes(look.shape[:-1], clock_s.shape)
        except ValueError:
            raise InputError(
                f"coords of shape {look.shape[:-1]} and times of shape {clock_s.shape} do not "
                "broadcast; pass coords[:, None] for every target at every time"
            ) from None
        rolls_deg = None if rolls is None else as_quantity(rolls, u.deg, "rolls").value
        rolls_shape = () if rolls_deg is None else np.shape(rolls_deg)
        try:
            np.broadcast_shapes(shape, rolls_shape)
        except ValueError:
            raise InputError(
                f"rolls of shape {rolls_shape} do not broadcast with coords and times of "
                f"shape {shape}; give one roll, or one for each target"
            ) from None
        observer.check_times(clock_s)
        return cls(observer, observer.viewpoint(clock_s), look, rolls_deg)

    @property
    def ground(self) -> GroundViewpointLike:
        return cast(GroundViewpointLike, self.view)

    @property
    def shape(self) -> tuple[int, ...]:
        rolls = () if self.rolls_deg is None else np.shape(self.rolls_deg)
        return np.broadcast_shapes(self.look.shape[:-1], self.view.clock_s.shape, rolls)

    @cached_property
    def coords(self) -> SkyCoord:
        return sky_coords(self.look)

    @cached_property
    def times(self) -> Time:
        return from_clock(self.view.clock_s)
