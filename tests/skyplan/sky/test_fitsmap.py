import gzip
import io

import healpy as hp
import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st

from skyplan._core.errors import SkyplanWarning
from skyplan.sky import SkyMap

UNIFORM = np.full(48, 1 / 48)


def layers(nside, frame="icrs"):
    """A NESTED 3D map: a blob across RA 0, whose distance grows toward the north."""
    lon, lat = hp.pix2ang(nside, np.arange(12 * nside**2), nest=True, lonlat=True)
    coords = SkyCoord(lon, lat, unit="deg", frame=frame).icrs
    weight = np.exp(-((coords.separation(SkyCoord(2, 30, unit="deg")).deg / 8) ** 2) / 2)
    return {
        "PROB": weight / weight.sum(),
        "DISTMU": 200 + 2 * coords.dec.deg,
        "DISTSIGMA": np.full(len(weight), 40.0),
    }


def assert_same_samples(one, other, nside=None):
    a, b = one.samples(2000, nside), other.samples(2000, nside)
    for name in ("xyz", "probability", "modulus", "modulus_spread"):
        np.testing.assert_allclose(getattr(a, name), getattr(b, name), rtol=1e-9)


def header_bytes(**cards):
    return fits.Header(cards).tostring().encode()


PRIMARY = header_bytes(SIMPLE=True, BITPIX=8, NAXIS=0)


def flat_header(nside, form="E"):
    table = {"XTENSION": "BINTABLE", "BITPIX": 8, "NAXIS": 2, "TFIELDS": 1, "TFORM1": form}
    size = {"NAXIS1": {"B": 1, "E": 4}[form], "NAXIS2": 12 * nside**2}
    return PRIMARY + header_bytes(**table, **size, TTYPE1="PROB", ORDERING="RING")


def test_every_layout_gives_the_same_samples(scratch):
    nested, index = layers(16), np.arange(3072)
    expected = SkyMap.read(scratch(nested, ORDERING="NESTED"))
    ring = {name: hp.reorder(values, n2r=True) for name, values in nested.items()}
    multi = {"UNIQ": 1024 + index, "PROBDENSITY": nested["PROB"] / hp.nside2pixarea(16)}
    multi |= {name: nested[name] for name in ("DISTMU", "DISTSIGMA")}
    for columns, header in [
        (ring, {"ORDERING": "RING"}),
        ({k: v.reshape(-1, 1024) for k, v in ring.items()}, {"ORDERING": "RING"}),
        ({"PIXEL": index, **ring}, {"ORDERING": "RING", "NSIDE": 16}),
        ({k.lower(): v[::-1] for k, v in multi.items()}, {"ORDERING": "NUNIQ"}),
    ]:
        assert_same_samples(SkyMap.read(scratch(columns, **header)), expected)
    zipped = gzip.compress(scratch(nested, ORDERING="NESTED").read_bytes())
    assert_same_samples(SkyMap.read(scratch(zipped)), expected)
    assert_same_samples(SkyMap.from_healpix(*ring.values(), nest=False), expected)


@pytest.mark.parametrize(("key", "frame"), [("G", "galactic"), ("E", "barycentricmeanecliptic")])
def test_other_frames(scratch, key, frame):
    expected = SkyMap.read(scratch(layers(64), ORDERING="NESTED"))
    turned = SkyMap.read(scratch(layers(64, frame), ORDERING="NESTED", COORDSYS=key))
    assert np.abs(turned.to_healpix(8) - expected.to_healpix(8)).sum() < 0.01
    assert turned.area().value == pytest.approx(expected.area().value, rel=0.003)
    where = SkyCoord([355, 2, 10], [20, 30, 40], unit="deg")
    assert u.allclose(turned.distance_at(where)[0], expected.distance_at(where)[0], rtol=0.01)


@pytest.mark.parametrize("partial", [True, False])
def test_a_cut_map_keeps_only_its_own_probability(tmp_path, partial):
    probability = layers(16)["PROB"]
    kept = np.arange(3072) < 256
    hp.write_map(
        tmp_path / "cut.fits", np.where(kept, probability, hp.UNSEEN), nest=True, partial=partial
    )
    skymap = SkyMap.read(tmp_path / "cut.fits")
    assert 0.1 < probability[kept].sum() < 0.9
    np.testing.assert_allclose(skymap.to_healpix(16), probability * kept)
    skymap.write(tmp_path / "again.fits")
    assert_same_samples(SkyMap.read(tmp_path / "again.fits"), skymap)


def test_very_deep_pixels_are_not_flattened(scratch):
    place = hp.ang2pix(2**29, 10, 20, nest=True, lonlat=True)
    uniq = np.array([4**30 + place, 4 + 11])
    area = hp.nside2pixarea(np.array([2.0**29, 1]))
    skymap = SkyMap.read(scratch({"UNIQ": uniq, "PROBDENSITY": 0.5 / area}, ORDERING="NUNIQ"))
    samples = skymap.samples(1000)
    best = samples[np.argmax(samples.probability)]
    assert len(samples) < 2000
    assert best.probability == pytest.approx(0.5)
    assert best.coords.separation(SkyCoord(10, 20, unit="deg")) < 1 * u.mas


def test_distances_that_are_not_finite(ligo, scratch):
    mu = np.resize([100, np.inf, np.nan, -50], 48)
    columns = {"PROB": UNIFORM, "DISTMU": mu, "DISTSIGMA": np.full(48, 30.0)}
    samples = SkyMap.read(scratch(columns, ORDERING="NESTED")).samples(1, nside=2)
    known = np.isfinite(mu)
    assert samples.probability.sum() == pytest.approx(1)
    assert samples.distance_mpc[known] == pytest.approx(
        ligo.distance.parameters_to_moments(mu[known], 30)[0]
    )
    assert np.all(samples.modulus[~known] == np.inf)
    assert np.all(samples.modulus_spread[~known] == 0)
    columns["DISTMU"] = np.full(48, np.inf)
    assert not SkyMap.read(scratch(columns, ORDERING="NESTED")).has_distance


def test_column_units(scratch):
    density = np.full(12, 1 / 41252.96) / u.deg**2
    columns = {"UNIQ": np.arange(4, 16), "PROBDENSITY": density}
    columns |= {"DISTMU": np.ones(12) * u.Gpc, "DISTSIGMA": np.full(12, 1e-3) * u.Gpc}
    samples = SkyMap.read(scratch(columns, ORDERING="NUNIQ")).samples(1)
    assert samples.distance_mpc == pytest.approx(1000, rel=1e-5)


def test_probabilities_are_rescaled_with_a_warning(scratch):
    with pytest.warns(SkyplanWarning, match="sums to 100"):
        skymap = SkyMap.read(scratch({"PROB": 100 * UNIFORM}, ORDERING="RING"))
    assert skymap.to_healpix(2) == pytest.approx(UNIFORM)


def test_a_date_alone_is_not_an_event_time(scratch):
    path = scratch({"PROB": UNIFORM}, ORDERING="RING", **{"DATE-OBS": "2020-01-01"})
    assert SkyMap.read(path).event_time is None


@pytest.mark.parametrize(
    ("columns", "header", "cause"),
    [
        ({"PROB": UNIFORM}, {"ORDERING": ""}, "no ORDERING"),
        ({"PROB": UNIFORM[:40]}, {}, "not a whole HEALPix map"),
        ({"PROB": UNIFORM[:0]}, {}, "no rows"),
        ({"PROB": -UNIFORM}, {}, "negative"),
        ({"PROB": 0 * UNIFORM}, {}, "zero or blank"),
        ({"EBV": 7 * UNIFORM}, {}, "not a probability map"),
        ({"PROB": UNIFORM}, {"COORDSYS": "supergalactic"}, "its frame"),
        ({"PIXEL": [48], "PROB": [1.0]}, {"NSIDE": 2}, "indices for nside 2"),
        ({"UNIQ": [4, 16], "PROB": [0.5, 0.5]}, {"ORDERING": "NUNIQ"}, "overlap"),
        ({"UNIQ": [2], "PROB": [1.0]}, {"ORDERING": "NUNIQ"}, "cell numbers"),
        ({"RANGE": [0, 9]}, {"ORDERING": "RANGE", "MOCDIM": "TIME"}, "covers time"),
    ],
)
def test_tables_that_are_not_maps(scratch, refusal, columns, header, cause):
    assert cause in refusal(scratch(columns, **{"ORDERING": "RING"} | header))


def test_an_image_is_not_a_map(scratch, refusal):
    stream = io.BytesIO()
    fits.PrimaryHDU(np.ones((10, 10))).writeto(stream)
    assert "no HEALPix table" in refusal(scratch(stream.getvalue()))


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_truncated_anywhere(scratch, refusal, compress):
    data = compress(scratch(layers(4), ORDERING="NESTED").read_bytes().rstrip(b"\0"))
    for size in np.linspace(100, len(data) - 7, 20).astype(int):
        assert "truncated" in refusal(scratch(data[:size]))


def test_a_wrong_checksum(scratch, refusal):
    data = bytearray(gzip.compress(scratch(layers(4), ORDERING="NESTED").read_bytes()))
    data[-6] ^= 1
    assert "damaged" in refusal(scratch(data))


@pytest.mark.parametrize(
    ("head", "cause"),
    [
        (flat_header(16384), "the limit is 2"),
        (flat_header(8192, "B"), "nside up to 4096"),
        (header_bytes(SIMPLE=True, BITPIX=8, NAXIS=1, NAXIS1=2**30), "large image"),
        (PRIMARY[:80], "header has no end"),
        (b"", "over 32 MiB"),
    ],
    ids=["bytes", "pixels", "image", "header", "zeros"],
)
def test_gzip_bombs_are_refused_before_they_are_unzipped(scratch, refusal, head, cause):
    # Reading as far as the junk after 40 MiB of zeros would give another message.
    bomb = gzip.compress(head) + 40 * gzip.compress(bytes(1 << 20), 1) + b"junk"
    assert cause in refusal(scratch(bomb))


@settings(max_examples=10)
@given(
    st.integers(0, 3),
    st.booleans(),
    st.sampled_from(["f4", "f8"]),
    st.sampled_from([1, 3, 12]),
    st.integers(0, 1000),
)
def test_flat_maps_read_back(scratch, order, nest, dtype, repeat, seed):
    # Few distinct values, so that some siblings merge and others do not.
    values = np.random.default_rng(seed).choice([0, 1, 5], 12 * 4**order, p=[0.1, 0.8, 0.1])
    values = (values / values.sum()).astype(dtype)
    columns = {"NOTE": np.full(len(values) // repeat, "abc"), "PROB": values.reshape(-1, repeat)}
    skymap = SkyMap.read(scratch(columns, ORDERING="NESTED" if nest else "RING"))
    expected = values if nest else hp.reorder(values, r2n=True)
    np.testing.assert_allclose(skymap.to_healpix(2**order), expected, rtol=1e-6)


@pytest.fixture(scope="module")
def small_files(scratch):
    multi = {"UNIQ": np.arange(16, 64), **layers(2)}
    header = {"NSIDE": 2, "COORDSYS": "C", "DATE-OBS": "2020-01-01T00:00:00"}
    return [
        scratch(layers(2), ORDERING="RING", **header).read_bytes(),
        scratch(multi, ORDERING="NUNIQ", **header).read_bytes(),
        scratch({"PIXEL": np.arange(48), **layers(2)}, ORDERING="RING", **header).read_bytes(),
    ]


CARD_VALUES = [
    "",
    "0",
    "-1",
    "3",
    "1.5",
    "T",
    "9" * 19,
    "1E999",
    "'0D'",
    "'8B'",
    "'2E'",
    "'K'",
    "'",
]


@pytest.mark.filterwarnings("ignore:the sky map's probability sums")
@settings(max_examples=50)
@given(
    st.integers(0, 2),
    st.lists(st.tuples(st.integers(36, 58), st.sampled_from(CARD_VALUES)), max_size=2),
    st.lists(st.tuples(st.integers(2880, 7200), st.binary(min_size=1, max_size=8)), max_size=3),
)
def test_damaged_files(scratch, reads_or_refuses, small_files, which, cards, patches):
    data = bytearray(small_files[which])
    for card, value in cards:
        data[80 * card + 10 : 80 * card + 80] = value.ljust(70).encode()
    for place, patch in patches:
        data[place : place + len(patch)] = patch
    reads_or_refuses(scratch(data))
