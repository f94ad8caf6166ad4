"""The twelve constraints that astroplan also has, against astroplan."""

import datetime as dt

import astroplan
import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from skyplan import constraints as ours
from skyplan.observers import GroundObserver

# astroplan measures separations in the frame of the Sun or the Moon, which astropy warns about.
pytestmark = pytest.mark.filterwarnings(
    "ignore::astropy.coordinates.NonRotationTransformationWarning"
)
EPOCH = Time("2015-01-01")
ARCSEC = 1 / 3600


def seeded(test):
    """Hypothesis draws the seed alone: its own floats would crowd round zero."""
    examples = settings(max_examples=4, phases=[Phase.generate])
    return examples(given(rng=st.integers(0, 2**32).map(np.random.default_rng))(test))


def draw_case(rng, air=False):
    """A site anywhere, a column of targets, and a row of times over ten years."""
    site = EarthLocation.from_geodetic(
        rng.uniform(-180, 180), rng.uniform(-90, 90), rng.uniform(0, 5000)
    )
    weather = {}
    if air:
        weather = {
            "pressure": rng.uniform(500, 1050) * u.hPa,
            "temperature": rng.uniform(-20, 30) * u.deg_C,
            "relative_humidity": rng.uniform(),
        }
    dec_deg = np.degrees(np.arcsin(rng.uniform(-1, 1, (200, 1))))
    coords = SkyCoord(rng.uniform(0, 360, (200, 1)), dec_deg, unit="deg")
    return {"location": site, **weather}, coords, EPOCH + rng.uniform(0, 3650, 20) * u.day


def draw_limits(rng, low, high):
    """A lower limit, an upper one, or both."""
    a, b = np.sort(rng.uniform(low, high, 2))
    return [{"min": a}, {"max": b}, {"min": a, "max": b}][rng.integers(3)]


def assert_agree(name, case, limits, unit=1, slack=0.0, **others):
    """Ours allows all that astroplan does `slack` inside the limits, and no more than outside."""
    site, coords, times = case

    def build(module, loosen):
        moved = {k: (v + (-loosen if k == "min" else loosen)) * unit for k, v in limits.items()}
        return getattr(module, name)(**moved, **others)

    # Fresh for each case: its cache ignores declination.
    oracle = astroplan.Observer(**site)
    allowed = build(ours, 0)(GroundObserver.from_astroplan(oracle), coords, times)
    assert allowed.shape == (len(coords), len(times))
    assert np.all(allowed >= build(astroplan, -slack)(oracle, coords, times))
    assert np.all(allowed <= build(astroplan, slack)(oracle, coords, times))


@pytest.mark.parametrize("air", [False, True])
@seeded
def test_altitude(air, rng):
    assert_agree("AltitudeConstraint", draw_case(rng, air), draw_limits(rng, -5, 85), u.deg, ARCSEC)


@seeded
def test_airmass(rng):
    assert_agree("AirmassConstraint", draw_case(rng, True), draw_limits(rng, 1.01, 4), slack=1e-4)


@pytest.mark.parametrize("geometric", [True, False])
@seeded
def test_at_night(geometric, rng):
    limits = {"max_solar_altitude": rng.uniform(-18, 5)}
    case = draw_case(rng, air=True)
    assert_agree("AtNightConstraint", case, limits, u.deg, ARCSEC, force_pressure_zero=geometric)


@seeded
def test_galactic_latitude(rng):
    limits = draw_limits(rng, 1, 89)
    assert_agree("GalacticLatitudeConstraint", draw_case(rng), limits, u.deg, 0.1 * ARCSEC)


@pytest.mark.parametrize("name", ["SunSeparationConstraint", "MoonSeparationConstraint"])
@seeded
def test_separation(name, rng):
    # The slack is the aberration of the target, which astropy applies and we leave out.
    assert_agree(name, draw_case(rng), draw_limits(rng, 5, 175), u.deg, 22 * ARCSEC)


@seeded
def test_moon_illumination(rng):
    limits = draw_limits(rng, 0.01, 0.99)
    assert_agree("MoonIlluminationConstraint", draw_case(rng, air=True), limits, slack=1e-4)


@pytest.mark.parametrize(
    ("name", "maker"),
    [("MoonIlluminationConstraint", maker) for maker in ("dark", "grey", "bright")]
    + [("AtNightConstraint", f"twilight_{x}") for x in ("civil", "nautical", "astronomical")],
)
def test_named_constructors(name, maker):
    mine, theirs = (getattr(getattr(module, name), maker)() for module in (ours, astroplan))
    assert vars(mine) == vars(theirs)


@seeded
def test_local_time(rng):
    # In UTC only, since astroplan ignores the zone.
    low, high = (dt.time(rng.integers(24), rng.integers(60)) for _ in range(2))
    for limits in ({"min": low}, {"max": high}, {"min": low, "max": high}):
        assert_agree("LocalTimeConstraint", draw_case(rng), {}, **limits)


@seeded
def test_time(rng):
    limits = {name: EPOCH + days * u.day for name, days in draw_limits(rng, 0, 3650).items()}
    assert_agree("TimeConstraint", draw_case(rng), {}, **limits)


@seeded
def test_phase(rng):
    event = astroplan.PeriodicEvent(EPOCH + rng.uniform(0, 3650) * u.day, rng.uniform(1, 99) * u.h)
    limits = {"min": rng.uniform(), "max": rng.uniform()}
    case = draw_case(rng)
    assert_agree("PhaseConstraint", case, limits, periodic_event=event)
    phase = ours.PeriodicEvent(event.epoch, event.period).phase(case[2])
    assert phase == pytest.approx(event.phase(case[2]), abs=1e-8)


@pytest.mark.parametrize("name", ["PrimaryEclipseConstraint", "SecondaryEclipseConstraint"])
@seeded
def test_eclipses(name, rng):
    period = rng.uniform(0.2, 20) * u.day
    system = astroplan.EclipsingSystem(
        EPOCH + rng.uniform(0, 3650) * u.day,
        period,
        duration=rng.uniform(0.1, 0.3) * period,
        eccentricity=rng.uniform(0, 0.4),
        argument_of_periapsis=rng.uniform(0, 2 * np.pi),
    )
    assert_agree(name, draw_case(rng), {}, eclipsing_system=system)
