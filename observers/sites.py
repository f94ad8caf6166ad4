"""A few major observatories, so that naming one needs no network.

Coordinates are as in astropy's site registry, except that Palomar is the 48-inch Schmidt telescope
and Cerro Pachón is Rubin Observatory.
"""

from __future__ import annotations

import unicodedata
from typing import NamedTuple

from .._core.errors import InputError


class Site(NamedTuple):
    longitude_deg: float
    latitude_deg: float
    height_m: float
    timezone: str
    aliases: tuple[str, ...] = ()


SITES = {
    "Apache Point": Site(-105.8200, 32.7800, 2798, "America/Denver", ("apo",)),
    "Cerro Pachon": Site(-70.7494, -30.2446, 2650, "America/Santiago", ("rubin", "lsst")),
    "Cerro Tololo": Site(-70.8150, -30.1653, 2215, "America/Santiago", ("ctio",)),
    "Kitt Peak": Site(-111.6000, 31.9633, 2120, "America/Phoenix", ("kpno",)),
    "La Palma": Site(-17.8800, 28.7583, 2327, "Atlantic/Canary", ("Roque de los Muchachos",)),
    "La Silla": Site(-70.7300, -29.2567, 2347, "America/Santiago"),
    "Las Campanas": Site(-70.7017, -29.0033, 2282, "America/Santiago"),
    "Lick": Site(-121.6367, 37.3433, 1290, "America/Los_Angeles"),
    "Mauna Kea": Site(-155.4783, 19.8283, 4160, "Pacific/Honolulu", ("keck",)),
    "McDonald": Site(-104.0217, 30.6717, 2075, "America/Chicago"),
    "Palomar": Site(-116.8598, 33.3573, 1707, "America/Los_Angeles"),
    "Paranal": Site(-70.4050, -24.6274, 2669, "America/Santiago", ("Cerro Paranal", "vlt")),
    "Siding Spring": Site(149.0612, -31.2734, 1149, "Australia/Sydney", ("sso",)),
    "Subaru": Site(-155.4761, 19.8256, 4139, "Pacific/Honolulu"),
    "Sutherland": Site(20.8108, -32.3758, 1798, "Africa/Johannesburg", ("saao", "salt")),
}


def find_site(name: str) -> tuple[str, Site]:
    """Look a site up, whatever its letter case, spacing and accents."""
    for known, site in SITES.items():
        if _plain(name) in map(_plain, (known, *site.aliases)):
            return known, site
    raise InputError(f"unknown site {name!r}; give its coordinates, or use {', '.join(SITES)}")


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKD", str(name)).lower().replace("observatory", "")
    return "".join(filter(str.isalnum, letters))
