"""Lower and upper limits on an angle, which most constraints are."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from astropy import units as u

from .._core.errors import InputError
from .._core.quantities import as_quantity
from .._core.values import Value
from .base import Predictable

#: A target exactly on a limit is within it, whatever rounding did to its unit vector.
ROUNDING_DEG = 1e-9


def as_bounded(value: object, unit: u.UnitBase, name: str, low: float, high: float) -> u.Quantity:
    """Convert one quantity, which must lie from `low` to `high`."""
    quantity = as_quantity(value, unit, name)
    if not quantity.isscalar:
        raise InputError(f"{name} takes one value, not {quantity.size}")
    if not low - ROUNDING_DEG <= quantity.value <= high + ROUNDING_DEG:
        raise InputError(f"{name} must be from {low:g} to {high * unit:g}, not {quantity:g}")
    return quantity


def check_limits(owner: object, low: Any, high: Any, wraps: bool = False) -> None:
    """Refuse limits that limit nothing, or that nothing can meet."""
    name = type(owner).__name__
    if low is None and high is None:
        raise InputError(f"{name} needs min, max or both")
    if not wraps and low is not None and high is not None and low > high:
        raise InputError(f"{name} has min, {low}, above max, {high}; swap them")


def settle_limits(owner: Value, convert: Callable[[Any, str], object], wraps: bool = False) -> None:
    """Store a constraint's ``min`` and ``max`` as ``convert(value, name)``, and check the pair."""
    for name in ("min", "max"):
        if (value := getattr(owner, name)) is not None:
            owner._settle(**{name: convert(value, f"{type(owner).__name__} {name}")})
    check_limits(owner, vars(owner)["min"], vars(owner)["max"], wraps)


def as_share(value: object, name: str) -> float:
    """Convert one number from 0 to 1."""
    return float(as_bounded(value, u.one, name, 0, 1))


def describe(subject: str, low: object, high: object, form: str = "{:g}") -> str:
    """Limits in words."""
    if high is None:
        return f"{subject} at least {form.format(low)}"
    if low is None:
        return f"{subject} at most {form.format(high)}"
    return f"{subject} from {form.format(low)} to {form.format(high)}"


def within(value: np.ndarray, low: float | None, high: float | None) -> np.ndarray:
    """Distance to the nearer limit; negative outside."""
    if low is None:
        return np.array(np.inf) if high is None else high - value
    return value - low if high is None else np.minimum(value - low, high - value)


def within_arc(value: np.ndarray, low: float, high: float, turn: float) -> np.ndarray:
    """Like `within`, on a circle: the arc runs up from `low`, through zero if need be."""
    if high - low >= turn:
        return np.array(np.inf)
    half = (high - low) % turn / 2
    return half - np.abs((value - low - half + turn / 2) % turn - turn / 2)


def forever(spare: np.ndarray) -> np.ndarray:
    """The clearance of a margin that does not change with time."""
    return np.where(spare >= 0, np.inf, -np.inf)


@dataclass(frozen=True, eq=False)
class AngleLimits(Predictable):
    """An angle lies from `min` to `max`, inclusive; either may be left out."""

    min: u.Quantity | None = None
    max: u.Quantity | None = None

    subject: ClassVar[str]
    #: The values that the angle can take.
    extent_deg: ClassVar[tuple[float, float]] = (0, 180)
    #: Whether it runs round a circle, so that min may exceed max.
    wraps: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if cls.__doc__ and "---\n" not in cls.__doc__:
            limits = 'min, max\n    Inclusive angles, such as ``"30 deg"``; give one or both.'
            cls.__doc__ = f"{inspect.cleandoc(cls.__doc__)}\n\nParameters\n----------\n{limits}"

    def __post_init__(self) -> None:
        extent = (-360, 360) if self.wraps else self.extent_deg
        settle_limits(self, lambda value, name: as_bounded(value, u.deg, name, *extent), self.wraps)

    def spare_deg(self, angle_deg: np.ndarray) -> np.ndarray:
        """Degrees from `angle_deg` to the nearer limit; negative outside."""
        least, most = self.extent_deg
        low = (least if self.min is None else self.min.value) - ROUNDING_DEG
        high = (most if self.max is None else self.max.value) + ROUNDING_DEG
        if self.wraps:
            return within_arc(angle_deg, low, high, 360)
        return within(angle_deg, low if low > least else None, high if high < most else None)

    def __str__(self) -> str:
        return describe(self.subject, self.min, self.max)
