"""What each of the readers returns."""

from __future__ import annotations

from dataclasses import dataclass

from astropy.time import Time

from .cells import Cells


@dataclass(frozen=True)
class Alert:
    """What a notice says of its event.

    Attributes
    ----------
    name
        What people call the event, such as ``S190425z``.
    is_test
        Whether it is a mock, a test or an injection.
    is_retraction
        Whether its sender has withdrawn or disowned it.
    doubts
        The sender's own reasons to think that it may not be real.
    """

    name: str
    is_test: bool = False
    is_retraction: bool = False
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Localization:
    """Probability on the ICRS sky, and what else the file says."""

    #: None for a notice with no position; `why_no_map` then gives the cause and the remedy.
    cells: Cells | None = None
    event_time: Time | None = None
    name: str = ""
    alert: Alert | None = None
    why_no_map: str = ""
    #: What was done to make the map, and what had to be guessed.
    notes: tuple[str, ...] = ()
    guesses: tuple[str, ...] = ()
