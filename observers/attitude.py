"""How an instrument is turned on the sky.

The instrument looks along +x. At roll 0, +y points east and +z north; roll is the
``rotation`` of `~astropy.coordinates.SkyOffsetFrame`, and turns +z from north towards east.
"""

from __future__ import annotations

import erfa
import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from numpy.typing import ArrayLike

from .._core.errors import InputError
from .._core.quantities import as_quantity


def attitude(ra_deg: ArrayLike, dec_deg: ArrayLike, roll_deg: ArrayLike) -> np.ndarray:
    """Instrument-to-ICRS matrices, (..., 3, 3), whose columns are the +x, +y and +z axes."""
    ra, dec, roll = np.radians(np.broadcast_arrays(ra_deg, dec_deg, roll_deg))
    boresight = erfa.s2c(ra, dec)
    east = np.stack([-np.sin(ra), np.cos(ra), np.zeros_like(ra)], -1)
    north = np.cross(boresight, east)
    cos, sin = np.cos(roll)[..., None], np.sin(roll)[..., None]
    return np.stack([boresight, cos * east - sin * north, sin * east + cos * north], -1)


def pointing_angles(coords: SkyCoord, rolls: u.Quantity | None = None) -> np.ndarray:
    """RA, declination and roll in degrees, (3, J), of a list of pointings; no rolls means 0."""
    where = coords.icrs.spherical
    ra, dec = np.ravel(where.lon.deg), np.ravel(where.lat.deg)
    roll = np.ravel(0.0 if rolls is None else as_quantity(rolls, u.deg, "roll").value)
    if roll.size not in (1, ra.size):
        raise InputError(f"{roll.size} rolls for {ra.size} pointings; give one, or one for each")
    return np.stack([ra, dec, np.broadcast_to(roll, ra.shape)])
