"""Turn the columns of a HEALPix map, in any of its layouts, into cells.

A *block* is a 2D array with one column for each pixel. Its first row is the probability. A 3D map
has two more rows, which a `Moments` function turns into the distance's mean and deviation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from astropy.coordinates import CartesianRepresentation, SkyCoord
from numpy.typing import NDArray

from .._core.errors import InputError
from . import healpix
from .cells import Cells

Moments = Callable[[NDArray, NDArray], NDArray]

BLOCK_LEVELS = 9
BLOCK = 4**BLOCK_LEVELS
MOST_CELLS = 16_000_000
FINEST_FLAT_ORDER = 12

# Past nside 1024, pixels this faint are merged even if they differ. The densest sampling would
# merge them anyway, and a noisy map then takes no more memory than its file.
EXACT_ORDER = 10
FAINT = 2.5e-7

FRAMES = {
    **dict.fromkeys(["c", "q", "celestial", "equatorial", "icrs", "j2000", "fk5"], "icrs"),
    **dict.fromkeys(["g", "galactic"], "galactic"),
    **dict.fromkeys(["e", "ecliptic"], "barycentricmeanecliptic"),
}


def order_of_size(size: int) -> int:
    order = max(size // 12, 1).bit_length() // 2
    if size != 12 << 2 * order:
        raise InputError(f"{size} pixels are not a whole HEALPix map with a power-of-two nside")
    if order > FINEST_FLAT_ORDER:
        raise InputError(
            f"a flat map can have nside up to {1 << FINEST_FLAT_ORDER}, not {1 << order}; "
            "use its multi-order version"
        )
    return order


def is_blank(values: NDArray) -> NDArray:
    """Pixels with no data: NaN, or HEALPix's UNSEEN (-1.6375e30)."""
    return ~(values > -1e30)


def _probabilities(values: NDArray) -> NDArray:
    values = np.where(is_blank(values), 0, values).astype(float, copy=False)
    # Interpolation and smoothing leave negative dust in real maps.
    if values.min(initial=0) < -1e-9 or values.max(initial=0) > 1e290:
        raise InputError("some pixels are negative or infinite, so they are not probabilities")
    return np.maximum(values, 0, out=values)


def _cells(order: NDArray, start: NDArray, block: NDArray, moments: Moments) -> Cells:
    distance = moments(block[1], block[2]) if len(block) > 1 else None
    return Cells(order.astype(np.int8), start, block[0].astype(float), distance)


def _merge_siblings(order: int, first: int, block: NDArray, moments: Moments) -> Iterator[Cells]:
    """Undo the flattening of a multi-order map: four equal pixels become their parent."""
    block = np.vstack([_probabilities(block[0]), block[1:]])
    if not block[0].any():
        return
    block[1:][np.isnan(block[1:])] = np.inf
    whole = np.ones(block.shape[1], bool)
    offset, coarsest = first * healpix.span(order), max(order - BLOCK_LEVELS, 0)
    for level in range(order, coarsest - 1, -1):
        emit, parents, merge = whole & (block[0] > 0), block, whole
        if level > coarsest:
            a, b, c, d = (block[:, child::4] for child in range(4))
            parents = a.copy()
            parents[0] = a[0] + b[0] + c[0] + d[0]
            merge = ((a == b) & (a == c) & (a == d)).all(axis=0)
            if level > EXACT_ORDER:
                merge |= parents[0] < FAINT
            merge &= whole[::4] & whole[1::4] & whole[2::4] & whole[3::4]
            emit &= ~np.repeat(merge, 4)
        index = np.flatnonzero(emit)
        start = offset + index * healpix.span(level)
        yield _cells(np.full(len(index), level), start, block[:, index], moments)
        block, whole = parents, merge


def from_nested(order: int, blocks: Iterable[NDArray], moments: Moments) -> Cells:
    """A whole NESTED map, from blocks that are multiples of `BLOCK` long."""
    parts, first, size = [], 0, 0
    for block in blocks:
        if levels := list(_merge_siblings(order, first, block, moments)):
            parts.append(Cells.joined(levels))
            size += len(parts[-1])
        if size > MOST_CELLS:
            raise InputError(f"it has over {MOST_CELLS:,} distinct pixels; lower its resolution")
        first += block.shape[1]
    if not parts:
        raise InputError("every pixel is zero or blank")
    return Cells.joined(parts)


def from_ring(order: int, blocks: Iterable[NDArray], moments: Moments) -> Cells:
    """A whole RING map."""
    size = 12 << 2 * order
    first = 0
    nested = np.empty((0, 0))
    for block in blocks:
        if not first:
            # Pages of zeros cost no memory until they are written, and most never are.
            nested = np.zeros((len(block), size), block.dtype)
        index = np.flatnonzero((block[0] != 0) & ~is_blank(block[0]))
        nested[:, healpix.ring_to_nested(first + index, order)] = block[:, index]
        first += block.shape[1]
    return from_nested(order, (nested[:, i : i + BLOCK] for i in range(0, size, BLOCK)), moments)


def from_listed(order: NDArray, index: NDArray, block: NDArray, moments: Moments) -> Cells:
    """Pixels that each come with their order and NESTED index."""
    block = np.vstack([_probabilities(block[0]), block[1:]])
    cells = Cells.joined([_cells(order, index * healpix.span(order), block, moments)])
    if not len(cells):
        raise InputError("every pixel is zero or blank")
    if np.any(cells.start[1:] < cells.end[:-1]):
        raise InputError("some of its pixels overlap or are listed twice")
    return cells


def split_uniq(uniq: NDArray) -> tuple[NDArray, NDArray]:
    """The order and NESTED index in a UNIQ number, 4 ** (order + 1) + index."""
    # astropy_healpix finds the order by a logarithm, which rounding upsets at the deepest ones.
    if uniq.dtype.kind not in "iu" or np.any((uniq < 4) | (uniq >= 1 << 62)):
        raise InputError("its UNIQ column does not hold HEALPix cell numbers")
    uniq, firsts = uniq.astype(np.int64), 4 << 2 * np.arange(healpix.DEEPEST + 1)
    order = np.searchsorted(firsts, uniq, "right") - 1
    return order, uniq - firsts[order]


def from_coverage(start: NDArray, end: NDArray) -> Cells:
    """Uniform probability over the union of intervals: a MOC."""
    if not len(start):
        raise InputError("the MOC is empty")
    if np.any((start < 0) | (end <= start) | (end > healpix.SPHERE)):
        raise InputError("the MOC lists cells that are not on the sky")
    rank = np.argsort(start)
    start, end = start[rank], np.maximum.accumulate(end[rank])
    breaks = start[1:] > end[:-1]
    edges = np.column_stack([start[np.append(True, breaks)], end[np.append(breaks, True)]]).ravel()
    if len(edges) > MOST_CELLS // 100:
        raise InputError(f"the MOC has over {MOST_CELLS // 200:,} pieces; lower its resolution")
    order, start = healpix.cut_at(edges)
    inside = np.searchsorted(edges, start, "right") % 2 == 1
    return Cells(order, start, healpix.area_deg2(order))[inside].normalized()


@cache
def _matrix_to_icrs(frame: str) -> NDArray:
    return SkyCoord(CartesianRepresentation(np.eye(3)), frame=frame).icrs.cartesian.xyz.value


def in_icrs(cells: Cells, frame: str) -> Cells:
    """Bring a map from the frame that a COORDSYS keyword names."""
    known = FRAMES.get(frame.strip().lower())
    if known is None:
        raise InputError(f"its frame, {frame!r}, is not equatorial, Galactic or ecliptic")
    if cells.distance is not None and not np.isfinite(cells.distance[0]).any():
        cells = replace(cells, distance=None)
    return cells if known == "icrs" else cells.rotated(_matrix_to_icrs(known))
