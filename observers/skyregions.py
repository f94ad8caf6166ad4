"""Footprints from the `regions` package and from DS9 files."""

from __future__ import annotations

import operator
import warnings
from collections.abc import Iterator
from os import PathLike

import numpy as np
import regions
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.utils.exceptions import AstropyUserWarning
from astropy.wcs import WCS

from .._core.errors import InputError, errors_of
from .._io.tables import read_text
from .footprints import Circle, Footprint, Mosaic, Polygon
from .footprints.shapes import unit_circle

_PIXEL_DEG = 1 / 3600
_REMEDY = "draw the field about RA 0, Dec 0, or give its center"


def read_ds9(path: str | PathLike[str], center: SkyCoord | None) -> Footprint:
    """Read a DS9 region file."""
    text = read_text(path)
    try:
        with warnings.catch_warnings():
            # The parser skips a line that it cannot read, which would silently drop a chip.
            warnings.simplefilter("error", AstropyUserWarning)
            shapes = regions.Regions.parse(text, format="ds9")
    except Exception as error:  # It raises many kinds, some from deep inside astropy.
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path} is not a DS9 region file that can be read: {cause}") from None
    with errors_of(path):
        return from_regions(shapes, center)


def from_regions(
    region: regions.SkyRegion | regions.Regions | list[regions.SkyRegion], center: SkyCoord | None
) -> Footprint:
    """Project sky regions on the plane tangent at `center`."""
    origin = SkyCoord(0, 0, unit="deg") if center is None else center.icrs
    plane = WCS(naxis=2)
    plane.wcs.ctype = "RA---TAN", "DEC--TAN"
    plane.wcs.crval = origin.ra.deg, origin.dec.deg
    plane.wcs.crpix = 1, 1
    plane.wcs.cdelt = -_PIXEL_DEG, _PIXEL_DEG  # East is to the left, as `regions` assumes.
    plane.wcs.lonpole = 180

    parts = [_project(shape, origin, plane) for shape in _shapes(region)]
    if not parts:
        raise InputError("there are no regions with an area; draw the field as boxes or polygons")
    footprint = parts[0] if len(parts) == 1 else Mosaic(parts)
    corners = np.concatenate(footprint.rings())
    if center is None and np.hypot(*corners.mean(0)) > np.hypot(*np.ptp(corners, axis=0)):
        raise InputError(f"the regions lie well off the boresight; {_REMEDY}")
    return footprint


def _shapes(
    region: regions.SkyRegion | regions.Regions | list[regions.SkyRegion],
) -> Iterator[regions.SkyRegion]:
    """The simple shapes in a list or a union, less the markers and labels."""
    if isinstance(region, regions.Regions | list | tuple):
        for member in region:
            yield from _shapes(member)
    elif not isinstance(region, regions.SkyRegion):
        raise InputError(f"a {type(region).__name__} is not a region on the sky; use ICRS regions")
    elif not region.meta.get("include", True):
        raise InputError("a footprint cannot have an excluded region; draw the parts that remain")
    elif isinstance(region, regions.CompoundSkyRegion) and region.operator is operator.or_:
        yield from _shapes([region.region1, region.region2])
    elif not isinstance(region, regions.PointSkyRegion | regions.LineSkyRegion):
        yield region


def _project(region: regions.SkyRegion, origin: SkyCoord, plane: WCS) -> Footprint:
    if isinstance(region, regions.PolygonSkyRegion):
        anchor = region.vertices
    elif isinstance(
        region, regions.CircleSkyRegion | regions.EllipseSkyRegion | regions.RectangleSkyRegion
    ):
        anchor = region.center
    else:
        raise InputError(
            f"a {type(region).__name__} cannot be a footprint; "
            "use circles, ellipses, rectangles, polygons and their unions"
        )
    distance_deg = np.max(origin.separation(anchor.icrs).deg)
    if distance_deg > 80:
        raise InputError(f"a region lies {distance_deg:.0f} deg off the boresight; {_REMEDY}")
    if isinstance(region, regions.CircleSkyRegion) and distance_deg < 1e-9:
        return Circle(region.radius)
    return Polygon(_corners(region.to_pixel(plane)) * [-_PIXEL_DEG, _PIXEL_DEG] * u.deg)


def _corners(region: regions.PixelRegion) -> np.ndarray:
    if isinstance(region, regions.PolygonPixelRegion):
        return np.transpose(region.vertices.xy)
    if isinstance(region, regions.RectanglePixelRegion):
        return region.corners
    if isinstance(region, regions.CirclePixelRegion):
        return region.center.xy + region.radius * unit_circle()
    cos, sin = np.cos(region.angle).value, np.sin(region.angle).value
    upright = unit_circle() * [region.width / 2, region.height / 2]
    return region.center.xy + upright @ [[cos, sin], [-sin, cos]]
