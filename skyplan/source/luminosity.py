"""Luminosity functions of a steady source, in AB absolute magnitudes."""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units as u

from ..constraints.errors import InputError
from .brightness import Band, Brightness

MAGNITUDE_LIMIT = 100


class Luminosity(ABC):
    """What is known of the source's absolute magnitude, in any band and at any age."""

    @abstractmethod
    def resolve(self, band: Band) -> Brightness:
        """The source in one band."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Plain values from which `luminosity_from` gets the same model back."""


def without_unit(value: Any, name: str) -> Any:
    """Magnitudes may come as numbers, or in ``mag`` or ``ABmag``."""
    if not isinstance(value, u.Quantity):
        return value
    if value.unit not in (u.mag, u.ABmag):
        raise InputError(f"{name} is in AB magnitudes, not {value.unit}")
    return value.value


def as_magnitude(value: Any, name: str) -> float:
    value = without_unit(value, name)
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (number and abs(value) <= MAGNITUDE_LIMIT):
        raise InputError(f"{name} must be one number of magnitudes, not {value!r:.40}")
    return float(value)


def as_scatter(value: Any, name: str) -> float:
    if (scatter := as_magnitude(value, name)) < 0:
        raise InputError(f"{name} cannot be negative, but it is {scatter}")
    return scatter


@dataclass(frozen=True)
class FixedLuminosity(Luminosity):
    """A known absolute magnitude, the same in every band."""

    magnitude: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "magnitude", as_magnitude(self.magnitude, "magnitude"))

    def resolve(self, band: Band) -> Brightness:
        return Brightness.gaussian(self.magnitude, 0)

    def describe(self) -> dict[str, Any]:
        return {"model": "fixed", "magnitude": self.magnitude}


@dataclass(frozen=True)
class GaussianLuminosity(Luminosity):
    """A normally distributed absolute magnitude, the same in every band.

    Examples
    --------
    >>> GaussianLuminosity(-12.4, 1.3).describe()
    {'model': 'gaussian', 'mean': -12.4, 'stdev': 1.3}
    """

    mean: float
    stdev: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "mean", as_magnitude(self.mean, "mean"))
        object.__setattr__(self, "stdev", as_scatter(self.stdev, "stdev"))

    def resolve(self, band: Band) -> Brightness:
        return Brightness.gaussian(self.mean, self.stdev)

    def describe(self) -> dict[str, Any]:
        return {"model": "gaussian", "mean": self.mean, "stdev": self.stdev}
