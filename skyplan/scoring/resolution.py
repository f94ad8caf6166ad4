"""How finely a sky map is sampled."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..constraints.errors import SkyplanWarning
from ..observers.observer import Observer
from ..sky import Samples, SkyMap

#: Points wanted in the smallest footprint, at the edge of the 50% region.
POINTS_PER_FIELD = 600
FEWEST, MOST = 60_000, 150_000


class Resolution(NamedTuple):
    """About `count` points that follow the probability, or the pixels of one `nside`."""

    count: int
    nside: int | None = None

    @classmethod
    def for_search(
        cls, skymap: SkyMap, observers: Iterable[Observer], nside: int | None = None, finer: int = 1
    ) -> Resolution:
        areas = [o.footprint.area.value for o in observers if o.footprint is not None]
        in_a_field = min(areas, default=np.inf) * skymap.density_at(0.5)
        count = finer * int(np.clip(POINTS_PER_FIELD / in_a_field, FEWEST, MOST))
        if nside is None and count * in_a_field < 2 and getattr(skymap, "completeness", 0) < 1:
            warnings.warn(
                f"a field holds about {in_a_field:.1g} of the probability of {skymap.name}, too "
                "little for the map's sampling to resolve, so the figure for what lies outside "
                "any galaxy catalog is rough",
                SkyplanWarning,
                stacklevel=2,
            )
        return cls(count, nside)

    def samples(self, skymap: SkyMap) -> Samples:
        return skymap.samples(self.count, self.nside)
