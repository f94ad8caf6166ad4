"""What all constraints share: shapes, combination, wrapping, pickling and refusals."""

import datetime as dt
import pickle

import astroplan
import numpy as np
import pytest
from astropy import units as u
from astropy.time import Time

from skyplan import constraints as c

TIMES = Time(["2025-03-01 03:00", "2025-03-01 09:00", "2025-03-05 20:00"])
BINARY = c.EclipsingSystem(TIMES[0], "2 d", "3 h")
GROUND = [
    c.AirmassConstraint(2),
    c.AltitudeConstraint("30 deg"),
    c.AtNightConstraint(),
    c.AzimuthConstraint("10 deg", "200 deg"),
    c.HorizonConstraint([0, 180] * u.deg, [10, 30] * u.deg),
    c.HourAngleConstraint(max="2h"),
    c.LocalTimeConstraint("22:00", "02:00"),
    c.MoonSeparationConstraint("60 deg", while_up=True),
]
SPACE = [
    c.EarthLimbConstraint("10 deg"),
    c.GeographicConstraint.south_atlantic_anomaly(),
    c.RollConstraint("0 deg", "90 deg"),
]
ANYWHERE = [
    c.AntiSunSeparationConstraint("60 deg"),
    c.DeadTimeConstraint("2025-03-01 02:00", "2025-03-01 04:00"),
    c.DeclinationConstraint("0 deg") | ~c.RightAscensionConstraint("3h", "12h"),
    c.EclipticLatitudeConstraint("20 deg") & c.GalacticLatitudeConstraint("10 deg"),
    c.HelioeclipticLongitudeConstraint("60 deg"),
    c.MoonIlluminationConstraint.dark(),
    c.PhaseConstraint(BINARY, 0.9, 0.1),
    c.PlanetSeparationConstraint("60 deg", planet="mars"),
    c.PrimaryEclipseConstraint(BINARY),
    c.SecondaryEclipseConstraint(BINARY),
    c.SunSeparationConstraint("60 deg"),
    c.TimeConstraint(max="2025-03-02"),
]


def northern(observer, coords, times):
    return coords.dec > 0 * u.deg


@pytest.mark.parametrize(
    "rule", [*GROUND, *SPACE, *ANYWHERE, c.FunctionConstraint(northern)], ids=str
)
def test_scalars_lists_and_grids_give_the_same_verdicts(palomar, low_orbit, sky, rule):
    observer, coords = low_orbit if rule in SPACE else palomar, sky[:3]
    grid = rule(observer, coords[:, None], TIMES)
    assert (grid.shape, grid.dtype) == ((3, 3), bool)
    for targets, times, expected in [
        (coords[1], TIMES[2], grid[1, 2]),
        (coords[1], TIMES, grid[1]),
        (list(coords), TIMES[2].iso, grid[:, 2]),
        (coords, TIMES, np.diag(grid)),
        (coords, TIMES[:, None], grid.T),
    ]:
        assert np.array_equal(rule(observer, targets, times), expected)
    copy = pickle.loads(pickle.dumps(rule))
    assert (copy, hash(copy), str(copy)) == (rule, hash(rule), str(rule))
    assert np.array_equal(copy(observer, coords[:, None], TIMES), grid)


@pytest.mark.parametrize("rule", GROUND + SPACE, ids=str)
def test_a_constraint_that_makes_no_sense_for_an_observer_says_so(palomar, low_orbit, sky, rule):
    observer, place = (palomar, "on the ground") if rule in SPACE else (low_orbit, "in space")
    with pytest.raises(c.InputError, match=place):
        rule(observer, sky, TIMES[0])
    with pytest.raises(c.InputError, match=place):
        observer.constrained(~rule | ANYWHERE[0])
    with pytest.raises(c.InputError, match=place):
        c.is_observable(rule, observer, sky, TIMES)


def test_operators_are_boolean_algebra_on_any_kind_of_rule(palomar, sky):
    class Early(c.Constraint):
        def __call__(self, observer, coords, times):
            return times < TIMES[1]

    scene = palomar, sky[:, None], TIMES
    high = c.AltitudeConstraint("20 deg")
    a, b, early = high(*scene), northern(*scene), Early()(*scene)
    assert np.array_equal((high & northern | ~Early())(*scene), a & b | ~early)
    assert np.array_equal((northern | ~(high & Early()))(*scene), b | ~(a & early))
    assert np.array_equal((northern & ~~high)(*scene), a & b)
    assert str(high & northern | ~Early()) == (
        "(altitude at least 20 deg and northern) or not (Early)"
    )
    with pytest.raises(TypeError, match="not with 'and'"):
        _ = high and Early()


def test_overriding_a_built_in_constraint_takes_effect(palomar, sky):
    class Low(c.AltitudeConstraint):
        def __call__(self, observer, coords, times):
            return ~super().__call__(observer, coords, times)

    high = c.is_observable(c.AltitudeConstraint("20 deg"), palomar, sky, TIMES[0])
    assert np.array_equal(c.is_observable(Low("20 deg"), palomar, sky, TIMES[0]), ~high)


def test_astroplans_constraints_run_as_they_are(palomar, low_orbit, sky):
    theirs = [
        astroplan.AirmassConstraint(2, boolean_constraint=False),
        astroplan.MoonSeparationConstraint(min=70 * u.deg),
        astroplan.LocalTimeConstraint(dt.time(2), dt.time(10)),
    ]
    ours = [
        c.AirmassConstraint(2),
        c.MoonSeparationConstraint(min=70 * u.deg),
        c.LocalTimeConstraint(dt.time(2, tzinfo=dt.UTC), dt.time(10, tzinfo=dt.UTC)),
    ]
    scene = palomar, sky, TIMES[:2, None]
    assert np.array_equal(c.And(theirs)(*scene), c.And(ours)(*scene))
    span = sky[:20], "2025-03-01 03:00", "2025-03-01 04:00"
    found, expected = (
        np.concatenate(palomar.constrained(rules[0]).windows(*span)) for rules in (theirs, ours)
    )
    assert found == pytest.approx(expected, abs=1)
    with pytest.raises(c.InputError, match="in space"):
        low_orbit.constrained(theirs)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda observer, coords, times: None, "must return True or False"),
        (lambda observer, coords, times: coords.dec.deg, "must return True or False"),
        (lambda observer, coords, times: np.ones(7, bool), "element by element"),
        (lambda coords: True, r"function\(observer, coords, times\)"),
        (c.AtNightConstraint, "is a class"),
        ("airmass < 2", "is not a constraint"),
        (c.SkyBackgroundConstraint("r", min=20), "needs a camera"),
    ],
)
def test_a_faulty_rule_is_named(palomar, sky, function, message):
    with pytest.raises(c.InputError, match=message):
        palomar.constrained(function).windows(sky, TIMES[0], TIMES[1])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: c.AltitudeConstraint(30), "has none"),
        (lambda: c.AltitudeConstraint("10 m"), "is in m"),
        (lambda: c.AltitudeConstraint("100 deg"), "from -90 to 90"),
        (lambda: c.AltitudeConstraint(np.nan * u.deg), "not a number"),
        (lambda: c.AltitudeConstraint([1, 2] * u.deg), "one value"),
        (lambda: c.AltitudeConstraint("60 deg", "30 deg"), "swap"),
        (lambda: c.SunSeparationConstraint(), "min, max or both"),
        (lambda: c.AirmassConstraint(0.5), "from 1"),
        (lambda: c.AirmassConstraint(2, boolean_constraint=False), "only allows or forbids"),
        (lambda: c.MoonIlluminationConstraint(max=50), "from 0 to 1"),
        (lambda: c.MoonSeparationConstraint("9 deg", ephemeris="de430"), "built-in"),
        (lambda: c.PlanetSeparationConstraint("9 deg", planet="pluto"), "unknown planet"),
        (lambda: c.HorizonConstraint([0, 9] * u.deg, [5] * u.deg), "an altitude for each"),
        (lambda: c.GeographicConstraint([0, 120, 240] * u.deg, [70] * 3 * u.deg), "pole"),
        (lambda: c.LocalTimeConstraint("10 pm"), "time of day"),
        (lambda: c.LocalTimeConstraint(22), "time of day"),
        (lambda: c.TimeConstraint("tomorrow"), "not a time"),
        (lambda: c.TimeConstraint(TIMES[1], TIMES[0]), "swap"),
        (lambda: c.PhaseConstraint("2 d", 0, 0.5), "a PeriodicEvent"),
        (lambda: c.PrimaryEclipseConstraint(c.EclipsingSystem(TIMES[0], "2 d")), "duration"),
    ],
)
def test_bad_limits_get_one_clear_line(build, message):
    with pytest.raises(c.InputError, match=message) as caught:
        build()
    assert "\n" not in str(caught.value)
