"""The stages that call a MILP solver, for a better bound and a better schedule."""

from __future__ import annotations

import numpy as np

from .allocation import MOST_TOURED, Allocation, merits
from .backends import Result, write_model
from .ordering import Ordering
from .problem import Floats, Ints, Schedule
from .run import Run
from .timing import Timing

#: A candidate is in the allocation's core if, alone, it gains this share of the price of its time.
CORE_MERIT, FEWEST = 0.72, 12
#: The largest cores that are solved in whole numbers; and at all, by their entries in the tables.
MOST_INTEGER, MOST_ENTRIES = 60, 20_000
#: Visits that get start times: in the exact model of a whole problem, and within the allocation.
MOST_EXACT, MOST_TIMED = 12, 8
MOST_ROUNDS = 4
#: The paper's own settings: the fields that it keeps, and its points on a detection curve.
PAPER_FIELDS, PAPER_BREAKPOINTS = 50, 6


def core_of(run: Run) -> Ints:
    merit = merits(run.problem, run.prices)
    order = np.argsort(-merit, kind="stable")
    return np.sort(order[: max(np.count_nonzero(merit > CORE_MERIT), FEWEST)])


class Allocator:
    """The allocation MILP of a run, which is built once and tightened as needed."""

    def __init__(self, run: Run) -> None:
        self.run, self.core = run, core_of(run)
        self.model: Allocation | None = None
        self.x: Floats | None = None
        #: The start times in the model, if any, and the core candidates that have them.
        self.timed: tuple[Timing, Ints] | None = None
        entries = np.diff(run.problem.offsets)[self.core].sum()
        self.tractable = len(self.core) <= MOST_TOURED and entries <= MOST_ENTRIES
        self.small = self.tractable and len(self.core) <= MOST_INTEGER

    def relax(self) -> None:
        """Bound the problem by the linear relaxation, adding the cuts that it breaks."""
        run = self.run
        if not self.tractable or self.model is not None:
            return
        self.model = Allocation(run.problem, self.core, run.prices)
        for _ in range(12):
            result = run.milp(self.model.model, relaxed=True)
            run.prove("relaxation", result.bound)
            if result.x is None:
                break
            self.x, run.guide = result.x, np.zeros_like(run.guide)
            run.guide[self.core] = result.x[self.model.share]
            if run.status or not self.model.tighten(result.x):
                break

    def solve(self) -> None:
        """Solve it in whole numbers, and put what it chooses in order."""
        if self.small:
            self.relax()
            self._follow("allocation", work=400)

    def solve_with_times(self) -> None:
        """Solve it again with start times for the weightiest visits, which then cannot be split."""
        model = self.model
        if not self.small or model is None or self.x is None:
            return
        c = model.problem.candidates
        weight = (model.problem.alone * self.x[model.share]).sum(axis=1)
        order = np.argsort(-weight, kind="stable")
        keys = order[np.cumsum(c.visits[order]) <= MOST_TIMED]
        # Timing a few visits helps only where those few are most of the plan.
        if weight[keys].sum() > 0.6 * weight.sum() > 0:
            self.timed = model.time_exactly(keys), keys
            self._beat("timed allocation", work=4000)

    def solve_with_timed_tours(self) -> None:
        """Solve it once more, with the moves to and from the timed visits paid in full."""
        if self.model is not None and self.timed is not None:
            self.model.tour_in_time(*self.timed)
            self._beat("timed tour", work=10_000)

    def _beat(self, stage: str, work: float) -> None:
        """Solve it once. It relaxes the best schedule too, so nothing worse needs a look."""
        if self.model is not None and self.run.best.worth > 0:
            self.model.model.demand(0.999 * self.run.best.worth)
        self._follow(stage, work, rounds=1)

    def _follow(self, stage: str, work: float, rounds: int = MOST_ROUNDS) -> None:
        """Solve and fly it, again while a solution breaks cuts and adding them lowers the bound."""
        run, model = self.run, self.model
        for _ in range(rounds):
            if run.status or model is None:
                return
            before, result = run.bound, run.milp(model.model, work=work, gap=run.options.gap / 3)
            run.prove(stage, result.bound)
            if result.x is None:
                return
            self.x = result.x
            run.search.load(self._timed_visits(result.x))
            run.search.insert_all(model.levels(result.x))
            run.search.polish()
            run.keep(stage)
            solved = result.value >= result.bound * (1 - run.options.gap)
            if not (model.tighten(result.x) and solved and run.bound < before * (1 - 1e-3)):
                return

    def _timed_visits(self, x: Floats) -> Schedule:
        if self.timed is None:
            return Schedule.empty()
        timing, keys = self.timed
        return timing.schedule(x, self.core[keys])


def save_allocation(run: Run) -> None:
    if run.options.model_path:
        model = Allocation(run.problem, core_of(run), run.prices).model
        write_model(model.arrays(), run.options.model_path)


def solve_exactly(run: Run) -> None:
    """Finish a very small problem with the model that orders every pair of visits."""
    problem = run.problem
    if problem.candidates.visits.sum() > MOST_EXACT or len(problem.regions) > 500:
        return
    ordering = Ordering(problem, np.arange(len(problem)))
    result = run.milp(ordering.model, work=10_000, gap=run.options.gap / 2)
    if not any(telescope.depths_vary for telescope in problem.telescopes):
        run.prove("exact model", result.bound)
    _load(run, ordering, result, (0.1, 0.02))
    run.keep("exact model")


def solve_as_paper(run: Run) -> float:
    """Solve the paper's model, and return the gap that it proves for itself."""
    problem = run.problem
    order = np.argsort(-problem.alone[:, -1], kind="stable")
    ordering = Ordering(problem, np.sort(order[: run.options.paper_fields]), PAPER_BREAKPOINTS)
    if run.options.model_path:
        write_model(ordering.model.arrays(), run.options.model_path)
    if run.status:
        return 1.0
    result = run.milp(ordering.model, gap=run.options.gap)
    _load(run, ordering, result, ())
    run.keep("paper's model")
    if result.x is None:
        return 1.0
    return max(1 - result.value / result.bound, 0.0) if result.bound > 0 else 0.0


def _load(run: Run, ordering: Ordering, result: Result, reaches: tuple[float, ...]) -> None:
    if result.x is not None:
        run.search.load(ordering.schedule(result.x))
        run.search.stretch(reaches)
