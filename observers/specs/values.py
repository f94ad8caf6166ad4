"""Numbers, text, quantities and files, to and from plain values."""

from __future__ import annotations

import itertools
import os
import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import Angle

from .place import Place, shown

_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|inf)"
_QUANTITY = re.compile(rf"\s*({_NUMBER})\s*(.*?)\s*")
# No scale and no large power: astropy would work out 10**999999999 in full.
_UNIT = re.compile(r"(?!.*\d\d)(?:1\s*(?=/))?[^\d\s(.+-].*")
_SEXAGESIMAL = re.compile(r"\s*[-+]?\d+[dh]\s*\d+(?:\.\d*)?m(?:\s*\d+(?:\.\d*)?s)?\s*")
_LONGEST_QUANTITY = 80
_LONGEST_TEXT = 4096
# Quantities as text are a hundred times slower to read than bare numbers.
_MOST_TEXTS = 20_000


class Codec(ABC):
    """How one sort of value is written down and read back."""

    @abstractmethod
    def read(self, plain: Any, place: Place) -> Any:
        """Check and convert a plain value."""

    @abstractmethod
    def write(self, value: Any) -> Any:
        """The plain value that reads back as an equal of `value`."""

    def read_over(self, base: Any, plain: Any, place: Place) -> Any:
        """Read a change to a preset's `base`. Most values simply replace it."""
        return self.read(plain, place)

    def write_over(self, base: Any, value: Any) -> Any:
        """The opposite of `read_over`."""
        return self.write(value)


class Unwritable(Exception):
    """A value that has no plain form, so that what holds it is recorded as opaque."""


@dataclass(frozen=True)
class Plain(Codec):
    """A value that is plain already."""

    wanted: str
    accepts: Callable[[Any], bool]
    convert: Callable[[Any], Any]

    def read(self, plain: Any, place: Place) -> Any:
        if not self.accepts(plain):
            raise place.expected(self.wanted, plain)
        return plain

    def write(self, value: Any) -> Any:
        return self.convert(value)


def _is_whole(value: Any) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and abs(value) < 2**63


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and len(value) <= _LONGEST_TEXT and "\0" not in value


FLAG = Plain("true or false", lambda x: isinstance(x, bool), bool)
WHOLE = Plain("a whole number", _is_whole, int)
NUMBER = Plain("a number without a unit", lambda x: isinstance(x, float) or _is_whole(x), float)
TEXT = Plain(f"text of up to {_LONGEST_TEXT} characters", _is_text, str)
LABEL = Plain(
    "a whole number or text",
    lambda x: _is_whole(x) or _is_text(x),
    lambda x: str(x) if isinstance(x, str) else int(x),
)


class File(Codec):
    """A path, relative to the folder of the description."""

    def read(self, plain: Any, place: Place) -> str:
        name = TEXT.read(os.fspath(plain) if isinstance(plain, os.PathLike) else plain, place)
        path = os.path.join(place.folder, os.path.expanduser(name))
        if not os.path.isfile(path):
            raise place.error(f"there is no file {path[:300]!r}; check the path")
        return path

    def write(self, value: Any) -> str:
        return str(value)


FILE = File()


@dataclass(frozen=True)
class Optional(Codec):
    """A value or None, which is written ``"none"`` because TOML has no null."""

    codec: Codec

    def read(self, plain: Any, place: Place) -> Any:
        return self.read_over(None, plain, place)

    def write(self, value: Any) -> Any:
        return self.write_over(None, value)

    def read_over(self, base: Any, plain: Any, place: Place) -> Any:
        if plain is None or (isinstance(plain, str) and plain == "none"):
            return None
        return self.codec.read_over(base, plain, place)

    def write_over(self, base: Any, value: Any) -> Any:
        return "none" if value is None else self.codec.write_over(base, value)


@dataclass(frozen=True)
class Several(Codec):
    """A list. One value stands for a list of one."""

    codec: Codec

    def read(self, plain: Any, place: Place) -> Any:
        if not isinstance(plain, list | tuple):
            return (self.codec.read(plain, place),)
        if isinstance(self.codec, Plain) and all(map(self.codec.accepts, plain)):
            return tuple(plain)
        return tuple(self.codec.read(item, place[index]) for index, item in enumerate(plain))

    def write(self, value: Any) -> Any:
        return [self.codec.write(item) for item in value]


@dataclass(frozen=True)
class Measure(Codec):
    """A quantity as text, in a unit convertible to `unit` or to `other`."""

    unit: str
    other: str | None = None

    def read(self, plain: Any, place: Place) -> u.Quantity:
        if isinstance(plain, u.Quantity):
            plain = str(plain)
        text = str(plain) if NUMBER.accepts(plain) else plain
        short = isinstance(text, str) and len(text) <= _LONGEST_QUANTITY
        if not short or not (match := _QUANTITY.fullmatch(text)):
            raise place.expected(f'a number and its unit, like "2 {self.unit}"', plain)
        if not match[2]:
            raise place.error(f'{match[1]} has no unit; write it like "{match[1]} {self.unit}"')
        if self.unit == "deg" and _SEXAGESIMAL.fullmatch(text):
            return _sexagesimal(text, place)
        return u.Quantity(float(match[1]), self.read_unit(match[2], place))

    def read_unit(self, text: Any, place: Place) -> u.UnitBase:
        unit = _unit(text) if isinstance(text, str) and len(text) <= _LONGEST_QUANTITY else None
        if unit is None:
            raise place.error(f"unknown unit {shown(text)}; use one like {self.unit}")
        if not any(unit.is_equivalent(_unit(name)) for name in (self.unit, self.other) if name):
            raise place.error(f"the unit {text!r} is of the wrong kind; use one like {self.unit}")
        return unit

    def write(self, value: u.Quantity) -> str:
        # repr gives the fewest digits that read back as the same float.
        return f"{float(value.value)!r}".removesuffix(".0") + f" {_unit_text(value.unit)}"


@dataclass(frozen=True)
class Measures(Codec):
    """An array: ``{values = [1, 2], unit = "deg"}``, or ``["1 deg", "2 deg"]``."""

    unit: str

    def read(self, plain: Any, place: Place) -> u.Quantity:
        one, table = Measure(self.unit), f'{{values = [...], unit = "{self.unit}"}}'
        if isinstance(plain, Mapping):
            if len(place.table(plain, ("values", "unit"))) < 2:
                raise place.error("give both values and unit")
            unit = one.read_unit(plain["unit"], place["unit"])
            return _array(plain["values"], place["values"]) * unit
        if not isinstance(plain, list | tuple):
            raise place.expected(f"a list, or {table}", plain)

        count = itertools.count()

        def numbers(item: Any, place: Place) -> Any:
            if next(count) > _MOST_TEXTS:
                raise place.error(f"the list is long; write it as {table}")
            if isinstance(item, list | tuple):
                return [numbers(member, place[index]) for index, member in enumerate(item)]
            return float(one.read(item, place).to_value(_unit(self.unit)))

        return _array(numbers(plain, place), place) * _unit(self.unit)

    def write(self, value: u.Quantity) -> dict[str, Any]:
        return {"values": value.value.tolist(), "unit": _unit_text(value.unit)}


ANGLE, ANGLES, DURATION, LENGTH = Measure("deg"), Measures("deg"), Measure("s"), Measure("m")


def _array(plain: Any, place: Place) -> np.ndarray:
    if isinstance(plain, list | tuple):
        rows = plain if plain and isinstance(plain[0], list | tuple) else [plain]
        if all(
            isinstance(row, list | tuple)
            and len(row) == len(rows[0])
            and all(map(NUMBER.accepts, row))
            for row in rows
        ):
            return np.array(plain, float)
    raise place.expected("a list of numbers, or of equally long lists of numbers", plain)


@lru_cache(256)
def _unit(text: str) -> u.UnitBase | None:
    if not _UNIT.fullmatch(text):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", u.UnitsWarning)  # About the two slashes of deg/s/s.
        try:
            return u.Unit(text)
        except (ValueError, ArithmeticError):
            return None


def _unit_text(unit: u.UnitBase) -> str:
    return unit.to_string().replace(" / ", "/")


def _sexagesimal(text: str, place: Place) -> u.Quantity:
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # astropy only warns of 60 minutes.
        try:
            return Angle(text).deg * u.deg
        except (ValueError, Warning):
            raise place.expected('an angle like "33d21m26s"', text) from None
