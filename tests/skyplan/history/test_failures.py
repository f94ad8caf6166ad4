import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Table
from astropy.time import Time

from skyplan import Program, Scheduler, SkyMap, evaluate
from skyplan._core.clock import instant
from skyplan.constraints import SkyplanWarning
from skyplan.history import Observations
from skyplan.history.failures import not_in_log
from skyplan.observers import ztf

HEADER = "field,filter,obstime,exptime,status"
EVENT = "2025-03-01T06:00"
PLAN = ["570,r,06:10", "571,r,06:12", "570,g,06:20", "570,r,06:50", "571,r,06:52"]


def log(*rows, header=HEADER):
    lines = [row.replace(",06:", ",2025-03-01T06:") for row in rows]
    return Observations.read(Table.read([header, *lines], format="csv"), "ztf")


def left(logged, made="06:05"):
    plan = log(*(f"{row},30,done" for row in PLAN))
    kept = not_in_log(plan, logged, instant(f"2025-03-01T{made}", "start"))
    return np.flatnonzero(np.isin(plan.start.isot, kept.start.isot)).tolist()


@pytest.mark.parametrize(
    ("rows", "kept"),
    [
        (["570,r,06:10,30,failed"], [1, 2, 3, 4]),
        (["570,r,06:58,0,aborted"], [0, 1, 2, 4]),
        (["570,g,06:11,,Cancelled"], [0, 1, 3, 4]),
        (["571,,,,failed", "571,,,,failed"], [0, 2, 3]),
        ([",,06:12,,failed"], [0, 2, 3, 4]),
        (["570,r,06:10,30,planned"], [0, 1, 2, 3, 4]),
        (["570,r,06:10,30,done", "570,g,06:21,30,failed"], [3, 4]),
    ],
)
def test_failed_rows_cancel_the_plans_exposures(rows, kept):
    assert left(log(*rows)) == kept


@pytest.mark.parametrize(("column", "value"), [("success", "no"), ("failed", "True"), ("ok", 0)])
def test_the_outcome_may_be_yes_or_no(column, value):
    logged = log(f"570,r,06:10,30,{value}", header=HEADER.replace("status", column))
    assert (len(logged), left(logged)) == (0, [1, 2, 3, 4])


def test_an_old_failure_does_not_cancel_its_own_remedy():
    assert left(log("570,r,06:02,30,failed")) == [0, 1, 2, 3, 4]


def test_a_failure_that_was_never_planned_is_pointed_out():
    with pytest.warns(SkyplanWarning, match="1 failed exposures, the first at 2025-03-01 06:10"):
        assert len(left(log("600,r,06:10,30,failed"))) == 5


def test_clouded_fields_are_planned_again():
    center = ztf().fields.coords[ztf().fields.ids == 570][0]
    skymap = SkyMap.circle(center, "1 deg", event_time=EVENT)
    scheduler = Scheduler(Program(ztf("primary"), "r", visits=1))
    first = scheduler.solve(skymap, "20 min")
    made = first.observations
    rows = [f"{f},r,{t},30,failed" for f, t in zip(made.field_id, made.start.isot, strict=True)]
    again = scheduler.solve(skymap, "1 h", start="2025-03-01T06:30", observed=[first, log(*rows)])
    assert "570" in again.observations.field_id


def test_rows_that_cannot_have_been_made_are_named():
    with pytest.warns(SkyplanWarning, match="rows 2, 3: the field was below the horizon"):
        log("570,r,06:10,30,done", "245,r,06:11,30,done", "246,r,06:12,30,done")
    with pytest.warns(SkyplanWarning, match="row 1: the Sun was up"):
        log("870,r,2025-03-01T20:00,30,done")


@pytest.mark.parametrize(("bands", "visits"), [("gr", 2), ("r", 1), ("grg", 3), ("r", 2)])
def test_an_m4opt_plan_is_scored_by_its_own_visits(bands, visits):
    center = SkyCoord(150, 20, unit="deg")
    table = QTable(
        {
            "action": ["observe"] * visits,
            "start_time": Time(EVENT) + np.arange(visits) * 5 * u.min,
            "duration": [60] * visits * u.s,
            "target_coord": SkyCoord([center] * visits),
            "bandpass": np.resize(list(bands), visits),
        },
        meta={"args": {"mission": "ztf", "bandpass": list(bands), "visits": visits}},
    )
    skymap = SkyMap.circle(center, "2 deg", event_time=EVENT)
    once = evaluate(Observations.read(table[:1]), skymap, visits=1).probability
    assert evaluate(Observations.read(table), skymap).probability == once > 0.7
    assert evaluate(Observations.read(table), skymap, visits=4).probability == 0
    assert evaluate(Observations.read(table), skymap, sequence=list(bands)).probability == once


def test_a_log_is_scored_by_a_sequence():
    center = ztf().fields.coords[ztf().fields.ids == 570][0]
    skymap = SkyMap.circle(center, "2 deg", event_time=EVENT)
    made = log("570,g,06:10,30,done", "570,r,06:20,30,done", "570,g,06:30,30,done")
    covered = evaluate(made[:1], skymap, visits=1).probability

    def score(seen, sequence="g,r,g", cadence="5 min", **rules):
        return evaluate(seen, skymap, sequence=sequence, cadence=cadence, **rules).probability

    assert score(made) == score(made[:2], detections=2) == pytest.approx(covered)
    assert score(made[:2]) == score(made, "r,g,g") == score(made, cadence="15 min") == 0
    assert covered > 0.7
