"""How finely a sky map is sampled."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.errors import SkyplanWarning
from ..sky import Samples, SkyMap
from ..sky.healpix import order_of_nside
from ..target import Channel, Target

#: Points wanted in the smallest footprint, at the edge of the 50% region.
POINTS_PER_FIELD = 600
FEWEST, MOST = 60_000, 300_000
#: Points cost little with no depths to work out, and gaps between chips need many.
FINER_FOR_COVERAGE = 3
#: Bands, and the members of a population, each cost a pass over the points, so they share this
#: many. Each has at least an eighth.
SHARED = 360_000


@dataclass(frozen=True)
class Resolution:
    """About `count` points that follow the probability, or the pixels of one `nside`."""

    count: int
    nside: int | None = None

    @classmethod
    def for_search(
        cls, target: Target, channels: Sequence[Channel], nside: int | None = None, finer: float = 1
    ) -> Resolution:
        skymap, observers = target.skymap, [channel.observer for channel in channels]
        unmerged = target.luminosity is not None and len(channels) > 1
        members = 1 if target.luminosity is None else len(target.luminosity.members())
        most = MOST if target.luminosity is None else SHARED / min(len(channels) * members, 8)
        areas = [o.footprint.area.value for o in observers if o.footprint is not None]
        in_a_field = min(areas, default=np.inf) * skymap.density_at(0.5)
        if target.luminosity is None:
            finer *= FINER_FOR_COVERAGE
        count = int(finer * np.clip(POINTS_PER_FIELD / in_a_field, FEWEST, min(most, MOST)))
        if nside is None and count * in_a_field < 2 and getattr(skymap, "completeness", 0) < 1:
            warnings.warn(
                f"a field holds about {in_a_field:.1g} of the probability of {skymap.name}, too "
                "little for the map's sampling to resolve, so the figure for what lies outside "
                "any galaxy catalog is rough",
                SkyplanWarning,
                stacklevel=2,
            )
        if nside is not None and unmerged:
            skymap.cells.require_room(order_of_nside(nside), bands=len(channels))
        return cls(count, nside)

    def samples(self, skymap: SkyMap) -> Samples:
        return skymap.samples(self.count, self.nside)
