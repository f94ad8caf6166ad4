"""Finding the source early, wasting no time, and populations of light curves."""

from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord, SkyOffsetFrame

from skyplan import (
    Block,
    GaussianLuminosity,
    InputError,
    LightCurve,
    LuminosityMixture,
    Program,
    Scheduler,
    Target,
)
from skyplan.observers import ExposureTimeCalculator, GroundObserver, rubin, uvex, ztf

DRAWS = 150_000


def found_after_h(plan, magnitude):
    """Draw sources, and find when each is seen for the second time in one field and band.

    ``magnitude(random numbers, band, hours)`` is the absolute magnitude of each source.
    """
    random = np.random.default_rng(3)
    coords, distance = plan.target.skymap.draw(DRAWS, random)
    modulus = 5 * np.log10(distance.to_value(u.pc) / 10)
    luck, hours, seen, inside_of = (
        random.standard_normal((2, DRAWS)),
        np.full(DRAWS, np.inf),
        {},
        {},
    )
    for row in plan.exposures:
        observer, field = plan.observers[row["observer"]], (row["observer"], row["field_id"])
        if field not in inside_of:
            frame = SkyOffsetFrame(origin=row["target_coord"], rotation=row["roll"])
            local = coords.transform_to(frame).cartesian
            x, y = (np.degrees((side / local.x).value) for side in (local.y, local.z))
            inside_of[field] = np.flatnonzero(observer.footprint.contains(x, y))
        inside, band = inside_of[field], row["bandpass"]
        times = row["start_time"] + row["duration"] * np.array([0.1, 0.3, 0.5, 0.7, 0.9, 1])
        ages_h = (times - plan.event_time).to_value(u.hour)
        flux = np.mean([10 ** (-0.4 * magnitude(luck[:, inside], band, t)) for t in ages_h[:5]], 0)
        snr = ExposureTimeCalculator(observer, band).snr(
            modulus[inside] - 2.5 * np.log10(flux), row["duration"], coords[inside], times[2]
        )
        count = seen.setdefault((*field, band), np.zeros(DRAWS, int))
        count[inside] += snr >= 5
        hours[count == 2] = np.minimum(hours[count == 2], ages_h[-1])
    return hours


def test_monte_carlo_reproduces_the_discounted_objective(blob):
    target = Target(blob("4 deg"), GaussianLuminosity(-14, 1), half_life="1 h")
    programs = [uvex(), Program(ztf("primary"), exptime_min="120 s", exptime_max="300 s")]
    plan = Scheduler(programs, gap=0.05).solve(target, "2 h")
    hours = found_after_h(plan, lambda luck, band, age_h: -14 + luck[0])
    assert plan.objective == pytest.approx(np.mean(0.5**hours), rel=0.01)
    assert plan.probability == pytest.approx(np.isfinite(hours).mean(), rel=0.01)
    assert plan.evaluate().discounted == pytest.approx(plan.objective)
    assert plan.gap < 0.1
    assert "with a half-life of 1 h" in str(plan)


def test_monte_carlo_reproduces_a_population_and_planning_on_it_beats_its_mean(blob):
    """One model is blue and fades; the other is red and rises."""
    models = np.array([[[-15.5, -13], [-14, -12.5]], [[-12, -13], [-13, -15.5]]])

    def curve(magnitudes):
        return LightCurve([0, 4, 0, 4] * u.hour, magnitudes.ravel(), list("ggrr"), scatter=0.5)

    def magnitude(luck, band, age_h):
        first, last = models[(luck[1] > 0).astype(int), "gr".index(band)].T
        return first + (last - first) * age_h / 4 + 0.5 * luck[0]

    target = Target(blob("3 deg"), LuminosityMixture([curve(each) for each in models]))
    program = Program(ztf("primary"), ["g", "r"], exptime_max="300 s", allocation="50 min")
    scheduler = Scheduler(program, gap=0.05)
    plan = scheduler.solve(target, "4 h")
    assert plan.probability == pytest.approx(
        np.isfinite(found_after_h(plan, magnitude)).mean(), rel=0.01
    )
    on_the_mean = scheduler.solve(replace(target, luminosity=curve(models.mean(axis=0))), "4 h")
    assert 1.05 * on_the_mean.evaluate(target).probability < plan.probability <= plan.bound


def test_a_large_population_is_bounded_on_some_members_and_scored_on_all(blob):
    curves = [LightCurve([0, 9] * u.hour, [-13, -13 + i / 30]) for i in range(70)]
    target = Target(blob("1 deg"), LuminosityMixture(curves))
    plan = Scheduler(uvex(), gap=0.2, nside=64).solve(target, "1 h")
    assert plan.table.meta["bound_scope"] == "all fields, and 64 of the 70 models"
    assert plan.evaluate().probability == pytest.approx(plan.probability)


def test_the_telescope_that_is_dark_first_takes_the_core(blob):
    west = ztf("primary")
    east = replace(west, name="east", site=GroundObserver.at_site("SAAO").site)
    skymap = blob("5 deg").with_event_time("2025-03-01T17:00:00")
    plan = Scheduler([west, east], nside=128).solve(skymap, "16 h")
    rows = plan.exposures
    assert rows["detection_probability"][rows["observer"] == "east"].sum() > 0.99 * plan.probability


def test_a_half_life_holds_across_replanning(blob):
    target, scheduler = (
        Target(blob("15 deg"), half_life="1 h"),
        Scheduler(ztf(), gap=0.03, nside=64),
    )
    plan = scheduler.solve(target, "2 h")
    rest = scheduler.solve(target, "2 h", observed=plan, start=plan.event_time + 20 * u.min)
    assert 0.999 * plan.objective <= rest.objective <= min(plan.bound, rest.bound)
    with pytest.raises(InputError, match="half-life leaves nothing"):
        scheduler.solve(replace(target, half_life="1 s"), "2 h", delay="1 h")


def test_by_default_little_is_given_up_to_be_early_and_to_drop_negligible_fields(blob):
    skymap = blob("2.5 deg")
    usual, exact = (
        Scheduler(rubin(), gap=gap, nside=256).solve(skymap, "1 day") for gap in (0.005, 0)
    )
    assert 0.995 * exact.probability <= usual.probability
    assert len(usual) < 0.8 * len(exact)
    rows = usual.exposures
    assert (rows["start_time"][-1] - rows["start_time"][0]).to_value(u.min) < 45
    assert "nine tenths after" in str(usual)


def test_a_point_target_with_time_to_spare_goes_where_it_is_highest():
    block = Block("star", SkyCoord(200, 30, unit="deg"), "5 min")
    plan = Scheduler(ztf()).solve(blocks=[block], start="2025-03-01T03:00", deadline="10 h")
    hour_angle = ztf().target_hour_angle(plan.exposures["start_time"][0], block.coord)
    assert abs(hour_angle.wrap_at("12h").hour) < 0.3


def test_no_hour_is_spent_that_buys_less_than_the_least_gain(spots):
    """A field takes an hour and a move, so the third buys 0.05 in about an hour."""
    skymap, telescope = spots(np.array([0.6, 0.33, 0.05, 0.02]), [130, 132, 134, 136])
    program = Program(telescope, visits=1, exptime_min="360 s", stack=10)
    plans = [
        Scheduler(program, min_gain=gain, nside=256).solve(skymap, "5 h")
        for gain in (0.04, 0.06, 0.9)
    ]
    assert [plan.probability for plan in plans] == pytest.approx([0.98, 0.93, 0])
    assert plans[1].gap < 0.01
    assert plans[1].table.meta["bound_scope"] == "all fields, in no more telescope time"
    assert "No field buys 0.9" in plans[2].reason
