"""The shape of a field of view, and the sky that it covers.

Shapes lie in the plane tangent to the sky at the boresight, as a flat detector does. A direction
(X, Y, Z) in the instrument's frame lands at x = Y / X and y = Z / X, read as radians, so that x
runs east and y north at roll 0.
"""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from numpy.typing import ArrayLike

from ..constraints.errors import InputError
from ..constraints.quantities import as_quantity
from .attitude import attitude, pointing_angles
from .hardware import magnitude, store_magnitude, whole_number

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.spatial import cKDTree

# Points tested at once: enough to hide NumPy's overhead, few enough to stay in the cache.
_BATCH = 1 << 15
_LOOKUP_CELLS = 256


class Footprint(ABC):
    """The part of the focal plane that records light.

    A new shape needs two methods: `contains` and `rings`.
    """

    @abstractmethod
    def contains(self, x_deg: ArrayLike, y_deg: ArrayLike) -> np.ndarray:
        """Whether points of the tangent plane are inside; the arguments broadcast."""

    @abstractmethod
    def rings(self) -> list[np.ndarray]:
        """The corners of each part in the tangent plane, (n, 2) degrees, the first not repeated."""

    @staticmethod
    def from_region(region: Any, center: SkyCoord | None = None) -> Footprint:
        """Convert a sky region of the `regions` package, or a list of them.

        The regions show the field at roll 0 when it points at `center`, by default RA 0, Dec 0.
        Circles, ellipses, rectangles, polygons and their unions are understood.
        """
        from .skyregions import from_regions

        return from_regions(region, center)

    @staticmethod
    def read(path: str | PathLike[str], center: SkyCoord | None = None) -> Footprint:
        """Read a DS9 region file, drawn as for `from_region`."""
        from .skyregions import read_ds9

        return read_ds9(path, center)

    @cached_property
    def radius(self) -> u.Quantity:
        """The angle from the boresight to the farthest point."""
        reach_deg = np.hypot(*np.concatenate(self.rings()).T).max()
        return np.degrees(np.arctan(np.radians(reach_deg))) * u.deg

    @cached_property
    def area(self) -> u.Quantity:
        """The solid angle, summed over the parts."""
        return (sum(_solid_angle(ring) for ring in self.rings()) * u.sr).to(u.deg**2)

    def cover(
        self, centers: SkyCoord, rolls: u.Quantity | None, points: np.ndarray | cKDTree
    ) -> csr_array:
        """Which of N points each of J pointings covers.

        Parameters
        ----------
        centers, rolls
            The pointings.
        points
            ICRS unit vectors, (N, 3), or a k-d tree of them to use again.

        Returns
        -------
        scipy.sparse.csr_array
            Boolean, (J, N), with sorted indices.
        """
        from scipy.sparse import csr_array
        from scipy.spatial import cKDTree

        tree = points
        if not isinstance(tree, cKDTree):
            tree = cKDTree(points, leafsize=64, balanced_tree=False, compact_nodes=False)
        frames = attitude(*pointing_angles(centers, rolls))
        counts = np.zeros(len(frames) + 1, np.int64)
        columns = [np.empty(0, np.int32)]
        for batch in self._candidates(frames, tree):
            local = np.concatenate([tree.data.take(near, 0) @ frames[j] for j, near in batch])
            inside, done = self._sees(local), 0
            for j, near in batch:
                columns.append(np.sort(near[inside[done : done + len(near)]]))
                counts[j + 1] = len(columns[-1])
                done += len(near)
        indices = np.concatenate(columns)
        return csr_array(
            (np.ones(len(indices), bool), indices, counts.cumsum()), shape=(len(frames), tree.n)
        )

    def pixels(self, center: SkyCoord, roll: u.Quantity | None, nside: int) -> np.ndarray:
        """The sorted NESTED indices of the HEALPix pixels whose centres one pointing covers."""
        import healpy as hp

        frame = _one_attitude(center, roll)
        near = hp.query_disc(check_nside(nside), frame[:, 0], self._search_rad, nest=True)
        return np.sort(near[self._sees(np.transpose(hp.pix2vec(nside, near, nest=True)) @ frame)])

    def outlines(self, center: SkyCoord, roll: u.Quantity | None = None) -> list[SkyCoord]:
        """One closed ring of ICRS corners for each part; great circles join the corners."""
        rings = [np.concatenate([ring, ring[:1]]) for ring in self.rings()]
        x, y, z = _one_attitude(center, roll) @ _directions(np.concatenate(rings)).T
        corners = SkyCoord(np.degrees(np.arctan2(y, x)), np.degrees(np.arcsin(z)), unit="deg")
        ends = np.cumsum([len(ring) for ring in rings])
        return [corners[end - len(ring) : end] for ring, end in zip(rings, ends, strict=True)]

    @property
    def _search_rad(self) -> float:
        # A curved edge bulges slightly beyond the corners of its ring.
        return min(1.001 * self.radius.to_value(u.rad), np.pi / 2 - 1e-9)

    def _sees(self, local: np.ndarray) -> np.ndarray:
        scale = np.degrees(1.0) / local[:, 0]
        return self.contains(local[:, 1] * scale, local[:, 2] * scale)

    def _candidates(self, frames: np.ndarray, tree: cKDTree) -> Iterator[list[tuple[int, Any]]]:
        """Batches of (pointing, indices of the points within the radius)."""
        chord = 2 * np.sin(self._search_rad / 2)
        batch, size = [], 0
        for j, boresight in enumerate(frames[:, :, 0]):
            if near := tree.query_ball_point(boresight, chord, return_sorted=False):
                batch.append((j, np.fromiter(near, np.int32, len(near))))
                size += len(near)
            if size >= _BATCH:
                yield batch
                batch, size = [], 0
        if batch:
            yield batch

    def __eq__(self, other: Any) -> bool:
        # The comparison that dataclasses write cannot handle arrays.
        if type(other) is not type(self) or not dataclasses.is_dataclass(self):
            return self is other
        names = (f.name for f in dataclasses.fields(self))
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    def __hash__(self) -> int:
        return hash((type(self), self.radius.value))


@dataclass(frozen=True, eq=False)
class Rectangle(Footprint):
    """A rectangle, `width` east-west by `height` north-south at roll 0.

    >>> Rectangle("3.5 deg", "3.5 deg").area.round(2)
    <Quantity 12.24 deg2>
    """

    width: u.Quantity
    height: u.Quantity

    def __post_init__(self) -> None:
        store_magnitude(self, "width", u.deg)
        store_magnitude(self, "height", u.deg)

    def contains(self, x_deg: ArrayLike, y_deg: ArrayLike) -> np.ndarray:
        return (np.abs(x_deg) <= self.width.value / 2) & (np.abs(y_deg) <= self.height.value / 2)

    def rings(self) -> list[np.ndarray]:
        corners = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
        return [corners * [self.width.value, self.height.value]]


@dataclass(frozen=True, eq=False)
class Circle(Footprint):
    """All directions within the angle `radius` of the boresight."""

    radius: u.Quantity = field()

    def __post_init__(self) -> None:
        store_magnitude(self, "radius", u.deg)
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
    """A polygon, convex or not, with `vertices` (n, 2) as (x, y) in order round the edge."""

    vertices: u.Quantity

    def __post_init__(self) -> None:
        object.__setattr__(self, "vertices", _plane_points(self.vertices, "vertices"))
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
            object.__setattr__(self, "offsets", _plane_points(self.offsets, "offsets"))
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
        gap_x: u.Quantity = 0 * u.deg,
        gap_y: u.Quantity = 0 * u.deg,
    ) -> Mosaic:
        """A centred array of chips, with `gap_x` between columns and `gap_y` between rows."""
        counts = np.array([whole_number(columns, "columns"), whole_number(rows, "rows")])
        if counts.astype(float).prod() > 10_000:
            raise InputError(f"{columns} x {rows} chips is over the limit of 10000; merge some")
        pitch_deg = np.ptp(np.concatenate(chip.rings()), axis=0) + np.array(
            [
                magnitude(gap_x, u.deg, "gap_x", zero=True).value,
                magnitude(gap_y, u.deg, "gap_y", zero=True).value,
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


def check_nside(nside: int) -> int:
    """Check a HEALPix resolution for the NESTED scheme."""
    if whole_number(nside, "nside").bit_count() != 1 or nside > 1 << 29:
        raise InputError(f"nside must be a power of 2, such as 64, not {nside}")
    return nside


def unit_circle() -> np.ndarray:
    """Corners, (96, 2), that stand in for a circle; they fall short of it by 0.05%."""
    angle = np.linspace(0, 2 * np.pi, 96, endpoint=False)
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _cell(position: np.ndarray, low: Any, scale: Any) -> np.ndarray:
    # Unlike clip, fmax and fmin also give NaN a cell.
    return np.fmin(np.fmax((position - low) * scale, 0), _LOOKUP_CELLS - 1).astype(np.intp)


def _plane_points(value: Any, name: str) -> u.Quantity:
    points = as_quantity(value, u.deg, name)
    if points.shape[1:] != (2,) or not len(points) or not np.isfinite(points).all():
        raise InputError(f"{name} must be a list of finite (x, y) pairs, shape (n, 2)")
    points.flags.writeable = False
    return points


def _one_attitude(center: SkyCoord, roll: u.Quantity | None) -> np.ndarray:
    if center.size != 1:
        raise InputError(f"center takes one coordinate, not {center.size}; use cover() for many")
    return attitude(*pointing_angles(center, roll))[0]


def _directions(points_deg: np.ndarray) -> np.ndarray:
    """Unit vectors in the instrument's frame of points in the tangent plane."""
    vectors = np.insert(np.radians(points_deg), 0, 1, axis=1)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _solid_angle(ring_deg: np.ndarray) -> float:
    """Sum signed triangles that meet at the boresight (Van Oosterom & Strackee 1983)."""
    a = _directions(ring_deg)
    b = np.roll(a, -1, axis=0)
    halves = np.arctan2(np.cross(a, b)[:, 0], 1 + a[:, 0] + b[:, 0] + np.vecdot(a, b))
    return abs(2 * halves.sum())
