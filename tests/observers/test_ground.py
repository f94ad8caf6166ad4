import datetime as dt
from dataclasses import replace
from zoneinfo import ZoneInfo

import astroplan
import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import AltAz, EarthLocation, HADec, SkyCoord, get_body
from astropy.time import Time

from skyplan._core.quantities import offline
from skyplan._core.vectors import sky_coords
from skyplan.constraints import InputError
from skyplan.observers import GroundObserver
from skyplan.observers.sites import SITES

RNG = np.random.default_rng(2)
TIMES = Time(RNG.uniform(51544, 60676, 40), format="mjd")  # 2000 to 2024
STARS = SkyCoord(RNG.uniform(0, 360, (25, 1)), RNG.uniform(-90, 90, (25, 1)), unit="deg")
PALOMAR = GroundObserver.at_site("Palomar")
AIR = {"pressure": 820 * u.hPa, "temperature": 8 * u.deg_C, "relative_humidity": 0.3}
observers = pytest.mark.parametrize(
    "observer",
    [
        replace(PALOMAR, **AIR),
        GroundObserver.at_site("Siding Spring"),
        GroundObserver.from_coordinates("0 deg", "-90 deg", "2835 m", name="pole"),
    ],
    ids=lambda observer: observer.name,
)


def arcsec_apart(ours, theirs):
    """Between two directions in one frame, whatever their distances."""
    a, b = (SkyCoord(x.spherical.lon, x.spherical.lat) for x in (ours, theirs))
    return a.separation(b).arcsec.max()


@observers
@offline()
def test_stars_agree_with_astropy(observer):
    air = AIR if observer.pressure.value else {}
    expected = STARS.transform_to(AltAz(obstime=TIMES, location=observer.site, **air))
    found = observer.altaz(TIMES, STARS)
    assert found.is_equivalent_frame(expected)
    assert arcsec_apart(found, expected) < 1.5
    assert np.array_equal(observer.target_is_up(TIMES, STARS, "20 deg"), expected.alt.deg > 20)


@observers
@pytest.mark.parametrize(("body", "arcsec"), [("sun", 1.5), ("moon", 2)])
@offline()
def test_sun_and_moon_agree_with_astropy(observer, body, arcsec):
    expected = get_body(body, TIMES, observer.site)
    vectors = getattr(observer, body)(TIMES)
    assert arcsec_apart(sky_coords(vectors), expected) < arcsec
    assert np.linalg.norm(vectors, axis=1) == pytest.approx(expected.distance.km, rel=2e-4)
    found = getattr(observer, f"{body}_altaz")(TIMES)
    assert arcsec_apart(found, expected.transform_to(observer.altaz(TIMES))) < arcsec


@offline()
def test_hour_angle_sidereal_time_and_moonlight():
    expected = STARS.transform_to(HADec(obstime=TIMES, location=PALOMAR.site))
    error = (PALOMAR.target_hour_angle(TIMES, STARS) - expected.ha).wrap_at("180d")
    assert np.abs(error.arcsec * np.cos(expected.dec)).max() < 1.5
    error = PALOMAR.local_sidereal_time(TIMES) - TIMES.sidereal_time("apparent", PALOMAR.site)
    assert np.abs(error.wrap_at("180d").arcsec).max() < 0.1
    lit = astroplan.moon_illumination(TIMES)
    assert PALOMAR.moon_illumination(TIMES) == pytest.approx(lit, abs=1e-5)


def test_a_result_does_not_depend_on_what_else_is_asked():
    together = PALOMAR.moon(TIMES)
    assert np.array_equal(PALOMAR.moon(TIMES[7]), together[7])
    assert np.array_equal(PALOMAR.moon(TIMES.reshape(5, 8)), together.reshape(5, 8, 3))


def test_a_site_stays_put_and_does_not_roll():
    assert np.all(PALOMAR.location(TIMES) == PALOMAR.site)
    assert PALOMAR.location(TIMES).shape == TIMES.shape
    assert np.array_equal(PALOMAR.roll(STARS, TIMES), np.zeros((25, 40)) * u.deg)


def test_every_way_to_name_a_site_gives_the_same_one():
    site = EarthLocation.from_geodetic(-116.8598, 33.3573, 1707)
    named = {"name": "Palomar", "timezone": "America/Los_Angeles"}
    assert GroundObserver(site, **named) == PALOMAR == GroundObserver.at_site("palomar observatory")
    typed = GroundObserver.from_coordinates("-116d51m35.28s", "33.3573 deg", "1.707 km").site
    assert u.allclose(typed.geocentric, site.geocentric, atol=1 * u.mm)
    humid = replace(PALOMAR, **AIR)
    assert GroundObserver.from_astroplan(astroplan.Observer(site, **named, **AIR)) == humid
    assert GroundObserver.from_astroplan(humid.to_astroplan()) == humid
    assert replace(humid, temperature=281.15 * u.K).temperature.value == pytest.approx(8)
    assert GroundObserver.at_site("Cerro Pachón") == GroundObserver.at_site("RUBIN")


@pytest.mark.parametrize("name", SITES)
def test_each_site_is_in_a_time_zone_that_suits_its_longitude(name):
    observer = GroundObserver.at_site(name)
    noon = observer.local_time(observer.noon("2025-06-21"))
    assert 11.5 < noon.hour + noon.minute / 60 < 14.5


def test_local_time():
    zone = ZoneInfo("America/Los_Angeles")
    assert PALOMAR.local_time(["2025-01-01", "2025-07-01"]).tolist() == [
        dt.datetime(2024, 12, 31, 16, tzinfo=zone),
        dt.datetime(2025, 6, 30, 17, tzinfo=zone),
    ]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: GroundObserver("Palomar"), "at_site"),
        (lambda: GroundObserver.at_site("Atlantis"), "unknown site.*Palomar"),
        (lambda: GroundObserver.from_coordinates(-116, 33), "longitude needs a unit"),
        (lambda: GroundObserver.from_coordinates("33 deg", "-116 deg"), "latitude must be"),
        (lambda: GroundObserver(EarthLocation(2410, 4758, 3488, unit="m")), "from sea level"),
        (lambda: GroundObserver.from_astroplan(PALOMAR), "astroplan's Observer"),
        (lambda: replace(PALOMAR, timezone="Pacific"), "unknown timezone"),
        (lambda: replace(PALOMAR, relative_humidity=40), "from 0 to 1"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
