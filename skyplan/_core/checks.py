"""Checks of single numbers and quantities."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
from astropy import units as u

from .errors import InputError
from .quantities import as_quantity


def positive_quantity(
    value: Any, unit: u.UnitBase, name: str, *, zero: bool = False, infinite: bool = False
) -> u.Quantity:
    """One positive, finite quantity in `unit`; `zero` and `infinite` admit those too."""
    quantity = as_quantity(value, unit, name)
    if not quantity.isscalar:
        raise InputError(f"{name} takes one value, not {quantity.size}")
    if quantity.value < 0 or (quantity.value == 0 and not zero):
        raise InputError(f"{name} must be {'0 or more' if zero else 'positive'}, not {value}")
    if np.isinf(quantity.value) and not infinite:
        raise InputError(f"{name} must be finite")
    return quantity


def store_positive(owner: Any, name: str, unit: u.UnitBase, **admit: bool) -> None:
    """Replace a field of a frozen dataclass by its checked `positive_quantity`."""
    object.__setattr__(owner, name, positive_quantity(getattr(owner, name), unit, name, **admit))


def whole_number(value: Any, name: str, least: int = 1) -> int:
    """An integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)
