"""Reference images: the sky on which a new source can be told by subtraction."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._core.values import Value
from .sky import healpix


@dataclass(frozen=True, eq=False)
class Templates(Value):
    """The fields, or the sky, that have a reference image.

    Attributes
    ----------
    fields
        By band and then by field ID, the reference's 5-sigma limiting magnitude, or infinity if it
        is too deep to matter. The band "" stands for every band.
    sky
        Rising edges of ranges of the finest nested HEALPix pixels: the first is in, the next out.
    """

    fields: Mapping[str, Mapping[str, float]] | None = None
    sky: np.ndarray | None = None

    def depths(self, field_ids: np.ndarray, band: str) -> np.ndarray:
        """The limiting magnitude of each field's reference; minus infinity if it has none."""
        if self.fields is None:
            return np.full(len(field_ids), np.inf)
        listed = {**self.fields.get("", {}), **self.fields.get(band, {})}
        return np.array([listed.get(name, -np.inf) for name in field_ids.tolist()], float)

    def covers(self, xyz: np.ndarray) -> np.ndarray:
        if self.sky is None:
            return np.ones(len(xyz), bool)
        return np.searchsorted(self.sky, healpix.locate(xyz), "right") % 2 == 1

    def describe(self) -> dict[str, Any]:
        """Plain values, which are the constructor's arguments."""
        fields = self.fields and {band: dict(listed) for band, listed in self.fields.items()}
        return {"fields": fields, "sky": None if self.sky is None else self.sky.tolist()}
