"""Each part of the search alone, from a start that only it can mend."""

import os
import signal
from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord

from skyplan import Block, GaussianLuminosity, LightCurve, Program, Scheduler, Target, Visit
from skyplan.observers import uvex, ztf
from skyplan.solver.control import Control
from skyplan.solver.params import Params
from skyplan.solver.problem import SCHEDULED, records
from skyplan.solver.routing.operators import OPERATORS
from skyplan.solver.routing.route import add_stop, retime
from skyplan.solver.solve import Options, Solver


def improver_for(model, **params):
    solver = Solver(model, Options(params=Params(sharing_every=10**9, **params)), Control())
    solver.prover.price()
    return solver._improver(None), solver.goal(0.1)


def searched(model, operator, visits, exposure_s=30.0, apart_s=0.001):
    """The schedules before and after some iterations of one operator, from `visits` in order."""
    weights = tuple(float(name == operator) for name in OPERATORS)
    making_room = float(operator == "make room")
    improver, goal = improver_for(model, operator_weights=weights, making_room=making_room)
    starts_s = model.problem.windows[0, 0] + (apart_s + 400) * np.arange(len(visits))
    wanted = records(len(visits), SCHEDULED, visit=visits, start_s=starts_s, exposure_s=exposure_s)
    searcher = improver.searchers[0]
    searcher.begin(goal, improver.guide(goal), None, wanted)
    before = searcher.best
    searcher.improve(400, (1e-12, 1e-12), Control())
    return before, searcher.best


def moves_s(solution):
    return solution.plan.stops[0][: solution.size]["move_s"].sum()


@pytest.mark.parametrize("operator", ["2-opt", "or-opt"])
def test_reordering_untangles_a_route(compiled, spots, operator):
    skymap, telescope = spots(np.linspace(1.01, 1, 8), 100 + 6 * np.arange(8))
    model = compiled(Program(telescope, visits=1), skymap, "1 h")
    before, after = searched(model, operator, [0, 5, 2, 7, 1, 4, 6, 3])
    assert moves_s(before) > 300
    assert moves_s(after) == pytest.approx(7 * 12, abs=4)


def test_relocation_takes_most_of_the_detours_out(compiled, spots):
    skymap, telescope = spots(np.linspace(1.01, 1, 8), 100 + 6 * np.arange(8))
    model = compiled(Program(telescope, visits=1), skymap, "1 h")
    before, after = searched(model, "relocate stops", [0, 5, 2, 7, 1, 4, 6, 3])
    assert after.size == before.size
    assert moves_s(after) < moves_s(before) / 2


@pytest.mark.parametrize("operator", ["remove a string", "remove neighbours", "make room"])
def test_ruin_gives_a_full_route_to_better_fields(compiled, spots, operator):
    skymap, telescope = spots(np.array([8, 7, 3, 2]), [130, 132, 134, 136])
    model = compiled(Program(telescope, visits=1, exptime_min="400 s"), skymap, "15 min")
    stuck = searched(model, "shift in time", [2, 3], 400.0)[1]
    assert (
        stuck.objective,
        searched(model, operator, [2, 3], 400.0)[1].objective,
    ) == pytest.approx((0.25, 0.75))


def test_shortening_takes_time_from_a_field_that_has_it_all(compiled, spots):
    skymap, _ = spots(np.ones(2), [130, 140], distance=("150 Mpc", "30 Mpc"))
    model = compiled(Program(uvex(), visits=1), Target(skymap, GaussianLuminosity(-14, 1)), "1 h")
    before, after = searched(model, "shorten exposures", [0], 3600.0)
    assert before.objective < 0.51
    assert after.objective > 0.95


def test_shifting_takes_a_point_target_toward_the_meridian(compiled, spots):
    skymap, telescope = spots(np.ones(1), [310])
    block = Block("rising", SkyCoord(180, 30, unit="deg"), "30 s")
    _, after = searched(compiled(telescope, skymap, "6 h", blocks=[block]), "shift in time", [0])
    transit = ztf().target_meridian_transit_time(skymap.event_time, block.coord, "next")
    assert after.schedule.start_s[0] == pytest.approx((transit - skymap.event_time).sec, abs=300)


def test_dispatch_sweeps_a_row_of_fields_twice(compiled, spots):
    skymap, telescope = spots(np.ones(8), 100 + 6 * np.arange(8))
    model = compiled(Program(telescope, cadence="5 min"), skymap, "15 min")
    improver, goal = improver_for(model)
    found = improver.dispatched(goal, improver.adopted(goal, None))
    assert found.size == 16
    assert np.median(found.plan.stops[0][:16]["move_s"]) < 13


def test_retiming_keeps_least_and_greatest_lags_or_says_that_it_cannot(compiled, spots):
    skymap, telescope = spots(np.ones(2), [130, 132])
    visits = [Visit("r", "100 s"), Visit("r", "100 s", after="60 s", within="150 s")]
    model = compiled(Program(telescope, visits=visits), skymap, "1 h")
    problem, plan = model.problem, improver_for(model)[0].searchers[0].search.plan
    add_stop(problem, plan, 0, 0, 0.0, 100.0)
    add_stop(problem, plan, 1, 1, 900.0, 100.0)
    assert retime(problem, plan, 0)
    assert plan.stops[0].start_s[:2].tolist() == [650, 900]
    assert plan.stops[0].earliest_s[:2].tolist() == [0, 160]
    add_stop(problem, plan, 2, 1, 0.0, 100.0)
    assert retime(problem, plan, 0)
    add_stop(problem, plan, 3, 2, 0.0, 100.0)
    assert not retime(problem, plan, 0)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_run_repeats_exactly(blob, jobs):
    scheduler = Scheduler([uvex(), ztf()], gap=0.03, nside=64, jobs=jobs)
    target = Target(blob("9 deg"), GaussianLuminosity(-14, 1))
    first, second = (scheduler.solve(target, "1 h").exposures for _ in range(2))
    assert first["field_id"].tolist() == second["field_id"].tolist()
    assert np.all(first["duration"] == second["duration"])


def test_ctrl_c_keeps_the_best_plan_so_far(blob, keyboard):
    def press(progress):
        if progress.stage == "insertion":
            os.kill(os.getpid(), signal.SIGINT)

    plan = Scheduler(uvex(), gap=0, nside=64).solve(blob("9 deg"), "3 h", progress=press)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert plan.status == "interrupted"
    assert 0.8 * plan.bound < plan.objective < plan.bound


def test_two_jobs_prove_what_one_does(blob):
    target = Target(blob("40 deg"), GaussianLuminosity(-15, 1))
    program = Program(ztf(), exptime_max="120 s")
    one, two = (Scheduler(program, nside=32, jobs=n).solve(target, "2 h") for n in (1, 2))
    assert max(one.objective, two.objective) <= min(one.bound, two.bound)
    assert two.bound == pytest.approx(one.bound, rel=0.005)
    assert two.objective == pytest.approx(one.objective, rel=0.015)


def test_a_later_visit_goes_deep_too_if_it_finds_what_the_first_missed(spots):
    skymap, telescope = spots(np.ones(1), [130], distance=("150 Mpc", "10 Mpc"))
    rising = LightCurve([0, 3600, 9e4] * u.s, [-14.5, -16.5, -16.5], scatter=0.5)
    target = Target(skymap, rising, half_life="3 h")
    program = Program(telescope, visits=2, detections=1, exptime_max="300 s")
    forced = replace(program, exptime_min="300 s")
    free, deep = (Scheduler(each, gap=0).solve(target, "2 h") for each in (program, forced))
    assert free.objective >= 0.998 * deep.objective


def test_a_warm_start_is_never_lost(blob):
    target = Target(blob("9 deg"), GaussianLuminosity(-13, 1))
    good = Scheduler(uvex(), gap=0, nside=64).solve(target, "3 h")
    hurried = Scheduler(uvex(), gap=0, nside=64, timelimit=1 * u.ms)
    assert hurried.solve(target, "3 h", warm_start=good).objective >= 0.999 * good.objective
