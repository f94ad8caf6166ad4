import base64
import json
import tracemalloc

import numpy as np
import pytest
from astropy.time import Time

from skyplan.sky import SkyMap

# 90% area in square degrees, and mean distance in Mpc, to the digits published.
MAPS = {
    "O5_14.fits": (2.5, 183),
    "O5_800.fits": (22.9, 192),
    "O5_5578.fits": (70.0, 428),
    "dorado_6.fits": (195, 377),
    "scenario_1430.fits": (299, 160),
    "GW170817_publication.fits.gz": (16.2, 38),
    "S190814bv_bayestar.multiorder.fits": (37.6, 276),
    "S240422ed_bayestar.fits.gz": (404, 214),
    "S200316bj_LALInference.multiorder.fits": (508, 1178),
    "S230518h_Bilby.multiorder.fits": (666, 278),
    "S190425z_LALInference.fits.gz": (7461, 156),
    "S230529ay_bayestar.fits.gz": (24220, 217),
    "GW150914_LALInference.fits.gz": (616, None),
    "S190928c_cWB.fits.gz": (1866, None),
    "glg_healpix_all_bn180116026.fit": (572, None),
    "IceCube_hese_59031_run00134244.fits": (4622, None),
}


def mean_distance_mpc(skymap):
    samples = skymap.samples(5000)
    known = np.isfinite(samples.distance_mpc)
    return samples.probability[known] @ samples.distance_mpc[known]


def assert_agrees_with_ligo_skymap(ligo, skymap, path):
    table = ligo.io.read_sky_map(path, moc=True)
    table.sort("PROBDENSITY", reverse=True)
    area = ligo.moc.uniq2pixarea(table["UNIQ"])
    probability = area * table["PROBDENSITY"]
    levels = [0.5, 0.9, 0.99]
    expected = np.interp(levels, np.cumsum(probability), np.cumsum(area)) * (180 / np.pi) ** 2
    assert skymap.area(levels).value == pytest.approx(expected, rel=1e-4)
    assert skymap.has_distance == ("DISTMU" in table.colnames)
    if skymap.has_distance:
        mean, _ = ligo.distance.parameters_to_marginal_moments(
            probability, table["DISTMU"], table["DISTSIGMA"]
        )
        assert mean_distance_mpc(skymap) == pytest.approx(mean, rel=1e-3)
    return Time(table.meta["gps_time"], format="gps")


@pytest.mark.parametrize("name", MAPS)
def test_published_areas_and_distances(shared, name):
    skymap, (area, distance) = SkyMap.read(shared / "skymaps" / name), MAPS[name]
    assert skymap.area().value == pytest.approx(area, rel=0.003)
    assert skymap.has_distance == (distance is not None)
    if distance:
        # Some are the mean of the posterior samples from which the map was smoothed.
        assert mean_distance_mpc(skymap) == pytest.approx(distance, rel=0.01)
    samples = skymap.samples(50_000)
    assert 40_000 < len(samples) < 80_000
    assert samples.probability.sum() == pytest.approx(1, abs=1e-8)
    assert not np.isnan(samples.modulus + samples.modulus_spread).any()


def test_nside_2048_takes_no_more_memory_than_its_pixels(shared):
    tracemalloc.start()
    try:
        skymap = SkyMap.read(shared / "skymaps" / "GRB220617A_IPN_map_hpx.fits.gz")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 1.1 * 8 * 12 * 2048**2
    assert len(skymap.cells) < 1000
    assert skymap.area().value == pytest.approx(0.1, abs=0.02)
    assert skymap.event_time is None
    assert not skymap.has_distance


@pytest.mark.parametrize(
    "name", ["O5_800.fits", "S230518h_Bilby.multiorder.fits", "S230529ay_bayestar.fits.gz"]
)
def test_maps_agree_with_ligo_skymap(ligo, shared, name):
    path = shared / "skymaps" / name
    skymap = SkyMap.read(path)
    assert abs((assert_agrees_with_ligo_skymap(ligo, skymap, path) - skymap.event_time).sec) < 1e-3


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("skymaps/glg_healpix_all_bn180116026.fit", "2018-01-16T00:36:52.8"),
        ("skymaps/IceCube_hese_59031_run00134244.fits", "2020-07-01T19:24:53.4"),
        ("notices/Fermi_GRB180116A_Gnd_Pos.xml", "2018-01-16T00:36:52.8"),
    ],
)
def test_trigger_times_outside_date_obs(shared, name, time):
    assert abs((SkyMap.read(shared / name).event_time - Time(time)).sec) < 0.1


@pytest.mark.parametrize(
    "name",
    [
        "MS181101ab-preliminary.json",
        "S230528ay-preliminary.json",
        "S230704f-preliminary.avro",
        "S241125n-update-raven.json",
    ],
)
@pytest.mark.filterwarnings("ignore:.*(mock or test|may not be real)")
def test_notices_give_the_map_inside(ligo, shared, scratch, name):
    import fastavro

    path = shared / "notices" / name
    with path.open("rb") as file:
        notice = next(fastavro.reader(file)) if name.endswith("avro") else json.load(file)
    data = notice["external_coinc"]["combined_skymap"] if "raven" in name else None
    data = data or notice["event"]["skymap"]
    skymap = SkyMap.read(path)
    inner = scratch(data if isinstance(data, bytes) else base64.b64decode(data))
    assert_agrees_with_ligo_skymap(ligo, skymap, inner)
    assert skymap.name == name.split("-")[0]
    assert abs((skymap.event_time - Time(notice["event"]["time"])).sec) < 1e-6


def test_gbms_circle_is_about_as_large_as_its_own_map(shared):
    circle = SkyMap.read(shared / "faults" / "gbm_fin_pos.xml")
    own = SkyMap.read(shared / "skymaps" / "glg_healpix_all_bn180116026.fit")
    assert circle.area().value == pytest.approx(own.area().value, rel=0.15)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("MS181101ab-retraction.json", "retraction of MS181101ab"),
        ("MS181101ab-retraction.avro", "retraction of MS181101ab"),
        ("S190425z-initial.xml", "fetch skyportal/tests/data/bayestar.fits.gz"),
    ],
)
def test_notices_without_a_map(shared, refusal, name, cause):
    assert cause in refusal(shared / "notices" / name)
