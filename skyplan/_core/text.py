"""Units, quantities and dates as people type them: in flags, TOML, tables and Python alike."""

from __future__ import annotations

import datetime as dt
import re
import reprlib
import warnings
from contextlib import suppress
from functools import lru_cache

from astropy import units as u

_SPELLINGS = {
    u.s: "s sec secs second seconds",
    u.min: "min mins minute minutes",
    u.h: "h hr hrs hour hours",
    u.day: "d day days",
    u.deg: "deg degs degree degrees °",
    u.rad: "rad radian radians",
    u.arcmin: "arcmin",
    u.arcsec: "arcsec",
    u.km: "km",
    u.pc: "pc",
    u.kpc: "kpc",
    u.Mpc: "mpc",
    u.Gpc: "gpc",
}
#: Words for units, in lower case, that count in any letter case.
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}

_LONGEST = 80
# No scale and no large power: astropy would work out 10**999999999 in full.
_UNIT = re.compile(r"(?!.*\d\d)(?:1\s*(?=/))?[^\d\s(.+-].*")
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan)"
_QUANTITY = re.compile(rf"\s*({_NUMBER}|\[[^\[\]]*\])\s*(.*?)\s*", re.IGNORECASE)
# Degrees or hours must lead, since astropy would take "10 m" for arcminutes.
_SEXAGESIMAL = re.compile(r"\s*[-+]?[\d.]+\s*[dh°]")
_DATE = re.compile(
    r"""(\d{4}) [-/.] (\d\d?) [-/.] (\d\d?)
        (?: (?:T|\ +) (\d\d?) : (\d\d) (?: : (\d\d) ([.,]\d+)? )? )?
        \ ? (?: Z | UTC? | GMT | ([-+]) (\d\d) :? (\d\d)? )?""",
    re.VERBOSE | re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(rf"^(\d+)[- ]({'|'.join(_MONTHS)})[a-z]*[- ](\d+)", re.IGNORECASE)


@lru_cache(256)
def parse_unit(text: str) -> u.UnitBase | None:
    """The unit that a person means by `text`, if any."""
    if text.casefold() in UNITS:
        return UNITS[text.casefold()]
    if len(text) <= _LONGEST and _UNIT.fullmatch(text):
        with warnings.catch_warnings(), suppress(ValueError, ArithmeticError):
            warnings.simplefilter("ignore", u.UnitsWarning)  # About the two slashes of deg/s/s.
            return u.Unit(text)
    return None


def parse_quantity(text: str, wanted: u.UnitBase | None = None) -> u.Quantity:
    """Read text like ``"30 min"`` or ``"33d21m26s"``, or raise ValueError.

    ``"22h"`` is an angle if the `wanted` unit is one, and otherwise a duration.
    """
    quantity = None
    if match := _QUANTITY.fullmatch(text):
        unit = parse_unit(match[2]) if match[2] else u.one
        quantity = None if unit is None else u.Quantity(match[1]).value * unit
    if quantity is not None and (wanted is None or quantity.unit.is_equivalent(wanted)):
        return quantity
    if _SEXAGESIMAL.match(text) and (wanted is None or wanted.is_equivalent(u.deg)):
        from astropy.coordinates import Angle

        with warnings.catch_warnings(), suppress(ValueError, Warning):
            warnings.simplefilter("error")  # astropy only warns of 60 minutes.
            return Angle(text[:_LONGEST]).deg * u.deg
    if quantity is None:
        raise ValueError(text)
    return quantity


def parse_date(text: str) -> str | None:
    """Rewrite a date in ISO form, less any offset from UTC.

    The result is None for what does not look like a date, and ValueError for one that cannot be.
    """
    match = _DATE.fullmatch(_NAMED_MONTH.sub(_year_first, text.strip()))
    if match is None:
        return None
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
    fraction, sign, zone_hours, zone_minutes = match.groups("")[6:]
    offset = dt.timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    if offset > dt.timedelta(hours=14) or (offset and year in (dt.MINYEAR, dt.MAXYEAR)):
        raise ValueError(text)
    moment = dt.datetime(year, month, day, hour, minute) + (offset if sign == "-" else -offset)
    leap = second == 60 and f"{moment:%m-%d %H:%M}" in ("06-30 23:59", "12-31 23:59")
    if second > 59 and not leap:
        raise ValueError(text)
    return f"{moment.isoformat(timespec='minutes')}:{second:02}{fraction.replace(',', '.')}"


def _year_first(match: re.Match[str]) -> str:
    """Rewrite ``25 Apr 2019`` or ``2019-Apr-25``."""
    day, year = sorted([match[1], match[3]], key=len)
    return f"{year}-{_MONTHS.index(match[2].lower()) + 1}-{day}"


def shown(value: object) -> str:
    """A value for a message: one short line, however large the value."""
    if isinstance(value, int) and value.bit_length() > 64:
        return "a huge number"
    short = reprlib.Repr()
    short.maxlevel, short.maxstring, short.maxother = 2, 60, 60
    return " ".join(short.repr(value).split())
