"""The clock that geometry runs on: plain floats, seconds of TT since J2000.

It has no leap seconds, resolves a microsecond for a century either way, and costs nothing to
index or add to, unlike `~astropy.time.Time`.
"""

from __future__ import annotations

import numpy as np
from astropy.time import Time
from numpy.typing import ArrayLike

from .errors import InputError
from .quantities import as_time, offline

J2000_JD = 2451545.0
DAY_S = 86400.0


@offline()
def to_clock(times: object, name: str = "times") -> np.ndarray:
    """Read the clock at `times`, which is anything that makes a Time."""
    tt = (times if isinstance(times, Time) else as_time(times, name)).tt
    if tt.masked and np.any(tt.mask):
        raise InputError(f"{name} has masked entries; leave them out")
    return np.asarray((tt.jd1 - J2000_JD) * DAY_S + tt.jd2 * DAY_S)


@offline()
def from_clock(clock_s: ArrayLike) -> Time:
    """The UTC Time at clock readings."""
    days, rest_s = np.divmod(clock_s, DAY_S)
    times = Time(J2000_JD + days, rest_s / DAY_S, format="jd", scale="tt")
    return times.utc.copy(format="isot")


def instant(time: object, name: str) -> float:
    """Read the clock at exactly one time."""
    clock_s = to_clock(time, name)
    if clock_s.size != 1:
        raise InputError(f"{name} takes one time, not {clock_s.size}", path=name)
    return clock_s.item()


def interval(start: object, end: object) -> tuple[float, float]:
    """Read the clock at both ends of a span of time."""
    start_s, end_s = instant(start, "start"), instant(end, "end")
    if end_s < start_s:
        raise InputError(f"end, {label(end_s)}, is before start, {label(start_s)}; swap them")
    return start_s, end_s


@offline()
def label(clock_s: float) -> str:
    """One reading as UTC text, to the nearest second."""
    return str(Time(from_clock(clock_s), precision=0).iso)
