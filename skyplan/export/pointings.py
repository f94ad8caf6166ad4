"""A plan's exposures one by one, for the formats that draw or list them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.time import Time

from .._core.errors import InputError
from .._io.tables import read_table
from ..observers import Observer


@dataclass(frozen=True)
class Pointing:
    """One exposure. Repeated visits compare equal, whatever their times and bands."""

    name: str
    label: str
    ra_deg: float
    dec_deg: float
    roll_deg: float
    observer: Observer = field(compare=False)
    start: str = field(compare=False)
    band: str = field(compare=False)
    depth: float = field(compare=False)

    @property
    def attitude(self) -> tuple[SkyCoord, u.Quantity]:
        """The centre and the roll, as footprints take them."""
        return SkyCoord(self.ra_deg, self.dec_deg, unit="deg"), self.roll_deg * u.deg


def pointings(plan: Table, observers: Mapping[str, Observer]) -> list[Pointing]:
    """List the exposures of a plan's table."""
    table = read_table(plan)
    table = table[table.text("action") == "observe"]
    if not len(table):
        return []
    names = table.text("observer").tolist()
    targets = table.text("target", default="")
    if missing := set(names) - set(observers):
        raise InputError(f"the plan uses the observer {min(missing)!r}; add it to observers")
    coords = table.coords()
    rows = zip(
        names,
        np.where(targets != "", targets, table.text("field_id", default="")).tolist(),
        coords.ra.deg.tolist(),
        coords.dec.deg.tolist(),
        table.quantity("roll", unit=u.deg, default=0).value.tolist(),
        [observers[name] for name in names],
        Time(table.times("start_time"), precision=3).isot.tolist(),
        table.text("bandpass", default="").tolist(),
        table.numbers("limiting_magnitude", default=np.nan).tolist(),
        strict=True,
    )
    return [Pointing(*row) for row in rows]
