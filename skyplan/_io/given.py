"""A plain value with the flag or key that gave it, and how large a description may be."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from .._core.errors import InputError
from .._core.text import shown
from .._core.types import PathLike

MOST_LEVELS = 40
MOST_TABLES = 10_000
MOST_VALUES = 2_000_000
_SCALARS = {bool, int, float, str}


@dataclass(frozen=True, eq=False)
class Given:
    """A value that a user or a file gave.

    Attributes
    ----------
    label
        What messages call it, such as ``--deadline`` or ``observer.slew.rate``.
    folder
        What the names of files in it are relative to.
    path
        The keys and indices that lead to it, for `InputError.path`.
    """

    value: Any
    label: str
    folder: PathLike = "."
    path: tuple[str | int, ...] = ()

    @property
    def name(self) -> str:
        return str(self.path[-1]) if self.path else self.label

    def holding(self, value: object) -> Given:
        """Another value from the same place."""
        return replace(self, value=value)

    def at(self, key: str | int, value: object = None) -> Given:
        step = f"[{key}]" if isinstance(key, int) else f".{key}"
        return Given(value, self.label + step, self.folder, (*self.path, key))

    def items(self) -> Iterator[Given]:
        """The members of a list, each with its index. One value stands for a list of one."""
        if not isinstance(self.value, list | tuple):
            return iter([self])
        return (self.at(index, value) for index, value in enumerate(self.value))

    def each(self) -> list[Given]:
        """Like `items`, but with no indices, as for a flag that is repeated."""
        return [self.holding(item.value) for item in self.items()]

    def table(self, keys: Collection[str] | None = None) -> dict[str, Given]:
        """The members of a table, which may have no keys but `keys`."""
        if not isinstance(self.value, Mapping):
            raise self.expected("a table of keys and values")
        for key in self.value:
            if keys is not None and key not in keys:
                raise self.holding(key).unknown("key", keys)
        return {key: self.at(key, value) for key, value in self.value.items()}

    def require(self, *keys: str) -> None:
        if missing := [key for key in keys if key not in self.value]:
            raise self.error(f"{missing[0]} is missing; give {', '.join(missing)}")

    def without(self, *keys: str) -> Given:
        return self.holding({key: value for key, value in self.value.items() if key not in keys})

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.label}: {problem}", path=self.path)

    def expected(self, wanted: str) -> InputError:
        return self.error(f"give {wanted}, not {shown(self.value)}")

    def unknown(self, what: str, known: Collection[str]) -> InputError:
        close = difflib.get_close_matches(shown(self.value).strip("'").lower(), known, 1)
        hint = f"did you mean {close[0]!r}? Choose" if close else "choose"
        return self.error(f"unknown {what} {shown(self.value)}; {hint} from {', '.join(known)}")

    def blame(self, error: InputError) -> InputError:
        """A complaint about this value, with its label in place of the argument's name."""
        message = " ".join(str(error).split())
        if named := re.match(rf"(the )?{re.escape(self.name)}(?=[ ,])", message):
            return InputError(self.label + message[named.end() :], path=self.path)
        return self.error(message)

    @contextmanager
    def blamed(self, keys: Collection[str] = ()) -> Iterator[None]:
        """Lay a constructor's complaint on this value, or on the one of its `keys` at fault."""
        try:
            yield
        except InputError as error:
            at_fault = self.at(error.path[0]) if error.path and error.path[0] in keys else self
            raise at_fault.blame(error) from None

    def check_size(self, levels: int = MOST_LEVELS, most_tables: int = MOST_TABLES) -> None:
        """Refuse what is too deep or too large, before any of it is built."""
        # YAML's aliases let a short file repeat one list a billion times, so each is measured once.
        known: dict[tuple[int, int], tuple[int, int]] = {}

        def measure(node: object, level: int) -> tuple[int, int]:
            if not isinstance(node, list | tuple | Mapping):
                return 0, 0
            if level > levels:
                raise self.error(f"it is nested over {levels} levels deep; flatten it")
            if (id(node), level) not in known:
                members = node if isinstance(node, list | tuple) else node.values()
                tables, values = int(members is not node), len(node)
                flat = values > MOST_VALUES or _SCALARS.issuperset(map(type, members))
                for member in () if flat else members:
                    more_tables, more_values = measure(member, level + 1)
                    tables, values = tables + more_tables, values + more_values
                if tables > most_tables or values > MOST_VALUES:
                    raise self.error(
                        f"it holds over {most_tables} tables or {MOST_VALUES} values; keep only "
                        "the part that you need"
                    )
                known[id(node), level] = tables, values
            return known[id(node), level]

        measure(self.value, 1)
