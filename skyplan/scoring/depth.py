"""The one depth that stands for a whole exposure."""

from __future__ import annotations

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time

from .._core.errors import InputError
from .._core.vectors import sky_coords
from ..observers.observer import Observer
from ..observers.photometry import Rates
from ..target import Channel


def field_rates(channel: Channel, frames: np.ndarray, times: Time) -> Rates:
    """Count rates of fields with attitudes `frames`, (..., 3, 3), which broadcast with `times`.

    On the ground they are those at the centre. In space the Galaxy's light rises steeply toward
    its plane, so the background is the median over five points of the field.
    """
    observer, band = channel
    if observer.camera is None:
        raise InputError(f"{observer.name} has no camera, which a luminosity needs; give it one")
    if observer.on_ground:
        return observer.camera.rates(observer, band, sky_coords(frames[..., 0]), times)
    rates = observer.camera.rates(observer, band, five_points(observer, frames), times)
    background, sky_mag = np.median(rates.background, axis=0), np.median(rates.sky_mag, axis=0)
    return Rates(rates.source[0], background, rates.read[0], sky_mag)


def five_points(observer: Observer, frames: np.ndarray) -> SkyCoord:
    """The centre of each field, and four points halfway out, along a new first axis."""
    reach = 0 if observer.footprint is None else np.tan(observer.footprint.radius).value / 2
    sides = [sign * reach * frames[..., axis] for axis in (1, 2) for sign in (1, -1)]
    return sky_coords(frames[..., 0] + np.array([0 * sides[0], *sides]))
