"""The multi-order arrays inside a sky map, and how they are split and merged."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.errors import InputError
from .._core.memory import available_bytes
from . import healpix
from .distances import tidy_moments

COARSEST_SAMPLE_ORDER = 5
MOST_SAMPLES = 13_000_000  # The whole sky at nside 1024.
# What planning takes for each sample in each band: 230 to 310 bytes, measured at nside 2048-4096.
BYTES_PER_SAMPLE = 300
NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class Cells:
    """Disjoint HEALPix cells, sorted by `start`, each of uniform density. Gaps hold nothing.

    `distance` is the mean and standard deviation in Mpc, shape (2, N), or None for a 2D map.
    """

    order: NDArray
    start: NDArray
    probability: NDArray
    distance: NDArray | None = None

    @classmethod
    def joined(cls, parts: Sequence[Cells]) -> Cells:
        """Disjoint cells in any sequence, sorted, without the empty ones."""
        distances = [part.distance for part in parts if part.distance is not None]
        cells = cls(
            np.concatenate([part.order for part in parts]),
            np.concatenate([part.start for part in parts]),
            np.concatenate([part.probability for part in parts]),
            np.concatenate(distances, axis=1) if distances else None,
        )
        if np.any(cells.start[1:] < cells.start[:-1]):
            cells = cells[np.argsort(cells.start, kind="stable")]
        return cells if cells.probability.all() else cells[cells.probability > 0]

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, index: NDArray | slice) -> Cells:
        distance = None if self.distance is None else self.distance[:, index]
        return Cells(self.order[index], self.start[index], self.probability[index], distance)

    @cached_property
    def end(self) -> NDArray:
        return self.start + healpix.span(self.order)

    @property
    def area_deg2(self) -> NDArray:
        return healpix.area_deg2(self.order)

    @property
    def moments(self) -> NDArray:
        """`distance`, with a 2D map's spelled out as unknown."""
        unknown = np.broadcast_to([[np.inf], [0.0]], (2, len(self)))
        return unknown if self.distance is None else self.distance

    def normalized(self) -> Cells:
        return replace(self, probability=self.probability / self.probability.sum())

    def at_distance(self, mean_mpc: float, stdev_mpc: float) -> Cells:
        """The same cells, all at one distance."""
        return replace(self, distance=np.broadcast_to([[mean_mpc], [stdev_mpc]], (2, len(self))))

    def at(self, xyz: NDArray) -> tuple[NDArray, NDArray]:
        """The probability per square degree and the distance moments in each direction."""
        place = healpix.locate(xyz)
        index = np.minimum(np.searchsorted(self.end, place, "right"), len(self) - 1)
        inside = (self.start[index] <= place) & (place < self.end[index])
        density = inside * self.probability[index] / healpix.area_deg2(self.order[index])
        mean, stdev = self.moments[:, index]
        return density, tidy_moments(np.where(inside, mean, np.inf), stdev)

    def _overlap(self, order: ArrayLike, start: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """For each other cell: the range of ours that it meets, and the share of them it holds."""
        span = healpix.span(order)
        first = np.searchsorted(self.end, start, "right")
        stop = np.searchsorted(self.start, start + span)
        ours = healpix.span(self.order[np.minimum(first, len(self) - 1)])
        return first, stop, np.minimum(span / ours, 1)

    def regrid(self, order: ArrayLike, start: NDArray) -> Cells:
        """The same map on other sorted cells, of which the empty ones are dropped."""
        order = np.broadcast_to(np.asarray(order, np.int8), start.shape)
        first, stop, share = self._overlap(order, start)
        met = stop > first
        first, stop, share = first[met], stop[met], share[met]
        merged = stop - first > 1
        ranges = np.column_stack([first[merged], stop[merged]]).ravel()

        def total(values: NDArray) -> NDArray:
            # Differences of a running sum would lose the faint cells to rounding.
            return np.add.reduceat(np.append(values, 0), ranges)[::2]

        probability = self.probability[first] * share
        probability[merged] = total(self.probability)
        distance = None
        if self.distance is not None:
            known = np.isfinite(self.distance[0])
            mean, stdev = np.where(known, self.distance, 0)
            weight = known * self.probability
            # A merged cell has a distance if most of its probability does.
            norm = total(weight)
            norm[2 * norm <= probability[merged]] = np.nan
            center = total(weight * mean) / norm
            variance = total(weight * (mean**2 + stdev**2)) / norm - center**2
            distance = self.distance[:, first]
            distance[:, merged] = tidy_moments(center, np.sqrt(np.maximum(variance, 0)))
        return Cells(order[met], start[met], probability, distance)

    def _support(self, order: int) -> Cells:
        """The cells of one coarse order, less a tail of `NEGLIGIBLE` probability."""
        coarse = self.regrid(order, np.arange(12 << 2 * order) * healpix.span(order))
        ascending = np.sort(coarse.probability)
        faintest = ascending[np.searchsorted(np.cumsum(ascending), NEGLIGIBLE * ascending.sum())]
        return coarse[coarse.probability >= faintest * (1 - 1e-6)]

    def balanced(self, count: int) -> Cells:
        """About `count` cells, none with much more than 2 / `count` of the probability."""
        running = np.append(0, np.cumsum(self.probability))
        # The margin keeps rounding from deciding the fate of a cell that is exactly at the limit.
        limit = 2.000001 * running[-1] / count

        def too_probable(order: int, start: NDArray) -> NDArray:
            first, stop, share = self._overlap(order, start)
            return (running[stop] - running[first]) * share > limit

        roots = self._support(COARSEST_SAMPLE_ORDER).start
        return self.regrid(*healpix.subdivide(too_probable, COARSEST_SAMPLE_ORDER, roots))

    def _pixel_count(self, order: int) -> int:
        """How many cells `flattened` makes, found without making them."""
        support = self._support(min(order, COARSEST_SAMPLE_ORDER))
        support_span = healpix.span(support.order[0])
        first, stop, _ = support._overlap(self.order, self.start)
        # A cell inside the support counts itself, and a larger one the support's cells in it.
        inside = (stop > first) & (self.order >= support.order[0])
        spanned = np.where(inside, healpix.span(self.order), (stop - first) * support_span)
        fine = inside & (self.order > order)
        span = healpix.span(order)
        return int((spanned[~fine] // span).sum()) + len(np.unique(self.start[fine] // span))

    def require_room(self, order: int, bands: int = 1) -> None:
        """Refuse an order whose pixels are too many to plan on, in so many bands."""
        count, room = self._pixel_count(order), available_bytes()
        need = count * bands * BYTES_PER_SAMPLE
        excess = max(need / max(room, 1), count / MOST_SAMPLES)
        if excess > 1:
            cost = f"needs about {need / 1e9:.3g} GB, and {room / 1e9:.3g} GB can be had"
            if need <= room or count > MOST_SAMPLES:
                cost = f"is over {MOST_SAMPLES:,} pixels"
            coarser = max(order - math.ceil(math.log(excess, 4)), 0)
            raise InputError(
                f"nside {1 << order} cuts this map into {count:,} pixels, which {cost}; "
                f"give at most {1 << coarser}, or none to let the resolution follow the map",
                path="nside",
            )

    def flattened(self, order: int) -> Cells:
        """Cells all of one order."""
        self.require_room(order)
        coarse = min(order, COARSEST_SAMPLE_ORDER)
        start = self._support(coarse).start
        for finer in range(coarse + 1, order + 1):
            start = (start[:, None] + np.arange(4) * healpix.span(finer)).ravel()
            first, stop, _ = self._overlap(finer, start)
            start = start[stop > first]
        return self.regrid(order, start)

    def rotated(self, matrix: NDArray) -> Cells:
        """The map resampled in the frame to which `matrix` takes its vectors."""
        source = self.balanced(200_000)
        # The new cells are as fine as the old ones that land on them, so no peak is missed.
        span = healpix.span(source.order)
        start = healpix.locate(healpix.centers(source.order, source.start) @ matrix.T)
        start -= start % span
        order, start = healpix.cut_at(np.append(start, start + span))
        density, distance = source.at(healpix.centers(order, start) @ matrix)
        probability = density * healpix.area_deg2(order)
        probability *= self.probability.sum() / probability.sum()
        cells = Cells(order, start, probability, None if self.distance is None else distance)
        return cells[probability > 0]
