"""The schema of cameras."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from astropy import units as u

from ..photometry import BoxBandpass, Camera, Filter, GaussianBandpass, TabulatedBandpass
from ..photometry.bandpasses import SpecliteBandpass
from .kinds import Family, Kind, write_opaque
from .opaque import OpaqueBandpass, description_of
from .place import Place
from .values import (
    DURATION,
    FILE,
    FLAG,
    LENGTH,
    NUMBER,
    TEXT,
    Measure,
    Measures,
    Optional,
    Several,
    Unwritable,
)


def _saved_bandpass(file: str) -> TabulatedBandpass:
    from ..._io.tables import read_table

    table = read_table(file)
    throughput = table.numbers("throughput", "transmission", "response")
    return TabulatedBandpass(table.quantity("wavelength", unit=u.AA), tuple(throughput))


class _Speclite(Kind):
    """speclite takes a name with a suffix for the path of a file."""

    def read(self, plain: Any, place: Place) -> SpecliteBandpass:
        bandpass = super().read(plain, place)
        if PurePath(bandpass.name).suffix:
            return SpecliteBandpass(FILE.read(bandpass.name, place["name"]))
        return bandpass


_WAVELENGTH = Measure("nm")
BANDPASS = Family(
    OpaqueBandpass,
    {
        "box": Kind(BoxBandpass, {"min": _WAVELENGTH, "max": _WAVELENGTH, "peak": NUMBER}),
        "gaussian": Kind(
            GaussianBandpass, {"center": _WAVELENGTH, "sigma": _WAVELENGTH, "peak": NUMBER}
        ),
        "tabulated": Kind(
            TabulatedBandpass, {"wavelengths": Measures("Angstrom"), "throughput": Several(NUMBER)}
        ),
        "speclite": _Speclite(SpecliteBandpass, {"name": TEXT}),
        "file": Kind(_saved_bandpass, {"file": FILE}),
    },
)


class _Filter(Kind):
    """The name of a standard band stands for its filter."""

    def read(self, plain: Any, place: Place) -> Filter:
        return super().read({"name": plain} if isinstance(plain, str) else plain, place)

    def write(self, value: Filter) -> dict[str, Any]:
        own = {} if type(value) is Filter else {"bandpass": write_opaque(value)}
        return super().write(value) | own


class _Filters(Several):
    """A list replaces a preset's filters. A table by name changes them or adds to them."""

    def read_over(self, base: Any, plain: Any, place: Place) -> tuple[Filter, ...]:
        if not isinstance(plain, Mapping) or isinstance(plain.get("name"), str):
            return self.read(plain, place)
        filters = {band.name: band for band in base or ()}
        for name, table in plain.items():
            here = place[TEXT.read(name, place)]
            named = {"name": name, **here.table(table)}
            filters[name] = self.codec.read_over(filters.get(name), named, here)
        return tuple(filters.values())


class _Camera(Kind):
    """A subclass keeps its band names, but what it sees in them is opaque."""

    def write_over(self, base: Any, value: Any) -> dict[str, Any]:
        if not isinstance(value, Camera):
            raise Unwritable(f"its camera, a {type(value).__name__}, is not a Camera")
        if type(value) is not Camera:
            unknown = OpaqueBandpass(description_of(value))
            settings = {key: getattr(value, key) for key in self.keys}
            settings["filters"] = [replace(band, bandpass=unknown) for band in value.filters]
            value = Camera(**settings)
        return super().write_over(base, value)


_FILTER = _Filter(
    Filter,
    {
        "name": TEXT,
        "bandpass": BANDPASS,
        "depth": Optional(NUMBER),
        "exptime": Optional(DURATION),
        "fwhm": Optional(Measure("arcsec")),
        "sky_mag": Optional(NUMBER),
        "extinction": Optional(NUMBER),
    },
)
CAMERA = _Camera(
    Camera,
    {
        "filters": _Filters(_FILTER),
        "aperture": Optional(LENGTH),
        "pixel_scale": Measure("arcsec"),
        "read_noise": NUMBER,
        "dark_current": Measure("1/s"),
        "gain": NUMBER,
        "simultaneous": FLAG,
    },
)
