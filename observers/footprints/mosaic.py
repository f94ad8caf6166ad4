"""Footprints of several detectors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from astropy import units as u
from numpy.typing import ArrayLike

from ..._core.checks import positive_quantity, whole_number
from ..._core.errors import InputError
from ..._core.types import Angle
from .base import Footprint
from .shapes import plane_points

_LOOKUP_CELLS = 256


@dataclass(frozen=True, eq=False)
class Mosaic(Footprint):
    """Several detectors in one focal plane.

    Parameters
    ----------
    parts
        One footprint to repeat at every offset, or one for each offset. A part may be a mosaic.
    offsets
        The (x, y) of each part, (n, 2). By default the parts stay where they are.

    Examples
    --------
    >>> from skyplan.observers import Rectangle
    >>> chips = Mosaic.grid(Rectangle("1 deg", "1 deg"), 2, 2, "0.2 deg", "0.2 deg")
    >>> chips.contains([0.0, 0.5], 0.5)
    array([False,  True])
    """

    parts: Footprint | Sequence[Footprint]
    offsets: u.Quantity | None = None

    def __post_init__(self) -> None:
        if isinstance(self.parts, list):
            object.__setattr__(self, "parts", tuple(self.parts))
        if self.offsets is not None:
            object.__setattr__(self, "offsets", plane_points(self.offsets, "offsets"))
        if not self._shapes or not all(isinstance(part, Footprint) for part in self._shapes):
            raise InputError("parts must be a footprint, such as a Rectangle, or a list of them")
        if len(self._shapes) not in (1, len(self._offsets_deg)):
            raise InputError(
                f"{len(self._shapes)} parts but {len(self._offsets_deg)} offsets; "
                "give one part, or one for each offset"
            )

    @classmethod
    def grid(
        cls,
        chip: Footprint,
        columns: int,
        rows: int,
        gap_x: Angle = 0 * u.deg,
        gap_y: Angle = 0 * u.deg,
    ) -> Mosaic:
        """A centred array of chips, with `gap_x` between columns and `gap_y` between rows.

        Parameters
        ----------
        chip
            The footprint of one chip.
        columns, rows
            How many lie east-west, and north-south.
        gap_x, gap_y
            Angles.
        """
        counts = np.array([whole_number(columns, "columns"), whole_number(rows, "rows")])
        if counts.astype(float).prod() > 10_000:
            raise InputError(f"{columns} x {rows} chips is over the limit of 10000; merge some")
        pitch_deg = np.ptp(np.concatenate(chip.rings()), axis=0) + np.array(
            [
                positive_quantity(gap_x, u.deg, "gap_x", zero=True).value,
                positive_quantity(gap_y, u.deg, "gap_y", zero=True).value,
            ]
        )
        places = np.indices(tuple(counts)).reshape(2, -1).T - (counts - 1) / 2
        return cls(chip, places * pitch_deg * u.deg)

    def contains(self, x_deg: ArrayLike, y_deg: ArrayLike) -> np.ndarray:
        x, y = np.broadcast_arrays(x_deg, y_deg)
        shape, x, y = x.shape, x.ravel(), y.ravel()
        low, scale, layers = self._lookup
        cell = _cell(x, low[0], scale[0]) * _LOOKUP_CELLS + _cell(y, low[1], scale[1])
        inside = np.zeros(len(x), bool)
        todo = np.arange(len(x))
        for layer in layers:
            todo = todo[layer[cell[todo]] >= 0]
            found = self._in_parts(layer[cell[todo]], x[todo], y[todo])
            inside[todo] = found
            todo = todo[~found]
        return inside.reshape(shape)

    def rings(self) -> list[np.ndarray]:
        return [ring for rings in self._placed_rings() for ring in rings]

    @property
    def _shapes(self) -> tuple[Any, ...]:
        return self.parts if isinstance(self.parts, tuple) else (self.parts,)

    @cached_property
    def _offsets_deg(self) -> np.ndarray:
        return np.zeros((len(self._shapes), 2)) if self.offsets is None else self.offsets.value

    def _placed_rings(self) -> list[list[np.ndarray]]:
        shapes = [shape.rings() for shape in self._shapes]
        return [
            [ring + offset for ring in shapes[k % len(shapes)]]
            for k, offset in enumerate(self._offsets_deg)
        ]

    @cached_property
    def _lookup(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A raster of the plane, so that a point is tested only against the parts near it.

        Returns its corner, its cells per degree, and layers: layer k holds, for each cell, the
        k-th part whose bounding box touches it, or -1.
        """
        corners = [np.concatenate(rings) for rings in self._placed_rings()]
        boxes = np.array([[c.min(0), c.max(0)] for c in corners])
        # As for the search radius, leave room for curved edges.
        boxes += 1e-3 * np.ptp(boxes, axis=1, keepdims=True) * [[-1], [1]]
        low, scale = boxes.min((0, 1)), _LOOKUP_CELLS / np.ptp(boxes, axis=(0, 1))
        depth = np.zeros((_LOOKUP_CELLS, _LOOKUP_CELLS), int)
        placed = []
        for (i0, j0), (i1, j1) in _cell(boxes, low, scale):
            i, j = np.ogrid[i0 : i1 + 1, j0 : j1 + 1]
            placed.append((depth[i, j], i * _LOOKUP_CELLS + j))
            depth[i, j] += 1
        layers = np.full((depth.max(), depth.size), -1, np.min_scalar_type(-len(boxes)))
        for part, place in enumerate(placed):
            layers[place] = part
        return low, scale, layers

    def _in_parts(self, part: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Test each point against its own part."""
        x, y = x - self._offsets_deg[:, 0].take(part), y - self._offsets_deg[:, 1].take(part)
        if len(self._shapes) == 1:
            return self._shapes[0].contains(x, y)
        inside = np.zeros(len(x), bool)
        groups = np.split(np.argsort(part, kind="stable"), np.bincount(part).cumsum()[:-1])
        for shape, group in zip(self._shapes, groups, strict=False):
            if len(group):
                inside[group] = shape.contains(x[group], y[group])
        return inside


def _cell(position: np.ndarray, low: np.ndarray, scale: np.ndarray) -> np.ndarray:
    # Unlike clip, fmax and fmin also give NaN a cell.
    return np.fmin(np.fmax((position - low) * scale, 0), _LOOKUP_CELLS - 1).astype(np.intp)
