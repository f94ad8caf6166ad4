"""Constraints that depend on the date and the time of day alone."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import erfa
import numpy as np
from astropy.time import Time

from .._core.clock import DAY_S, from_clock, instant, label
from .._core.errors import InputError
from .._core.quantities import offline
from .base import Predictable
from .limits import check_limits, settle_limits, within, within_arc
from .scene import Scene, Viewer
from .search import GUARD_S
from .segments import Segments

#: A time exactly on a limit is within it, after any rounding, and a segment may end there.
ROUNDING_S = 2 * GUARD_S
UNIX_EPOCH_JD = 2440587.5
#: Time zones change their offsets on multiples of this.
QUARTER_HOUR_S = 900
HOUR_S = 3600


@dataclass(frozen=True, eq=False)
class TimeConstraint(Predictable):
    """The time lies from `min` to `max`."""

    min: Time | None = None
    max: Time | None = None

    def __post_init__(self) -> None:
        for name, clock_s in zip(("min", "max"), self._limits_s(), strict=True):
            if clock_s is not None and not isinstance(getattr(self, name), Time):
                self._settle(**{name: from_clock(clock_s)})
        with offline():
            check_limits(self, self.min, self.max)

    def _limits_s(self) -> list[float | None]:
        limits = {"TimeConstraint min": self.min, "TimeConstraint max": self.max}
        return [None if time is None else instant(time, name) for name, time in limits.items()]

    def clearance_s(self, scene: Scene) -> np.ndarray:
        return within(scene.view.clock_s, *self._limits_s()) + ROUNDING_S

    def __str__(self) -> str:
        limits = zip(("from", "until"), self._limits_s(), strict=True)
        return " ".join(f"{word} {label(t)}" for word, t in limits if t is not None) + " UTC"


@dataclass(frozen=True, eq=False)
class DeadTimeConstraint(Predictable):
    """No looking from each `start` to its `end`: ground contacts, momentum dumps, weather.

    `reason` names it in explanations. A dead time under a second long counts as a second.
    """

    start: Time
    end: Time
    reason: str = "dead time"

    def __post_init__(self) -> None:
        dead = Segments(self.start, self.end)
        self._settle(start=dead.start, end=dead.end)
        # Segments are found on whole seconds, so each dead time has to hold one.
        edges_s = dead.clock_s
        edges_s[:, 1] = np.maximum(edges_s[:, 1], edges_s[:, 0] + 1 + 3 * ROUNDING_S)
        self._settle(_edges_s=Segments.on_clock(edges_s).clock_s.ravel())

    def clearance_s(self, scene: Scene) -> np.ndarray:
        clock_s = scene.view.clock_s
        edges_s = np.concatenate([[-np.inf], vars(self)["_edges_s"], [np.inf]])
        after = np.searchsorted(edges_s, clock_s)
        nearest_s = np.minimum(clock_s - edges_s[after - 1], edges_s[after] - clock_s)
        return np.where(after % 2, nearest_s, -nearest_s) + ROUNDING_S

    def __str__(self) -> str:
        return f"outside {self.reason}"


@dataclass(frozen=True, eq=False)
class LocalTimeConstraint(Predictable):
    """The clock on the wall reads from `min` to `max`, through midnight if need be.

    Limits are `datetime.time` or text such as ``"22:00"``. The time zone is the observer's, with
    its daylight saving, unless a limit carries its own.
    """

    min: dt.time | None = None
    max: dt.time | None = None

    def __post_init__(self) -> None:
        settle_limits(self, _as_time_of_day, wraps=True)
        if len(self._zones()) > 1:
            raise InputError("LocalTimeConstraint has min and max in different time zones; use one")

    def _zones(self) -> list[dt.tzinfo]:
        zones = [limit.tzinfo for limit in (self.min, self.max) if limit and limit.tzinfo]
        return list({str(zone): zone for zone in zones}.values())

    def check(self, observer: Viewer) -> None:
        if not observer.on_ground and not self._zones():
            raise InputError(
                f"{observer.name} is in space and has no local time; "
                "give the limits of LocalTimeConstraint a tzinfo"
            )

    def clearance_s(self, scene: Scene) -> np.ndarray:
        observer: Any = scene.observer
        zone = self._zones()[0] if self._zones() else as_timezone(observer.timezone)
        utc = scene.times
        unix_s = ((utc.jd1 - UNIX_EPOCH_JD) + utc.jd2) * erfa.DAYSEC
        quarters, index = np.unique((unix_s + ROUNDING_S) // QUARTER_HOUR_S, return_inverse=True)
        before_s, offset_s, after_s = (
            _offsets_s(zone, quarters * QUARTER_HOUR_S + shift_s)[index].reshape(np.shape(unix_s))
            for shift_s in (-HOUR_S, 0, HOUR_S)
        )
        low_s, high_s = _seconds(self.min, 0), _seconds(self.max, DAY_S)
        spare_s = within_arc(unix_s + offset_s, low_s, high_s, DAY_S) + ROUNDING_S
        # The verdict can jump when the clocks change, so near then promise to the quarter hour.
        quarter_s = np.abs((unix_s + QUARTER_HOUR_S / 2) % QUARTER_HOUR_S - QUARTER_HOUR_S / 2)
        reach_s = np.where(before_s == after_s, HOUR_S, np.maximum(quarter_s, 0.5))
        return np.clip(spare_s, -reach_s, reach_s)

    def __str__(self) -> str:
        return f"local time from {self.min or '00:00:00'} to {self.max or '24:00:00'}"


def as_timezone(zone: str | dt.tzinfo) -> dt.tzinfo:
    """Convert an IANA name such as ``"Europe/Rome"``, or a tzinfo."""
    if isinstance(zone, dt.tzinfo):
        return zone
    try:
        return ZoneInfo(zone)
    except (KeyError, OSError, TypeError, ValueError):
        raise InputError(f"unknown timezone {zone!r}; use a name like 'Europe/Rome'") from None


def _offsets_s(zone: dt.tzinfo, unix_s: np.ndarray) -> np.ndarray:
    offsets = (dt.datetime.fromtimestamp(time_s, zone).utcoffset() for time_s in unix_s)
    return np.array([offset.total_seconds() if offset else 0 for offset in offsets])


def _as_time_of_day(value: str | dt.time, name: str) -> dt.time:
    if isinstance(value, dt.time):
        return value
    if value in ("24:00", "24:00:00"):
        return dt.time.max
    try:
        return dt.time.fromisoformat(f"0{value}" if value[1:2] == ":" else value)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a time of day: {value!r}; write it like '02:30'") from None


def _seconds(time: dt.time | None, default_s: float) -> float:
    if time is None:
        return default_s
    return 3600 * time.hour + 60 * time.minute + time.second + 1e-6 * time.microsecond
