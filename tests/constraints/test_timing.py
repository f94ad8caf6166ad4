import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import pytz
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.time import Time

from skyplan import constraints as c
from skyplan.observers import GroundObserver

TARGET = SkyCoord(0, 80, unit="deg")  # It never sets in Rome.
ROME = GroundObserver.from_coordinates("12.5 deg", "41.9 deg", timezone="Europe/Rome")


def allowed(observer, rule, start, end):
    return observer.constrained(rule).observability(TARGET, start, end)


@pytest.mark.parametrize(
    ("first", "second", "dusk", "dawn"),
    [
        ("2025-07-01", "2025-07-02", "20:00", "00:00"),
        ("2025-01-01", "2025-01-02", "21:00", "01:00"),
    ],
)
def test_local_time_has_its_zone_daylight_saving_and_midnight(first, second, dusk, dawn):
    found = allowed(
        ROME, c.LocalTimeConstraint("22:00", "2:00"), f"{first} 12:00", f"{second} 12:00"
    )
    assert found == c.Segments(f"{first} {dusk}", f"{second} {dawn}")


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("limits", [("02:20", "02:40"), ("02:59:50", "03:00:20"), ("3:10", "1:50")])
def test_local_time_on_the_days_that_the_clocks_change(day, limits):
    rule = c.LocalTimeConstraint(*limits)
    start = dt.datetime.fromisoformat(f"{day}T00:00:07Z")
    seconds = np.arange(0.5, 3 * 3600, 5)
    wall = [
        (start + dt.timedelta(0, s)).astimezone(ZoneInfo("Europe/Rome")).time() for s in seconds
    ]
    low, high = rule.min, rule.max
    expected = [low <= t <= high if low < high else not high < t < low for t in wall]
    found = allowed(ROME, rule, start, start + dt.timedelta(hours=3))
    assert found.contains(Time(start) + seconds * u.s).tolist() == expected


@pytest.mark.parametrize("zone", [ZoneInfo("Asia/Kathmandu"), pytz.timezone("Asia/Kathmandu")])
def test_limits_may_carry_their_own_zone_even_in_space(low_orbit, zone):
    rule = c.LocalTimeConstraint(dt.time(12, tzinfo=zone), "24:00")
    for observer in (ROME, low_orbit):
        found = allowed(observer, rule, "2025-03-01", "2025-03-02")
        assert found == c.Segments("2025-03-01 06:15", "2025-03-01 18:15")


def test_dead_time_is_cut_out_however_short(low_orbit):
    day = "2025-03-01", "2025-03-02"
    start = Time(["2025-03-01 09:00:00", "2025-03-01 03:07:11", "2025-03-01 09:10:00"])
    end = start + [900, 3, 900] * u.s
    rule = c.DeadTimeConstraint(start, end, "ground contacts")
    assert allowed(low_orbit, rule, *day) == ~c.Segments(start, end, span=day)
    assert str(rule) == "outside ground contacts"
    blink = c.DeadTimeConstraint("2025-03-01 05:00:00.4", "2025-03-01 05:00:00.5")
    assert "2025-03-01 05:00:00.45" not in allowed(low_orbit, blink, *day)
    assert allowed(low_orbit, c.DeadTimeConstraint([], []), *day) == c.Segments(*day)


def test_time_limits_are_met_exactly():
    limits = "2025-03-01 04:00:01", "2025-03-01 04:00:03"
    found = allowed(ROME, c.TimeConstraint(*limits), "2025-03-01", "2025-03-02")
    assert found == c.Segments(*limits)


def test_every_eclipse_of_a_fast_binary_is_found():
    system = c.EclipsingSystem("2025-03-01 00:01:40", 400 * u.s, duration=9 * u.s)
    for rule, first_s in [(c.PrimaryEclipseConstraint, 100), (c.SecondaryEclipseConstraint, 300)]:
        (window,) = ROME.constrained(rule(system)).windows(TARGET, "2025-03-01", "2025-03-02")
        assert np.array_equal(window, np.arange(first_s, 86400, 400)[:, None] + [-4, 4])
