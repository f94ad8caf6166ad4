"""The sketch alone: what it gives the search, before any of that is mended."""

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord

from skyplan import Block, FadingKilonova, GaussianLuminosity, Program, Target, Visit
from skyplan.observers import uvex, ztf
from skyplan.solver.control import Control
from skyplan.solver.narrowing import narrowed
from skyplan.solver.sketch import chain
from skyplan.solver.sketch.sketcher import Lane, sketch
from skyplan.solver.solve import Options, Solver


def prepared(model):
    solver = Solver(model, Options(), Control())
    solver.prover.price()
    return solver, solver.goal(0.04), np.arange(len(model.problem.candidates))


def sketched(model, rounds=300):
    """The sketch's own schedule, and what of it fits as it stands."""
    solver, goal, every = prepared(model)
    wanted = sketch(model.problem, goal, solver.dual, every, rounds, Control(), seed=0)
    return wanted, solver._improver(None).adopted(goal, wanted, filled=False)


def test_a_row_of_fields_is_swept_twice(compiled, spots):
    skymap, telescope = spots(np.ones(8), 100 + 6 * np.arange(8))
    wanted, fitted = sketched(compiled(Program(telescope, cadence="5 min"), skymap, "15 min"))
    assert len(wanted) == fitted.size == 16
    assert np.median(fitted.plan.stops[0][:16]["move_s"]) < 13
    lags_s = np.diff(wanted.start_s)[::2]
    assert lags_s.min() > 330 - 5


def test_a_full_night_goes_to_the_best_fields(compiled, spots):
    masses = np.array([9, 1, 8, 2, 7, 3, 6, 4])
    skymap, telescope = spots(masses, 130 + 2 * np.arange(8))
    _, fitted = sketched(
        compiled(Program(telescope, visits=1, exptime_min="200 s"), skymap, "15 min")
    )
    assert fitted.objective == pytest.approx((9 + 8 + 7 + 6) / masses.sum(), rel=1e-4)


def test_visits_are_grouped_by_filter(compiled, spots):
    skymap, telescope = spots(np.ones(6), 130 + 2 * np.arange(6))
    visits = [Visit("g", "30 s"), Visit("r", "30 s", after="0 s")]
    model = compiled(Program(telescope, visits=visits), skymap, "10 min")
    _, fitted = sketched(model)
    filters = model.problem.visits.filter[fitted.schedule.visit]
    assert fitted.size == 12
    assert np.count_nonzero(np.diff(filters)) <= 3


def test_an_allocation_is_kept_to_by_its_price(compiled, blob):
    model = compiled(Program(ztf("primary"), allocation="20 min"), blob("25 deg"), "3 h", nside=32)
    wanted, fitted = sketched(model)
    assert fitted.plan.spent_s[0] > 0.85 * 1200
    assert len(wanted) < 1.2 * fitted.size


def test_two_telescopes_never_both_keep_a_point_target(compiled, blob):
    blocks = [Block(f"{ra}", SkyCoord(ra, 10, unit="deg"), "2 min") for ra in range(130, 140)]
    model = compiled([uvex(), ztf("primary")], blob("1 deg"), "1 h", 64, blocks)
    wanted, _ = sketched(model, rounds=20)
    chosen = np.unique(model.problem.visits.candidate[wanted.visit])
    points = chosen[model.problem.candidates.priority[chosen] > 0]
    assert len(points) == len(blocks)
    assert not np.isin(model.problem.candidates.rival[points], points).any()


def test_a_chain_stays_in_order_and_its_costs_stay_true(compiled, blob):
    """Each trial updates only what it has touched, so a fresh count must find nothing more."""
    program = Program(uvex(), sequence="NUV,FUV,NUV", cadence="10 min")
    model = compiled(program, Target(blob("9 deg"), FadingKilonova()), "5 h", nside=64)
    solver, goal, every = prepared(model)
    lane = Lane(model.problem, goal, solver.dual, every, seed=0)
    for _ in range(20):
        lane.anneal(0.1)
    lane._reprice = lambda pace: None
    lane.anneal(0.1)
    links, head = lane.chain.links, lane.chain.head
    order = [head]
    while order[-1] != head + 1:
        order.append(links.after[order[-1]])
    assert len(order) - 2 == 3 * len(lane.chosen) > 12
    assert links.before[order[1:]].tolist() == order[:-1]
    assert np.all(np.diff(links.clock_s[order]) >= 0)
    kept = links.cost[order[1:]].copy()
    for v in order[1:]:
        chain.update_cost(model.problem, lane.chain, v)
    np.testing.assert_allclose(links.cost[order[1:]], kept, rtol=1e-9, atol=1e-15)


def test_narrowing_keeps_the_value_of_every_choice(compiled, blob):
    target = Target(blob("8 deg"), GaussianLuminosity(-15, 1))
    problem = compiled(Program(ztf(), exptime_max=300 * u.s), target, "2 h", nside=64).problem
    random = np.random.default_rng(1)
    kept = np.flatnonzero(random.random(len(problem.candidates)) < 0.5)
    narrow = narrowed(problem, kept)

    def value(tables, level):
        best = np.zeros(len(tables.floor))
        mine = np.flatnonzero(level[tables.owners] >= 0)
        np.maximum.at(
            best, tables.regions[mine], tables.values[mine, 0, level[tables.owners[mine]]]
        )
        return best.sum()

    assert len(narrow.tables.floor) < len(problem.tables.floor) / 2
    for _ in range(5):
        level = np.full(len(problem.candidates), -1)
        level[kept] = random.integers(-10, problem.tables.values.shape[2], len(kept)).clip(-1)
        assert value(narrow.tables, level) == pytest.approx(value(problem.tables, level), rel=1e-5)
