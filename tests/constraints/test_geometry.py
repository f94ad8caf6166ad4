"""Constraints that astroplan lacks, against astropy, and the traps in those that it has."""

from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import (
    AltAz,
    BarycentricMeanEcliptic,
    HADec,
    SkyCoord,
    angular_separation,
    get_body,
    get_sun,
)
from astropy.time import Time
from matplotlib.path import Path

from skyplan import constraints as c
from skyplan._core.quantities import offline
from skyplan.constraints.bodies import PLANETS
from skyplan.constraints.spacecraft import FERMI_GBM_SAA_DEG
from skyplan.observers import ExposureTimeCalculator, ztf

START = Time("2025-03-01")


@pytest.fixture(scope="module")
def times():
    with offline():
        return START + np.random.default_rng(1).uniform(0, 13, (30, 1)) * u.day


def assert_allows(allowed, spare_deg, slack_deg=0.001):
    """The verdict is the sign of `spare_deg` wherever that is clear, and both verdicts occur."""
    allowed, spare_deg = np.broadcast_arrays(allowed, spare_deg)
    clear = np.abs(spare_deg) > slack_deg
    assert np.array_equal(allowed[clear], spare_deg[clear] > 0)
    assert 0 < allowed.mean() < 1


def direction(body):
    return SkyCoord(body.ra, body.dec)


def altaz(observer, coords, times):
    return coords.transform_to(AltAz(obstime=times, location=observer.site))


def test_azimuth_wraps_through_north(palomar, sky, times):
    from_north = np.abs(altaz(palomar, sky, times).az.wrap_at("180d").deg)
    for low in (350, -10):
        north = c.AzimuthConstraint(low * u.deg, 10 * u.deg)
        assert_allows(north(palomar, sky, times), 10 - from_north)
    assert_allows(c.AzimuthConstraint("10 deg", "350 deg")(palomar, sky, times), from_north - 10)
    assert c.AzimuthConstraint("0 deg", "360 deg")(palomar, sky, times).all()


@pytest.mark.parametrize("limits", [(-2 * u.hour, 3 * u.hour), ("-30 deg", "3h"), ("22h", "45d")])
def test_hour_angle(palomar, sky, times, limits):
    angle = sky.transform_to(HADec(obstime=times, location=palomar.site)).ha.deg
    allowed = c.HourAngleConstraint(*limits)(palomar, sky, times)
    assert_allows(allowed, np.minimum(angle + 30, 45 - angle))


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 1, 0, 2]])
def test_horizon_profile(palomar, sky, times, order):
    azimuth, altitude = np.array([[20, 100, 200, 340], [10, 50, 5, 30]])
    where = altaz(palomar, sky, times)
    skyline = np.interp(where.az.deg, azimuth, altitude, period=360)
    rule = c.HorizonConstraint(azimuth[order] * u.deg, altitude[order] * u.deg)
    assert_allows(rule(palomar, sky, times), where.alt.deg - skyline)


def test_horizon_with_a_wall(palomar, sky, times):
    where = altaz(palomar, sky, times)
    rule = c.HorizonConstraint([90, 90, 180, 180] * u.deg, [10, 60, 60, 10] * u.deg)
    skyline = np.where(np.abs(where.az.deg - 135) < 45, 60, 10)
    assert_allows(rule(palomar, sky, times), where.alt.deg - skyline)


def test_fixed_regions_of_the_sky(low_orbit, sky):
    latitude = np.abs(sky.transform_to(BarycentricMeanEcliptic()).lat.deg)
    for rule, spare_deg in [
        (c.RightAscensionConstraint("22h", "2h"), 30 - np.abs(sky.ra.wrap_at("180d").deg)),
        (c.RightAscensionConstraint(min="200 deg"), sky.ra.deg - 200),
        (c.DeclinationConstraint("-30d30m", "30.5 deg"), 30.5 - np.abs(sky.dec.deg)),
        (c.EclipticLatitudeConstraint(min="20 deg"), latitude - 20),
    ]:
        assert_allows(rule(low_orbit, sky.galactic, START), spare_deg)


def test_a_target_on_a_limit_or_a_pole_is_within_it(palomar):
    coords = SkyCoord([0, 33, 350, 10], [90, -90, 87.5, 87.5], unit="deg")
    assert c.DeclinationConstraint("87.5 deg")(palomar, coords, START).tolist() == [1, 0, 1, 1]
    assert c.RightAscensionConstraint("350 deg", "10 deg")(palomar, coords[2:], START).all()
    night = palomar.constrained(c.AltitudeConstraint("33 deg", "34 deg"))
    north, south = night.windows(coords[:2], START, "2025-03-02")
    assert (north.tolist(), south.tolist()) == ([[0, 86400]], [])


def test_angles_from_the_sun(palomar, sky, times):
    sun, ecliptic = direction(get_sun(times)), BarycentricMeanEcliptic()
    apart = (sky.transform_to(ecliptic).lon - sun.transform_to(ecliptic).lon).wrap_at("180d")
    rule = c.HelioeclipticLongitudeConstraint(min="70 deg")
    assert_allows(rule(palomar, sky, times), np.abs(apart.deg) - 70, 0.003)
    rule = c.AntiSunSeparationConstraint(min="50 deg")
    assert_allows(rule(palomar, sky, times), 130 - sun.separation(sky).deg, 0.003)


def test_planets(palomar, sky, times):
    spare = {
        name: direction(get_body(name, times[:3], palomar.site)).separation(sky).deg - 40
        for name in PLANETS
    }
    for name, spare_deg in spare.items():
        rule = c.PlanetSeparationConstraint(min="40 deg", planet=name.title())
        assert_allows(rule(palomar, sky, times[:3]), spare_deg, 0.003)
    every = c.PlanetSeparationConstraint(min="40 deg")(palomar, sky, times[:3])
    assert_allows(every, np.min(list(spare.values()), axis=0), 0.003)


def test_airmass_is_false_below_the_horizon_and_true_at_the_zenith(palomar):
    frame = AltAz(obstime=START, location=palomar.site)
    coords = SkyCoord([0] * 4, [90, -1, -60, -90], unit="deg", frame=frame).icrs
    for limits in ({"max": 2}, {"max": 2, "min": None}, {"min": 1}):
        assert c.AirmassConstraint(**limits)(palomar, coords, START).tolist() == [1, 0, 0, 0]


def test_a_moon_that_has_set_can_be_ignored(palomar, times):
    moon = get_body("moon", times, palomar.site)
    close = direction(moon).directional_offset_by(0 * u.deg, 5 * u.deg)
    assert not c.MoonSeparationConstraint(min="25 deg")(palomar, close, times).any()
    while_up = c.MoonSeparationConstraint(min="25 deg", while_up=True)
    assert_allows(while_up(palomar, close, times), -altaz(palomar, moon, times).alt.deg)
    assert while_up in ztf().constraints


@pytest.mark.parametrize("place", ["palomar", "low_orbit"])
def test_moon_separation_is_topocentric(request, place, times):
    observer = request.getfixturevalue(place)
    here = direction(get_body("moon", times, observer.location(times)))
    centre = direction(get_body("moon", times))
    on_it = c.MoonSeparationConstraint(max="5 arcsec")
    assert on_it(observer, here, times).all()
    assert not on_it(observer, centre, times).any()
    # The same angle whether the target is given in ICRS or in another frame.
    parallax = angular_separation(here.ra, here.dec, centre.ra, centre.dec).to_value(u.deg)
    for target in (centre, centre.galactic):
        rule = c.MoonSeparationConstraint(min="0.8 deg")
        assert_allows(rule(observer, target, times), parallax - 0.8, 0.002)


def test_twilight_is_geometric_whatever_the_pressure(palomar):
    damp = replace(palomar, pressure=1000 * u.hPa)

    def night(observer, **options):
        rule = c.AtNightConstraint(**options)
        return observer.constrained(rule).observability(SkyCoord("0d 89d"), START, "2025-03-02")

    assert night(damp) == night(palomar)
    dusk = night(damp).start
    assert altaz(palomar, get_sun(dusk), dusk).alt.deg == pytest.approx([0], abs=0.004)
    assert night(damp, force_pressure_zero=False).duration < night(damp).duration - 60 * u.s


def test_two_targets_with_one_right_ascension_get_their_own_answers(palomar):
    rule = c.AltitudeConstraint(min="20 deg")
    verdicts = [rule(palomar, SkyCoord(40, dec, unit="deg"), START) for dec in (80, -80, 80)]
    assert verdicts == [True, False, True]


def test_earth_limb_and_moonlight_in_orbit(low_orbit, sky, times):
    position = low_orbit.location(times).get_gcrs(times)
    radius = np.arcsin(1 * u.R_earth / position.distance).to_value(u.deg)
    above = 180 - direction(position).separation(sky).deg - radius
    assert_allows(c.EarthLimbConstraint(min="15 deg")(low_orbit, sky, times), above - 15, 0.002)
    # In space the Moon never sets, so only its phase counts. It is half lit on 6 March.
    lit = c.MoonIlluminationConstraint(max=0.5)(low_orbit, sky[0], ["2025-03-05", "2025-03-08"])
    assert lit.tolist() == [True, False]


def test_roll(low_orbit, sky):
    nominal = sky.position_angle(direction(get_sun(START))).deg - 180
    rule = c.RollConstraint("150 deg", "-120 deg")
    assert_allows(rule(low_orbit, sky, START), 45 - np.abs(nominal % 360 - 195), 0.02)

    turns = np.linspace(-40, 40, len(sky))
    rolls = (nominal + turns) * u.deg
    for rule, spare_deg in [
        (c.RollConstraint("-10 deg", "10 deg", from_nominal=True), 10 - np.abs(turns)),
        (c.RollConstraint("0 deg", "180 deg"), np.sin(rolls).value),
    ]:
        observer = low_orbit.constrained(rule)
        assert_allows(observer.allows(sky, START, rolls)[str(rule)], spare_deg, 0.02)
        windows = observer.windows(sky, START, START + 10 * u.s, rolls=rolls)
        assert_allows([len(window) == 1 for window in windows], spare_deg, 0.02)


def test_keep_out_regions(low_orbit, sky):
    times = START + np.arange(0, 1440, 3) * u.min
    longitude, latitude, _ = low_orbit.location(times).geodetic
    inside = Path(FERMI_GBM_SAA_DEG).contains_points(np.transpose([longitude.deg, latitude.deg]))
    anomaly = c.GeographicConstraint.south_atlantic_anomaly()
    assert_allows(anomaly(low_orbit, sky[0], times), 0.5 - inside)
    assert replace(anomaly, max_height=400 * u.km)(low_orbit, sky[0], times).all()
    date_line = c.GeographicConstraint([160, -160, -160, 160] * u.deg, [-9, -9, 9, 9] * u.deg)
    spare_deg = np.maximum(160 - np.abs(longitude.deg), np.abs(latitude.deg) - 9)
    assert_allows(date_line(low_orbit, sky[0], times), spare_deg)


def test_sky_background(sky, times):
    sky_mag = ExposureTimeCalculator(ztf(), "r").sky_brightness(sky, times).value
    rule = c.SkyBackgroundConstraint("r", min=20 * u.ABmag)
    assert_allows(rule(ztf(), sky, times), sky_mag - 20)
