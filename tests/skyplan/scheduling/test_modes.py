"""Every preset in every mode, and the pitfalls that need a scheduler."""

import json
import subprocess
import sys
from dataclasses import replace

import healpy as hp
import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import AltAz, SkyCoord
from astropy.table import Table

from skyplan import (
    FixedLuminosity,
    GaussianLuminosity,
    InputError,
    Program,
    Scheduler,
    SkyMap,
    Target,
)
from skyplan.constraints import AirmassConstraint
from skyplan.observers import Rectangle, rubin, ultrasat, uvex, ztf

KILONOVA = GaussianLuminosity(-12.4, 1.3)


def lengths(plan):
    return plan.exposures["duration"].to_value(u.s)


@pytest.fixture(scope="module")
def example_plan(example_map):
    return Scheduler(Program(uvex(), "NUV")).solve(Target(example_map, KILONOVA), "6 h")


def test_the_example_passes_the_referee(example_plan, example_map, shared, tmp_path):
    example_plan.write(tmp_path / "plan.ecsv")
    options = ["--deadline", "6h", "--exptime-min", "300s", "--absmag", "-12.4", "1.3"]
    referee = [sys.executable, shared / "tools" / "referee.py", tmp_path / "plan.ecsv"]
    done = subprocess.run([*referee, example_map.path, *options], capture_output=True, check=True)
    verdict = json.loads(done.stdout)
    assert verdict["violations"] == []
    assert verdict["detected"] >= 0.725
    assert example_plan.probability == pytest.approx(verdict["detected"], rel=0.005)
    assert 0 <= example_plan.gap <= 0.005


def test_adapting_the_exposure_beats_every_fixed_one(example_plan, example_map):
    """Singer et al. (2025) compare these on this event. Each is held against its proven bound."""
    for seconds in range(300, 3601, 300):
        program = Program(uvex(), exptime_min=seconds * u.s, exptime_max=seconds * u.s)
        fixed = Scheduler(program, gap=0.03).solve(Target(example_map, KILONOVA), "6 h")
        np.testing.assert_allclose(lengths(fixed), seconds)
        assert fixed.probability <= fixed.bound < example_plan.probability


def test_the_papers_formulation_is_close_but_no_better(example_map):
    target, program = Target(example_map, KILONOVA), Program(uvex())
    ours = Scheduler(program).solve(target, "2 h")
    papers = Scheduler(program, formulation="paper", max_fields=3, gap=0.02).solve(target, "2 h")
    assert 0.85 * ours.probability < papers.probability <= ours.bound
    assert papers.bound >= ours.probability


@pytest.mark.parametrize("preset", [uvex, ultrasat, ztf, rubin])
@pytest.mark.parametrize("mode", ["coverage", "known magnitude", "luminosity function"])
def test_every_preset_in_every_mode(blob, preset, mode):
    magnitude = {uvex: -11.5, ultrasat: -14, ztf: -14, rubin: -11.3}[preset]
    target = {
        "coverage": Target(blob()),
        "known magnitude": Target(blob(), FixedLuminosity(magnitude), distance_errors=False),
        "luminosity function": Target(blob(), GaussianLuminosity(magnitude, 1)),
    }[mode]
    program = Program(preset())
    plan = Scheduler(program, gap=0.1).solve(target, "2 h")
    assert 0.1 < plan.probability <= plan.bound
    assert plan.gap <= 0.1
    assert plan.status == "gap reached"
    assert plan.exposures["detection_probability"].sum() == pytest.approx(plan.probability)
    assert (lengths(plan).max() > 1.01 * program.setups[0].shortest_s) == (mode != "coverage")
    assert (plan.exposures["roll"].value % 90 == 0).all() == program.observer.on_ground


def test_a_step_in_value_is_reached_and_not_missed_by_a_hair(blob):
    """With one distance, no dust and one magnitude, a field sees all or nothing."""
    target = Target(blob("0.5 deg", distance="150 Mpc"), FixedLuminosity(-14), dust="none")
    plan = Scheduler(Program(ztf())).solve(target, "3 h")
    assert plan.probability == pytest.approx(plan.evaluate(target.skymap).probability, abs=0.01)
    assert plan.probability > 0.9


def test_hundreds_of_fields_over_several_nights(blob):
    plan = Scheduler(Program(ztf(), exptime_min="200 s"), gap=0.1, nside=64).solve(
        blob("60 deg", dec=40), "3 day"
    )
    rows = plan.exposures
    assert len(set(rows["field_id"])) > 150
    assert (rows["start_time"][-1] - rows["start_time"][0]).to_value(u.day) > 2


def test_a_field_that_sets_is_finished_in_time_and_keeps_its_id(blob):
    observer = ztf()
    plan = Scheduler(Program(observer, exptime_min="600 s"), gap=0.2).solve(
        blob("12 deg", ra=65), "6 h"
    )
    rows = plan.exposures
    coords = rows["target_coord"]
    frame = AltAz(obstime=rows["start_time"] + rows["duration"], location=observer.site)
    airmass = coords.transform_to(frame).secz
    assert 2.3 < airmass.max() <= 2.5001
    index = np.searchsorted(observer.fields.ids, rows["field_id"].astype(int))
    assert coords.separation(observer.fields.coords[index]).arcsec.max() < 1e-3


def test_a_field_is_observed_when_it_is_deep(blob):
    program = Program(ztf(), exptime_max="30 s")
    plan = Scheduler(program, gap=0.02).solve(
        Target(blob("1 deg"), GaussianLuminosity(-15, 0.5)), "8 h"
    )
    rows = plan.exposures
    best = rows[np.argmax(rows["probability"])]
    coord = best["target_coord"]
    assert abs(program.observer.target_hour_angle(best["start_time"], coord).hour) < 1


def test_daytime_gives_an_empty_plan_with_its_reason(blob):
    plan = Scheduler(ztf()).solve(blob(), "3 h", event_time="2025-03-01T18:00:00")
    assert (len(plan), plan.probability) == (0, 0)
    assert "blocks 100% of the probability" in plan.reason
    assert "Sun" in plan.reason
    assert plan.reason in str(plan)
    assert {"action", "start_time", "target_coord", "roll"} < set(plan.table.colnames)


def test_a_window_shorter_than_the_cadence_is_explained(blob):
    assert "2 x 300 s, 1800 s apart" in Scheduler(uvex()).solve(blob(), "35 min").reason


def test_too_small_an_allocation_is_explained(blob):
    plan = Scheduler(Program(uvex(), allocation="1 min")).solve(blob(), "2 h")
    assert "allocation leaves 60 s" in plan.reason


def test_a_time_limit_too_short_to_meet_still_gives_a_plan(blob):
    plan = Scheduler([uvex(), ztf()], timelimit="1 ms").solve(Target(blob(), KILONOVA), "2 h")
    assert (plan.status, len(plan) > 0) == ("time limit", True)
    assert 0 < plan.probability < plan.bound


def test_the_cutoff_gives_up_on_a_hopeless_event_only(blob):
    scheduler = Scheduler(uvex(), cutoff=0.1, gap=0.1)
    far = scheduler.solve(Target(blob(distance=("3 Gpc", "300 Mpc")), KILONOVA), "2 h")
    assert (far.status, len(far)) == ("cutoff", 0)
    assert far.bound < 0.1
    assert scheduler.solve(Target(blob(), KILONOVA), "2 h").probability > 0.1


def test_one_map_in_any_form_gives_the_same_plan(blob):
    nested = blob().to_healpix(64)
    when = {"event_time": blob().event_time}
    maps = [
        SkyMap.from_healpix(nested, nest=True, **when),
        SkyMap.from_healpix(hp.reorder(nested, n2r=True), nest=False, **when),
    ]
    first, second = (Scheduler(uvex(), gap=0.2).solve(skymap, "1 h").exposures for skymap in maps)
    assert list(first["field_id"]) == list(second["field_id"])


@pytest.mark.parametrize("nside", [32, 256, 1024])
def test_any_nside_works(example_map, example_plan, nside):
    plan = Scheduler(uvex(), nside=nside, gap=0.02).solve(Target(example_map, KILONOVA), "6 h")
    tolerance = 0.3 if nside == 32 else 0.03
    assert plan.evaluate(plan.target).probability == pytest.approx(
        example_plan.probability, rel=tolerance
    )


def test_a_tiny_localization_lands_on_a_chip(blob):
    """The map is at the centre of a ZTF field, where its chips leave a gap."""
    fields = ztf().fields
    gap = fields.coords[fields.coords.separation(SkyCoord(130, -2, unit="deg")).argmin()]
    plan = Scheduler(ztf()).solve(blob("5 arcsec", gap.ra.deg, gap.dec.deg), "2 h")
    assert (len(plan), plan.probability) == (2, pytest.approx(1, abs=1e-3))


@pytest.mark.parametrize(("ra", "dec"), [(0, 90), (0, -70)])
def test_maps_on_the_pole_and_across_ra_zero(blob, ra, dec):
    assert Scheduler(uvex(), gap=0.05).solve(blob("2 deg", ra, dec), "3 h").probability > 0.98


def test_no_minimum_exposure_and_no_spread_give_no_nan(blob):
    target = Target(blob("2 deg", distance="5 Mpc"), GaussianLuminosity(-16, 0))
    plan = Scheduler(Program(uvex(), exptime_min="0 s"), gap=0.05).solve(target, "2 h")
    assert lengths(plan).min() >= 1
    assert plan.probability > 0.95


def test_the_best_field_comes_first_when_that_costs_nothing(blob):
    rows = Scheduler(uvex()).solve(blob("3 deg"), "12 h").exposures
    assert rows["probability"][0] == rows["probability"].max()
    assert rows["probability"].min() > 1e-6


def test_a_narrow_telescope_points_at_galaxies(blob):
    galaxies = Table(
        {"name": ["A", "007"], "ra": [130.2, 129.1], "dec": [-2.3, -1.4], "distance": [150, 140]},
        units={"ra": "deg", "dec": "deg", "distance": "Mpc"},
    )
    narrow = replace(ztf(), footprint=Rectangle("5 arcmin", "5 arcmin"), fields=None)
    plan = Scheduler(narrow).solve(blob().weighted_by(galaxies, 1.0), "2 h")
    assert set(plan.exposures["field_id"]) == {"A", "007"}
    assert plan.probability == pytest.approx(1)


def test_free_pointing_gains_and_obeys_the_observer(blob):
    target = Target(blob("2.5 deg", distance=("400 Mpc", "80 Mpc")), KILONOVA)
    on_grid, free = (
        Scheduler(uvex(), free_pointing=flag, nside=512, gap=0.02).solve(target, "2 h")
        for flag in (0, 1)
    )
    assert free.probability > on_grid.bound
    assert "grid" in free.table.meta["bound_scope"]
    with pytest.raises(InputError, match="no observer here may leave its grid"):
        Scheduler(ztf(), free_pointing=True)


def test_free_pointing_turns_an_observer_that_may_turn(blob):
    slit = replace(rubin(), footprint=Rectangle("6 deg", "1 deg"))
    centre, when = SkyCoord(130, -2, unit="deg"), blob().event_time
    skymap = SkyMap.ellipse(centre, "3 deg", "0.2 deg", "45 deg", event_time=when)
    program = Program(slit, visits=1, allocation="30 s")
    plan = Scheduler(program, free_pointing=True, nside=1024).solve(skymap, "1 h")
    assert plan.exposures["roll"][0].to_value(u.deg) % 90 == pytest.approx(45, abs=8)
    assert plan.probability > 0.9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: Scheduler(uvex()).solve(m, "1 h", delay="2 h"), "deadline.*not after the delay"),
        (lambda m: Scheduler(uvex()).solve(m, 6), "deadline needs a unit"),
        (lambda m: Scheduler(uvex()).solve(m, "1 year"), "over the limit of 60"),
        (lambda m: Scheduler(uvex()).solve(), "give the time to plan from"),
        (lambda m: Scheduler(uvex(), memory="1 kB").solve(m), "the model needs about"),
        (lambda m: Scheduler(uvex()).solve(Target(m, require="g")), "g is required"),
        (lambda m: Scheduler(replace(uvex(), footprint=None)).solve(m), "has no footprint"),
        (
            lambda m: Scheduler(uvex()).solve(SkyMap.circle(SkyCoord("1d 1d"), "1 deg")),
            "--event-time",
        ),
        (lambda m: Target(SkyMap.circle(SkyCoord("1d 1d"), "1 deg"), KILONOVA), "--distance"),
        (lambda m: Program(uvex(), "V"), "uvex: unknown band 'V'; choose from NUV, FUV"),
        (lambda m: Program(ztf(), exptime_min="60 s", exptime_max="30 s"), "below exptime_min"),
        (lambda m: Program(ztf(), "r", exptime_min={"g": "60 s"}), "given for band g"),
        (lambda m: Program(uvex(), constraints=AirmassConstraint(2)), "makes no sense for uvex"),
        (lambda m: Scheduler([ztf(), ztf()]), "2 programs are named 'ztf'"),
        (
            lambda m: Scheduler([ztf(), Program(ztf("primary"), name="b")]),
            "two different observers",
        ),
        (lambda m: Scheduler(uvex(), gap=5), "share from 0 to 1"),
    ],
)
def test_bad_input_names_its_cause(blob, call, message):
    with pytest.raises(InputError, match=message):
        call(blob())
