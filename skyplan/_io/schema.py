"""One schema for plans, campaigns and studies: objects to and from plain values.

A dataclass is a table whose keys are its fields, each read and written as its annotation says.
cattrs picks the hook for each type. What a hook gets is a `Given`, which knows where its value
came from, so that the first mistake is reported with its path. Stored files are kept for good:
add fields with defaults freely, but never rename or remove one.
"""

from __future__ import annotations

import datetime as dt
import inspect
import itertools
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, is_dataclass
from functools import cache, cached_property
from numbers import Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np
from astropy import units as u
from astropy.time import Time
from cattrs import BaseConverter

from .._core.clock import from_clock, to_clock
from .._core.quantities import as_quantity, as_time, offline
from .._core.text import parse_quantity, parse_unit
from .._core.values import same
from .given import Given
from .tables.naming import without_naming

_LONGEST_TEXT = 4096
# Quantities as text are a hundred times slower to read than bare numbers.
_MOST_TEXTS = 20_000
_ARRAY = '{values = [...], unit = "..."}'
#: Classes that annotations name without importing them.
NAMES: dict[str, type] = {}


class Unwritable(Exception):
    """A value that has no plain form, so that what holds it is recorded as opaque."""


def read(given: Given, kind: Any) -> Any:
    """Check and convert a plain value. `kind` is a type, or a function that takes the `Given`."""
    return kind(given) if inspect.isroutine(kind) else _converter.structure(given, kind)


def write(value: Any, kind: Any = None) -> Any:
    """The plain value that reads back as an equal of `value`, whose annotation is `kind`."""
    if value is None:
        return "none"  # TOML has no null.
    members = _members(kind)
    if len(members) == 1 and is_dataclass(members[0]):
        return _converter.unstructure(value, members[0])
    return float(value) if float in members and _is_number(value) else _converter.unstructure(value)


def register(base: type, reader: Callable[[Given], Any], writer: Callable[[Any], Any]) -> None:
    """Say how a class and its subclasses are read and written."""
    NAMES[base.__name__] = base
    _converter.register_structure_hook(base, lambda given, _: reader(given))
    _converter.register_unstructure_hook(base, writer)


@dataclass(frozen=True)
class Kind:
    """A table whose keys are the arguments of `build`, and the attributes of what it makes.

    `overrides` replace annotations; one of None leaves its key out.
    """

    build: Callable[..., Any]
    overrides: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self.build).parameters

    @cached_property
    def types(self) -> dict[str, Any]:
        hints = get_type_hints(self.build, localns=NAMES) | dict(self.overrides)
        return {key: hints[key] for key in self._parameters if hints[key] is not None}

    def arguments(self, given: Given, others: Collection[str] = ()) -> dict[str, Any]:
        """Read a table, which may also have `others` for the caller to read."""
        table = given.table([*self.types, *others])
        required = (key for key in self.types if self._default(key) is inspect.Parameter.empty)
        given.require(*required)
        return {key: read(table[key], kind) for key, kind in self.types.items() if key in table}

    def read(self, given: Given) -> Any:
        arguments = self.arguments(given)
        with given.blamed(self.types):
            return self.build(**arguments)

    def write(self, value: object) -> dict[str, Any]:
        if isinstance(self.build, type) and not isinstance(value, self.build):
            raise Unwritable(f"a {type(value).__name__} is not a {self.build.__name__}")
        # Defaults are written too, so that a record does not change its meaning when one does.
        return {
            key: write(getattr(value, key), kind)
            for key, kind in self.types.items()
            if getattr(value, key) is not None or self._default(key) is not None
        }

    def changes(self, base: object, value: object) -> dict[str, Any]:
        """Write only what differs from `base`."""
        return {
            key: write(getattr(value, key), kind)
            for key, kind in self.types.items()
            if not same(getattr(base, key), getattr(value, key))
        }

    def _default(self, key: str) -> object:
        return self._parameters[key].default


@dataclass(frozen=True)
class Family:
    """Kinds that a table tells apart by its `tag`, or by having one of the keys in `implied`.

    `from_file` holds the forms that kinds take when their table has a ``file``.
    """

    kinds: Mapping[str, Kind]
    from_file: Mapping[str, Kind] = field(default_factory=dict)
    tag: str = "type"
    implied: Mapping[str, str] = field(default_factory=lambda: {"file": "file"})

    def read(self, given: Given) -> Any:
        if isinstance(given.value, str) and "file" in self.kinds:
            given = given.holding({"file": given.value})
        table = given.table()
        if self.tag in table:
            name = word(table[self.tag])
        else:
            names = (name for key, name in self.implied.items() if key in table)
            if (name := next(names, "")) not in self.kinds:
                raise given.error(f"{self.tag} is missing; choose from {', '.join(self.kinds)}")
        if name not in self.kinds:
            raise given.holding(name).unknown(self.tag, self.kinds)
        kind = self.from_file.get(name) if "file" in table else None
        return (kind or self.kinds[name]).read(given.without(self.tag))

    def write(self, value: object) -> dict[str, Any]:
        for name, kind in self.kinds.items():
            # A subclass may behave in any way, so only the class itself will do.
            if kind.build is type(value):
                return {self.tag: name} | kind.write(value)
        raise Unwritable(f"a {type(value).__name__} is Python code")


def file_name(given: Given) -> str:
    """A path, relative to the folder of the description."""
    if isinstance(given.value, os.PathLike):
        given = given.holding(os.fspath(given.value))
    if not read(given, str).strip():
        raise given.expected("the name of a file")
    return str(Path(given.folder, os.path.expanduser(given.value)))


def existing_file(given: Given) -> str:
    if not os.path.isfile(without_naming(path := file_name(given))):
        raise given.error(f"there is no file {path[:300]!r}; check the path")
    return path


def word(given: Given) -> str:
    """A name whose letter case does not matter."""
    return read(given, str).strip().lower()


def one_time(given: Given) -> Time:
    if not (time := _time(given)).isscalar:
        raise given.expected("one time")
    return time


def quantity_in(unit: u.UnitBase) -> Callable[[Given], u.Quantity]:
    """The reader of one quantity, for where no constructor will check its unit."""

    def reader(given: Given) -> u.Quantity:
        value = _quantity(given)
        with given.blamed():
            quantity = as_quantity(value, unit, given.name)
        if not quantity.isscalar:
            raise given.expected("one value")
        return quantity

    return reader


def _members(kind: Any) -> list[Any]:
    """The alternatives of an annotation, other than None."""
    members = get_args(kind) if get_origin(kind) in (Union, UnionType) else [kind]
    return [member for member in members if member is not NoneType]


def _is_record(kind: Any) -> bool:
    """Whether a class is a dataclass or a named tuple."""
    return is_dataclass(kind) or hasattr(kind, "_fields")


def _is_list(kind: Any) -> bool:
    return get_origin(kind) in (tuple, list, Sequence)


def _is_number(value: object) -> bool:
    if isinstance(value, int):
        return not isinstance(value, bool) and abs(value) < 2**63
    return isinstance(value, Real)


def _union(given: Given, kind: Any) -> Any:
    members, value = _members(kind), given.value
    says_none = isinstance(value, str) and value == "none" and members != [str]
    if NoneType in get_args(kind) and (value is None or says_none):
        return None
    # Text is one way to write each of these, so they come before it.
    for preferred in (u.Quantity, Time, dt.time, dt.tzinfo):
        if preferred in members:
            return read(given, preferred)
    if type(value) in members:
        return read(given, type(value))
    is_list = isinstance(value, list | tuple)
    return read(given, next((m for m in members if _is_list(m) == is_list), members[0]))


def _list(given: Given, kind: Any) -> tuple[Any, ...]:
    """One value stands for a list of one."""
    member, values = get_args(kind)[0], given.value
    if member is float and isinstance(values, list) and all(map(_is_number, values)):
        return tuple(values)  # A filter curve may be long.
    return tuple(read(each, member) for each in given.items())


def _mapping(given: Given, kind: Any) -> dict[str, Any]:
    return {key: read(each, get_args(kind)[1]) for key, each in given.table().items()}


def _flag(given: Given) -> bool:
    if not isinstance(given.value, bool):
        raise given.expected("true or false")
    return given.value


def _text(given: Given) -> str:
    if not isinstance(text := given.value, str) or len(text) > _LONGEST_TEXT or "\0" in text:
        raise given.expected(f"text of up to {_LONGEST_TEXT} characters")
    return text


def _number(given: Given, kind: type, wanted: str) -> Any:
    value = given.value
    if isinstance(value, str):  # As every flag is.
        with suppress(ValueError):
            value = kind(value)
    if kind is float and isinstance(value, u.Quantity):
        return value  # A magnitude from Python.
    if not _is_number(value) or (kind is int and isinstance(value, float)):
        raise given.expected(wanted)
    return kind(value)


def _quantity(given: Given) -> Any:
    """One quantity is left as it is for the constructor, which knows the unit that it needs."""
    if isinstance(given.value, Mapping):
        table = given.table(["values", "unit"])
        given.require("values", "unit")
        if (unit := parse_unit(_text(table["unit"]))) is None:
            raise table["unit"].expected('a unit like "deg"')
        return _array(table["values"]) * unit
    if isinstance(given.value, list | tuple):
        return _listed_quantities(given)
    if not (isinstance(given.value, str | u.Quantity | dt.timedelta) or _is_number(given.value)):
        raise given.expected("a number and its unit")
    return given.value


def _listed_quantities(given: Given) -> u.Quantity:
    count = itertools.count()
    units = []

    def numbers(item: Given) -> Any:
        if next(count) > _MOST_TEXTS:
            raise item.error(f"the list is long; write it as {_ARRAY}")
        if isinstance(item.value, list | tuple):
            return [numbers(each) for each in item.items()]
        with suppress(ValueError):
            quantity = parse_quantity(str(item.value))
            units.append(quantity.unit)
            if quantity.isscalar and quantity.unit != u.one:
                return float(quantity.to_value(units[0]))
        raise item.expected('a number and a unit that suits the list, like "2 deg"')

    return _array(given.holding(numbers(given))) * (units[0] if units else u.one)


def _array(given: Given) -> np.ndarray:
    if isinstance(values := given.value, list | tuple):
        rows = values if values and isinstance(values[0], list | tuple) else [values]
        alike = all(isinstance(row, list | tuple) and len(row) == len(rows[0]) for row in rows)
        if alike and all(map(_is_number, itertools.chain(*rows))):
            return np.array(values, float)
    raise given.expected("a list of numbers, or of equally long lists of numbers")


def _write_quantity(quantity: u.Quantity) -> str | dict[str, Any]:
    unit = quantity.unit.to_string().replace(" / ", "/")
    if not quantity.isscalar:
        return {"values": quantity.value.tolist(), "unit": unit}
    # repr gives the fewest digits that read back as the same float.
    return f"{repr(float(quantity.value)).removesuffix('.0')} {unit}"


def _time(given: Given) -> Time:
    with given.blamed():
        return as_time(given.value, given.name)


@offline()
def _write_time(value: Time) -> str | list[str]:
    clock_s = to_clock(value)
    if not clock_s.size:
        return []
    times = from_clock(clock_s)
    # The fewest digits that give the same instants back.
    for precision in (0, 3, 6, 9):
        times.precision = precision
        if np.array_equal(to_clock(Time(texts := times.isot, format="isot")), clock_s):
            break
    return np.asarray(texts).tolist()


def _unwritable(value: object) -> None:
    raise Unwritable(f"a {type(value).__name__} has no plain form")


_kind_of = cache(Kind)
_converter = BaseConverter(unstructure_fallback_factory=lambda _: _unwritable)
# Later hooks come first. What no other one takes is left for its constructor to check.
_converter.register_structure_hook_func(lambda _: True, lambda given, _: given.value)
_converter.register_structure_hook_func(_is_record, lambda given, cls: _kind_of(cls).read(given))
_converter.register_structure_hook_func(lambda t: get_origin(t) in (Union, UnionType), _union)
_converter.register_structure_hook_func(lambda t: get_origin(t) in (dict, Mapping), _mapping)
_converter.register_structure_hook_func(_is_list, _list)
_converter.register_unstructure_hook_factory(is_dataclass, lambda cls: _kind_of(cls).write)
_converter.register_unstructure_hook_func(
    lambda cls: cls in (tuple, list), lambda values: [write(value) for value in values]
)
_converter.register_unstructure_hook(np.generic, lambda value: value.item())
register(bool, _flag, bool)
register(str, _text, str)
register(int, lambda given: _number(given, int, "a whole number"), int)
register(float, lambda given: _number(given, float, "a number without a unit"), float)
register(u.Quantity, _quantity, _write_quantity)
register(Time, _time, _write_time)
