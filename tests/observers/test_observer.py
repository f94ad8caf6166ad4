import pickle
import socket
import warnings
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.time import Time
from astropy.utils import iers

from skyplan import constraints as c
from skyplan._core.quantities import offline
from skyplan.observers import GroundObserver, uvex

DAY = "2025-03-12", "2025-03-13"
PALOMAR = GroundObserver.at_site(
    "Palomar",
    constraints=[
        c.AirmassConstraint(2),
        c.AtNightConstraint.twilight_astronomical(),
        c.MoonSeparationConstraint("30 deg"),
    ],
)
SPACE = replace(uvex(), fields=None, camera=None)
COORDS = SkyCoord([[90, 150], [220, 280]], [[40, 15], [50, -80]], unit="deg")
both = pytest.mark.parametrize("observer", [PALOMAR, SPACE], ids=["ground", "space"])


@both
@offline()
def test_observability_windows_and_verdicts_tell_one_story(observer):
    segments, windows = observer.observability(COORDS, *DAY), observer.windows(COORDS, *DAY)
    times = Time(DAY[0]) + np.arange(0, 86400, 301) * u.s
    verdicts = observer.allows(COORDS.reshape(-1, 1), times)
    assert list(verdicts) == list(map(str, observer.constraints))
    allowed = np.all(list(verdicts.values()), axis=0)
    assert 0 < allowed.mean() < 1
    for coord, found, window, row in zip(COORDS.ravel(), segments, windows, allowed, strict=True):
        assert found == observer.observability(coord, *DAY)
        assert np.array_equal(found.seconds(DAY[0]), window)
        assert np.array_equal(found.contains(times), row)


@both
def test_observers_are_values_that_pickle(observer):
    windows = observer.windows(COORDS, *DAY)
    copy = pickle.loads(pickle.dumps(observer))
    assert (copy, hash(copy)) == (observer, hash(observer))
    assert all(map(np.array_equal, copy.windows(COORDS, *DAY), windows))
    stricter = observer.constrained(c.DeclinationConstraint("0 deg"))
    assert stricter != observer
    assert stricter.constraints[:-1] == observer.constraints
    with pytest.raises(FrozenInstanceError):
        observer.name = "other"


def test_explain_names_what_blocks_a_target_and_when():
    whole = c.Segments(*DAY)
    story = PALOMAR.explain(COORDS[0, 0], *DAY)
    airmass, sun, moon = story.blocked.values()
    assert story.observable == whole - airmass - sun
    assert story.observable == PALOMAR.observability(COORDS[0, 0], *DAY)
    assert not moon
    assert whole - sun == c.Segments(*PALOMAR.tonight(DAY[0], "-18 deg"))
    assert str(story).startswith("Observable for")
    assert "Moon" not in str(story)

    # The full Moon is next to this one, and the worst offender comes first.
    lines = str(PALOMAR.explain(COORDS[0, 1], *DAY)).splitlines()
    assert lines[:3] == [
        "Not observable",
        "Fails 'Moon separation at least 30 deg' for 24.00 h (UTC):",
        "  2025-03-12 00:00:00 to 2025-03-13 00:00:00",
    ]


def test_constraints_that_read_alike_are_each_reported():
    observer = replace(SPACE, constraints=[lambda *_: True, lambda *_: False])
    verdicts = observer.allows(COORDS[0, 0], DAY[0])
    assert verdicts == {"<lambda>": True, "<lambda> (2)": False}


def test_2035_needs_no_network_and_changes_no_setting(monkeypatch):
    attempts = []

    def refuse(*args, **kwargs):
        attempts.append(args)
        raise OSError("the network is blocked")

    for name in ("socket", "getaddrinfo", "create_connection"):
        monkeypatch.setattr(socket, name, refuse)
    mine = {"auto_download": True, "auto_max_age": 11.0, "iers_degraded_accuracy": "error"}
    span = "2035-06-01", "2035-06-02"

    def by_astropy(observer, coords, times):
        return coords.transform_to(observer.altaz(times)).alt > 30 * u.deg

    with (
        iers.conf.set_temp("auto_download", mine["auto_download"]),
        iers.conf.set_temp("auto_max_age", mine["auto_max_age"]),
        iers.conf.set_temp("iers_degraded_accuracy", mine["iers_degraded_accuracy"]),
    ):
        filters = list(warnings.filters)
        target = COORDS[1, 0]
        for observer in (PALOMAR.constrained(c.LocalTimeConstraint("21:00", "3:00")), SPACE):
            assert "2035-06-01" in str(observer.explain(target, *span))
            assert c.observability_table(None, observer, target, time_range=span)[0][1]
            assert observer.location(span[0]).isscalar
        dusk, _ = PALOMAR.tonight(span[0])
        assert PALOMAR.local_time(dusk).hour == 19
        assert PALOMAR.moon_altaz(dusk).isscalar
        ours, theirs = (
            replace(PALOMAR, constraints=rule).windows(
                target, "2035-06-01 09:30", "2035-06-01 12:00"
            )
            for rule in (c.AltitudeConstraint("30 deg"), by_astropy)
        )
        assert {name: getattr(iers.conf, name) for name in mine} == mine
        assert warnings.filters == filters
    assert not attempts
    assert 0 < ours[0][0, 1] < 9000
    assert ours[0] == pytest.approx(theirs[0], abs=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PALOMAR.observability(COORDS, *DAY[::-1]), "before start"),
        (lambda: PALOMAR.observability(COORDS, DAY, DAY[1]), "start takes one time"),
        (lambda: PALOMAR.observability((90, 40), *DAY), "must be a SkyCoord"),
        (lambda: PALOMAR.observability([COORDS[0], COORDS[0, 0]], *DAY), "mixes shapes"),
        (lambda: PALOMAR.observability(COORDS, *DAY, step=60), "step needs a unit"),
        (lambda: PALOMAR.observability(COORDS, *DAY, step="0 s"), "a second or more"),
        (lambda: PALOMAR.explain(COORDS, *DAY), "one target"),
        (lambda: PALOMAR.allows(COORDS.ravel(), DAY), r"coords\[:, None\]"),
        (lambda: SPACE.allows(COORDS, DAY[0], [1, 2, 3] * u.deg), "one for each target"),
        (lambda: SPACE.windows(COORDS, *DAY, rolls=[1, 2, 3] * u.deg), "as many rolls"),
        (lambda: replace(SPACE, name=" "), "name"),
        (lambda: replace(SPACE, footprint="3 deg"), "such as a Rectangle"),
        (lambda: replace(SPACE, fields=COORDS), "must be a FieldGrid"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(c.InputError, match=message):
        call()
