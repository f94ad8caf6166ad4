import pickle

import healpy as hp
import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from matplotlib.path import Path
from scipy.spatial import cKDTree

from skyplan._core.errors import InputError
from skyplan.observers.footprints import Circle, Mosaic, Polygon, Rectangle

deg = u.deg
ELL = Polygon([[-2, -1], [3, -1], [3, 0.5], [0.2, 0.4], [0, 3], [-2, 2.5]] * deg)
RAFT = Mosaic.grid(Rectangle(0.5 * deg, 0.4 * deg), 3, 2, 0.1 * deg, 0.05 * deg)
SHAPES = {
    "rectangle": Rectangle(5 * deg, 2 * deg),
    "polygon": ELL,
    "grid": RAFT,
    "nested": Mosaic(RAFT, [[0, 0], [2, 0.3], [-1, 1.5]] * deg),
    "mixed": Mosaic([ELL, RAFT, Rectangle(1 * deg, 1 * deg)], [[0, 0], [2, 2], [-3, -2]] * deg),
}
POINTINGS = [(0, 0, 0), (359.5, 20, 33), (120, 90, -70), (10, -89, 180)]
shapes = pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)


def in_rings(shape, x, y):
    return np.any([Path(ring).contains_points(np.c_[x, y]) for ring in shape.rings()], axis=0)


def centres(pixels, nside):
    return SkyCoord(*hp.pix2ang(nside, pixels, nest=True, lonlat=True), unit="deg")


@shapes
def test_contains_agrees_with_matplotlib(shape):
    x, y = np.random.default_rng(0).uniform(-5, 5, (2, 20000))
    inside = shape.contains(x, y)
    assert 100 < inside.sum() < 10000
    np.testing.assert_array_equal(inside, in_rings(shape, x, y))


@shapes
def test_contains_broadcasts(shape):
    assert shape.contains(np.zeros((3, 1)), np.zeros(4)).shape == (3, 4)
    assert shape.contains(0.1, 0.1).shape == ()
    assert not shape.contains(np.nan, 0.1)


def test_overlapping_parts_are_all_found():
    rng = np.random.default_rng(1)
    offsets = rng.uniform(-2, 2, (200, 2))
    x, y = rng.uniform(-3, 3, (2, 5000))
    nearest = cKDTree(offsets).query(np.c_[x, y])[0]
    inside = Mosaic(Circle(0.2 * deg), offsets * deg).contains(x, y)
    np.testing.assert_array_equal(inside, nearest <= np.degrees(np.tan(np.radians(0.2))))


def test_grid_has_the_gaps_asked_for():
    across = RAFT.contains([0.24, 0.26, 0.34, 0.36, 0.84, 0.86], 0.1)
    up = RAFT.contains(0, [0.02, 0.03, 0.42, 0.43])
    assert across.tolist() == [True, False, False, True, True, False]
    assert up.tolist() == [False, True, True, False]


@shapes
@pytest.mark.parametrize("pointing", POINTINGS)
def test_pixels_rotate_as_astropys_offset_frame(shape, pointing):
    ra, dec, roll = pointing
    center = SkyCoord(ra, dec, unit="deg")
    near = hp.query_disc(256, hp.ang2vec(ra, dec, lonlat=True), np.radians(8), nest=True)
    local = centres(near, 256).transform_to(center.skyoffset_frame(roll * deg)).cartesian
    x, y = np.degrees([(local.y / local.x).value, (local.z / local.x).value])
    # Pixel centres can lie exactly on an edge, where either answer is right.
    sure = in_rings(shape, x + 1e-9, y + 1e-9) == in_rings(shape, x - 1e-9, y - 1e-9)
    found = np.isin(near, shape.pixels(center, roll * deg, 256))
    assert found.any()
    np.testing.assert_array_equal(found[sure], in_rings(shape, x, y)[sure])


@shapes
def test_cover_has_a_row_of_pixels_for_each_pointing(shape):
    ra, dec, roll = np.random.default_rng(2).uniform([0, -90, 0], [360, 90, 360], (150, 3)).T
    centers = SkyCoord(ra, dec, unit="deg")
    points = np.transpose(hp.pix2vec(128, np.arange(12 * 128**2), nest=True))
    covered = shape.cover(centers, roll * deg, points)
    assert covered.shape == (150, len(points))
    assert covered.dtype == bool
    for j in range(0, 150, 7):
        row = covered.indices[covered.indptr[j] : covered.indptr[j + 1]]
        np.testing.assert_array_equal(row, shape.pixels(centers[j], roll[j] * deg, 128))


def test_cover_takes_a_tree_and_nothing():
    centers = SkyCoord([0, 90], [0, 0], unit="deg")
    points = np.array([[0, 1.0, 0], [-1, 0, 0], [1, 0, 0]])
    shape = SHAPES["rectangle"]
    assert shape.cover(centers, None, cKDTree(points)).toarray().tolist() == [[0, 0, 1], [1, 0, 0]]
    assert shape.cover(centers, 0 * deg, points[:0]).shape == (2, 0)
    assert shape.cover(centers[:0], [] * deg, points).shape == (0, 3)


def test_a_wide_circle_is_a_cone():
    center = SkyCoord(10, 70, unit="deg")
    cone = hp.query_disc(32, center.cartesian.xyz.value, np.radians(40), nest=True)
    np.testing.assert_array_equal(Circle(40 * deg).pixels(center, None, 32), np.sort(cone))


@pytest.mark.parametrize("shape", [*SHAPES.values(), Circle(3 * deg)])
def test_area_and_radius_agree_with_pixels(shape):
    center = SkyCoord(40, 50, unit="deg")
    pixels = shape.pixels(center, 17 * deg, 2048)
    counted = len(pixels) * hp.nside2pixarea(2048, degrees=True)
    assert shape.area.to_value(deg**2) == pytest.approx(counted, rel=0.01)
    assert 0 <= shape.radius - center.separation(centres(pixels, 2048)).max() < 0.05 * deg


def test_area_is_on_the_sphere():
    cube_face = Rectangle(2 * u.rad, 2 * u.rad)
    assert cube_face.area.to_value(u.sr) == pytest.approx(4 * np.pi / 6)


def test_outlines_are_closed_and_turn_with_the_roll():
    center = SkyCoord(0.2, 60, unit="deg")
    assert len(SHAPES["nested"].outlines(center, 0 * deg)) == 18
    (ring,) = Polygon([[0, 1], [1, 0], [-1, -1]] * deg).outlines(center, 30 * deg)
    np.testing.assert_allclose(center.position_angle(ring).deg, [30, 120, 255, 30])


@shapes
def test_footprints_are_values(shape):
    copy = pickle.loads(pickle.dumps(shape))
    assert copy == shape
    assert hash(copy) == hash(shape)
    assert shape != Rectangle(5 * deg, 2.1 * deg)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Rectangle(3, 3 * deg), "width needs a unit"),
        (lambda: Rectangle(3 * deg, 0 * deg), "height must be positive"),
        (lambda: Rectangle([1, 2] * deg, 1 * deg), "width takes one value"),
        (lambda: Circle(90 * deg), "under 90 deg"),
        (lambda: Polygon([[0, 0], [1, 1], [2, 2]] * deg), "no area"),
        (lambda: Polygon([1, 2, 3] * deg), r"\(x, y\) pairs"),
        (lambda: Mosaic([]), "parts must be a footprint"),
        (lambda: Mosaic([ELL, ELL], [[0, 0]] * deg), "2 parts but 1 offsets"),
        (lambda: Mosaic.grid(ELL, 0, 2), "columns must be a whole number"),
        (lambda: Mosaic.grid(ELL, 1000, 1000), "over the limit"),
        (lambda: ELL.pixels(SkyCoord(0, 0, unit="deg"), None, 100), "power of 2"),
        (lambda: ELL.outlines(SkyCoord([0, 1], [0, 1], unit="deg")), "one coordinate"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
