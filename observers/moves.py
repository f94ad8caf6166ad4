"""Slew times among a fixed list of pointings, in plain floats for the solver's inner loops."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import erfa
import numpy as np
from astropy.time import Time

from .attitude import attitude

_EARTH_RAD_PER_S = 7.2921151467e-5
_DEG_PER_RAD = 180 / math.pi
# Up to this many pointings, a table of all pairs (8 MB) is the quickest answer.
_TABLE_SIZE = 1024
# NumPy's names for functions of one float, on which NumPy itself is ten times slower.
_SCALAR = SimpleNamespace(
    minimum=min, maximum=max, sqrt=math.sqrt, sin=math.sin, cos=math.cos, atan2=math.atan2
)


class Drive(NamedTuple):
    """One axis, in degrees and seconds."""

    rate: float
    acceleration: float

    def seconds(self, angle_deg: Any, xp: Any = np) -> Any:
        """The time to turn through an angle, from rest to rest."""
        rate, acceleration = self
        ramps_deg = xp.minimum(angle_deg, rate * rate / acceleration)
        return 2 * xp.sqrt(ramps_deg / acceleration) + (angle_deg - ramps_deg) / rate

    def reach_deg(self, time_s: np.ndarray) -> np.ndarray:
        """The inverse of `seconds`, for positive times."""
        ramp_s = self.rate / self.acceleration
        coasting = self.rate * (time_s - ramp_s)
        return np.where(time_s > 2 * ramp_s, coasting, self.acceleration * time_s**2 / 4)


class Moves(ABC):
    """Seconds from the end of an exposure at pointing `a` to the start of one at `b`.

    Call it as ``moves(a, b, t_s)``; indices and times broadcast. Readout and settling are
    included, and a change of filter is not.

    Attributes
    ----------
    varies
        Whether the answer depends on the time.
    settle_s
        With this taken off, the moves at any one time obey the triangle inequality.
    """

    varies = False

    def __init__(self, count: int, settle_s: float, readout_s: float) -> None:
        self._count, self.settle_s, self._readout_s = count, settle_s, readout_s

    def __call__(self, a: Any, b: Any, t_s: Any = 0.0) -> Any:
        seconds = self.least(a, b)
        return seconds if isinstance(t_s, float | int) else seconds + np.zeros(np.shape(t_s))

    def least(self, a: Any, b: Any) -> Any:
        """A lower bound over all times, which is exact unless the moves vary."""
        if self._count <= _TABLE_SIZE:
            return self._table[a, b]
        return self._overhead(self._least_turn_s(a, b))

    def least_across(self, apart_deg: np.ndarray) -> np.ndarray:
        """A lower bound on every move between pointings that are this far apart, or farther."""
        return self._overhead(self._least_across_s(apart_deg))

    @abstractmethod
    def _least_turn_s(self, a: Any, b: Any) -> Any:
        """A lower bound on the time that the axes are in motion."""

    def _least_across_s(self, apart_deg: np.ndarray) -> np.ndarray:
        return np.zeros_like(apart_deg)

    def _overhead(self, turn_s: Any, xp: Any = np) -> Any:
        return xp.maximum(turn_s + self.settle_s, self._readout_s)

    @cached_property
    def _table(self) -> np.ndarray:
        index = np.arange(self._count)
        return self._overhead(self._least_turn_s(index[:, None], index))


class EigenaxisMoves(Moves):
    """Rotations about one axis."""

    def __init__(self, angles_deg: np.ndarray, drive: Drive, *waits_s: float) -> None:
        super().__init__(angles_deg.shape[1], *waits_s)
        ra, dec, roll = np.radians(angles_deg) / 2
        # The quaternion of each attitude, as two complex numbers.
        yaw, twist = np.exp(1j * ra), np.exp(1j * roll)
        first = yaw * (np.cos(dec) * twist.real + 1j * np.sin(dec) * -twist.imag)
        second = yaw * (np.cos(dec) * -twist.imag + 1j * np.sin(dec) * -twist.real)
        self._quaternion, self._drive = (first, second), drive

    def _least_turn_s(self, a: Any, b: Any) -> Any:
        first, second = self._quaternion
        p, q, r, s = first[a], second[a], first[b], second[b]
        # Chords keep their precision for small turns, where an arc cosine does not.
        apart = np.hypot(abs(p - r), abs(q - s))
        opposed = np.hypot(abs(p + r), abs(q + s))
        return self._drive.seconds(4 * _DEG_PER_RAD * np.arcsin(np.minimum(apart, opposed) / 2))

    def _least_across_s(self, apart_deg: np.ndarray) -> np.ndarray:
        return self._drive.seconds(apart_deg)


class EquatorialMoves(Moves):
    """Two axes that turn with the sky, so that only differences in RA and declination count."""

    def __init__(
        self, angles_deg: np.ndarray, hour_angle: Drive, declination: Drive, *waits_s: float
    ) -> None:
        super().__init__(angles_deg.shape[1], *waits_s)
        self._ra_deg, self._dec_deg, _ = angles_deg
        self._hour_angle, self._declination = hour_angle, declination

    def _least_turn_s(self, a: Any, b: Any) -> Any:
        return np.maximum(
            self._hour_angle.seconds(_short_way(self._ra_deg[a] - self._ra_deg[b])),
            self._declination.seconds(abs(self._dec_deg[a] - self._dec_deg[b])),
        )

    def _least_across_s(self, apart_deg: np.ndarray) -> np.ndarray:
        one_axis_deg = apart_deg / math.sqrt(2)
        drives = self._hour_angle, self._declination
        return np.minimum(*(drive.seconds(one_axis_deg) for drive in drives))


class AltAzMoves(Moves):
    """Axes fixed to the ground, under a sky that turns steadily about the pole of date."""

    varies = True

    def __init__(
        self,
        angles_deg: np.ndarray,
        zenith: np.ndarray,
        epoch: Time,
        altitude: Drive,
        azimuths: list[Drive],
        *waits_s: float,
    ) -> None:
        super().__init__(angles_deg.shape[1], *waits_s)
        self._altitude, self._azimuths = altitude, azimuths
        # The time scale does not matter: precession is a milliarcsecond in ten minutes.
        to_date = erfa.pnm00b(epoch.jd1, epoch.jd2).reshape(3, 3)
        vectors = attitude(*angles_deg)[..., 0]
        ra, dec = erfa.c2s(vectors @ to_date.T)
        sidereal_time, latitude = erfa.c2s(to_date @ zenith)
        self._xyz = vectors.T.copy()
        self._sin_latitude, self._cos_latitude = math.sin(latitude), math.cos(latitude)
        self._places = np.stack([sidereal_time - ra, np.sin(dec), np.cos(dec)])
        self._place_list = self._places.T.tolist()

        # No path on the sphere is longer than hypot(change in altitude, change in azimuth), so
        # these are the farthest that the mount can go in each time.
        longest_s = max(drive.seconds(180.0) for drive in (altitude, *azimuths))
        times_s = longest_s * np.geomspace(1e-4, 1, 256)
        self._times_s = np.append(0, times_s)
        self._reaches_deg = [
            np.append(0, np.hypot(altitude.reach_deg(times_s), drive.reach_deg(times_s)))
            for drive in azimuths
        ]

    def __call__(self, a: Any, b: Any, t_s: Any = 0.0) -> Any:
        xp: Any
        index = int, np.integer
        if isinstance(a, index) and isinstance(b, index) and isinstance(t_s, float | int):
            xp, start, end = _SCALAR, self._place_list[a], self._place_list[b]
        else:
            xp, start, end = np, self._places.take(a, 1), self._places.take(b, 1)
            t_s = np.asarray(t_s)
        turned = _EARTH_RAD_PER_S * t_s
        altitude_a, azimuth_a = self._horizontal(start, turned, xp)
        altitude_b, azimuth_b = self._horizontal(end, turned, xp)
        turn_s = self._altitude.seconds(abs(altitude_a - altitude_b) * _DEG_PER_RAD, xp)
        around_deg = _short_way((azimuth_a - azimuth_b) * _DEG_PER_RAD)
        for drive in self._azimuths:
            turn_s = xp.maximum(turn_s, drive.seconds(around_deg, xp))
        return self._overhead(turn_s, xp)

    def _horizontal(self, place: Any, turned: Any, xp: Any) -> tuple[Any, Any]:
        """Altitude, and azimuth from the south, in radians."""
        hour_angle, polar, equatorial = place[0] + turned, place[1], place[2]
        meridian, west = equatorial * xp.cos(hour_angle), equatorial * xp.sin(hour_angle)
        up = self._sin_latitude * polar + self._cos_latitude * meridian
        south = self._sin_latitude * meridian - self._cos_latitude * polar
        return xp.atan2(up, xp.sqrt(south * south + west * west)), xp.atan2(west, south)

    def _least_turn_s(self, a: Any, b: Any) -> Any:
        chord = np.sqrt(sum((axis[a] - axis[b]) ** 2 for axis in self._xyz))
        return self._least_across_s(2 * _DEG_PER_RAD * np.arcsin(np.minimum(chord / 2, 1)))

    def _least_across_s(self, apart_deg: np.ndarray) -> np.ndarray:
        # Time is concave in reach, so interpolating errs low and the bound holds.
        return np.max([np.interp(apart_deg, r, self._times_s) for r in self._reaches_deg], axis=0)


def _short_way(difference_deg: Any) -> Any:
    """The size of a difference of at most one turn, taken the short way round."""
    return abs(180 - abs(180 - abs(difference_deg)))
