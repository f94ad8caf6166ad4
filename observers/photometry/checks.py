"""Check the numbers that describe a camera."""

from __future__ import annotations

from typing import Any

import numpy as np
from astropy import units as u

from ...constraints.errors import InputError
from ...constraints.quantities import as_quantity


def as_positive(value: Any, unit: u.UnitBase, name: str, *, or_zero: bool = False) -> u.Quantity:
    """Convert to one finite, positive Quantity in `unit`."""
    quantity = as_quantity(value, unit, name)
    if not quantity.isscalar:
        raise InputError(f"{name} takes one value, not {quantity.size}")
    if not (0 < quantity.value < np.inf or (or_zero and quantity.value == 0)):
        least = "zero or more" if or_zero else "more than zero"
        raise InputError(f"{name} must be finite and {least}, not {value}")
    return quantity


def as_number(value: Any, name: str, *, or_zero: bool = False) -> float:
    """Convert to one finite, positive number without a unit."""
    return float(as_positive(value, u.one, name, or_zero=or_zero).value)


def as_magnitudes(value: Any, name: str) -> np.ndarray:
    """Convert numbers, or Quantities in ``mag``, ``ABmag`` or a flux density, to AB magnitudes."""
    try:
        if isinstance(value, u.Quantity):
            value = value.value if value.unit == u.mag else value.to_value(u.ABmag)
        magnitudes = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an AB magnitude, such as 21.5, not {value}") from None
    if np.isnan(magnitudes).any():
        raise InputError(f"{name} is not a number; give an AB magnitude, such as 21.5")
    return magnitudes


def as_magnitude(value: Any, name: str) -> float:
    """Convert to one AB magnitude that a sky or a source could have."""
    magnitude = as_magnitudes(value, name)
    if magnitude.ndim or not 0 < magnitude < 40:
        raise InputError(f"{name} takes one AB magnitude between 0 and 40, not {value}")
    return float(magnitude)
