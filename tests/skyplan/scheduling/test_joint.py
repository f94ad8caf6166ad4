"""Several telescopes, several bands, and a source that fades."""

from dataclasses import replace

import healpy as hp
import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord, SkyOffsetFrame
from scipy import stats

from skyplan import (
    GaussianLuminosity,
    LightCurve,
    LuminosityByBand,
    Program,
    Scheduler,
    SkyMap,
    Target,
)
from skyplan.constraints import DeclinationConstraint
from skyplan.observers import ExposureTimeCalculator, FieldGrid, Rectangle, rubin, uvex, ztf

DRAWS = 40_000


def fly(plan, magnitude, required):
    """Draw sources, and find those in each exposure with astropy's frames and the calculator.

    ``magnitude(band, z, hours)`` is the absolute magnitude of a source z deviations faint.
    """
    random = np.random.default_rng(5)
    coords, distance = plan.target.skymap.draw(DRAWS, random)
    modulus, z = 5 * np.log10(distance.to_value(u.pc) / 10), random.standard_normal(DRAWS)
    sightings = {}
    for row in plan.exposures:
        observer, roll = plan.observers[row["observer"]], row["roll"]
        centre = row["target_coord"]
        local = coords.transform_to(SkyOffsetFrame(origin=centre, rotation=roll)).cartesian
        x, y = (np.degrees((side / local.x).value) for side in (local.y, local.z))
        inside = np.flatnonzero(observer.footprint.contains(x, y))
        ends = row["start_time"] + row["duration"] * np.array([[0], [1]])
        hours = (ends - plan.event_time).to_value(u.hour)
        for band in row["bandpass"].split("+"):
            apparent = magnitude(band, z[inside], hours) + modulus[inside]
            snr = ExposureTimeCalculator(observer, band).snr(
                apparent, row["duration"], coords[inside], ends
            )
            key = band, row["observer"], row["field_id"]
            sightings.setdefault(key, np.zeros(DRAWS, int))[inside] += (snr >= 5).all(axis=0)
    seen = [
        np.any([count >= 2 for key, count in sightings.items() if key[0] in bands], axis=0)
        for bands in required
    ]
    return np.all(seen, axis=0).mean()


def assert_reproduced(plan, found):
    assert 0.1 < plan.probability <= plan.bound
    # Four standard errors, and 1% because the plan gives each exposure one depth.
    error = stats.binom.std(DRAWS, found) / DRAWS
    assert plan.probability == pytest.approx(found, abs=4 * error + 0.01 * found)


@pytest.fixture(scope="module")
def joint(blob):
    target = Target(blob("9 deg"), GaussianLuminosity(-13.5, 1.2))
    programs = [Program(uvex()), Program(ztf(), exptime_min="200 s")]
    return Scheduler(programs, gap=0.01, nside=256).solve(target, "2 h")


def test_monte_carlo_reproduces_a_joint_plan(joint):
    assert set(joint.exposures["observer"]) == {"uvex", "ztf"}
    assert_reproduced(joint, fly(joint, lambda band, z, hours: -13.5 + 1.2 * z, [["NUV", "r"]]))


def test_a_joint_plan_beats_each_alone_and_taking_turns(joint):
    target, evaluation = joint.target, joint.evaluate()
    assert evaluation.probability == pytest.approx(joint.probability)
    assert sum(evaluation.added.values()) < joint.probability < sum(evaluation.alone.values())
    for first, second in joint.programs, joint.programs[::-1]:
        alone = Scheduler(first, gap=0.01, nside=256).solve(target, "2 h")
        after = Scheduler(second, gap=0.01, nside=256).solve(target, "2 h", planned=alone)
        assert alone.probability < after.probability <= joint.probability


def test_taking_turns_is_provably_worse_in_either_order():
    """Each has time for one field, and alone it takes the one that spoils the other's."""
    # Five spots in a row, 1 deg apart, with these probabilities.
    spots, ra = np.array([0.17, 0.19, 0.26, 0.20, 0.18]), 160 + np.arange(5.0)
    pixels = np.zeros(12 * 512**2)
    pixels[hp.ang2pix(512, ra, 0 * ra, nest=True, lonlat=True)] = spots
    skymap = SkyMap.from_healpix(pixels, nest=True, event_time="2025-03-01T06:00:00")

    def telescope(name, width, centres):
        fields = FieldGrid(SkyCoord(centres, np.zeros(len(centres)), unit="deg"))
        observer = replace(ztf(), name=name, footprint=Rectangle(width, "1 deg"), fields=fields)
        return Program(observer, visits=1, allocation="30 s")

    # The wide one sees spots 0-2 or 1-3; the narrow one sees spots 2-3 or 3-4.
    wide, narrow = (
        telescope("wide", "3 deg", [161, 162]),
        telescope("narrow", "2 deg", [162.5, 163.5]),
    )
    together = Scheduler([wide, narrow], gap=0, nside=512).solve(skymap, "1 h")
    assert together.probability == pytest.approx(1)
    for (first, second), most in [((wide, narrow), 0.83), ((narrow, wide), 0.82)]:
        alone = Scheduler(first, gap=0, nside=512).solve(skymap, "1 h")
        after = Scheduler(second, gap=0, nside=512).solve(skymap, "1 h", planned=alone)
        assert (after.probability, after.bound) == pytest.approx((most, most), abs=1e-4)


@pytest.mark.parametrize("required", [[["NUV", "FUV"]], [["NUV"], ["FUV"]], [["FUV"], ["g"]]])
def test_monte_carlo_reproduces_multi_band_plans(blob, required):
    models = {"NUV": (-13.0, 1.3), "FUV": (-12.8, 0.7), "g": (-14.5, 1.0)}
    by_band = LuminosityByBand({band: GaussianLuminosity(*m) for band, m in models.items()})
    programs = [Program(uvex(), ["NUV", "FUV"]), Program(ztf(), "g", exptime_min="200 s")]
    target = Target(blob("4 deg"), by_band, require=required)
    plan = Scheduler(programs, gap=0.08, nside=256).solve(target, "90 min")
    assert set(plan.exposures["bandpass"]) == {"NUV+FUV"} | ({"g"} & set(required[-1]))
    found = fly(plan, lambda band, z, hours: models[band][0] + models[band][1] * z, required)
    assert_reproduced(plan, found)


def test_each_band_keeps_its_exposure_and_filter_changes_are_paid_for_and_few(blob):
    program = Program(ztf(), ["g", "i"], exptime_min={"g": "60 s", "i": "100 s"})
    plan = Scheduler(program, gap=0.06).solve(Target(blob("15 deg"), require=["g", "i"]), "2 h")
    rows = plan.exposures
    np.testing.assert_allclose(rows["duration"].value, np.where(rows["bandpass"] == "g", 60, 100))
    gaps = (rows["start_time"][1:] - rows["start_time"][:-1] - rows["duration"][:-1]).sec
    changes = rows["bandpass"][1:] != rows["bandpass"][:-1]
    assert gaps[changes].min() >= 110 - 1e-3
    assert 1 <= changes.sum() <= len(rows) / 8
    assert plan.probability > 0.75


def test_a_light_curve_beats_ignoring_it_and_monte_carlo_agrees(blob):
    fading = Target(blob("6 deg"), LightCurve([0, 8] * u.hour, [-13.5, -10.5], scatter=0.8))
    steady = replace(fading, luminosity=GaussianLuminosity(-13.5, 0.8))
    aware, unaware = (Scheduler(uvex(), gap=0.05).solve(t, "4 h") for t in (fading, steady))
    assert aware.probability > 1.02 * unaware.evaluate(fading).probability
    found = fly(aware, lambda band, z, hours: -13.5 + 3 * hours / 8 + 0.8 * z, [["NUV"]])
    assert_reproduced(aware, found)


def test_two_programs_share_one_timeline_each_within_its_own_rules(blob):
    observer = ztf()
    north = Program(
        observer, "g", name="north", visits=3, cadence="10 min", allocation="20 min",
        constraints=DeclinationConstraint(min=-2 * u.deg),
    )  # fmt: skip
    late = Program(observer, "r", name="late", visits=1, delay="1 h", allocation="5 min")
    plan = Scheduler([north, late], gap=0.3).solve(blob("25 deg"), "2 h")
    table, rows = plan.table, plan.exposures
    assert (
        table["start_time"][1:] - table["start_time"][:-1] > table["duration"][:-1] - 1 * u.ms
    ).all()
    g, r = (rows[rows["program"] == name] for name in ("north", "late"))
    assert g["target_coord"].dec.min() >= -2 * u.deg
    assert set(np.unique(g["field_id"], return_counts=True)[1]) == {3}
    assert 10 * u.min < g["duration"].sum() <= 20 * u.min
    assert 2 * u.min < r["duration"].sum() <= 5 * u.min
    assert (r["start_time"] - plan.event_time).min() >= 1 * u.hour - 1 * u.ms


def test_an_observer_that_sees_only_the_faintest_tail_is_left_idle(blob):
    tail_only = ztf().constrained(DeclinationConstraint(min=13 * u.deg))
    target = Target(blob(), GaussianLuminosity(-14, 1))
    plan = Scheduler([tail_only, uvex()], gap=0.1, nside=128).solve(target, "2 h")
    assert set(plan.exposures["observer"]) == {"uvex"}


def test_two_telescopes_of_one_design_share_out_the_sky(blob):
    twins = [Program(replace(rubin(), name=name), exptime_min="100 s", stack=3) for name in "ab"]
    plan = Scheduler(twins, gap=0.1).solve(blob("12 deg"), "90 min")
    a, b = (set(plan.exposures["field_id"][plan.exposures["observer"] == n]) for n in "ab")
    assert min(len(a), len(b)) >= 7
    assert not a & b
