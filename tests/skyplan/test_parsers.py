"""Flags, TOML, tables and Python read a time or a quantity alike."""

import datetime as dt

import pytest
from astropy import units as u
from astropy.table import Table

from skyplan import InputError
from skyplan._core.quantities import as_quantity, as_time
from skyplan._io.tables import read_table
from skyplan.campaign import Campaign


@pytest.mark.parametrize(
    "text",
    ["2019-04-25T09:18:05+01:00", "2019-04-25 08:18:05Z", "25 Apr 2019 01:18:05 -0700"],
)
def test_a_time_is_the_same_everywhere(text):
    times = [
        as_time(text, "start"),
        as_time([text], "start")[0],
        read_table(Table({"start": [text]})).times("start")[0],
        Campaign.of(start=text).arguments["start"],
    ]
    assert {time.isot for time in times} == {"2019-04-25T08:18:05.000"}


@pytest.mark.parametrize("text", ["90 min", "1.5h", "90 Minutes", "5.4e3 secs"])
def test_a_duration_is_the_same_everywhere(text):
    assert as_quantity(text, u.s, "delay") == 5400 * u.s
    assert read_table(Table({"delay": [text]})).quantity("delay", unit=u.s)[0] == 5400 * u.s
    assert Campaign.of(delay=text).arguments["delay"] == 5400 * u.s


def test_now_is_a_time():
    before = dt.datetime.now(dt.UTC)
    assert before <= as_time("Now", "start").to_datetime(dt.UTC) <= dt.datetime.now(dt.UTC)


@pytest.mark.parametrize(
    ("value", "unit", "expected"),
    [
        ("22h", u.deg, 330),
        ("22h", u.day, 22 / 24),
        ("-0d30m", u.deg, -0.5),
        ("1 Ms", u.s, 1e6),
        ("283.15 K", u.deg_C, 10),
        (dt.timedelta(minutes=2), u.s, 120),
    ],
)
def test_quantities(value, unit, expected):
    assert as_quantity(value, unit, "x").value == pytest.approx(expected)


@pytest.mark.parametrize("text", ["2019-02-30", "2019-06-30T23:59:60", "2019-04-25T08:00+15:00"])
def test_a_time_that_never_was(text):
    with pytest.raises(InputError, match="start is not a time") as caught:
        as_time(text, "start")
    assert caught.value.path == ("start",)
