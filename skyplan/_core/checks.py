"""Checks of single numbers and quantities."""

from __future__ import annotations

from numbers import Integral

import numpy as np
from astropy import units as u

from .errors import InputError
from .quantities import as_quantity


def positive_quantity(
    value: object, unit: u.UnitBase, name: str, *, zero: bool = False, infinite: bool = False
) -> u.Quantity:
    """One positive, finite quantity in `unit`; `zero` and `infinite` admit those too."""
    quantity = as_quantity(value, unit, name)
    if not quantity.isscalar:
        raise InputError(f"{name} takes one value, not {quantity.size}", path=name)
    if quantity.value < 0 or (quantity.value == 0 and not zero):
        least = "0 or more" if zero else "positive"
        raise InputError(f"{name} must be {least}, not {value}", path=name)
    if np.isinf(quantity.value) and not infinite:
        raise InputError(f"{name} must be finite", path=name)
    return quantity


def store_positive(owner: object, name: str, unit: u.UnitBase, **admit: bool) -> None:
    """Replace a field of a frozen dataclass by its checked `positive_quantity`."""
    object.__setattr__(owner, name, positive_quantity(getattr(owner, name), unit, name, **admit))


def whole_number(value: object, name: str, least: int = 1) -> int:
    """An integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(
            f"{name} must be a whole number, {least} or more, not {value!r}", path=name
        )
    return int(value)
