"""The presets against the figures that their builders publish."""

import ast
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import Angle, SkyCoord
from astropy.stats import mad_std
from astropy.table import Table
from astropy.time import Time

from skyplan._core.errors import InputError
from skyplan._core.quantities import offline
from skyplan._core.vectors import sky_coords
from skyplan.observers import (
    ExposureTimeCalculator,
    Filter,
    GaussianBandpass,
    Mosaic,
    Polygon,
    decam,
    rubin,
    ultrasat,
    uvex,
    uvex_2026,
    ztf,
)
from skyplan.observers.presets import PRESETS

NEW_MOON = Time("2021-03-13T07:00")


def depth(observer, band, exptime_s, coords, times):
    etc = ExposureTimeCalculator(observer, band, dust="none")
    return etc.limiting_magnitude(exptime_s * u.s, coords, times).value


def zenith(observer):
    return sky_coords(observer.zenith(NEW_MOON))


@pytest.mark.parametrize(
    ("name", "band", "fields", "area_deg2"),
    [
        ("uvex", "NUV", 5412, 12.25),
        ("uvex-2026", "NUV", 4962, 12.36),
        ("ultrasat", "NUV", 361, 204),
        ("ztf", "r", 1778, 47.7),
        ("rubin", "r", 5292, 9.6),
        ("decam", "r", 18492, 2.67),
    ],
)
def test_presets_are_complete_values(name, band, fields, area_deg2):
    observer = PRESETS[name](skygrid=None)
    assert (observer.name, observer.camera.bands[0], len(observer.fields)) == (name, band, fields)
    assert observer.footprint.area.to_value(u.deg**2) == pytest.approx(area_deg2, rel=0.025)
    assert observer.camera.simultaneous == name.startswith("uvex")
    assert observer.free_pointing == (name != "ztf")
    assert pickle.loads(pickle.dumps(observer)) == observer


def test_sky_grids_are_chosen_by_name_or_file(tmp_path):
    primary, secondary = ztf("primary").fields, ztf("Secondary").fields
    assert primary.ids.max() < 1000 < secondary.ids.min()
    assert len(primary) + len(secondary) == len(ztf().fields)
    assert len(ultrasat("nonoverlap").fields) < len(ultrasat("allsky").fields)

    path = tmp_path / "fields.csv"
    path.write_text("field_id,ra,dec\n7,10,-20\n9,15,-20\n")
    assert rubin(str(path)).fields.ids.tolist() == [7, 9]
    with pytest.raises(InputError, match="no sky grid 'dense'; choose from allsky, nonoverlap"):
        ultrasat("dense")


def test_uvex_reproduces_the_example_table_of_singer_et_al():
    exptime_s, ra, dec, limit, sky = np.transpose(
        [
            (325, 31.6571, -23.5560, 24.07, 27.36),
            (767, 32.4155, -28.4429, 24.83, 27.48),
            (1348, 36.9122, -33.0462, 25.29, 27.54),
            (1529, 39.3087, -35.3375, 25.39, 27.57),
            (3006, 34.6192, -30.7459, 25.84, 27.51),
            (2166, 33.7574, -25.7998, 25.58, 27.40),
            (924, 35.9256, -28.0474, 24.97, 27.43),
        ]
    )
    coords, time = SkyCoord(ra, dec, unit="deg"), Time("2012-06-01T12:00")
    # The table has Murthy's FUV and NUV fits the other way round, so its sky is a little darker.
    np.testing.assert_allclose(depth(uvex(), "NUV", exptime_s, coords, time), limit, atol=0.06)
    found = ExposureTimeCalculator(uvex()).sky_brightness(coords, time)
    np.testing.assert_allclose(found.value, sky, atol=0.2)


def test_uvex_is_where_the_example_table_puts_it_at_the_same_rolls():
    starts = ["10:23:42", "10:31:06", "10:46:00", "11:10:15", "11:37:51", "12:29:57", "13:07:51"]
    times = Time([f"2012-06-01T{start}" for start in [*starts, "14:42:04", "15:58:12"]])
    printed_mm = [
        [-183, -179, -168, -149, -125, -75, -34, 70, 146],
        [142, 148, 160, 179, 197, 223, 234, 229, 192],
        [-50, -50, -50, -50, -50, -50, -50, -51, -51],
    ]
    found = u.Quantity(uvex().location(times).geocentric)
    np.testing.assert_allclose(found.to_value(u.Mm), printed_mm, atol=0.5)

    ra = [31.6571, 32.4155, 36.9122, 39.3087, 34.6192, 33.7574, 35.9256]
    dec = [-23.5560, -28.4429, -33.0462, -35.3375, -30.7459, -25.7998, -28.0474]
    rolls = uvex().roll(SkyCoord(ra, dec, unit="deg"), times[0]).to_value(u.deg)
    np.testing.assert_allclose(rolls, [-138, -141, -146, -149, -143, -141, -144], atol=0.5)


def test_depths_and_records_of_presets_need_no_slow_import():
    script = """
import sys
from skyplan.observers import dust_map, specs, uvex, ztf
from astropy.time import Time
for observer in (uvex(), ztf()):
    observer = specs.observer_from(specs.describe_observer(observer))
    camera, coords = observer.camera, observer.fields.coords
    camera.rates(observer, camera.bands[0], coords, Time("2021-03-13"))
    camera.extinction(camera.bands[0], dust_map()(coords))
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    slow = {
        "numba",
        "astropy.modeling",
        "dust_extinction",
        "healpy",
        "scipy",
        "speclite",
        "synphot",
    }
    assert slow & set(loaded) == set()


def test_ultrasats_measured_throughput_is_shallower_than_its_gaussian_likeness():
    poles = SkyCoord([0, 0], [90, -90], unit="deg", frame="barycentricmeanecliptic")
    observer = ultrasat()
    likeness = Filter("NUV", GaussianBandpass("2600 Angstrom", "340 Angstrom", peak=0.25))
    rough = replace(observer, camera=replace(observer.camera, filters=likeness))
    np.testing.assert_allclose(depth(rough, "NUV", 900, poles, NEW_MOON), 22.5, atol=0.05)
    np.testing.assert_allclose(depth(observer, "NUV", 900, poles, NEW_MOON), 22.5 - 0.17, atol=0.05)


@pytest.mark.parametrize(("band", "median"), [("NUV", 24.65), ("FUV", 24.22)])
def test_uvex_2026_reaches_the_depths_of_its_response(band, median):
    observer = uvex_2026()
    coords = observer.fields.coords
    coords = coords[np.all(list(observer.allows(coords, NEW_MOON).values()), axis=0)]
    found = np.median(depth(observer, band, 900, coords, NEW_MOON))
    assert found == pytest.approx(median, abs=0.03)


@pytest.mark.parametrize(
    ("band", "zero_point", "m5"),
    [
        ("u", 26.52, 23.70),
        ("g", 28.51, 24.97),
        ("r", 28.36, 24.52),
        ("i", 28.17, 24.13),
        ("z", 27.78, 23.56),
        ("y", 26.82, 22.55),
    ],
)
def test_rubin_matches_smtn_002(band, zero_point, m5):
    observer = rubin()
    rates = observer.camera.rates(observer, band, zenith(observer), NEW_MOON)
    assert 2.5 * np.log10(rates.source) == pytest.approx(zero_point, abs=0.1)
    assert rates.limiting_magnitude(30, 5) == pytest.approx(m5, abs=0.1)


@pytest.mark.parametrize(
    ("band", "dark", "median"), [("g", 21.1, 20.8), ("r", 20.9, 20.6), ("i", 20.2, 19.9)]
)
def test_ztf_matches_bellm_et_al(band, dark, median):
    observer = ztf("primary")
    at_airmass_1_2 = zenith(observer).directional_offset_by(0, np.arccos(1 / 1.2) * u.rad)
    assert depth(observer, band, 30, at_airmass_1_2, NEW_MOON) == pytest.approx(dark, abs=0.05)

    # Not fitted: the median of all that it may observe through one lunar month.
    coords, times = observer.fields.coords[::3, None], NEW_MOON + np.arange(0, 708, 1.7) * u.hour
    allowed = np.logical_and.reduce(np.broadcast_arrays(*observer.allows(coords, times).values()))
    found = np.median(depth(observer, band, 30, coords, times)[allowed])
    assert found == pytest.approx(median, abs=0.2)


@pytest.mark.parametrize("band", ["g", "r"])
def test_ztf_follows_the_real_depths_of_its_first_night_on_gw190425(shared, band):
    log, observer = Table.read(shared / "samples/ZTF_GW190425_observation_data.csv"), ztf()
    log = log[(log["filter"] == f"ztf{band}") & (log["obstime"] < "2019-04-25T23")]
    coords = observer.fields.coords[np.searchsorted(observer.fields.ids, log["field_id"])]
    error = depth(observer, band, 30, coords, Time(log["obstime"].tolist())) - log["limmag"]
    assert abs(np.median(error)) < 0.3
    # Airmass and moonlight explain much of the change from one exposure to the next.
    assert mad_std(error) < 0.7 * mad_std(log["limmag"])


def test_decam_reaches_its_published_depth():
    observer = decam()
    at_airmass_1_2 = zenith(observer).directional_offset_by(0, np.arccos(1 / 1.2) * u.rad)
    assert depth(observer, "r", 90, at_airmass_1_2, NEW_MOON) == pytest.approx(24.0, abs=0.05)


def test_decams_chips_lie_on_the_measured_ones(shared):
    corners = ast.literal_eval((shared / "samples/decam/ccd_corners_xy_fill.dat").read_text())
    measured = Mosaic([Polygon(chip * u.deg) for chip in corners.values()])
    x, y = np.random.default_rng(0).uniform(-1.2, 1.2, (2, 100_000))
    ours, theirs = decam().footprint.contains(x, y), measured.contains(x, y)
    assert len(decam().footprint.rings()) == len(corners)
    # The measured chips lie 15 arcsec north of the boresight, and half of one is dead.
    assert np.sum(ours & theirs) / np.sum(ours | theirs) > 0.92


@offline()
def test_decam_keeps_within_the_blancos_limits(shared):
    observer = replace(decam(), constraints=decam().constraints[1:-1])
    meridian = observer.local_sidereal_time(NEW_MOON)
    for row in Table.read(shared / "samples/decam/blanco_hour_angle_limits.csv")[1:]:
        hour_angles = Angle(row["HA"], u.hourangle) * [-1.01, 1.01, 0]
        coords = SkyCoord(
            meridian - hour_angles, row["Dec"] * u.deg, frame="tete", obstime=NEW_MOON
        )
        allowed = np.all(list(observer.allows(coords, NEW_MOON).values()), axis=0)
        assert allowed.tolist() == [False, False, True]
