"""Risings, settings, transits and twilights, under astroplan's names."""

from __future__ import annotations

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, cast

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.time import Time

from .._core.clock import DAY_S, from_clock, instant, label, to_clock
from .._core.errors import InputError
from .._core.types import Angle, Instant
from .._core.vectors import unit_vectors
from ..constraints.base import Predictable
from ..constraints.horizon import altitude_clearance_s
from ..constraints.limits import as_bounded, within_arc
from ..constraints.scene import Scene, Viewer
from ..constraints.search import find_windows
from .glossary import with_parameters
from .viewpoints import GroundViewpoint

Which = Literal["nearest", "next", "previous"]
#: Degrees by which something is past an event, given a viewpoint and directions.
Excess = Callable[[GroundViewpoint, np.ndarray], np.ndarray]

HORIZON = 0 * u.deg
#: How far to look for an event: the Moon can take over 25 hours to rise again.
REACH_S = 26 * 3600
#: The direction to search with when the event is the Sun's or the Moon's.
ANYWHERE = np.array([1.0, 0.0, 0.0])
#: The edge of a window that is the event.
OPENS, CLOSES = 0, 1


@dataclass(frozen=True, eq=False)
class _Positive(Predictable):
    excess_deg: Excess

    def clearance_s(self, scene: Scene) -> np.ndarray:
        return altitude_clearance_s(self.excess_deg(cast(GroundViewpoint, scene.view), scene.look))


@with_parameters
class Almanac(ABC):
    """The almanac of a ground site.

    Events are found to a second. `which` picks the one "nearest" to `time`, the "next" or the
    "previous"; if there is none within 26 hours the result is masked. Results have the shape of
    `time` followed by that of `target`. Sun and Moon events refer to the centre of the disc and
    its geometric altitude; use ``horizon=-0.833 * u.deg`` for the times that newspapers print.
    """

    @abstractmethod
    def viewpoint(self, clock_s: np.ndarray) -> GroundViewpoint: ...

    def _windows(
        self, excess: Excess, look: np.ndarray, start_s: float, end_s: float
    ) -> list[np.ndarray]:
        observer = cast(Viewer, self)
        return find_windows(_Positive(excess), observer, look.reshape(-1, 3), (start_s, end_s))

    def _event(
        self, excess: Excess, edge: int, time: Instant, which: str, look: np.ndarray = ANYWHERE
    ) -> Time:
        if which not in ("nearest", "next", "previous"):
            raise InputError(f"which must be 'nearest', 'next' or 'previous', not {which!r}")
        now_s = to_clock(time, "time")
        before_s, after_s = REACH_S * (which != "next"), REACH_S * (which != "previous")
        offsets_s = []
        for clock_s in now_s.ravel():
            for window in self._windows(excess, look, clock_s - before_s, clock_s + after_s):
                edges_s = window[:, edge]
                # The ends of the search are not events.
                edges_s = edges_s[(edges_s > 0) & (edges_s < before_s + after_s)] - before_s
                offsets_s.append(min(edges_s, key=abs, default=np.nan))
        offset_s = np.reshape(offsets_s, now_s.shape + look.shape[:-1])
        now_s = now_s.reshape(now_s.shape + (1,) * (look.ndim - 1))
        events = from_clock(now_s + np.nan_to_num(offset_s))
        if np.isnan(offset_s).any():
            events[np.isnan(offset_s) if events.shape else ()] = np.ma.masked
        return events

    def target_rise_time(
        self, time: Instant, target: SkyCoord, which: Which = "nearest", horizon: Angle = HORIZON
    ) -> Time:
        """When `target` climbs through the altitude `horizon`."""
        return self._event(_above(None, horizon), OPENS, time, which, unit_vectors(target))

    def target_set_time(
        self, time: Instant, target: SkyCoord, which: Which = "nearest", horizon: Angle = HORIZON
    ) -> Time:
        """When `target` sinks through the altitude `horizon`."""
        return self._event(_above(None, horizon), CLOSES, time, which, unit_vectors(target))

    def target_meridian_transit_time(
        self, time: Instant, target: SkyCoord, which: Which = "nearest"
    ) -> Time:
        """When `target` is highest."""
        return self._event(_west(None), OPENS, time, which, unit_vectors(target))

    def target_meridian_antitransit_time(
        self, time: Instant, target: SkyCoord, which: Which = "nearest"
    ) -> Time:
        """When `target` is lowest."""
        return self._event(_west(None), CLOSES, time, which, unit_vectors(target))

    def sun_rise_time(
        self, time: Instant, which: Which = "nearest", horizon: Angle = HORIZON
    ) -> Time:
        """When the Sun climbs through the altitude `horizon`."""
        return self._event(_above("sun", horizon), OPENS, time, which)

    def sun_set_time(
        self, time: Instant, which: Which = "nearest", horizon: Angle = HORIZON
    ) -> Time:
        """When the Sun sinks through the altitude `horizon`."""
        return self._event(_above("sun", horizon), CLOSES, time, which)

    def moon_rise_time(
        self, time: Instant, which: Which = "nearest", horizon: Angle = HORIZON
    ) -> Time:
        """When the Moon climbs through the altitude `horizon`."""
        return self._event(_above("moon", horizon), OPENS, time, which)

    def moon_set_time(
        self, time: Instant, which: Which = "nearest", horizon: Angle = HORIZON
    ) -> Time:
        """When the Moon sinks through the altitude `horizon`."""
        return self._event(_above("moon", horizon), CLOSES, time, which)

    def noon(self, time: Instant, which: Which = "nearest") -> Time:
        """When the Sun crosses the meridian."""
        return self._event(_west("sun"), OPENS, time, which)

    def midnight(self, time: Instant, which: Which = "nearest") -> Time:
        """When the Sun crosses the meridian below the pole."""
        return self._event(_west("sun"), CLOSES, time, which)

    def twilight_evening_civil(self, time: Instant, which: Which = "nearest") -> Time:
        """When the Sun sinks through -6°."""
        return self.sun_set_time(time, which, -6 * u.deg)

    def twilight_evening_nautical(self, time: Instant, which: Which = "nearest") -> Time:
        """When the Sun sinks through -12°."""
        return self.sun_set_time(time, which, -12 * u.deg)

    def twilight_evening_astronomical(self, time: Instant, which: Which = "nearest") -> Time:
        """When the Sun sinks through -18°."""
        return self.sun_set_time(time, which, -18 * u.deg)

    def twilight_morning_civil(self, time: Instant, which: Which = "nearest") -> Time:
        """When the Sun climbs through -6°."""
        return self.sun_rise_time(time, which, -6 * u.deg)

    def twilight_morning_nautical(self, time: Instant, which: Which = "nearest") -> Time:
        """When the Sun climbs through -12°."""
        return self.sun_rise_time(time, which, -12 * u.deg)

    def twilight_morning_astronomical(self, time: Instant, which: Which = "nearest") -> Time:
        """When the Sun climbs through -18°."""
        return self.sun_rise_time(time, which, -18 * u.deg)

    def is_night(self, time: Instant, horizon: Angle = HORIZON) -> np.ndarray:
        """Whether the Sun is below the altitude `horizon`."""
        return _above("sun", horizon)(self.viewpoint(to_clock(time, "time")), ANYWHERE) < 0

    def tonight(self, time: Instant | None = None, horizon: Angle = HORIZON) -> tuple[Time, Time]:
        """The start and end of the coming night, or of what is left of this one.

        Night is while the Sun is below `horizon`, and `time` is now by default. A polar night
        runs to its true end. If the Sun stays up for the next 26 hours, that is an `InputError`.
        """
        now_s = instant(dt.datetime.now(dt.UTC) if time is None else time, "time")
        above = _above("sun", horizon)
        for reach_s in (2 * DAY_S, 30 * DAY_S, 366 * DAY_S):
            (nights,) = self._windows(lambda *at: -above(*at), ANYWHERE, now_s, now_s + reach_s)
            if not len(nights) or nights[0, 0] > REACH_S:
                raise InputError(
                    f"the Sun stays above {horizon} for the day after {label(now_s)}, so there is "
                    "no night; choose another date or a higher horizon"
                )
            if nights[0, 1] < reach_s:
                break
        return from_clock(now_s + nights[0, 0]), from_clock(now_s + nights[0, 1])


def _above(body: str | None, horizon: Angle) -> Excess:
    """Altitude over `horizon`, of a body or else of the targets."""
    horizon_deg = as_bounded(horizon, u.deg, "horizon", -90, 90).value
    if body is None:
        return lambda view, look: view.altitude_deg(look) - horizon_deg
    return lambda view, _: view.body_altitude_deg(body) - horizon_deg


def _west(body: str | None) -> Excess:
    """Hour angle into the western half of the sky, of a body or else of the targets."""
    if body is None:
        return lambda view, look: within_arc(view.hour_angle_deg(look), 0, 180, 360)
    return lambda view, _: within_arc(view.body_hour_angle_deg(body), 0, 180, 360)
