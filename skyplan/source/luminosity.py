"""Luminosity functions of a steady source, in AB absolute magnitudes."""

from __future__ import annotations

import numbers
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units as u
from numpy.typing import ArrayLike, NDArray

from .._core.errors import InputError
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

    def members(self) -> list[tuple[float, Luminosity]]:
        """The models of a population, each with its probability; most sources are just one.

        Each member fades in one way, so it can be resolved in a band.
        """
        return [(1.0, self)]

    def _shape(self) -> Hashable:
        """Equal for models that have the same colours and fading, however bright they are."""
        return id(self)


class SteadyLuminosity(Luminosity):
    """A source that is the same in every band and at every age."""

    def _shape(self) -> Hashable:
        return SteadyLuminosity


def without_unit(value: ArrayLike, name: str) -> ArrayLike:
    """Magnitudes may come as numbers, or in ``mag`` or ``ABmag``."""
    if not isinstance(value, u.Quantity):
        return value
    if value.unit not in (u.mag, u.ABmag):
        raise InputError(f"{name} is in AB magnitudes, not {value.unit}")
    return value.value


def as_magnitude(value: ArrayLike, name: str) -> float:
    value = without_unit(value, name)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and abs(magnitude := as_numbers(value, name).item()) <= MAGNITUDE_LIMIT):
        raise InputError(f"{name} must be one number of magnitudes, not {reprlib.repr(value)}")
    return magnitude


def as_scatter(value: ArrayLike, name: str) -> float:
    if (scatter := as_magnitude(value, name)) < 0:
        raise InputError(f"{name} cannot be negative, but it is {scatter}")
    return scatter


def as_numbers(values: ArrayLike, name: str) -> NDArray:
    """A fresh, flat, non-empty array of floats."""
    try:
        array: NDArray = np.ma.filled(np.ma.array(values, float, copy=True, ndmin=1), np.nan)
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} must be a list of numbers, and not an empty one")
    return np.asarray(array)


def as_weights(values: ArrayLike | None, count: int) -> tuple[float, ...]:
    """Relative weights for `count` things; None makes them equal."""
    weights = np.ones(count) if values is None else as_numbers(values, "weights")
    if len(weights) != count:
        raise InputError(f"weights has {len(weights)} values, but needs {count}")
    if not (np.all((weights >= 0) & (weights < 1e290)) and weights.any()):
        raise InputError("weights must be finite, not negative, and not all zero")
    return tuple(weights.tolist())


@dataclass(frozen=True)
class FixedLuminosity(SteadyLuminosity):
    """A known absolute magnitude, the same in every band.

    Parameters
    ----------
    magnitude
        The AB absolute magnitude.
    """

    magnitude: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "magnitude", as_magnitude(self.magnitude, "magnitude"))

    def resolve(self, band: Band) -> Brightness:
        return Brightness.gaussian(self.magnitude, 0)

    def describe(self) -> dict[str, Any]:
        return {"model": "fixed", "magnitude": self.magnitude}


@dataclass(frozen=True)
class GaussianLuminosity(SteadyLuminosity):
    """A normally distributed absolute magnitude, the same in every band.

    Parameters
    ----------
    mean, stdev
        In AB magnitudes.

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
