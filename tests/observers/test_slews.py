import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import AltAz, EarthLocation, SkyCoord
from astropy.time import Time
from scipy.spatial.transform import Rotation

from skyplan._core.errors import InputError
from skyplan._core.quantities import offline
from skyplan.observers.slews import AltAzMount, Axis, EigenaxisSlew, EquatorialMount

EPOCH = Time("2024-03-01T02:00:00")
SITE = EarthLocation.from_geodetic(-70.7494, -30.2446, 2650)
UVEX = EigenaxisSlew("0.6 deg/s", "0.006 deg/s2", settle="60 s")
ZTF = EquatorialMount(
    Axis("2.5 deg/s", "0.4 deg/s2"), Axis("3 deg/s", "0.5 deg/s2"), readout="8.2 s"
)
DOMED = AltAzMount(
    altitude=Axis("1 deg/s", "0.2 deg/s2"),
    azimuth=Axis("7 deg/s", "0.3 deg/s2"),
    dome=Axis("1.5 deg/s"),
    readout="4 s",
    settle="1 s",
)
slews = pytest.mark.parametrize("slew", [UVEX, ZTF, DOMED], ids=["space", "equatorial", "altaz"])


@offline()
def zenith(time):
    up = SkyCoord(0, 90, unit="deg", frame=AltAz(obstime=time, location=SITE))
    return up.icrs.cartesian.xyz.value


GROUND = SimpleNamespace(zenith=zenith)


def pointings(count):
    ra, sin_dec, roll = np.random.default_rng(0).uniform([0, -1, 0], [360, 1, 360], (count, 3)).T
    return SkyCoord(ra * u.deg, np.arcsin(sin_dec) * u.rad), roll * u.deg


def test_the_papers_slew_times():
    moves = UVEX.between(None, SkyCoord([0, 3.5, 180], [0, 0, 0], unit="deg"), None, EPOCH)
    assert moves(0, np.arange(3), 0.0).round().tolist() == [60, 108, 460]


def test_the_papers_example_plan():
    ra = [31.6571, 32.4155, 36.9122, 39.3087, 34.6192, 33.7574, 35.9256]
    dec = [-23.5560, -28.4429, -33.0462, -35.3375, -30.7459, -25.7998, -28.0474]
    roll = [-138, -141, -146, -149, -143, -141, -144] * u.deg
    order = np.array([0, 1, 2, 3, 4, 5, 6, 1, 0, 5, 6, 4, 2, 3])
    printed = [120, 127, 107, 127, 120, 108, 107, 120, 108, 108, 104, 107, 107]
    moves = UVEX.between(None, SkyCoord(ra, dec, unit="deg"), roll, EPOCH)
    # The table rounds rolls to a degree, which is worth up to two seconds.
    np.testing.assert_allclose(moves(order[:-1], order[1:], 0.0), printed, atol=2)


@pytest.mark.parametrize("time_s", [1, 12.4, 12.6, 60])
def test_an_axis_agrees_with_its_integrated_rate(time_s):
    t = np.linspace(0, time_s, 20001)
    angle = np.trapezoid(np.minimum(0.4 * np.minimum(t, time_s - t), 2.5), t)
    assert ZTF.hour_angle.time(angle * u.deg).value == pytest.approx(time_s)


def test_an_axis_without_acceleration_moves_at_its_rate():
    assert Axis("2 deg/s").time([0, -10] * u.deg).value.tolist() == [0, 5]


@pytest.mark.parametrize("count", [50, 2000])
def test_eigenaxis_angle_agrees_with_scipy(count):
    coords, rolls = pointings(count)
    turns = Rotation.from_euler(
        "ZYX", np.c_[coords.ra.rad, -coords.dec.rad, -rolls.to_value("rad")]
    )
    expected = UVEX.time((turns[:-1].inv() * turns[1:]).magnitude() * u.rad).value
    index = np.arange(count)
    moves = UVEX.between(None, coords, rolls, EPOCH)
    np.testing.assert_allclose(moves(index[:-1], index[1:], 0.0), expected)


def test_equatorial_mount_waits_for_the_slowest_part():
    coords = SkyCoord([355, 356, 25, 356], [10, 10, 11, 70], unit="deg")
    moves = ZTF.between(GROUND, coords, None, EPOCH)
    assert moves(0, np.arange(4), 0.0) == pytest.approx([8.2, 8.2, 30 / 2.5 + 2.5 / 0.4, 26])


@pytest.mark.parametrize("t_s", [0.0, 40000.0, 3e5])
@offline()
def test_altaz_mount_agrees_with_astropy(t_s):
    coords, _ = pointings(300)
    seen = coords.transform_to(AltAz(obstime=EPOCH + t_s * u.s, location=SITE))
    up = np.flatnonzero((seen.alt.deg > 0) & (seen.alt.deg < 85))
    a, b = up[:-1], up[1:]
    around = (seen.az[a] - seen.az[b]).wrap_at("180d")
    turns = DOMED.altitude.time(seen.alt[a] - seen.alt[b]), DOMED.azimuth.time(around)
    expected = np.maximum(np.max([*turns, DOMED.dome.time(around)], axis=0) + 1, 4)
    moves = DOMED.between(GROUND, coords, None, EPOCH)
    np.testing.assert_allclose(moves(a, b, t_s), expected, atol=0.1)


@slews
@pytest.mark.parametrize("count", [40, 1500])
def test_what_the_solver_relies_on(slew, count):
    moves = pickle.loads(pickle.dumps(slew.between(GROUND, *pointings(count), EPOCH)))
    a, b, t_s = np.ix_(range(40), range(40), np.linspace(0, 86400, 200))
    seconds, least = moves(a, b, t_s), moves.least(a, b)
    assert seconds.shape == (40, 40, 200)
    assert moves(3, np.int64(7), t_s.flat[5]) == pytest.approx(seconds[3, 7, 5])
    assert np.all(least <= seconds + 1e-9)
    assert np.all(least == seconds) != moves.varies
    assert np.median(least[..., 0] / seconds.min(axis=2)) > 0.7
    for d in (seconds[..., 9] - moves.settle_s, least[..., 0] - moves.settle_s):
        assert np.all(d[:, None, :] <= d[:, :, None] + d[None, :, :] + 0.01)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Axis("2 deg"), "rate needs a unit convertible to deg / s"),
        (lambda: Axis("0 deg/s"), "rate must be positive"),
        (lambda: EigenaxisSlew("1 deg/s", settle="-1 s"), "settle must be 0 or more"),
        (lambda: EquatorialMount("1 deg/s", ZTF.declination), "hour_angle must be an Axis"),
        (lambda: DOMED.between(object(), *pointings(2), EPOCH), "needs a ground observer"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
