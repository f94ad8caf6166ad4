"""Frozen dataclasses that hold arrays, quantities and times; and lists of any values."""

from __future__ import annotations

from typing import Any

import numpy as np
from astropy.time import Time

from .clock import to_clock


class Value:
    """Base of ``@dataclass(frozen=True, eq=False)`` classes that compare by content.

    The comparison that dataclasses generate fails on arrays, and their hash on any Quantity.
    """

    def _settle(self, **fields: Any) -> None:
        """Store checked fields, from ``__post_init__``."""
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def __eq__(self, other: object) -> bool:
        if self is other or type(self) is not type(other):
            return self is other
        names = getattr(self, "__dataclass_fields__", ())
        return all(same(getattr(self, name), getattr(other, name)) for name in names)

    def __hash__(self) -> int:
        return hash(type(self))


def as_list(value: object) -> list[Any]:
    """The members of a list or a tuple. One value stands for a list of one, and None for none."""
    if isinstance(value, list | tuple):
        return list(value)
    return [] if value is None else [value]


def same(a: Any, b: Any) -> bool:
    """Whether two fields are equal, be they arrays, quantities or times."""
    if isinstance(a, Time) and isinstance(b, Time):
        a, b = to_clock(a), to_clock(b)
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.shape(a) == np.shape(b) and bool(np.all(a == b))
    return a is b or bool(a == b)
