"""Constraints on the phase of something periodic, such as an eclipsing binary.

No light-travel correction is made: give epochs as they are seen from the Earth.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units as u
from astropy.time import Time

from .._core.clock import instant, to_clock
from .._core.errors import InputError
from .._core.quantities import as_time
from .._core.types import Duration, Instant
from .._core.values import Value
from .base import Predictable
from .limits import as_bounded, as_share, describe, settle_limits, within_arc
from .scene import Scene


def _as_duration(value: Duration, name: str) -> u.Quantity:
    return as_bounded(value, u.s, name, 1e-6, 1e12)


@dataclass(frozen=True, eq=False)
class PeriodicEvent(Value):
    """Something that has phase 0 at `epoch` and again after each `period`.

    Parameters
    ----------
    epoch
        One time.
    period, duration
        Lengths of time; the duration is that of each event.
    name
        Any label.
    """

    epoch: Time
    period: u.Quantity
    duration: u.Quantity | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        instant(self.epoch, "epoch")
        self._settle(epoch=as_time(self.epoch, "epoch"), period=_as_duration(self.period, "period"))
        if self.duration is not None:
            self._settle(duration=_as_duration(self.duration, "duration"))

    def phase(self, time: Instant) -> np.ndarray:
        """The phase at `time`, from 0 up to 1."""
        return (to_clock(time) - to_clock(self.epoch)) / self.period.value % 1


@dataclass(frozen=True, eq=False)
class EclipsingSystem(Value):
    """A binary star or a transiting planet, whose eclipses both last `duration`.

    Parameters
    ----------
    primary_eclipse_time
        The middle of any primary eclipse.
    orbital_period, duration
        Lengths of time.
    name
        Any label.
    eccentricity, argument_of_periapsis
        They place the secondary eclipse. The latter is an angle, or radians as in astroplan.
    """

    primary_eclipse_time: Time
    orbital_period: u.Quantity
    duration: u.Quantity | None = None
    name: str | None = None
    eccentricity: float | None = None
    argument_of_periapsis: u.Quantity | None = None

    def __post_init__(self) -> None:
        event = PeriodicEvent(self.primary_eclipse_time, self.orbital_period, self.duration)
        angle = np.pi / 2 if self.argument_of_periapsis is None else self.argument_of_periapsis
        angle = angle * u.rad if isinstance(angle, int | float) else angle
        self._settle(
            primary_eclipse_time=event.epoch,
            orbital_period=event.period,
            duration=event.duration,
            eccentricity=as_share(self.eccentricity or 0, "eccentricity"),
            argument_of_periapsis=as_bounded(angle, u.deg, "argument_of_periapsis", -360, 360),
        )

    @property
    def epoch(self) -> Time:
        """The middle of a primary eclipse."""
        return self.primary_eclipse_time

    @property
    def period(self) -> u.Quantity:
        """The orbital period."""
        return self.orbital_period

    @property
    def secondary_phase(self) -> float:
        """The phase of the secondary eclipse, to first order in eccentricity."""
        periapsis = u.Quantity(self.argument_of_periapsis)
        return 0.5 + 2 / np.pi * float(self.eccentricity * np.cos(periapsis))


def _clearance_s(
    event: PeriodicEvent | EclipsingSystem, low: float, high: float, scene: Scene
) -> np.ndarray:
    period_s = event.period.value
    return (
        within_arc((scene.view.clock_s - to_clock(event.epoch)) / period_s, low, high, 1) * period_s
    )


def _attributes(source: object, name: str, kind: str, *attributes: str) -> list[Any]:
    """Read an event of ours or of astroplan's."""
    try:
        return [getattr(source, attribute) for attribute in attributes]
    except AttributeError:
        raise InputError(f"{name} must be {kind}, not {type(source).__name__}") from None


@dataclass(frozen=True, eq=False)
class PhaseConstraint(Predictable):
    """The phase of `periodic_event` lies from `min` up to `max`, through 0 if need be."""

    periodic_event: PeriodicEvent
    min: float | None = None
    max: float | None = None

    def __post_init__(self) -> None:
        fields = "epoch", "period", "duration", "name"
        values = _attributes(self.periodic_event, "periodic_event", "a PeriodicEvent", *fields)
        self._settle(periodic_event=PeriodicEvent(*values))
        settle_limits(self, as_share, wraps=True)

    def clearance_s(self, scene: Scene) -> np.ndarray:
        high = 1 if self.max is None else self.max
        return _clearance_s(self.periodic_event, self.min or 0, high, scene)

    def __str__(self) -> str:
        return describe("phase", self.min, self.max)


@dataclass(frozen=True, eq=False)
class _Eclipse(Predictable):
    eclipsing_system: EclipsingSystem

    def __post_init__(self) -> None:
        fields = "epoch", "period", "duration", "name", "eccentricity", "argument_of_periapsis"
        values = _attributes(
            self.eclipsing_system, "eclipsing_system", "an EclipsingSystem", *fields
        )
        self._settle(eclipsing_system=EclipsingSystem(*values))
        if self.eclipsing_system.duration is None:
            raise InputError(f"{type(self).__name__} needs the eclipse's length; give a duration")

    def _around_s(self, phase: float, scene: Scene) -> np.ndarray:
        system = self.eclipsing_system
        half = float(system.duration / system.period) / 2
        return _clearance_s(system, phase - half, phase + half, scene)


class PrimaryEclipseConstraint(_Eclipse):
    """`eclipsing_system` is in its primary eclipse."""

    def clearance_s(self, scene: Scene) -> np.ndarray:
        return self._around_s(0, scene)

    def __str__(self) -> str:
        return "in primary eclipse"


class SecondaryEclipseConstraint(_Eclipse):
    """`eclipsing_system` is in its secondary eclipse."""

    def clearance_s(self, scene: Scene) -> np.ndarray:
        return self._around_s(self.eclipsing_system.secondary_phase, scene)

    def __str__(self) -> str:
        return "in secondary eclipse"
