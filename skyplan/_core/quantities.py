"""Turn what users pass into checked quantities and times."""

from __future__ import annotations

import datetime as dt
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from astropy import units as u
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from erfa import ErfaWarning

from .errors import InputError
from .text import parse_date, parse_quantity, shown


def as_quantity(value: object, unit: u.UnitBase, name: str) -> u.Quantity:
    """Convert a Quantity, or text such as ``"30 min"``, to `unit`; errors call it `name`."""
    try:
        quantity = _quantity(value, unit)
    except (OverflowError, TypeError, ValueError):
        problem = f"{shown(value)} is not a number with a known unit"
    else:
        if quantity.unit.is_equivalent(unit, u.temperature()):
            if np.any(np.isnan(quantity.value)):
                raise InputError(f"{name} is not a number", path=name)
            return quantity.to(unit, u.temperature())
        given = " ".join(str(value).split())[:80]
        problem = f"{given} is in {quantity.unit}"
        if quantity.unit == u.one:
            problem = f"{given} has none; write it like '{given} {unit}'"
    # The name may have its owner before it, as in "AltitudeConstraint min".
    argument = name.rpartition(" ")[2]
    raise InputError(f"{name} needs a unit convertible to {unit}, but {problem}", path=argument)


def _quantity(value: object, unit: u.UnitBase) -> u.Quantity:
    if isinstance(value, str):
        return parse_quantity(value, unit)
    if isinstance(value, dt.timedelta):
        return value.total_seconds() * u.s
    if isinstance(value, TimeDelta):
        return value.to(u.s)
    return u.Quantity(value, dtype=float)


def as_seconds(value: object, name: str) -> float:
    """Convert one duration to seconds."""
    quantity = as_quantity(value, u.s, name)
    if not quantity.isscalar:
        raise InputError(f"{name} takes one duration, not {quantity.size}", path=name)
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
def as_time(value: object, name: str) -> Time:
    """Convert a Time, a date, text such as ``"now"``, or a list of those to a UTC Time."""
    warnings.filterwarnings("error", ".*after end of day", ErfaWarning)  # A false leap second.
    try:
        if not isinstance(value, list | tuple):
            return Time(_for_astropy(value)).utc
        return Time([_for_astropy(each) for each in value], format=None if value else "mjd").utc
    except (ErfaWarning, KeyError, OverflowError, TypeError, ValueError):
        raise InputError(
            f"{name} is not a time: {shown(value)}; write it in UTC like 2019-04-25T08:18:05",
            path=name,
        ) from None


def _for_astropy(value: object) -> object:
    if isinstance(value, str) and value.strip().lower() == "now":
        value = dt.datetime.now(dt.UTC)
    if isinstance(value, dt.datetime) and value.tzinfo:
        value = value.astimezone(dt.UTC)
    if isinstance(value, dt.date):
        value = value.isoformat()
    return (parse_date(value) or value) if isinstance(value, str) else value


def is_date(value: object) -> bool:
    """Whether a value that may be a time or a duration is meant as a time."""
    if not isinstance(value, str):
        return isinstance(value, Time | dt.date)
    try:
        return value.strip().lower() == "now" or parse_date(value) is not None
    except ValueError:
        return True
