"""Objects as tables of keys, and families of them that a ``type`` tells apart."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ..._core.values import _same as same
from .opaque import Opaque, description_of
from .place import Place
from .values import TEXT, Codec, Unwritable


@dataclass(frozen=True)
class Kind(Codec):
    """A table whose `keys` are the arguments of `build`, and the attributes of what it makes.

    `from_file` is the form that the table takes instead when it has a ``file``.
    """

    build: Callable[..., Any]
    keys: Mapping[str, Codec]
    from_file: Kind | None = None

    @cached_property
    def _defaults(self) -> dict[str, Any]:
        parameters = inspect.signature(self.build).parameters.values()
        return {p.name: p.default for p in parameters if p.default is not p.empty}

    def read(self, plain: Any, place: Place) -> Any:
        if self.from_file and "file" in place.table(plain):
            return self.from_file.read(plain, place)
        place.table(plain, [*self.keys, *["file"] * bool(self.from_file)])
        if missing := [key for key in self.keys if key not in plain and key not in self._defaults]:
            raise place.error(f"{missing[0]} is missing; give {', '.join(missing)}")
        arguments = self.arguments(None, plain, place)
        with place.blamed():
            return self.build(**arguments)

    def read_over(self, base: Any, plain: Any, place: Place) -> Any:
        if base is None:
            return self.read(plain, place)
        changes = self.arguments(base, place.table(plain, self.keys), place)
        with place.blamed():
            return replace(base, **changes)

    def arguments(self, base: Any, plain: Mapping[str, Any], place: Place) -> dict[str, Any]:
        """Read those keys of `plain` that are this kind's."""
        return {
            key: codec.read_over(getattr(base, key, None), plain[key], place[key])
            for key, codec in self.keys.items()
            if key in plain
        }

    def write(self, value: Any) -> dict[str, Any]:
        # Defaults are written too, so that a record does not change its meaning when one does.
        return {
            key: codec.write(getattr(value, key))
            for key, codec in self.keys.items()
            if getattr(value, key) is not None or self._defaults.get(key) is not None
        }

    def write_over(self, base: Any, value: Any) -> dict[str, Any]:
        if base is None:
            return self.write(value)
        return {
            key: codec.write_over(getattr(base, key), getattr(value, key))
            for key, codec in self.keys.items()
            if not same(getattr(base, key), getattr(value, key))
        }


@dataclass(frozen=True)
class Family(Codec):
    """Kinds by their ``type``. An object of any other class is recorded as `opaque`.

    Text in place of a table is short for ``{type = "file", file = "..."}``, if that is a type.
    """

    opaque: type[Opaque] | None
    kinds: dict[str, Kind] = field(default_factory=dict)

    def read(self, plain: Any, place: Place) -> Any:
        if isinstance(plain, str) and "file" in self.kinds:
            plain = {"file": plain}
        table = dict(place.table(plain))
        if "file" in table and "file" in self.kinds:
            table.setdefault("type", "file")
        if "type" not in table:
            raise place.error(f"type is missing; choose from {', '.join(self.kinds)}")
        name = TEXT.read(table.pop("type"), place["type"])
        if name == "opaque" and self.opaque:
            return Kind(self.opaque, {"description": TEXT}).read(table, place)
        if name not in self.kinds:
            raise place.unknown("type", name, self.kinds)
        return self.kinds[name].read(table, place)

    def read_over(self, base: Any, plain: Any, place: Place) -> Any:
        name = self._name(base)
        if name and isinstance(plain, Mapping) and not {"type", "file"} & set(plain):
            return self.kinds[name].read_over(base, plain, place)
        return self.read(plain, place)

    def write(self, value: Any) -> Any:
        try:
            if name := self._name(value):
                return {"type": name} | self.kinds[name].write(value)
        except Unwritable:
            pass
        return write_opaque(value)

    def _name(self, value: Any) -> str | None:
        # A subclass may behave in any way, so only the class itself will do.
        return next((name for name, kind in self.kinds.items() if kind.build is type(value)), None)


def write_opaque(value: Any) -> dict[str, str]:
    """The record of something that cannot be written down."""
    return {"type": "opaque", "description": description_of(value)}
