"""HEALPix cells of mixed sizes.

A cell is its ``order`` and its ``start``, the NESTED index of its first descendant at the deepest
order. Cells of any sizes are then intervals on one line, where a binary search relates them.
"""

from __future__ import annotations

from collections.abc import Callable

import astropy_healpix
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.errors import InputError

DEEPEST = 29
SPHERE = 12 << 2 * DEEPEST
SPHERE_DEG2 = 360**2 / np.pi


def span(order: ArrayLike) -> NDArray:
    """The length of a cell's interval."""
    return np.int64(1) << 2 * (DEEPEST - np.asarray(order, np.int64))


def area_deg2(order: ArrayLike) -> NDArray:
    return span(order) * (SPHERE_DEG2 / SPHERE)


def order_of_nside(nside: int) -> int:
    if nside not in [1 << order for order in range(DEEPEST + 1)]:
        raise InputError(f"nside must be a power of two, such as 128 or 512, not {nside}")
    return int(nside).bit_length() - 1


def centers(order: ArrayLike, start: NDArray) -> NDArray:
    """Unit vectors, shape (N, 3)."""
    nside = np.int64(1) << np.asarray(order, np.int64)
    return np.stack(astropy_healpix.healpix_to_xyz(start // span(order), nside, order="nested"), -1)


def locate(xyz: NDArray) -> NDArray:
    """The place on the line of each unit vector."""
    x, y, z = np.moveaxis(xyz, -1, 0)
    return astropy_healpix.xyz_to_healpix(x, y, z, 1 << DEEPEST, order="nested")


def ring_to_nested(index: NDArray, order: int) -> NDArray:
    return astropy_healpix.HEALPix(1 << order).ring_to_nested(index)


def subdivide(
    splits: Callable[[int, NDArray], NDArray], order: int = 0, start: NDArray | None = None
) -> tuple[NDArray, NDArray]:
    """Quarter cells for as long as ``splits(order, start)`` holds; return the leaves, sorted.

    It begins with the given cells of one order, or with the whole sphere.
    """
    if start is None:
        start = np.arange(12 << 2 * order) * span(order)
    orders, starts = [np.empty(0, np.int8)], [start[:0]]
    while len(start):
        split = splits(order, start) if order < DEEPEST else np.zeros(len(start), bool)
        starts.append(start[~split])
        orders.append(np.full(len(starts[-1]), order, np.int8))
        order = min(order + 1, DEEPEST)
        start = (start[split, None] + np.arange(4) * span(order)).ravel()
    start = np.concatenate(starts)
    rank = np.argsort(start, kind="stable")
    return np.concatenate(orders)[rank], start[rank]


def cut_at(edges: NDArray) -> tuple[NDArray, NDArray]:
    """The fewest cells that tile the sphere with none lying across any of `edges`."""
    edges = np.unique(edges)
    return subdivide(
        lambda order, start: (
            np.searchsorted(edges, start, "right") < np.searchsorted(edges, start + span(order))
        )
    )
