"""Dates, times of day and time zones, to and from plain values."""

from __future__ import annotations

import datetime as dt
import re
from typing import Any

import numpy as np
from astropy.time import Time

from ..._core.clock import from_clock, to_clock
from ..._core.errors import InputError
from ..._core.quantities import offline
from ...constraints.timing import as_timezone
from .place import Place
from .values import TEXT, Codec, Unwritable

_OFFSET = re.compile(r"[-+]([01]\d|2[0-3]):[0-5]\d")


class Dates(Codec):
    """One UTC time or a list of them: ISO text, or TOML's own dates."""

    @offline()
    def read(self, plain: Any, place: Place) -> Time:
        several = isinstance(plain, list | tuple)
        texts = [_iso(item, place) for item in (plain if several else [plain])]
        if not texts:
            return from_clock(np.empty(0))
        try:
            return Time(texts if several else texts[0], format="isot", scale="utc")
        except (ValueError, Warning):
            raise place.expected('UTC times like "2019-04-25T08:18:05"', plain) from None

    @offline()
    def write(self, value: Time) -> Any:
        clock_s = to_clock(value)
        if not clock_s.size:
            return []
        times = from_clock(clock_s)
        # The fewest digits that give the same instants back.
        for times.precision in (0, 3, 6, 9):
            if np.array_equal(to_clock(Time(texts := times.isot, format="isot")), clock_s):
                break
        return np.asarray(texts).tolist()


def _iso(value: Any, place: Place) -> str:
    if isinstance(value, str) and len(value) < 40:
        text = value.strip().replace(" ", "T", 1)
        if not _OFFSET.fullmatch(text[-6:]):
            return text
        try:
            value = dt.datetime.fromisoformat(text)
        except ValueError:
            return text
    if not isinstance(value, dt.date):
        raise place.expected('a UTC time like "2019-04-25T08:18:05"', value)
    if isinstance(value, dt.datetime) and value.tzinfo and dt.MINYEAR < value.year < dt.MAXYEAR:
        value = value.astimezone(dt.UTC).replace(tzinfo=None)
    return value.isoformat()


class TimeOfDay(Codec):
    """Text such as ``"22:30"``, or TOML's own time. Its zone is recorded apart."""

    def read(self, plain: Any, place: Place) -> dt.time:
        try:
            return plain if isinstance(plain, dt.time) else dt.time.fromisoformat(plain)
        except (TypeError, ValueError):
            raise place.expected('a time of day like "22:30"', plain) from None

    def write(self, value: dt.time) -> str:
        return value.replace(tzinfo=None).isoformat()


class Zone(Codec):
    """An IANA name such as ``"Europe/Rome"``, or an offset such as ``"+02:00"``."""

    def read(self, plain: Any, place: Place) -> str | dt.tzinfo | None:
        if _OFFSET.fullmatch(TEXT.read(plain, place)):
            return dt.time.fromisoformat(f"00:00{plain}").tzinfo
        with place.blamed():
            as_timezone(plain)
        return plain

    def write(self, value: str | dt.tzinfo) -> str:
        # zoneinfo's and pytz's zones print as their names.
        name = str(value)
        if isinstance(value, dt.timezone):
            name = dt.time(tzinfo=value).isoformat().removeprefix("00:00:00")
        try:
            self.read(name, Place(""))
        except InputError:
            raise Unwritable(f"the timezone {name} has no name like 'Europe/Rome'") from None
        return name


DATES, TIME_OF_DAY, ZONE = Dates(), TimeOfDay(), Zone()
