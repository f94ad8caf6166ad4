"""What each of the readers returns."""

from __future__ import annotations

from typing import NamedTuple

from astropy.time import Time

from .cells import Cells


class Localization(NamedTuple):
    """Probability on the ICRS sky, with the event's time and name if the file has them."""

    cells: Cells
    event_time: Time | None = None
    name: str = ""
