"""Check the numbers that describe a camera."""

from __future__ import annotations

import numpy as np
from astropy import units as u

from ..._core.checks import positive_quantity
from ..._core.errors import InputError


def as_number(value: object, name: str, *, zero: bool = False) -> float:
    """Convert to one finite, positive number without a unit."""
    return float(positive_quantity(value, u.one, name, zero=zero).value)


def as_magnitudes(value: object, name: str) -> np.ndarray:
    """Convert numbers, or Quantities in ``mag``, ``ABmag`` or a flux density, to AB magnitudes."""
    try:
        if isinstance(value, u.Quantity):
            value = value.value if value.unit == u.mag else value.to_value(u.ABmag)
        magnitudes = np.asarray(value, dtype=float)
    except (TypeError, ValueError, u.UnitsError):
        raise InputError(f"{name} must be an AB magnitude, such as 21.5, not {value}") from None
    if np.isnan(magnitudes).any():
        raise InputError(f"{name} is not a number; give an AB magnitude, such as 21.5")
    return magnitudes


def as_magnitude(value: object, name: str) -> float:
    """Convert to one AB magnitude that a sky or a source could have."""
    mag = as_magnitudes(value, name)
    if mag.ndim or not 0 < mag < 40:
        raise InputError(f"{name} takes one AB magnitude between 0 and 40, not {value}")
    return float(mag)
