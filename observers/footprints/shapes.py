"""Footprints in one piece."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from astropy import units as u
from numpy.typing import ArrayLike

from ..._core.checks import store_positive
from ..._core.errors import InputError
from ..._core.quantities import as_quantity
from .base import Footprint


@dataclass(frozen=True, eq=False)
class Rectangle(Footprint):
    """A rectangle, `width` east-west by `height` north-south at roll 0.

    Parameters
    ----------
    width, height
        Angles.

    Examples
    --------
    >>> Rectangle("3.5 deg", "3.5 deg").area.round(2)
    <Quantity 12.24 deg2>
    """

    width: u.Quantity
    height: u.Quantity

    def __post_init__(self) -> None:
        store_positive(self, "width", u.deg)
        store_positive(self, "height", u.deg)

    def contains(self, x_deg: ArrayLike, y_deg: ArrayLike) -> np.ndarray:
        return (np.abs(x_deg) <= self.width.value / 2) & (np.abs(y_deg) <= self.height.value / 2)

    def rings(self) -> list[np.ndarray]:
        corners = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
        return [corners * [self.width.value, self.height.value]]


@dataclass(frozen=True, eq=False)
class Circle(Footprint):
    """All directions within the angle `radius` of the boresight.

    Parameters
    ----------
    radius
        An angle under 90°.
    """

    radius: u.Quantity = field()

    def __post_init__(self) -> None:
        store_positive(self, "radius", u.deg)
        if self.radius.value >= 90:
            raise InputError(f"radius must be under 90 deg, not {self.radius}")

    @cached_property
    def area(self) -> u.Quantity:
        """The solid angle."""
        return (4 * np.pi * np.sin(self.radius / 2) ** 2 * u.sr).to(u.deg**2)

    @property
    def _plane_radius_deg(self) -> float:
        return np.degrees(np.tan(np.radians(self.radius.value)))

    def contains(self, x_deg: ArrayLike, y_deg: ArrayLike) -> np.ndarray:
        return np.square(x_deg) + np.square(y_deg) <= self._plane_radius_deg**2

    def rings(self) -> list[np.ndarray]:
        return [self._plane_radius_deg * unit_circle()]


@dataclass(frozen=True, eq=False)
class Polygon(Footprint):
    """A polygon, convex or not, with `vertices` (n, 2) as (x, y) in order round the edge.

    Parameters
    ----------
    vertices
        Angles east and north of the boresight at roll 0.
    """

    vertices: u.Quantity

    def __post_init__(self) -> None:
        object.__setattr__(self, "vertices", plane_points(self.vertices, "vertices"))
        if np.linalg.matrix_rank(self.vertices.value - self.vertices.value[0]) < 2:
            raise InputError("vertices enclose no area; give three or more, not in one line")

    def contains(self, x_deg: ArrayLike, y_deg: ArrayLike) -> np.ndarray:
        x, y = np.broadcast_arrays(x_deg, y_deg)
        corners = self.vertices.value.tolist()
        inside = np.zeros(x.shape, bool)
        # A ray towards +x from a point inside crosses an odd number of edges.
        for (x0, y0), (x1, y1) in zip(corners, corners[1:] + corners[:1], strict=True):
            if y0 != y1:
                inside ^= ((y < y0) != (y < y1)) & (x < x0 + (y - y0) * ((x1 - x0) / (y1 - y0)))
        return inside

    def rings(self) -> list[np.ndarray]:
        return [self.vertices.value]


def unit_circle() -> np.ndarray:
    """Corners, (96, 2), that stand in for a circle; they fall short of it by 0.05%."""
    angle = np.linspace(0, 2 * np.pi, 96, endpoint=False)
    return np.column_stack([np.cos(angle), np.sin(angle)])


def plane_points(value: object, name: str) -> u.Quantity:
    points = as_quantity(value, u.deg, name)
    if points.shape[1:] != (2,) or not len(points) or not np.isfinite(points).all():
        raise InputError(f"{name} must be a list of finite (x, y) pairs, shape (n, 2)")
    points.flags.writeable = False
    return points
