import os
import signal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skyplan.solver.allocation import Allocation
from skyplan.solver.bound import bound_at
from skyplan.solver.control import Control
from skyplan.solver.pricing import first_prices, refined
from skyplan.solver.run import Options, Run
from skyplan.solver.solve import solve

seeds = st.integers(0, 10**6)
EXACT, PAPER = Options(gap=0), Options(gap=0, paper_fields=50)


@settings(max_examples=12)
@given(seed=seeds, telescopes=st.integers(1, 2), groups=st.integers(1, 2))
def test_fixed_exposures_brute_force_and_both_formulations_agree(
    random_case, seed, telescopes, groups
):
    case = random_case(seed, 5, False, telescopes, groups, levels=2)
    optimum = case.optimum(1)
    for options in EXACT, PAPER:
        solution = solve(case.problem, options, Control())
        assert case.flown(solution.schedule) == pytest.approx(optimum, rel=1e-5, abs=1e-9)
        assert solution.bound >= optimum


@settings(max_examples=6)
@given(seed=seeds)
def test_adaptive_exposures_brute_force_and_both_formulations_agree(random_case, seed):
    case = random_case(seed, 3, True)
    on_a_grid = case.optimum(12)
    ours, papers = (solve(case.problem, options, Control()) for options in (EXACT, PAPER))
    best = case.flown(ours.schedule)
    # Continuous exposures beat twelve lengths by a little, and the paper's six breakpoints too.
    assert 0.999 * on_a_grid <= best <= 1.03 * on_a_grid
    assert case.flown(papers.schedule) == pytest.approx(best, rel=0.01)
    assert min(ours.bound, papers.bound) >= max(best, on_a_grid)


@settings(max_examples=15)
@given(seed=seeds, adaptive=st.booleans(), groups=st.integers(1, 2), budgets=st.booleans())
def test_each_relaxation_on_its_own_is_above_the_optimum(
    random_case, seed, adaptive, groups, budgets
):
    case = random_case(seed, 4 if adaptive else 6, adaptive, 1 + seed % 2, groups, budgets)
    problem, optimum = case.problem, case.optimum(4) * (1 - 1e-6)
    rough = first_prices(problem)
    prices = refined(problem, rough, np.inf, Control(), ((0.1, 1.0), (0.01, 0.0)))
    assert bound_at(problem, rough) >= optimum
    assert bound_at(problem, prices) >= optimum

    run = Run(problem, EXACT, Control())
    # Leaving candidates out of the core must not cost the bound its truth.
    for core in np.arange(len(problem)), np.arange(1, len(problem), 2):
        allocation = Allocation(problem, core, prices)
        keys = np.arange(2)
        timing = allocation.time_exactly(keys)
        for last in False, False, True:
            if last:
                allocation.tour_in_time(timing, keys)
            result = run.milp(allocation.model)
            assert result.bound >= optimum - 1e-9
            allocation.tighten(result.x)


@pytest.mark.parametrize("seed", [243, 282])
def test_visits_that_fill_the_wait_between_timed_ones_pay_for_their_moves(random_case, seed):
    case = random_case(seed, 4, True)
    problem, optimum, keys = case.problem, case.optimum(4), np.array([2, 0, 1])
    run = Run(problem, EXACT, Control())
    allocation = Allocation(problem, np.arange(4), first_prices(problem))
    timing = allocation.time_exactly(keys)
    while allocation.tighten((loose := run.milp(allocation.model)).x):
        pass
    allocation.tour_in_time(timing, keys)
    allocation.model.demand(optimum)
    assert optimum <= run.milp(allocation.model).bound < 0.995 * loose.bound


@settings(max_examples=8)
@given(seed=seeds)
def test_budgets_hold(random_case, seed):
    case = random_case(seed, 6, False, 2, budgets=True, levels=2)
    solution, optimum = solve(case.problem, EXACT, Control()), case.optimum(1)
    assert 0.95 * optimum <= case.flown(solution.schedule) <= optimum * (1 + 1e-9) <= solution.bound


def test_a_run_repeats_exactly(random_case):
    case = random_case(1, 30, True, 2)
    first, second = (solve(case.problem, Options(gap=0.1), Control()) for _ in range(2))
    assert case.flown(first.schedule) == pytest.approx(first.worth, rel=2e-3)
    np.testing.assert_array_equal(first.schedule.start, second.schedule.start)
    np.testing.assert_array_equal(first.schedule.candidate, second.schedule.candidate)


def test_a_time_limit_that_has_passed_still_gives_a_plan_and_a_bound(random_case):
    case = random_case(2, 30, True)
    solution = solve(case.problem, EXACT, Control(timelimit_s=0))
    assert solution.status == "time limit"
    assert 0 < case.flown(solution.schedule) <= solution.bound


def test_ctrl_c_keeps_the_best_plan_so_far(random_case, keyboard):
    case = random_case(3, 30, True)

    def press(progress):
        if progress.stage == "dispatch" and not control.interrupted:
            os.kill(os.getpid(), signal.SIGINT)

    control = Control(listener=press)
    with control.catching_interrupt():
        solution = solve(case.problem, EXACT, control)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert solution.status == "interrupted"
    assert case.flown(solution.schedule) == pytest.approx(control.history[-1].value, rel=2e-3)


def test_a_warm_start_is_never_lost(random_case):
    case = random_case(4, 30, True)
    good = solve(case.problem, Options(gap=0.1), Control())
    again = solve(case.problem, EXACT, Control(timelimit_s=0), good.schedule)
    assert case.flown(again.schedule) >= case.flown(good.schedule) * (1 - 1e-6)
