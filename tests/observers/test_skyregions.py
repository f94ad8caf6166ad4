import healpy as hp
import numpy as np
import pytest
import regions
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.wcs import WCS

from skyplan._core.errors import InputError
from skyplan.observers.footprints import Circle, Footprint, Mosaic, Rectangle

deg = u.deg
ORIGIN = SkyCoord(0, 0, unit="deg")
CENTER = SkyCoord(150, 40, unit="deg")
ASIDE = SkyCoord(151, 40.5, unit="deg")


@pytest.mark.parametrize(
    "region",
    [
        regions.RectangleSkyRegion(ASIDE, 3 * deg, 1 * deg, 25 * deg),
        regions.RectangleSkyRegion(ASIDE.galactic, 3 * deg, 1 * deg, 25 * deg),
        regions.EllipseSkyRegion(ASIDE, 3 * deg, 1 * deg, 25 * deg),
        regions.PolygonSkyRegion(SkyCoord([149, 153, 150], [39, 40, 42], unit="deg")),
        regions.CircleSkyRegion(CENTER, 1 * deg) | regions.CircleSkyRegion(ASIDE, 1 * deg),
    ],
)
def test_a_region_covers_what_regions_says_it_does(region):
    wcs = WCS({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 150, "CRVAL2": 40})
    wcs.wcs.cdelt = -0.001, 0.001
    near = hp.query_disc(1024, CENTER.cartesian.xyz.value, np.radians(4), nest=True)
    points = SkyCoord(*hp.pix2ang(1024, near, nest=True, lonlat=True), unit="deg")
    expected = near[region.contains(points, wcs)]
    found = Footprint.from_region(region, CENTER).pixels(CENTER, 0 * deg, 1024)
    assert len(np.setxor1d(found, expected)) < 0.003 * len(expected)


def test_centred_shapes_keep_their_size():
    assert Footprint.from_region(regions.CircleSkyRegion(ORIGIN, 2 * deg)) == Circle(2 * deg)
    box = Footprint.from_region(regions.RectangleSkyRegion(ORIGIN, 3 * deg, 2 * deg))
    np.testing.assert_allclose(np.abs(box.rings()[0]), [[1.5, 1]] * 4, rtol=1e-6)


def test_ztf_quadrants_match_its_chips(shared):
    quadrants = Footprint.read(shared / "samples/ZTF_Region.reg")
    chip = Rectangle(6160 * 1.01 * u.arcsec, 6144 * 1.01 * u.arcsec)
    chips = Mosaic.grid(chip, 4, 4, 0.140 * deg, 0.205 * deg)
    assert len(quadrants.rings()) == 64
    assert quadrants.area.value == pytest.approx(46.7, abs=0.2)
    ours, theirs = (f.pixels(CENTER, 0 * deg, 1024) for f in (quadrants, chips))
    assert np.isin(ours, theirs).mean() > 0.97


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_ds9_file_with_labels(tmp_path, encoding):
    path = tmp_path / "camera.reg"
    path.write_text('icrs\r\nbox(0.5,0,1800",3600",0)\r\ntext(0,0) # text={E}\r\n', encoding)
    assert Footprint.read(path).contains([0.5, -0.5, 0.8], 0.4).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ra,dec\n1,2\n", "not a DS9 region file"),
        ("icrs\nbox(0,0,1,1,0)\nbox(0,zero,1,1,0)\n", "not a DS9 region file"),
        ("icrs\npoint(0,0)\n", "no regions with an area"),
        ("image\ncircle(10,10,3)\n", "not a region on the sky"),
        ("icrs\ncircle(0,0,2)\n-circle(0,0,1)\n", "excluded region"),
        ("icrs\nannulus(0,0,1,2)\n", "cannot be a footprint"),
        ("icrs\ncircle(30,10,1)\n", "give its center"),
        ("icrs\ncircle(180,0,1)\n", "give its center"),
    ],
)
def test_bad_files_are_named(tmp_path, text, message):
    path = tmp_path / "camera.reg"
    path.write_text(text)
    with pytest.raises(InputError, match=f"camera.reg.*{message}"):
        Footprint.read(path)
