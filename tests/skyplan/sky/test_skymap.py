import pickle
import shutil

import healpy as hp
import numpy as np
import pytest
import yaml
from astropy import units as u
from astropy.coordinates import SkyCoord

from skyplan._core.errors import InputError
from skyplan.sky import SkyMap, skymap_from
from skyplan.sky.distances import ansatz_to_moments, modulus_moments, moments_to_ansatz

CENTER = SkyCoord(0, 10, unit="deg")


def test_distance_moments_agree_with_ligo_skymap(ligo):
    mu, sigma = np.linspace(-200, 2000, 50), np.full(50, 40.0)
    mean, stdev, norm = ligo.distance.parameters_to_moments(mu, sigma)
    np.testing.assert_allclose(ansatz_to_moments(mu, sigma), [mean, stdev], rtol=1e-6)
    mu_back, sigma_back, log_norm = moments_to_ansatz(mean, stdev)
    np.testing.assert_allclose([mu_back, sigma_back], [mu, sigma], rtol=1e-3, atol=0.01)
    np.testing.assert_allclose(log_norm, np.log(norm), atol=1e-2)


def test_the_log_normal_keeps_the_distance_moments():
    modulus, spread = modulus_moments(np.array(200.0), np.array(60.0))
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    distance = 10 ** ((modulus + spread * nodes) / 5 - 5)
    assert np.average(distance, weights=weights) == pytest.approx(200)
    assert np.average((distance - 200) ** 2, weights=weights) == pytest.approx(60**2)


@pytest.mark.parametrize("nside", [2, 8, 32])
def test_any_nside_merges_moments_by_probability(ligo, nside):
    rng = np.random.default_rng(0)
    weight, mu, sigma = rng.random(768), rng.uniform(100, 400, 768), rng.uniform(10, 50, 768)
    samples = SkyMap.from_healpix(weight, mu, sigma, nest=True).samples(1, nside)

    def regraded(values):
        return hp.ud_grade(weight * values / weight.sum(), nside, order_in="NEST", power=-2)

    mean, stdev, _ = ligo.distance.parameters_to_moments(mu, sigma)
    probability = regraded(1)
    center = regraded(mean) / probability
    width = np.sqrt(regraded(mean**2 + stdev**2) / probability - center**2)
    np.testing.assert_allclose(samples.probability, probability)
    np.testing.assert_allclose(samples.distance_mpc, center)
    np.testing.assert_allclose(samples.modulus_spread, modulus_moments(center, width)[1], 1e-6)
    centers = hp.pix2vec(nside, np.arange(12 * nside**2), nest=True)
    np.testing.assert_allclose(samples.xyz.T, centers, atol=1e-12)


def test_to_healpix_agrees_with_ligo_skymap(ligo, example, example_path):
    flat = ligo.moc.rasterize(
        ligo.io.read_sky_map(example_path, moc=True)["UNIQ", "PROBDENSITY"], 6
    )
    expected = flat["PROBDENSITY"] * hp.nside2pixarea(64)
    np.testing.assert_allclose(example.to_healpix(64), expected, atol=1e-9)


def test_draws_follow_the_samples(example):
    coords, distance = example.draw(20_000, rng=0)
    samples = example.samples(20_000)
    for level in (0.5, 0.9):
        inside = example.density(coords) >= example.density_at(level)
        assert inside.mean() == pytest.approx(level, abs=0.012)
    known = np.isfinite(samples.distance_mpc)
    expected = samples.probability[known] @ samples.distance_mpc[known]
    assert distance.value.mean() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("center", "radius"),
    [(CENTER, 0.5 * u.arcsec), (SkyCoord(0, 90, unit="deg"), 2 * u.deg), (CENTER, 40 * u.deg)],
)
def test_a_circle_holds_its_level_at_any_size(center, radius):
    skymap = SkyMap.circle(center.galactic, radius, level=0.8)
    coords, _ = skymap.draw(100_000, rng=0)
    assert np.mean(coords.separation(center) < radius) == pytest.approx(0.8, abs=0.004)
    assert skymap.samples(1000).probability.max() < 0.0021


def test_an_ellipse_turns_east_of_north():
    skymap = SkyMap.ellipse(CENTER, 2 * u.deg, 0.5 * u.deg, 30 * u.deg)
    assert skymap.area().value == pytest.approx(np.pi, rel=0.003)
    edge = CENTER.directional_offset_by([30, 120, 210, 300] * u.deg, [2, 0.5, 2, 0.5] * u.deg)
    assert skymap.density(edge) / skymap.density(CENTER) == pytest.approx(0.1, rel=0.2)


@pytest.mark.parametrize(
    ("distance", "expected"),
    [("40 Mpc", [40, 0]), (["0.04 Gpc", "8 Mpc"], [40, 8]), ([40, 8] * u.Mpc, [40, 8])],
)
def test_a_2d_map_takes_a_distance(distance, expected):
    skymap = SkyMap.circle(CENTER, "1 deg", distance=distance)
    assert skymap.has_distance
    assert u.allclose(u.Quantity(skymap.distance_at(CENTER)), expected * u.Mpc)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: m.with_distance(40), "needs a unit"),
        (lambda m: m.with_distance("-1 Mpc"), "must be positive"),
        (lambda m: m.with_event_time("yesterday"), "not a time"),
        (lambda m: m.area(90), "between 0 and 1"),
        (lambda m: m.samples(1, nside=100), "power of two"),
        (lambda m: m.samples(10**9), "samples"),
        (lambda m: m.to_healpix(8192), "up to 4096"),
        (lambda m: m.circle(CENTER, 1), "needs a unit"),
        (lambda m: m.ellipse(CENTER, "1 deg", "2 deg"), "major axis"),
        (lambda m: m.from_healpix(np.ones(12), np.ones(12), nest=True), "both or neither"),
    ],
)
def test_bad_arguments(example, call, cause):
    with pytest.raises(InputError, match=cause):
        call(example)


def test_ligo_skymap_reads_what_is_written(ligo, example, example_path, tmp_path):
    example.write(tmp_path / "map.fits.gz")
    ours, theirs = (
        ligo.io.read_sky_map(p, moc=True) for p in (tmp_path / "map.fits.gz", example_path)
    )
    ours.sort("UNIQ")
    theirs.sort("UNIQ")
    np.testing.assert_allclose(ours["PROBDENSITY"], theirs["PROBDENSITY"], rtol=1e-6)
    likely = theirs["PROBDENSITY"] > 1
    for name in ("DISTMU", "DISTSIGMA", "DISTNORM"):
        np.testing.assert_allclose(ours[name][likely], theirs[name][likely], rtol=1e-4)
    assert ours.meta["gps_time"] == pytest.approx(theirs.meta["gps_time"], abs=1e-3, rel=0)
    assert [path.name for path in tmp_path.iterdir()] == ["map.fits.gz"]
    with pytest.raises(InputError, match="no folder"):
        example.write(tmp_path / "absent" / "map.fits")


def test_descriptions_and_pickles_round_trip(example):
    ellipse = SkyMap.ellipse(CENTER, "2 deg", "1 deg", "30 deg", distance=["40 Mpc", "8 Mpc"])
    for skymap in (example, ellipse.with_event_time("2035-01-01T00:00:00.123456")):
        described = yaml.safe_load(yaml.safe_dump(skymap.describe()))
        for copy in (skymap_from(described), pickle.loads(pickle.dumps(skymap))):
            assert copy.describe() == described
            assert copy.event_time == skymap.event_time
            np.testing.assert_array_equal(copy.samples(100).modulus, skymap.samples(100).modulus)


def test_a_described_file_is_found_only_by_its_content(example_path, tmp_path):
    described = SkyMap.read(shutil.copy(example_path, tmp_path / "map.fits")).describe()
    (tmp_path / "moved").mkdir()
    moved = (tmp_path / "map.fits").rename(tmp_path / "moved" / "map.fits")
    assert skymap_from(described, moved.parent).path == str(moved)
    with pytest.raises(InputError, match="is missing"):
        skymap_from(described, tmp_path)
    moved.write_text("0/1")
    with pytest.raises(InputError, match="has changed"):
        skymap_from(described, moved.parent)
    with pytest.raises(InputError, match="made in memory"):
        skymap_from(SkyMap.from_healpix(np.ones(12), nest=True).describe())
    with pytest.raises(InputError, match="damaged"):
        skymap_from({"kind": "ellipse"})


@pytest.mark.parametrize("order", [0, 3, 5, 7, 10])
def test_pixels_are_counted_without_making_them(example, order):
    half = SkyMap.from_healpix(np.arange(12) % 2, nest=True)
    for cells in (example.cells, half.cells)[: 1 + (order < 10)]:
        assert cells._pixel_count(order) == len(cells.flattened(order))


def test_an_nside_that_would_not_fit_in_memory_is_refused(example, monkeypatch):
    monkeypatch.setattr("skyplan.sky.cells.available_bytes", lambda: 2e9)
    with pytest.raises(InputError, match=r"needs about 3\.7.* GB, and 2 GB can be had.*most 4096"):
        example.samples(1, nside=8192)
    with pytest.raises(InputError, match="at most 2048"):
        example.cells.require_room(12, bands=3)
