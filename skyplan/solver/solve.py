"""The order of work: a quick plan, prices and a bound, the MILP, and search until the gap closes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .allocation import MOST_TOURED, Allocation, merits
from .backends import Backend, Limits, Result, highs, write_model
from .bound import bound_terms, ceiling
from .control import Control
from .model import Model
from .ordering import Ordering
from .prices import Prices, first_prices, refined
from .problem import Floats, Ints, Problem, Schedule
from .search import Search

#: Problems with at most this many visits in all are finished by the exact model.
MOST_EXACT = 12
#: The paper's own settings: the fields that it keeps, and its points on a detection curve.
PAPER_FIELDS, PAPER_BREAKPOINTS = 50, 6


@dataclass(frozen=True)
class Options:
    backend: Backend = highs
    #: Solve the paper's model, on this many fields, instead of the default method.
    paper_fields: int | None = None
    gap: float = 0.01
    cutoff: float = 0.0
    jobs: int = 1
    memory_mb: float | None = None
    seed: int = 0
    model_path: Path | None = None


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
        return Solution(Schedule.empty(), worth, worth, "gap reached")
    run = _Run(problem, options, control)
    if start:
        run.search.load(start)
        run.keep("warm start")
    model_gap = run.paper() if options.paper_fields else run.default()
    return run.solution()._replace(model_gap=model_gap)


def refine(problem: Problem, options: Options, control: Control, start: Schedule) -> Schedule:
    """Repair and improve a schedule, quietly and with no care for the bound."""
    if not len(problem):
        return Schedule.empty()
    run = _Run(problem, options, control)
    run.search.load(start)
    run.polish()
    run.keep("free")
    return run.solution().schedule


class _Run:
    def __init__(self, problem: Problem, options: Options, control: Control) -> None:
        self.problem, self.options, self.control = problem, options, control
        self.prices = first_prices(problem)
        self.search = Search(problem.cautious(), self.prices, control, options.seed)
        self.nothing = self.best = self.search.snapshot()
        self.bound = ceiling(problem)

    @property
    def status(self) -> str | None:
        """Why there is no more to do, if so."""
        if self.bound < self.options.cutoff:
            return "cutoff"
        if self.best.worth >= self.bound * (1 - max(self.options.gap, 1e-6)):
            return "gap reached"
        return self.control.why_stopped

    def solution(self) -> Solution:
        self.search.restore(self.best)
        if not self.control.stopped:
            self.search.prune()
            self.search.settle()
            if self.search.worth < self.best.worth * (1 - 1e-6):
                self.search.restore(self.best)
        status = self.status or "no further progress"
        # The tables are in single precision.
        return Solution(self.search.schedule, self.best.worth, self.bound * (1 + 1e-6), status)

    def keep(self, stage: str) -> None:
        """Settle the search's routes, and remember them if they are the best so far."""
        self.search.settle()
        if self.search.worth > self.best.worth:
            self.best = self.search.snapshot()
        self.control.report(stage, self.best.worth, self.bound)

    def default(self) -> None:
        self.greedy()
        if self.options.model_path:
            self.save(
                Allocation(
                    self.problem, self.core(self.problem, self.prices, 2000), self.prices
                ).model
            )
        for stage in (
            self.price,
            self.follow_prices,
            self.allocate,
            self.finish_exactly,
            self.improve,
        ):
            if self.status is None:
                stage()

    def greedy(self) -> None:
        # However short the time limit, there is to be a plan.
        self.search.control = Control(max(self.control.remaining_s, 1.0))
        self.search.fill(self.search.promising(2000), patience=5)
        self.search.control = self.control
        self.keep("greedy")

    def price(self) -> None:
        work = self.problem.values.size
        steps = int(np.clip(4e8 / work, 20, 60))
        self.prices = refined(self.problem, self.prices, self.control, steps)
        if not self.control.stopped:
            owed, added = bound_terms(self.problem, self.prices)
            self.bound = min(self.bound, owed + added.sum())
            self.search.reprice(self.prices)
        self.control.report("prices", self.best.worth, self.bound)

    def follow_prices(self) -> None:
        self.search.restore(self.nothing)
        self.search.follow(self.prices.share)
        self.polish()
        self.keep("priced plan")

    def polish(self) -> None:
        search = self.search
        search.tidy()
        search.fill(search.promising(300), patience=10, least=0.85)
        search.settle()
        search.stretch((0.3, 0.1))
        search.fill(search.promising(300), patience=10)

    def core(self, problem: Problem, prices: Prices, most: int) -> Ints:
        merit = merits(problem, prices)
        order = np.argsort(-merit, kind="stable")
        return np.sort(order[: np.clip(np.count_nonzero(merit > 0.9), 12, most)])

    def allocate(self) -> None:
        problem = self.problem
        allocation = Allocation(problem, self.core(problem, self.prices, MOST_TOURED), self.prices)
        limits = self.limits(seconds=10, nodes=200, gap=self.options.gap / 4)
        for _ in range(15):
            result = self.run(allocation.model, limits, relaxed=True)
            self.bound = min(self.bound, result.bound)
            self.control.report(
                f"LP {len(allocation.core)} {allocation.model.row_count}",
                self.best.worth,
                self.bound,
            )
            if result.x is None or self.status or not allocation.tighten(result.x):
                break
        for _ in range(2):
            if self.status:
                return
            result = self.run(allocation.model, limits)
            self.bound = min(self.bound, result.bound)
            self.control.report(f"MILP {result.value}", self.best.worth, self.bound)
            if result.x is None:
                return
            self.sequence(allocation.levels(result.x))
            self.keep("allocation")
            if not allocation.tighten(result.x):
                return

    def sequence(self, level: Floats) -> None:
        search = self.search
        search.restore(self.nothing)
        chosen = np.flatnonzero(~np.isnan(level))
        level = np.maximum(level - 0.05 / np.maximum(self.problem.step, 1e-9), 0)
        for j in chosen[np.argsort(-level[chosen], kind="stable")]:
            if not search.add(j, level[j]):
                search.tidy()
                search.add_as_deep_as_fits(j, level[j])
        self.polish()

    def finish_exactly(self) -> None:
        problem = self.problem
        if problem.candidates.visits.sum() > MOST_EXACT or len(problem.regions) > 500:
            return
        ordering = Ordering(problem, np.arange(len(problem)))
        result = self.run(ordering.model, self.limits(nodes=20000, gap=self.options.gap / 2))
        if not any(telescope.depths_vary for telescope in problem.telescopes):
            self.bound = min(self.bound, result.bound)
        if result.x is not None:
            self.search.load(ordering.schedule(result.x))
            self.search.stretch((0.1, 0.02))
        self.keep("exact model")

    def improve(self) -> None:
        search, stalled = self.search, 0
        search.restore(self.best)
        while self.status is None and stalled < 4:
            before = self.best.worth
            search.shake(max(100, len(search.coverage.chosen)))
            self.polish()
            self.keep("search")
            stalled = 0 if self.best.worth > before * 1.001 else stalled + 1

    def paper(self) -> float:
        problem = self.problem
        order = np.argsort(-problem.gains(problem.floor)[:, -1], kind="stable")
        ordering = Ordering(problem, np.sort(order[: self.options.paper_fields]), PAPER_BREAKPOINTS)
        self.save(ordering.model)
        self.price()
        if self.status:
            return 1.0
        result = self.run(ordering.model, self.limits(gap=self.options.gap))
        if result.x is None:
            return 1.0
        self.search.load(ordering.schedule(result.x))
        self.keep("paper's model")
        return max(1 - result.value / result.bound, 0.0) if result.bound > 0 else 0.0

    def limits(self, **changes: float) -> Limits:
        options = self.options
        limits = Limits(
            self.control, jobs=options.jobs, memory_mb=options.memory_mb, seed=options.seed
        )
        return replace(limits, **changes)

    def run(self, model: Model, limits: Limits, relaxed: bool = False) -> Result:
        """Solve a model, with its objective scaled to suit solvers' absolute tolerances."""
        arrays, scale = model.arrays(), 1000 / max(self.bound, 1e-300)
        arrays = arrays._replace(
            objective=arrays.objective * scale, integer=arrays.integer & (not relaxed)
        )
        x, value, bound = self.options.backend(arrays, limits)
        return Result(x, value / scale, bound / scale)

    def save(self, model: Model) -> None:
        if self.options.model_path:
            write_model(model.arrays(), self.options.model_path)
