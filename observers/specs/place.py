"""Where in a description a value lies, and how large a description may be."""

from __future__ import annotations

import difflib
import os
import reprlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from ..._core.errors import InputError

MOST_LEVELS = 40
MOST_TABLES = 10_000
MOST_VALUES = 2_000_000
_SCALARS = {bool, int, float, str}


@dataclass(frozen=True)
class Place:
    """A path such as ``observer.slew.rate``, and the folder that files are relative to."""

    path: str
    folder: str | os.PathLike[str] = "."

    def __getitem__(self, key: str | int) -> Place:
        return replace(self, path=self.path + (f"[{key}]" if isinstance(key, int) else f".{key}"))

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}: {problem}")

    def expected(self, wanted: str, value: Any) -> InputError:
        return self.error(f"give {wanted}, not {shown(value)}")

    def unknown(self, what: str, value: Any, known: Collection[str]) -> InputError:
        close = difflib.get_close_matches(shown(value).strip("'").lower(), known, 1)
        hint = f"did you mean {close[0]!r}? Choose" if close else "choose"
        return self.error(f"unknown {what} {shown(value)}; {hint} from {', '.join(known)}")

    def table(self, value: Any, keys: Collection[str] | None = None) -> Mapping[str, Any]:
        """Check that `value` is a table, with no keys but `keys`."""
        if not isinstance(value, Mapping):
            raise self.expected("a table of keys and values", value)
        for key in value:
            if keys is not None and key not in keys:
                raise self.unknown("key", key, keys)
        return value

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put the path before the complaints of constructors and readers."""
        try:
            yield
        except InputError as error:
            raise self.error(" ".join(str(error).split())) from None


def shown(value: Any) -> str:
    """A value for a message: one short line, however large the value."""
    if isinstance(value, int) and value.bit_length() > 64:
        return "a huge number"
    short = reprlib.Repr()
    short.maxlevel, short.maxstring, short.maxother = 2, 60, 60
    return " ".join(short.repr(value).split())


def check_size(description: Any, place: Place) -> None:
    """Refuse what is too deep or too large, before any of it is built."""
    # YAML's aliases let a short file repeat one list a billion times, so each is measured once.
    known: dict[tuple[int, int], tuple[int, int]] = {}

    def measure(node: Any, level: int) -> tuple[int, int]:
        if not isinstance(node, dict | list | tuple | Mapping):
            return 0, 0
        if level > MOST_LEVELS:
            raise place.error(f"it is nested over {MOST_LEVELS} levels deep; flatten it")
        if (id(node), level) not in known:
            members = node if isinstance(node, list | tuple) else node.values()
            tables, values = int(members is not node), len(node)
            flat = values > MOST_VALUES or _SCALARS.issuperset(map(type, members))
            for member in () if flat else members:
                more_tables, more_values = measure(member, level + 1)
                tables, values = tables + more_tables, values + more_values
                if tables > MOST_TABLES or values > MOST_VALUES:
                    break
            if tables > MOST_TABLES or values > MOST_VALUES:
                raise place.error(
                    f"it holds over {MOST_TABLES} tables or {MOST_VALUES} values; keep only the "
                    "part that you need"
                )
            known[id(node), level] = tables, values
        return known[id(node), level]

    measure(description, 1)
