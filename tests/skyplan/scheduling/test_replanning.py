from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord

from skyplan import (
    GaussianLuminosity,
    InputError,
    Observations,
    Plan,
    Program,
    Scheduler,
    Target,
    evaluate,
)
from skyplan.observers import ultrasat, uvex, ztf

KILONOVA = GaussianLuminosity(-13.5, 1.3)


@pytest.fixture(scope="module", params=[uvex, ztf])
def first(request, blob):
    scheduler = Scheduler(Program(request.param(), exptime_min="300 s"), gap=0.02)
    return scheduler, scheduler.solve(Target(blob("7 deg"), KILONOVA), "3 h")


def test_replanning_with_nothing_changed_loses_under_one_percent(first, tmp_path):
    scheduler, plan = first
    halfway = plan.event_time + 1.5 * u.hour
    rest = scheduler.solve(plan.target, "3 h", observed=plan, start=halfway)
    assert 0.999 * plan.probability <= rest.probability <= plan.bound
    assert rest.exposures["start_time"].min() >= halfway - 1 * u.ms

    # From a bare log there is no old plan to lean on.
    cold = scheduler.solve(plan.target, "3 h", observed=plan.observations, start=halfway)
    assert 0.99 * plan.probability <= cold.probability <= cold.bound

    rest.write(tmp_path / "rest.ecsv")
    again = Plan.read(tmp_path / "rest.ecsv")
    again.validate()
    assert again.evaluate().probability == pytest.approx(rest.probability, abs=1e-6)
    last = scheduler.solve(plan.target, "3 h", observed=again, start=halfway + 45 * u.min)
    assert last.probability >= 0.999 * rest.probability


def test_with_a_new_map_replanning_beats_carrying_on(first, blob):
    scheduler, plan = first
    moved = Target(blob("6 deg", ra=137, dec=2), KILONOVA)
    rest = replace(scheduler, gap=0.1).solve(
        moved, "3 h", observed=plan, start=plan.event_time + 1 * u.hour
    )
    assert rest.probability > 1.2 * plan.evaluate(moved).probability


def log_of(observer, coords, minutes, blob, **columns):
    return Observations(
        observer=observer.name,
        coords=coords,
        start=blob().event_time + np.array(minutes) * u.min,
        observers={observer.name: observer},
        **{"band": observer.camera.bands[0], "duration_s": 30.0} | columns,
    )


def test_a_first_visit_gets_its_second_and_a_finished_field_none(blob):
    observer = ztf("primary")
    begun, done = np.argsort(observer.fields.coords.separation(SkyCoord(130, -2, unit="deg")))[:2]
    log = log_of(observer, observer.fields.coords[[done, done, begun]], [1, 35, 36], blob)
    plan = Scheduler(observer).solve(blob(), "3 h", observed=log)
    rows, ids = plan.exposures, observer.fields.ids.astype(str)
    (second,) = rows[rows["field_id"] == ids[begun]]
    assert (second["start_time"] - plan.event_time).to_value(u.min) >= 36.5 + 30 - 1e-4
    assert ids[done] not in rows["field_id"]


def test_others_exposures_count_by_footprint_and_depth(blob):
    """The exposure is centred off the map, but its wide field holds nearly all of it."""
    target, centre = Target(blob("2 deg"), KILONOVA), SkyCoord([133], [-2], unit="deg")
    scheduler = Scheduler(uvex(), gap=0.02)
    deep, shallow = (log_of(ultrasat(), centre, [0], blob, depth=m, duration_s=0) for m in (30, 18))
    after_deep = scheduler.solve(target, "2 h", observed=deep)
    assert after_deep.probability > 0.999
    assert after_deep.exposures["detection_probability"].sum() < 1e-3
    assert scheduler.solve(target, "2 h", observed=shallow).probability == pytest.approx(
        scheduler.solve(target, "2 h").probability, rel=0.02
    )


def test_the_first_slew_starts_from_the_present_pointing(blob):
    plan = Scheduler(uvex(), gap=0.1).solve(blob(), "1 h", pointing={"uvex": SkyCoord("310d 2d")})
    assert 440 < (plan.exposures["start_time"][0] - plan.event_time).sec <= 461


def test_time_already_observed_is_charged_to_the_allocation(blob):
    observer = ztf()
    log = log_of(observer, SkyCoord([100], [30], unit="deg"), [0], blob, duration_s=500.0)
    plan = Scheduler(Program(observer, allocation="700 s"), gap=0.3).solve(
        blob("20 deg"), "2 h", observed=log
    )
    assert 100 * u.s < plan.exposures["duration"].sum() <= 200 * u.s


def test_a_finished_search_is_scored_as_its_plan_was(first):
    _, plan = first
    score = evaluate(plan.observations, plan.target)
    assert score.probability == pytest.approx(plan.probability, abs=1e-6)
    assert evaluate(plan.observations, plan.target, visits=3).probability == 0
    coords, distance = plan.target.skymap.draw(20_000, 1)
    assert score.at(coords, distance).mean() == pytest.approx(plan.probability, abs=0.01)


def test_a_log_replaces_the_plan_that_it_records(first):
    scheduler, plan = first
    # Between two exposures: one that is under way is in the plan but not yet in the log.
    now = plan.exposures["start_time"][7] - 1 * u.s
    made = plan.observations.until(now)
    cloudy = replace(made, start=made.start + 2 * u.s, depth=np.full(len(made), 15.0))
    rest, without_plan = (
        replace(scheduler, gap=0.2).solve(plan.target, "3 h", observed=observed, start=now)
        for observed in ([plan, cloudy], cloudy)
    )
    assert rest.probability == pytest.approx(without_plan.probability, rel=0.005)
    assert rest.probability < plan.probability


def test_a_logs_names_do_not_matter_but_its_dates_do(blob):
    log = log_of(ultrasat(), SkyCoord([130], [-2], unit="deg"), [5], blob, target="S250301a")
    assert evaluate(log, blob("2 deg"), visits=1).probability > 0.999
    before = replace(log, start=log.start - 1 * u.day)
    assert evaluate(before, blob("2 deg"), visits=1).probability == 0


def test_carrying_on_needs_the_present_time(first):
    scheduler, plan = first
    with pytest.raises(InputError, match="give the present time"):
        scheduler.solve(plan.target, observed=plan)


def test_what_was_observed_may_be_any_iterable(blob):
    scheduler = Scheduler(Program(ztf("primary"), visits=1))
    first = scheduler.solve(blob("2 deg"), "20 min")
    logs = {"tonight": first.observations}
    again = scheduler.solve(blob("2 deg"), "1 h", observed=logs.values())
    assert len(again.table.meta["args"]["observed"]["start"]) == len(first) > 0
