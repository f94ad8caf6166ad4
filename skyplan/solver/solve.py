"""The order of work: a quick plan, prices and a bound, better plans, and a tighter bound."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from .bound import bound_at
from .control import Control
from .exact import Allocator, save_allocation, solve_as_paper, solve_exactly
from .finishing import best_first, prune, top_up
from .improving import Improver, construct
from .pricing import FINAL_ROUND, on_finer_slots, refined
from .problem import Problem, Schedule
from .run import Options, Run

#: The search's effort, in units of `Search.work`: before the slower bounds are tried, and in all.
FIRST_WORK, MOST_WORK = 1500, 13_000
#: Those bounds are tried if the gap is still this many times what was asked for.
FAR = 3
#: Under a time limit, the share of what is left that finding prices may take.
PRICING = 0.3


class Solution(NamedTuple):
    schedule: Schedule
    #: The schedule's worth by the problem's tables, and a limit on that of any schedule.
    worth: float
    bound: float
    status: str
    #: The gap that the paper's model proved for itself, on its own fields and curves.
    model_gap: float | None = None


def solve(
    problem: Problem, options: Options, control: Control, start: Schedule | None = None
) -> Solution:
    """The best schedule that can be found before the gap closes or `control` says stop."""
    if not len(problem):
        worth = float(problem.floor.min(axis=0).sum())
        return Solution(Schedule.empty(), worth, worth + problem.left_out, "gap reached")
    run, model_gap = Run(problem, options, control), None
    if start:
        run.search.load(start)
        run.keep("warm start")
    if options.paper_fields:
        _price(run)
        model_gap = solve_as_paper(run)
    else:
        _default(run)
    # The tables are in single precision.
    bound = run.bound * (1 + 1e-6) + problem.left_out
    status = run.status or "no further progress"
    return Solution(_finished(run), run.best.worth, bound, status, model_gap)


def refine(problem: Problem, options: Options, control: Control, start: Schedule) -> Schedule:
    """Repair and improve a schedule, quietly and with no care for the bound."""
    if not len(problem):
        return Schedule.empty()
    run = Run(problem, options, replace(control, listener=None, history=[]))
    run.search.control = control
    run.search.load(start)
    run.keep("moved")
    run.search.polish()
    run.keep("polished")
    return _finished(run)


def _default(run: Run) -> None:
    pool = run.search.promising(500)
    # However short the time limit, there is to be a plan; if it is very short, this is that plan.
    left_s = run.control.remaining_s
    run.search.control = Control(max(left_s / 8, min(left_s, 1.5), 0.3))
    run.search.fill(pool, patience=5)
    run.search.control = run.control
    run.keep("greedy")
    _price(run)
    save_allocation(run)
    if run.status:
        return
    allocator, improver = Allocator(run), Improver(run)
    stages: list[tuple[Callable[[], None], float]] = [
        (partial(construct, run), 0),
        (allocator.solve, 0),
        (partial(solve_exactly, run), 0),
        (partial(improver.improve, FIRST_WORK), 0),
        (allocator.relax, FAR),
        (improver.rekindle, FAR),
        (allocator.solve_with_times, FAR),
        (allocator.solve_with_timed_tours, FAR),
        (partial(improver.improve, MOST_WORK), 0),
    ]
    for stage, far in stages:
        if run.status is None and run.gap > far * run.options.gap:
            stage()


def _price(run: Run) -> None:
    """Find prices on the coarse slots, which the search uses, and a bound on the true ones."""
    prices = run.prices
    if run.status is None:
        prices = refined(run.coarse, prices, run.control.remaining_s * PRICING, run.control)
        run.search.reprice(prices)
        run.guide = prices.share
    run.prices = on_finer_slots(prices, run.coarse, run.problem)
    if run.status is None and any(telescope.split > 1 for telescope in run.problem.telescopes):
        run.prices = refined(
            run.problem, run.prices, run.control.remaining_s * PRICING / 4, run.control, FINAL_ROUND
        )
    if run.status is None:
        run.prove("prices", bound_at(run.problem, run.prices))


def _finished(run: Run) -> Schedule:
    search = run.search
    search.restore(run.best)
    if not run.control.stopped and not run.options.paper_fields:
        top_up(search)
        prune(search)
        best_first(search)
        search.settle()
        if search.worth < run.best.worth * (1 - 1e-3):
            search.restore(run.best)
    return search.schedule
