"""Slew times among a fixed list of pointings, as the plain arrays of `skyplan._core.kinematics`.

Importing this module imports Numba, so the hardware classes do so only when asked for a move.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import erfa
import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.time import Time
from numpy.typing import ArrayLike

from .._core import kinematics as k
from .._core.clock import instant
from .._core.errors import InputError
from .._core.vectors import normalized
from .attitude import attitude, pointing_angles
from .ephemeris import earth_velocity_c
from .slews import AltAzMount, Axis, EigenaxisSlew, EquatorialMount, Slew

if TYPE_CHECKING:
    from .observer import Observer

#: How long an exposure the rotator's moves allow for, if the camera does not say.
LONGEST_EXPOSURE_S = 600.0
#: Aberration changes the angle between two stars by at most this share.
_ABERRATION = 1.1e-4


@dataclass(frozen=True, eq=False)
class Moves:
    """Seconds from the end of an exposure at pointing `a` to the start of one at `b`.

    Call it as ``moves(a, b, t_s, changes_filter)``; the arguments broadcast.

    Attributes
    ----------
    mount, places
        The arguments of `skyplan._core.kinematics.move_seconds`.
    """

    mount: np.ndarray
    places: np.ndarray

    @property
    def varies(self) -> bool:
        """Whether the answer depends on the time."""
        return bool(self.mount[k.KIND] == k.ALTAZ or self.mount[k.DOME_AROUND])

    @property
    def settle_s(self) -> float:
        """What every move costs. With this taken off, `least` obeys the triangle inequality."""
        return float(self.mount[k.SETTLE])

    def __call__(
        self, a: ArrayLike, b: ArrayLike, t_s: ArrayLike = 0.0, changes_filter: ArrayLike = False
    ) -> np.ndarray:
        rows = np.arange(len(self.places))  # Compiled code does not check its indices.
        given = rows[np.asarray(a)], rows[np.asarray(b)], t_s, changes_filter
        shape = np.broadcast(*given).shape
        flat = [
            np.full(shape, each, dtype).ravel()
            for each, dtype in zip(given, (np.int64, np.int64, float, bool), strict=True)
        ]
        seconds = np.empty(shape)
        k.each_move_seconds(self.mount, self.places, *flat, seconds.reshape(-1))  # type: ignore[call-arg]
        return seconds[()]

    def least(self, a: ArrayLike, b: ArrayLike, changes_filter: ArrayLike = False) -> np.ndarray:
        """A lower bound over all times, which is exact unless the moves vary."""
        return self(a, b, np.nan, changes_filter)

    def least_across(self, apart_deg: ArrayLike) -> np.ndarray:
        """A lower bound on every move between pointings that are this far apart, or farther."""
        angles = np.asarray(apart_deg, float) * (1 - _ABERRATION)
        seconds = [k.least_across_seconds(self.mount, angle, False) for angle in angles.flat]
        return np.reshape(seconds, angles.shape)


def moves_of(
    slew: Slew, observer: Observer, coords: SkyCoord, rolls: u.Quantity | None, epoch: Time
) -> Moves:
    """See `Slew.between`."""
    angles_deg = pointing_angles(coords, rolls)
    mount, places = np.zeros(k.MOUNT_SIZE), np.zeros((angles_deg.shape[1], k.PLACE_SIZE))
    mount[k.SETTLE], mount[k.READOUT] = slew.settle.value, slew.readout.value
    mount[k.FILTER_CHANGE] = slew.filter_change.value
    mount[k.FILTER_CHANGE_ADDS] = slew.filter_change_adds
    places[:, k.RA], places[:, k.DEC], _ = angles_deg

    axes: dict[int, Axis | None] = {}
    if isinstance(slew, EigenaxisSlew):
        mount[k.KIND] = k.EIGENAXIS
        axes = {k.AROUND: Axis(slew.rate, slew.acceleration)}
        places[:, :4] = _quaternions(angles_deg)
    elif isinstance(slew, EquatorialMount):
        mount[k.KIND] = k.EQUATORIAL
        axes = {k.AROUND: slew.hour_angle, k.UP: slew.declination, k.DOME_AROUND: slew.dome}
    elif isinstance(slew, AltAzMount):
        mount[k.KIND] = k.ALTAZ
        axes = {k.AROUND: slew.azimuth, k.UP: slew.altitude, k.ROTATOR: slew.rotator}
        axes |= {k.DOME_AROUND: slew.dome, k.DOME_UP: slew.dome_altitude}
        mount[k.REFOCUS], mount[k.REFOCUS_AFTER] = slew.refocus.value, slew.refocus_after.value
        if slew.rotator is not None:
            longest = None if observer.camera is None else observer.camera.longest_exposure
            mount[k.LONGEST_EXPOSURE] = LONGEST_EXPOSURE_S if longest is None else longest.value
            mount[k.ROLL_PERIOD] = observer.roll_period.value
            angles_deg[2] -= slew.rotator_zero.value
    for first, axis in axes.items():
        if axis is not None:
            mount[first : first + 3] = axis_entries(axis)

    moves = Moves(mount, places)
    if moves.varies:
        _place_on_ground(moves, observer, angles_deg, epoch)
    return moves


def axis_entries(axis: Axis) -> np.ndarray:
    """An axis as the three numbers that `mount` holds."""
    rate = axis.rate.value
    return np.array([1 / rate, rate / axis.acceleration.value, axis.settle.value])


def _quaternions(angles_deg: np.ndarray) -> np.ndarray:
    """Each attitude as a unit quaternion, (J, 4), by way of two complex numbers."""
    ra, dec, roll = np.radians(angles_deg) / 2
    yaw = np.exp(1j * ra)
    first = yaw * (np.cos(dec) * np.cos(roll) - 1j * np.sin(dec) * np.sin(roll))
    second = yaw * (np.cos(dec) * np.sin(roll) + 1j * np.sin(dec) * np.cos(roll))
    return np.column_stack([first.real, first.imag, second.real, second.imag])


def _place_on_ground(moves: Moves, observer: Observer, angles_deg: np.ndarray, epoch: Time) -> None:
    """Fill in the apparent places at `epoch`, from which the sky turns about the pole of date."""
    if not hasattr(observer, "zenith"):
        raise InputError(
            "an AltAzMount or a dome needs a ground observer; in space use EigenaxisSlew"
        )
    # The time scale does not matter: precession is a milliarcsecond in ten minutes.
    to_date = erfa.pnm00b(epoch.jd1, epoch.jd2).reshape(3, 3)
    sidereal_time, latitude = erfa.c2s(to_date @ np.reshape(observer.zenith(epoch), 3))
    moves.mount[[k.SIN_LATITUDE, k.COS_LATITUDE]] = math.sin(latitude), math.cos(latitude)

    # Aberration is small, but near the zenith it is worth degrees of azimuth.
    frames = attitude(*angles_deg)
    look = normalized(frames[..., 0] + earth_velocity_c(np.array(instant(epoch, "epoch"))))
    ra, dec = erfa.c2s(look @ to_date.T)
    moves.places[:, [k.MERIDIAN, k.WEST, k.POLE]] = erfa.s2c(sidereal_time - ra, dec)
    top = frames[..., 2] @ to_date.T
    moves.places[:, k.ROLL] = np.degrees(erfa.pap(look @ to_date.T, top))
