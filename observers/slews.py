"""How long a telescope takes between two exposures: the hardware, in physical units."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.time import Time

from .._core.checks import store_positive
from .._core.errors import InputError
from .._core.quantities import as_quantity
from .attitude import pointing_angles
from .moves import AltAzMoves, Drive, EigenaxisMoves, EquatorialMoves, Moves

_AT_ONCE = np.inf * u.deg / u.s**2


@dataclass(frozen=True)
class Axis:
    """A drive that accelerates to at most `rate`, coasts, and brakes as hard as it accelerated.

    >>> Axis("2.5 deg/s", "0.4 deg/s2").time("30 deg")
    <Quantity 18.25 s>
    """

    rate: u.Quantity
    acceleration: u.Quantity = _AT_ONCE

    def __post_init__(self) -> None:
        store_positive(self, "rate", u.deg / u.s)
        store_positive(self, "acceleration", u.deg / u.s**2, infinite=True)

    def time(self, angle: u.Quantity) -> u.Quantity:
        """The time to turn through `angle`, from rest to rest."""
        return _drive(self).seconds(np.abs(as_quantity(angle, u.deg, "angle").value)) * u.s


@dataclass(frozen=True, kw_only=True)
class Slew(ABC):
    """The overhead between two exposures: the longest of three things that happen at once.

    Parameters
    ----------
    settle
        Added to the time of the move, even a move of zero.
    readout
        The time to read the detector.
    filter_change
        The time to change band, when the two exposures differ in band.
    """

    readout: u.Quantity = 0 * u.s
    settle: u.Quantity = 0 * u.s
    filter_change: u.Quantity = 0 * u.s

    def __post_init__(self) -> None:
        for name in ("readout", "settle", "filter_change"):
            store_positive(self, name, u.s, zero=True)

    @abstractmethod
    def between(
        self, observer: Any, coords: SkyCoord, rolls: u.Quantity | None, epoch: Time
    ) -> Moves:
        """The overheads among a list of pointings, at times counted in seconds from `epoch`."""

    @property
    def _waits_s(self) -> tuple[float, float]:
        return float(self.settle.value), float(self.readout.value)


@dataclass(frozen=True)
class EigenaxisSlew(Slew):
    """A spacecraft that turns about the one axis that takes it to its new attitude, roll included.

    `rate` and `acceleration` are as for an `Axis`; the keywords are those of `Slew`.

    >>> slew = EigenaxisSlew("0.6 deg/s", "0.006 deg/s2", settle="60 s")
    >>> slew.time([3.5, 180] * u.deg).round()
    <Quantity [108., 460.] s>
    """

    rate: u.Quantity
    acceleration: u.Quantity = _AT_ONCE

    def __post_init__(self) -> None:
        super().__post_init__()
        axis = Axis(self.rate, self.acceleration)
        object.__setattr__(self, "rate", axis.rate)
        object.__setattr__(self, "acceleration", axis.acceleration)

    def time(self, angle: u.Quantity) -> u.Quantity:
        """The overhead of a rotation through `angle`."""
        turn = Axis(self.rate, self.acceleration).time(angle)
        return np.maximum(turn + self.settle, self.readout)

    def between(
        self, observer: Any, coords: SkyCoord, rolls: u.Quantity | None, epoch: Time
    ) -> Moves:
        return EigenaxisMoves(pointing_angles(coords, rolls), _drive(self), *self._waits_s)


@dataclass(frozen=True)
class EquatorialMount(Slew):
    """A mount whose `hour_angle` and `declination` axes move at once, each the short way.

    The keywords are those of `Slew`.
    """

    hour_angle: Axis
    declination: Axis

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_axes(self, "hour_angle", "declination")

    def between(
        self, observer: Any, coords: SkyCoord, rolls: u.Quantity | None, epoch: Time
    ) -> Moves:
        drives = _drive(self.hour_angle), _drive(self.declination)
        return EquatorialMoves(pointing_angles(coords), *drives, *self._waits_s)


@dataclass(frozen=True)
class AltAzMount(Slew):
    """A mount whose `altitude` and `azimuth` axes move at once, each the short way.

    A `dome` turns through the same azimuth as the telescope. Both pointings are taken where they
    stand when the move begins. The keywords are those of `Slew`.
    """

    altitude: Axis
    azimuth: Axis
    dome: Axis | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_axes(self, "altitude", "azimuth", *(() if self.dome is None else ["dome"]))

    def between(
        self, observer: Any, coords: SkyCoord, rolls: u.Quantity | None, epoch: Time
    ) -> Moves:
        if not hasattr(observer, "zenith"):
            raise InputError("an AltAzMount needs a ground observer; in space use EigenaxisSlew")
        return AltAzMoves(
            pointing_angles(coords),
            np.reshape(observer.zenith(epoch), 3),
            epoch,
            _drive(self.altitude),
            [_drive(axis) for axis in (self.azimuth, self.dome) if axis is not None],
            *self._waits_s,
        )


def _drive(axis: Axis | EigenaxisSlew) -> Drive:
    return Drive(float(axis.rate.value), float(axis.acceleration.value))


def _require_axes(mount: Slew, *names: str) -> None:
    for name in names:
        if not isinstance(getattr(mount, name), Axis):
            raise InputError(f"{name} must be an Axis, such as Axis('2 deg/s', '0.5 deg/s2')")
