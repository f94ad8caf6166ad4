"""The schema of sites, orbits, footprints, fields and slews."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import EarthLocation, SkyCoord

from ..._core.errors import InputError
from ..footprints import Circle, Footprint, Mosaic, Polygon, Rectangle
from ..grids import FieldGrid
from ..ground import GroundObserver
from ..orbits import TLE, SpiceOrbit, StateTable
from ..slews import AltAzMount, Axis, EigenaxisSlew, EquatorialMount
from .kinds import Family, Kind, write_opaque
from .opaque import OpaqueFootprint, OpaqueOrbit, OpaqueSlew
from .place import Place
from .times import DATES
from .values import (
    ANGLE,
    ANGLES,
    DURATION,
    FILE,
    FLAG,
    LABEL,
    LENGTH,
    TEXT,
    WHOLE,
    Codec,
    Measure,
    Measures,
    Optional,
    Several,
)

MOST_CHIPS = 10_000


def _geodetic(longitude: Any, latitude: Any, elevation: Any = "0 m") -> EarthLocation:
    return GroundObserver.from_coordinates(longitude, latitude, elevation).site


def _geocentric(x: u.Quantity, y: u.Quantity, z: u.Quantity) -> EarthLocation:
    if not np.isfinite(u.Quantity([x, y, z])).all():
        raise InputError("x, y and z must be finite")
    return EarthLocation.from_geocentric(x, y, z)


class _Site(Codec):
    """A built-in site's name, geodetic coordinates, or geocentric ones."""

    geodetic = Kind(_geodetic, {"longitude": ANGLE, "latitude": ANGLE, "elevation": LENGTH})
    geocentric = Kind(_geocentric, dict.fromkeys("xyz", LENGTH))

    def read(self, plain: Any, place: Place) -> EarthLocation:
        if not isinstance(plain, Mapping):
            name = TEXT.read(plain, place)
            with place.blamed():
                return GroundObserver.at_site(name).site
        return (self.geocentric if "x" in plain else self.geodetic).read(plain, place)

    def write(self, value: EarthLocation) -> dict[str, str]:
        # Geodetic figures are for people, but serve only if they are the very ones that were typed.
        longitude, latitude, height = value.to_geodetic()
        typed = {
            "longitude": round(longitude.deg, 9) * u.deg,
            "latitude": round(latitude.deg, 9) * u.deg,
            "elevation": round(height.to_value(u.m), 4) * u.m,
        }
        if EarthLocation.from_geodetic(*typed.values()) == value:
            return {key: self.geodetic.keys[key].write(x) for key, x in typed.items()}
        return self.geocentric.write(value)


SITE = _Site()

ORBIT = Family(
    OpaqueOrbit,
    {
        "tle": Kind(
            TLE,
            {"line1": TEXT, "line2": TEXT, "representative": FLAG},
            Kind(
                lambda file, representative=False: TLE.read(file, representative),
                {"file": FILE, "representative": FLAG},
            ),
        ),
        "spice": Kind(SpiceOrbit, {"target": LABEL, "kernels": Several(FILE)}),
        "states": Kind(
            StateTable,
            {"times": DATES, "positions": Measures("km"), "velocities": Optional(Measures("km/s"))},
            Kind(lambda file: StateTable.read(file), {"file": FILE}),
        ),
    },
)


class _Footprints(Family):
    """Mosaics of mosaics multiply, so a few lines could ask for any number of chips."""

    def read(self, plain: Any, place: Place) -> Footprint:
        footprint = super().read(plain, place)
        _check_chips(_chips(footprint), place)
        return footprint

    def write(self, value: Footprint) -> dict[str, Any]:
        return write_opaque(value) if _chips(value) > MOST_CHIPS else super().write(value)


class _Parts(Several):
    """Counts chips as it goes, so as not to build all of too many."""

    def read(self, plain: Any, place: Place) -> Any:
        if not isinstance(plain, list | tuple):
            return self.codec.read(plain, place)
        parts, count = [], 0
        for index, item in enumerate(plain):
            parts.append(self.codec.read(item, place[index]))
            _check_chips(count := count + _chips(parts[-1]), place)
        return tuple(parts)

    def write(self, value: Any) -> Any:
        return super().write(value) if isinstance(value, tuple) else self.codec.write(value)


def _check_chips(count: int, place: Place) -> None:
    if count > MOST_CHIPS:
        raise place.error(f"{count} chips is over the limit of {MOST_CHIPS}; merge some")


def _chips(footprint: Any) -> int:
    if not isinstance(footprint, Mosaic):
        return 1
    parts = footprint.parts if isinstance(footprint.parts, tuple) else (footprint.parts,)
    copies = 1 if footprint.offsets is None else len(footprint.offsets) // len(parts)
    return copies * sum(map(_chips, parts))


def _coords(ra: u.Quantity, dec: u.Quantity) -> SkyCoord:
    if ra.shape != dec.shape or ra.ndim > 1:
        raise InputError(f"give one dec for each ra, not {dec.size} for {ra.size}")
    if not np.all(np.isfinite(ra) & (np.abs(dec) <= 90 * u.deg)):
        raise InputError("ra must be finite, and dec from -90 to 90 deg")
    return SkyCoord(ra, dec)


FOOTPRINT = _Footprints(OpaqueFootprint)
FOOTPRINT.kinds.update(
    rectangle=Kind(Rectangle, {"width": ANGLE, "height": ANGLE}),
    circle=Kind(Circle, {"radius": ANGLE}),
    polygon=Kind(Polygon, {"vertices": ANGLES}),
    mosaic=Kind(Mosaic, {"parts": _Parts(FOOTPRINT), "offsets": Optional(ANGLES)}),
    grid=Kind(
        Mosaic.grid,
        {"chip": FOOTPRINT, "columns": WHOLE, "rows": WHOLE, "gap_x": ANGLE, "gap_y": ANGLE},
    ),
    file=Kind(
        lambda file, center=None: Footprint.read(file, center),
        {"file": FILE, "center": Kind(_coords, {"ra": ANGLE, "dec": ANGLE})},
    ),
)


class _Fields(Family):
    """A generated grid is recorded by its recipe, and any other in full."""

    def write(self, value: FieldGrid) -> dict[str, Any]:
        if value.recipe:
            return dict(value.recipe)
        ra, dec = ANGLES.write(value.coords.ra), ANGLES.write(value.coords.dec)
        return {"type": "list", "ra": ra, "dec": dec, "ids": value.ids.tolist()}


FIELDS = _Fields(
    None,
    {
        "geodesic": Kind(FieldGrid.geodesic, {"b": WHOLE, "c": WHOLE}),
        "healpix": Kind(FieldGrid.healpix, {"nside": WHOLE}),
        "list": Kind(
            lambda ra, dec, ids=None: FieldGrid(_coords(ra, dec), ids),
            {"ra": ANGLES, "dec": ANGLES, "ids": Several(LABEL)},
        ),
        "file": Kind(lambda file: FieldGrid.read(file), {"file": FILE}),
    },
)

_DRIVE = {"rate": Measure("deg/s"), "acceleration": Measure("deg/s2")}
_WAITS = dict.fromkeys(("settle", "readout", "filter_change"), DURATION)
_AXIS = Kind(Axis, _DRIVE)
SLEW = Family(
    OpaqueSlew,
    {
        "eigenaxis": Kind(EigenaxisSlew, _DRIVE | _WAITS),
        "equatorial": Kind(EquatorialMount, {"hour_angle": _AXIS, "declination": _AXIS, **_WAITS}),
        "altaz": Kind(
            AltAzMount, {"altitude": _AXIS, "azimuth": _AXIS, "dome": Optional(_AXIS), **_WAITS}
        ),
    },
)
