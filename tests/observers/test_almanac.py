import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import HADec, SkyCoord, get_body
from astropy.time import Time

from skyplan._core.quantities import offline
from skyplan.constraints import InputError
from skyplan.observers import GroundObserver

PALOMAR = GroundObserver.at_site("Palomar")
SVALBARD = GroundObserver.from_coordinates("15.6 deg", "78.2 deg")
NOW = Time("2025-03-10 21:00")
VEGA = SkyCoord(279.2347, 38.7837, unit="deg")
TWILIGHTS = [
    f"twilight_{when}_{kind}"
    for when in ("evening", "morning")
    for kind in ("civil", "nautical", "astronomical")
]


@pytest.mark.parametrize(
    ("event", "which"),
    [(name, "next") for name in TWILIGHTS]
    + [("sun_rise_time", "previous"), ("sun_set_time", "nearest")]
    + [("moon_rise_time", "next"), ("moon_set_time", "previous")],
)
@offline()
def test_sun_and_moon_events_agree_with_astroplan(event, which):
    # Its grid is coarse, for speed; the test below has the precision.
    expected = getattr(PALOMAR.to_astroplan(), event)(NOW, which, n_grid_points=30)
    assert abs(getattr(PALOMAR, event)(NOW, which) - expected) < 60 * u.s


@pytest.mark.parametrize("body", ["sun", "moon", "target"])
@offline()
def test_astropy_sees_the_crossing_within_a_second(body):
    target = {"target": VEGA} if body == "target" else {}
    events = Time(
        [
            getattr(PALOMAR, f"{body}_{x}_time")(NOW, horizon="-5 deg", **target)
            for x in ("rise", "set")
        ]
    )
    times = events[:, None] + [-1.1, 1.1] * u.s
    where = VEGA if target else get_body(body, times, PALOMAR.site)
    up = where.transform_to(PALOMAR.altaz(times)).alt.deg > -5
    assert up.tolist() == [[False, True], [True, False]]


@offline()
def test_transits():
    upper = PALOMAR.target_meridian_transit_time(NOW, VEGA, "next")
    lower = PALOMAR.target_meridian_antitransit_time(NOW, VEGA, "previous")
    assert NOW - 1 * u.day < lower < NOW < upper < NOW + 1 * u.day
    angle = VEGA.transform_to(HADec(obstime=Time([upper, lower]), location=PALOMAR.site)).ha
    assert np.abs(angle.hour) * 3600 == pytest.approx([0, 12 * 3600], abs=1.1)
    times = Time([PALOMAR.noon(NOW), PALOMAR.midnight(NOW, "next")])
    angle = get_body("sun", times).transform_to(HADec(obstime=times, location=PALOMAR.site)).ha
    assert np.abs(angle.hour) * 3600 == pytest.approx([0, 12 * 3600], abs=1.1)
    assert (times - NOW).to_value(u.hour) == pytest.approx([-1, 11], abs=0.1)


@offline()
def test_a_target_that_never_rises_or_never_sets_is_masked():
    targets = SkyCoord([0, 0, 0], [80, 0, -80], unit="deg")
    rises = PALOMAR.target_rise_time(NOW + [0, 1] * u.day, targets, "next")
    assert rises.mask.tolist() == [[True, False, True]] * 2
    assert (rises.unmasked[1, 1] - rises.unmasked[0, 1]).sec == pytest.approx(86164, abs=1.5)
    assert SVALBARD.sun_set_time("2025-06-21").mask


@offline()
def test_tonight_is_the_coming_night_or_the_rest_of_this_one():
    dusk, dawn = PALOMAR.tonight(NOW, horizon=-18 * u.deg)
    assert abs(dusk - PALOMAR.twilight_evening_astronomical(NOW, "next")) < 1.1 * u.s
    assert abs(dawn - PALOMAR.twilight_morning_astronomical(NOW, "next")) < 1.1 * u.s
    later = dusk + 2 * u.hour
    rest = PALOMAR.tonight(later, horizon=-18 * u.deg)
    assert [time.isot for time in rest] == [later.isot, dawn.isot]
    assert PALOMAR.is_night(Time([NOW, later])).tolist() == [False, True]
    start, end = PALOMAR.tonight()
    assert abs(start - Time.now()) < 1 * u.day
    assert end - start < 15 * u.hour


@offline()
def test_polar_night_runs_to_its_end_and_polar_day_has_none():
    _, dawn = SVALBARD.tonight("2025-02-01")
    times = dawn + [-86400, 0, 60] * u.s
    altitude = get_body("sun", times).transform_to(SVALBARD.altaz(times)).alt.deg
    assert (dawn.isot[:7], (altitude > 2e-4).tolist()) == ("2025-02", [False, False, True])
    with pytest.raises(InputError, match="no night"):
        SVALBARD.tonight("2025-06-21")


def test_which_is_checked():
    with pytest.raises(InputError, match="'nearest', 'next' or 'previous'"):
        PALOMAR.noon(NOW, "last")
