"""Real observatories, each built from the public classes as a user would build their own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from astropy import units as u
from astropy.coordinates import EarthLocation

from .._core.errors import InputError
from .._io.tables import without_naming
from ..constraints import (
    AirmassConstraint,
    AltitudeConstraint,
    AtNightConstraint,
    DeclinationConstraint,
    EarthLimbConstraint,
    HourAngleConstraint,
    MoonSeparationConstraint,
    SunSeparationConstraint,
)
from .footprints import Mosaic, Rectangle
from .grids import FieldGrid
from .ground import GroundObserver
from .observer import Observer
from .orbits import TLE
from .photometry import BoxBandpass, Camera, Filter, GaussianBandpass, TabulatedBandpass
from .photometry.sky import DATA
from .slews import AltAzMount, Axis, EigenaxisSlew, EquatorialMount
from .space import SpaceObserver

_RATE, _ACCELERATION = u.deg / u.s, u.deg / u.s**2


def uvex(skygrid: str | None = None) -> SpaceObserver:
    """The Ultraviolet Explorer, which records NUV and FUV at once.

    Published: every number, from the model of Singer et al. 2025 (arXiv:2502.17560), which
    approximates the real design. Fitted: none. The orbit of TESS stands in for its own at any date.

    Parameters
    ----------
    skygrid
        ``"geodesic"`` (5412 fields), or a file of fields.

    Examples
    --------
    >>> uvex().camera.bands, len(uvex().fields)
    (('NUV', 'FUV'), 5412)
    """
    return SpaceObserver(
        name="uvex",
        orbit=TLE(
            "1 43435U 18038A   24262.33225493 -.00001052  00000+0  00000+0 0  9993",
            "2 43435  51.7454  60.8303 4593193 124.3403   0.2501  0.07594463  1386",
            representative=True,
        ),
        constraints=(
            SunSeparationConstraint(min=46 * u.deg),
            MoonSeparationConstraint(min=25 * u.deg),
            EarthLimbConstraint(min=25 * u.deg),
        ),
        footprint=Rectangle(3.5 * u.deg, 3.5 * u.deg),
        fields=_fields("uvex", skygrid),
        slew=EigenaxisSlew(0.6 * _RATE, 0.006 * _ACCELERATION, settle=60 * u.s),
        camera=Camera(
            (
                Filter("NUV", GaussianBandpass(2300 * u.AA, 180 * u.AA, peak=0.2)),
                Filter("FUV", GaussianBandpass(1600 * u.AA, 100 * u.AA, peak=0.15)),
            ),
            aperture=75 * u.cm,
            pixel_scale=1 * u.arcsec,
            read_noise=2,
            dark_current=1e-3 / u.s,
            gain=0.85,
            simultaneous=True,
        ),
    )


def uvex_2026(skygrid: str | None = None) -> SpaceObserver:
    """UVEX with the mission's response of September 2026, which its team de-rates by 20%.

    Published: the throughputs, pixels, noise and chips. Fitted: none. The orbit, pointing limits
    and slews are those of `uvex`.

    Parameters
    ----------
    skygrid
        ``"geodesic"`` (4962 fields), or a file of fields.
    """
    pixel, chip = 1.03 * u.arcsec, 4219 * u.arcsec
    # The Gaussian whose noise is that of the published 10.15 pixels.
    fwhm = pixel * np.sqrt(10.15 / (4 * np.pi) * 8 * np.log(2))
    curves = _throughputs("uvex_2026_response.csv")
    return replace(
        uvex(),
        name="uvex-2026",
        footprint=Mosaic.grid(Rectangle(chip, chip), 3, 3, 417 * u.arcsec, 263 * u.arcsec),
        fields=_fields("uvex-2026", skygrid),
        camera=Camera(
            tuple(Filter(band, curve, fwhm=fwhm) for band, curve in curves.items()),
            aperture=75 * u.cm,
            pixel_scale=pixel,
            read_noise=2,
            dark_current=1e-3 / u.s,
            simultaneous=True,
        ),
    )


def ultrasat(skygrid: str | None = None) -> SpaceObserver:
    """The Ultraviolet Transient Astronomy Satellite (Shvartzvald et al. 2024, ApJ 964, 74).

    Published: the field, its grids, the pointing limits, slews, aperture, pixels, read noise,
    dark current and the measured throughput on axis. Fitted: none. Assumed: a constant for stray
    and Cherenkov light, and a PSF 2.35 pixels wide. These give 22.3 mag in 900 s at the ecliptic
    poles, where the mission quotes 22.5. The orbit of GOES-17 stands in for its own at any date.

    Parameters
    ----------
    skygrid
        ``"allsky"`` (the default), ``"nonoverlap"``, or a file of fields.
    """
    dark, stray = 0.04 / u.s, 0.1 / u.s
    return SpaceObserver(
        name="ultrasat",
        orbit=TLE(
            "1 43226U 18022A   24320.05692005 -.00000082  00000+0  00000+0 0  9997",
            "2 43226   0.0007  47.5006 0003498 198.5164  84.4417  1.00271931 24622",
            representative=True,
        ),
        constraints=(
            SunSeparationConstraint(min=70 * u.deg),
            MoonSeparationConstraint(min=35 * u.deg),
            EarthLimbConstraint(min=48 * u.deg),
        ),
        footprint=Rectangle(14.28 * u.deg, 14.28 * u.deg),
        fields=_fields("ultrasat", skygrid),
        slew=EigenaxisSlew(1 * _RATE, 0.025 * _ACCELERATION),
        camera=Camera(
            (Filter("NUV", _throughputs("ultrasat_throughput.csv")["NUV"]),),
            aperture=33 * u.cm,
            pixel_scale=5.4 * u.arcsec,
            read_noise=np.sqrt(6),
            dark_current=dark + stray,
        ),
    )


def ztf(skygrid: str | None = None) -> GroundObserver:
    """The Zwicky Transient Facility at Palomar (Bellm et al. 2019, PASP 131, 018002).

    Published: the site, chips, field grid, pointing limits, drives, dome, readout, longest
    exposure, aperture, pixels, read noise and the bands' half-power edges. Assumed: the dark sky
    and the extinction. Fitted: the filter change, to the median of its search for GW190425; each
    band's throughput, to its 30 s zero point; and its noise-equivalent FWHM, to the published 30 s
    depths near new Moon (g 21.1, r 20.9, i 20.2) at airmass 1.2. That FWHM is wider than the real
    2″ because it also carries the wings of the PSF and every other loss.

    Parameters
    ----------
    skygrid
        ``"all"`` (the default), ``"primary"``, ``"secondary"``, or a file of fields.
    """
    filters = tuple(
        Filter(
            name,
            BoxBandpass(blue * u.AA, red * u.AA, peak),
            fwhm=fwhm * u.arcsec,
            sky_mag=sky_mag,
            extinction=extinction,
        )
        for name, blue, red, peak, fwhm, sky_mag, extinction in [
            ("r", 5689, 7172, 0.49, 2.8, 20.8, 0.11),
            ("g", 4167, 5428, 0.50, 3.4, 21.7, 0.20),
            ("i", 7225, 8699, 0.33, 2.7, 19.9, 0.07),
        ]
    )
    pixel = 1.01 * u.arcsec
    return GroundObserver(
        name="ztf",
        site=EarthLocation.from_geodetic(-116.8598 * u.deg, 33.3573 * u.deg, 1707 * u.m),
        timezone="America/Los_Angeles",
        constraints=(
            AtNightConstraint(max_solar_altitude=-18 * u.deg),
            AirmassConstraint(max=2.5),
            MoonSeparationConstraint(min=25 * u.deg, while_up=True),
            HourAngleConstraint(min=-5.95 * u.hourangle, max=5.95 * u.hourangle),
            DeclinationConstraint(max=87.5 * u.deg),
            # The telescope cannot reach low in the south-east.
            HourAngleConstraint(min=-17.6 * u.deg) | DeclinationConstraint(min=-22 * u.deg),
        ),
        footprint=Mosaic.grid(
            Rectangle(6160 * pixel, 6144 * pixel), 4, 4, 0.140 * u.deg, 0.205 * u.deg
        ),
        fields=_fields("ztf", skygrid),
        free_pointing=False,
        slew=EquatorialMount(
            hour_angle=Axis(2.5 * _RATE, 0.4 * _ACCELERATION),
            declination=Axis(3 * _RATE, 0.5 * _ACCELERATION),
            dome=Axis(3 * _RATE, 0.5 * _ACCELERATION),
            settle=1 * u.s,
            readout=8.2 * u.s,
            filter_change=124 * u.s,
        ),
        camera=Camera(
            filters,
            aperture=1.2446 * u.m,
            pixel_scale=pixel,
            read_noise=8,
            longest_exposure=600 * u.s,
            nominal_seeing=2 * u.arcsec,
        ),
    )


def rubin(skygrid: str | None = None) -> GroundObserver:
    """The Simonyi Survey Telescope and LSST Camera of the Vera C. Rubin Observatory.

    Published: the site and focal plane; the aperture, noise, dark sky, seeing and extinction of
    technical note SMTN-002; the throughputs of speclite's ``lsst2023``; the drives, rotator and
    overheads of ``KinemModel`` in the observatory's rubin-scheduler. Fitted: the settling of each
    axis, which stands in for that model's limits on jerk. Left out: unwinding the azimuth's cables,
    and the shutter's rest after an exposure of under 12 s.

    Parameters
    ----------
    skygrid
        ``"geodesic"`` (5292 fields), or a file of fields.
    """
    filters = tuple(
        Filter(name, f"lsst2023-{name}", fwhm=fwhm * u.arcsec, sky_mag=sky, extinction=extinction)
        for name, fwhm, sky, extinction in [
            ("r", 0.83, 21.20, 0.13),
            ("u", 0.92, 23.05, 0.47),
            ("g", 0.87, 22.25, 0.21),
            ("i", 0.80, 20.46, 0.10),
            ("z", 0.78, 19.61, 0.07),
            ("y", 0.76, 18.60, 0.17),
        ]
    )
    pixel = 0.2 * u.arcsec
    # 21 rafts 127 mm apart, each of 9 chips 42.25 mm apart, at 20 arcsec to the millimetre.
    rafts = np.array([(x, y) for x in range(-2, 3) for y in range(-2, 3) if abs(x * y) < 4])
    chips = np.array([(x, y) for x in range(-1, 2) for y in range(-1, 2)])
    offsets = (127 * rafts[:, np.newaxis] + 42.25 * chips).reshape(-1, 2) * 20 * u.arcsec
    # Squares with the area of the real 4096 x 4004 pixels are the same after a quarter turn.
    chip = 4050 * pixel
    return GroundObserver(
        name="rubin",
        site=EarthLocation.from_geodetic(-70.7494 * u.deg, -30.2446 * u.deg, 2650 * u.m),
        timezone="America/Santiago",
        constraints=(
            AtNightConstraint(max_solar_altitude=-18 * u.deg),
            AltitudeConstraint(min=20 * u.deg, max=85 * u.deg),
            AirmassConstraint(max=2.5),
            MoonSeparationConstraint(min=30 * u.deg, while_up=True),
        ),
        footprint=Mosaic(Rectangle(chip, chip), offsets),
        fields=_fields("rubin", skygrid),
        roll_range=90 * u.deg,
        slew=AltAzMount(
            # 3 s to settle, and 0.3 s for the limit on jerk.
            altitude=Axis(3.5 * _RATE, 3.5 * _ACCELERATION, settle=3.3 * u.s),
            azimuth=Axis(7 * _RATE, 7 * _ACCELERATION, settle=3.3 * u.s),
            # The dome creeps ahead, so it starts at full speed. The observatory's scheduler leaves
            # out precession: 0.5 s here, and refocusing short of its 9°, allow for the difference.
            dome=Axis(1.5 * _RATE, settle=0.5 * u.s),
            dome_altitude=Axis(1.75 * _RATE, settle=1.1 * u.s),
            rotator=Axis(3.5 * _RATE, 1 * _ACCELERATION, settle=0.3 * u.s),
            rotator_limit=90 * u.deg,
            rotator_zero=-90 * u.deg,
            refocus=36 * u.s,
            refocus_after=8.8 * u.deg,
            settle=1 * u.s,  # The shutter's travel.
            readout=3.07 * u.s + 1 * u.s,
            filter_change=120 * u.s,
            filter_change_adds=True,
        ),
        camera=Camera(
            filters,
            aperture=6.423 * u.m,
            pixel_scale=pixel,
            read_noise=8.8,
            dark_current=0.2 / u.s,
            longest_exposure=120 * u.s,
            filters_per_night=5,
        ),
    )


def decam(skygrid: str | None = None) -> GroundObserver:
    """The Dark Energy Camera on the Blanco 4 m at Cerro Tololo (Flaugher et al. 2015, AJ 150, 150).

    Published: the site; NOIRLab's chips, gaps, pixels and read noise; the readout, the hexapod's
    8 s and the limit in hour angle; the throughputs of speclite's ``decam2014``; and gwemopt's
    slew rate, the slower of two that teams use. Assumed: the clear aperture, the limits on airmass
    and the Moon, and the sky of Cerro Pachón. Fitted: a FWHM of 1″ in every band, to the published
    r = 24.0 in 90 s, taken at airmass 1.2. Left out: the dome, and the dead half of one chip.

    Parameters
    ----------
    skygrid
        ``"geodesic"`` (18492 fields), or a file of fields.
    """
    pixel = 0.263 * u.arcsec
    # Twelve rows of chips that lie east-west. The middle chip of each end row is unreliable.
    counts = 3, 4, 5, 6, 6, 7, 7, 6, 6, 5, 4, 3
    places = [
        (column - (count - 1) / 2, row - 5.5)
        for row, count in enumerate(counts)
        for column in range(count)
        if (count, column) != (3, 1)
    ]
    pitch = [4096 + 153, 2048 + 201] * pixel
    return GroundObserver(
        name="decam",
        site=EarthLocation.from_geodetic(-70.80653 * u.deg, -30.16966 * u.deg, 2207 * u.m),
        timezone="America/Santiago",
        constraints=(
            AtNightConstraint(max_solar_altitude=-18 * u.deg),
            # North of Dec -30° the limit in hour angle narrows, but this is stricter still.
            AirmassConstraint(max=2.5),
            HourAngleConstraint(min=-77.5 * u.deg, max=77.5 * u.deg),
            DeclinationConstraint(min=-89 * u.deg),
            MoonSeparationConstraint(min=30 * u.deg, while_up=True),
        ),
        footprint=Mosaic(Rectangle(4096 * pixel, 2048 * pixel), np.array(places) * pitch),
        fields=_fields("decam", skygrid),
        slew=EquatorialMount(
            hour_angle=Axis(0.3 * _RATE),
            declination=Axis(0.3 * _RATE),
            # The hexapod and the filters take 8 s, here counted after the readout and the slew.
            settle=8 * u.s,
            readout=20.6 * u.s + 8 * u.s,
        ),
        camera=Camera(
            tuple(Filter(name, f"decam2014-{name}", fwhm=1 * u.arcsec) for name in "rugizY"),
            aperture=3.6 * u.m,
            pixel_scale=pixel,
            read_noise=7,
        ),
    )


PRESETS: dict[str, Callable[..., Observer]] = {
    "uvex": uvex,
    "uvex-2026": uvex_2026,
    "ultrasat": ultrasat,
    "ztf": ztf,
    "rubin": rubin,
    "decam": decam,
}


def _fields(observer: str, skygrid: str | None) -> FieldGrid:
    """The grid called `skygrid`, the one in that file, or the first."""
    grids = SKYGRIDS[observer]
    name = next(iter(grids)) if skygrid is None else str(skygrid)
    if name.lower() in grids:
        return grids[name.lower()]()
    if Path(without_naming(name)).is_file():
        return FieldGrid.read(name)
    raise InputError(
        f"{observer} has no sky grid {name!r}; choose from {', '.join(grids)}, or give a file "
        "of fields"
    )


@cache
def _throughputs(name: str) -> dict[str, TabulatedBandpass]:
    """The curve of each band in a bundled file."""
    header, *rows = (DATA / name).read_text().splitlines()
    wave_aa, *curves = np.loadtxt(rows, delimiter=",").T
    bands = zip(header.split(",")[1:], curves, strict=True)
    return {band: TabulatedBandpass(wave_aa * u.AA, curve) for band, curve in bands}


@cache
def _geodesic(b: int, c: int) -> FieldGrid:
    return FieldGrid.geodesic(b, c)


@cache
def _bundled(name: str) -> FieldGrid:
    return FieldGrid.read(DATA / name)


@cache
def _ztf_fields(first_id: float, last_id: float) -> FieldGrid:
    grid = _bundled("ztf_fields.csv")
    return grid[(grid.ids >= first_id) & (grid.ids <= last_id)]


#: The named grids of each preset; the first is its default.
SKYGRIDS: dict[str, dict[str, Callable[[], FieldGrid]]] = {
    "uvex": {"geodesic": lambda: _geodesic(21, 4)},
    "uvex-2026": {"geodesic": lambda: _geodesic(20, 4)},
    "ultrasat": {
        "allsky": lambda: _bundled("ultrasat_allsky_fields.csv"),
        "nonoverlap": lambda: _bundled("ultrasat_nonoverlap_fields.csv"),
    },
    "ztf": {
        "all": lambda: _bundled("ztf_fields.csv"),
        "primary": lambda: _ztf_fields(1, 1000),
        "secondary": lambda: _ztf_fields(1001, np.inf),
    },
    "rubin": {"geodesic": lambda: _geodesic(23, 0)},
    "decam": {"geodesic": lambda: _geodesic(43, 0)},
}
