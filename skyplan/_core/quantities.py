"""Turn what users pass into checked quantities and times."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from astropy import units as u
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from erfa import ErfaWarning

from .errors import InputError


def as_quantity(value: Any, unit: u.UnitBase, name: str) -> u.Quantity:
    """Convert a Quantity, or text such as ``"30 min"``, to `unit`; errors call it `name`."""
    wanted = f"{name} needs a unit convertible to {unit}"
    if isinstance(value, TimeDelta):
        value = value.to(u.s)
    try:
        quantity = u.Quantity(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{wanted}, but {value!r} is not a number with a known unit") from None
    if quantity.unit == u.one and unit != u.one:
        raise InputError(f"{wanted}, but {value} has none; write it like '{value} {unit}'")
    if not quantity.unit.is_equivalent(unit):
        raise InputError(f"{wanted}, but {value} is in {quantity.unit}")
    if np.any(np.isnan(quantity.value)):
        raise InputError(f"{name} is not a number")
    return quantity.to(unit)


def as_seconds(value: Any, name: str) -> float:
    """Convert one duration to seconds."""
    quantity = as_quantity(value, u.s, name)
    if not quantity.isscalar:
        raise InputError(f"{name} takes one duration, not {quantity.size}")
    return float(quantity.value)


@contextmanager
def offline() -> Iterator[None]:
    """Keep astropy off the network, and quiet about dates past its tables, for one block.

    It works as a decorator too: ``@offline()``.
    """
    with (
        iers.conf.set_temp("auto_download", False),
        iers.conf.set_temp("auto_max_age", None),
        iers.conf.set_temp("iers_degraded_accuracy", "ignore"),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", ".*dubious year", ErfaWarning)
        warnings.filterwarnings("ignore", "Tried to get polar motions")
        warnings.filterwarnings("ignore", category=iers.IERSStaleWarning)
        yield


@offline()
def as_time(value: Any, name: str) -> Time:
    """Convert a Time, a datetime or ISO text to a UTC Time."""
    try:
        return Time(value).utc
    except (TypeError, ValueError):
        raise InputError(
            f"{name} is not a time: {value!r}; write it like 2019-04-25T08:18:05"
        ) from None
