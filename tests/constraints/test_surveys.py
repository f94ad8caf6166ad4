import astroplan
import numpy as np
import pytest
from astropy import units as u
from astropy.time import Time

from skyplan import constraints as c

NIGHT = Time(["2025-03-01 04:00", "2025-03-01 09:10"])


@pytest.fixture
def targets(sky):
    return [astroplan.FixedTarget(coord, f"star {n}") for n, coord in enumerate(sky[:20])]


def ask_both(question, observer, targets, **grid):
    """Our answer to a question, and astroplan's."""
    for module, who in [(c, observer), (astroplan, observer.to_astroplan())]:
        rules = [module.AirmassConstraint(2.5), module.AtNightConstraint.twilight_civil()]
        yield getattr(module, question)(rules, who, targets, **grid)


@pytest.mark.parametrize("question", ["is_observable", "is_always_observable"])
@pytest.mark.parametrize("grid", [{"times": NIGHT}, {"time_range": NIGHT}], ids=["times", "range"])
def test_ever_and_always_agree_with_astroplan(palomar, sky, question, grid):
    ours, theirs = ask_both(question, palomar, sky, **grid)
    assert np.array_equal(ours, theirs)
    assert 0 < ours.mean() < 1


@pytest.mark.parametrize("time_range", [NIGHT, NIGHT[0]], ids=["two times", "one time"])
def test_the_table_agrees_with_astroplan(palomar, targets, time_range):
    grid = {"time_range": time_range, "time_grid_resolution": 0.7 * u.hour}
    ours, theirs = ask_both("observability_table", palomar, targets, **grid)
    for name in theirs.colnames:
        assert list(ours[name].value) == pytest.approx(theirs[name].tolist())


def test_months_agree_with_astroplan(palomar, targets):
    grid = {"time_range": Time(["2024-01-01", "2024-12-31"]), "time_grid_resolution": 101 * u.hour}
    ours, theirs = ask_both("months_observable", palomar, targets, **grid)
    assert ours == theirs
    assert len({frozenset(months) for months in ours}) > 5


def test_the_observers_own_constraints_apply_across_many_blocks(low_orbit, sky):
    limb, sun = c.EarthLimbConstraint("20 deg"), c.SunSeparationConstraint("60 deg")
    times = NIGHT[0] + np.arange(2000) * u.min
    table = c.observability_table(sun, low_orbit.constrained(limb), sky, times)
    expected = (limb & sun)(low_orbit, sky[:, None], times).mean(axis=1)
    assert table["fraction of time observable"].tolist() == expected.tolist()
    assert table["target name"].tolist() == list(range(len(sky)))


def test_one_target_and_none(palomar, sky):
    assert c.is_observable(None, palomar, sky[0], NIGHT[0]).tolist() == [True]
    assert len(c.observability_table(None, palomar, [], NIGHT)) == 0
    assert c.months_observable(None, palomar, sky[0], None, "1 d") == [set(range(1, 13))]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({}, "either times or time_range"),
        ({"times": NIGHT, "time_range": NIGHT}, "either times or time_range"),
        ({"times": NIGHT[:0]}, "empty"),
        ({"time_range": NIGHT[::-1]}, "swap"),
        ({"time_range": NIGHT, "time_grid_resolution": "0 s"}, "positive"),
        ({"time_range": NIGHT, "time_grid_resolution": "1 us"}, "lengthen the step"),
    ],
)
def test_bad_grids_are_named(palomar, sky, grid, message):
    with pytest.raises(c.InputError, match=message):
        c.is_observable(None, palomar, sky, **grid)


def test_astroplans_observer_is_sent_to_the_converter(palomar, sky):
    with pytest.raises(c.InputError, match="from_astroplan"):
        c.is_observable(None, palomar.to_astroplan(), sky, NIGHT)
