"""The order of work: prices and a bound, a plan, then better plans and tighter bounds."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._core.threads import Threads
from .control import Control
from .dual.multipliers import Dual
from .improver import Improver
from .milp.backends import Backend, Limits, highs
from .milp.stages import Milps
from .params import Params
from .problem import SCHEDULED, Discount, Ints, Schedule, records
from .prover import CLOSED, Model, Prover
from .routing.objective import Goal
from .routing.searcher import Solution, routes_for

#: The exact score differs a little from the tables', so the search aims inside the gap asked for.
SAFETY = 0.9


@dataclass(frozen=True)
class Options:
    #: The objective before any visit, and its discount.
    base: float = 0.0
    half_life_s: float = np.inf
    #: What each second on the sky map must earn. It is taken off the objective and the bound.
    rent: float = 0.0
    gap: float = 0.01
    cutoff: float = 0.0
    backend: Backend = highs
    #: Solve the paper's model, on this many fields, instead of the default method.
    paper_fields: int | None = None
    jobs: int = 1
    memory_mb: float | None = None
    seed: int = 0
    model_path: Path | None = None
    params: Params = field(default_factory=Params)


class Outcome(NamedTuple):
    schedule: Schedule
    bound: float
    #: "cutoff", "time limit" or "interrupted", if the search was cut short.
    stopped: str | None
    #: The gap that the paper's model proved for itself, on its own fields and curves.
    model_gap: float | None = None


class Solver:
    """One run: the best plan so far, and the least bound."""

    def __init__(self, model: Model, options: Options, control: Control) -> None:
        problem, relaxed = model.problem, model.relaxed
        self.problem, self.relaxed = problem, relaxed
        self.options, self.params = options, options.params
        # The last touches need a little of any time limit.
        self.whole, self.control = control, control.less(0.05, most_s=1.0)
        self.threads = Threads(options.jobs)
        self.dual = Dual(problem, relaxed, options.rent, self.params, options.seed, self.threads)
        discount = Discount(float(options.half_life_s < np.inf), options.half_life_s)
        self.prover = Prover(model, self.dual, discount, self.control)
        self.allowance = min(options.gap, self.params.allowance)
        self.best = Solution(routes_for(problem), -np.inf, -np.inf)
        #: Whether the last polish of the prices was worth its while.
        self.bound_moves = True

    def solve(self, start: Schedule | None = None) -> Outcome:
        """The best schedule that can be found before the gap closes or `control` says stop."""
        options, control, model_gap = self.options, self.control, None
        self.prover.price()
        self.prover.prove()
        self._report("prices")
        limits = Limits(control, options.gap, options.jobs, options.memory_mb, options.seed)
        milps = Milps(self.dual, options.backend, limits, self.bound)
        if options.model_path and not options.paper_fields:
            milps.write(options.model_path)
        if self.bound < options.cutoff:
            return Outcome(records(0, SCHEDULED), self.bound, "cutoff")
        if options.paper_fields:
            schedule, model_gap = milps.solve_as_paper(options.paper_fields, options.model_path)
            best = self._improver(schedule).adopted(self.goal(0.0), schedule, not len(schedule))
            self._found("paper's model", best)
        else:
            best = self._search(start, milps)
        stopped = None if self.closed else control.why_stopped
        if self.bound < options.cutoff:
            stopped = "cutoff"
        return Outcome(best.schedule, self.bound, stopped, model_gap)

    def repair(self, start: Schedule) -> Schedule:
        """Make a schedule keep the rules, and share its time out anew. It proves no bound."""
        self.prover.price(refine=False)
        improver, goal = self._improver(start), self.goal(self.allowance)
        return improver.searched(goal, improver.adopted(goal, start), 1, cool=True).schedule

    @property
    def objective(self) -> float:
        return max(self.best.objective, self.options.base)

    @property
    def bound(self) -> float:
        return self.prover.bound

    @property
    def gap(self) -> float:
        return 1 - self.objective / self.bound if self.bound > 0 else 0.0

    @property
    def closed(self) -> bool:
        return self.gap <= max(self.options.gap * SAFETY, CLOSED)

    def goal(self, earliness: float) -> Goal:
        """The objective, with a share of each finding's value decaying if none does by request."""
        params, options = self.params, self.options
        discounted, points = options.half_life_s < np.inf, self.problem.candidates.priority.any()
        liking = 0.0 if discounted else earliness / params.earliness
        least_mean_rate = (self.bound - options.base) / self.relaxed.capacity.sum()
        span_s = params.earliness_span * self.relaxed.edges.max()
        return Goal(
            discounted=discounted,
            share=1.0 if discounted else earliness,
            half_life_s=options.half_life_s if discounted else span_s,
            base=options.base,
            rent=options.rent,
            lingering=params.lingering * liking / np.ptp(self.relaxed.edges),
            thrift=0.0 if points else params.negligible_rate * liking * least_mean_rate,
            waiting=0.0 if points else params.waiting * liking * self.bound,
            comfort=max(params.comfort * self.allowance / params.allowance, CLOSED),
        )

    def _improver(self, start: Schedule | None) -> Improver:
        return Improver(self.dual, self._contenders(start), self.bound, self.control)

    def _contenders(self, start: Schedule | None) -> Ints:
        """The candidates that come near to paying, or have begun, or are in the first plan."""
        ratio, candidates = self.dual.responses.ratio, self.problem.candidates
        wanted = (ratio > self.params.contending) | (candidates.last_made > candidates.first_made)
        wanted[np.argsort(-ratio, kind="stable")[: self.params.few_contenders]] = True
        if start is not None:
            wanted[self.problem.visits.candidate[start.visit]] = True
        return np.flatnonzero(wanted)

    def _search(self, start: Schedule | None, milps: Milps) -> Solution:
        """Search with mild preferences, which shape the plan; then with none; then with all."""
        params, improver = self.params, self._improver(start)
        liking = self.allowance / params.allowance
        plain, mild = self.goal(self.allowance), self.goal(params.sketch_earliness * liking)
        early = self._found("insertion", improver.adopted(mild, None))
        if start is not None and len(start):
            self._found("warm start", improver.adopted(plain, start))
        with self._proving(milps, 1.0):
            # A quick sketch tells how long a one is worth making, and may be all that is needed.
            for quick in (True, False) if params.rounds else ():
                if self.control.stopped or (self.closed and not quick):
                    break
                length = np.clip(self.gap / params.usual_gap, *params.first_lengths)
                sketched = improver.sketched(mild, params.quick_length if quick else length)
                early = max(early, self._found("sketch", sketched), key=lambda each: each.preferred)
            early = self._found("search", improver.searched(mild, early, 1))
            if mild.discounted and not (self.closed or self.control.stopped):
                self._found(
                    "dispatch", improver.searched(mild, improver.dispatched(mild, early), 2)
                )
            if not self.closed:
                self._found("search", improver.searched(plain, self.best, 1))
        self._go_on(improver, plain, mild, milps)
        improver.control = self.whole
        return self._touched_up(improver, self.goal(params.earliness * liking), early)

    def _go_on(self, improver: Improver, plain: Goal, mild: Goal, milps: Milps) -> None:
        """Take ever longer turns, until the gap closes or the time is up.

        With no time limit they end once they do little, or have taken enough effort.
        """
        params, limited = self.params, self.control.timelimit_s < np.inf
        length, stalled = 1.0, 0
        while not (self.closed or self.control.stopped):
            wide = np.clip(self.gap / params.usual_gap, 1 / params.most_effort, params.most_effort)
            if not limited and (stalled >= params.stalls or improver.effort > params.effort * wide):
                return
            length *= params.lengthening
            enough = self.objective + params.least_progress * self.gap * self.bound
            proving = limited or (self.bound_moves and length == params.lengthening)
            with self._proving(milps, length) if proving else nullcontext():
                if params.rounds and improver.has_time:
                    sketched = improver.sketched(mild, length)
                    self._found("sketch", improver.searched(plain, sketched, length / 2))
                self._found("search", improver.searched(plain, self.best, length))
            stalled = stalled + 1 if self.objective < enough else 0

    @contextmanager
    def _proving(self, milps: Milps, length: float) -> Iterator[None]:
        """Lower the bound after the block if a gap is left; with several threads, meanwhile."""
        other = self.prover.copy()

        def polish() -> None:
            if other.has_time:
                other.polish(length)

        finish = self.threads.begin(polish)
        try:
            yield
        except BaseException:
            other.control.stop()
            raise
        if self.closed:
            other.control.stop()
        finish()
        if self.closed:
            return
        least = self.params.least_progress * (self.bound - self.objective)
        self.bound_moves, self.prover = self.bound - other.bound > 2 * least, other
        self._report("prices")
        # The MILPs are tried once in haste, and once more if there is a good deal of time.
        if not self.closed and (length == 1 or 8 <= length < 8 * self.params.lengthening):
            enough = self.objective / (1 - min(SAFETY * self.options.gap, 0.5))
            self.prover.tighten(milps, enough, self.params.least_progress / length**2)
            self._report("allocation")

    def _touched_up(self, improver: Improver, goal: Goal, early: Solution) -> Solution:
        """Give up no more than the allowance for the preferences, and no gap that was reached."""
        best = self.best
        allowance = self.allowance if goal.share < 1 else min(self.allowance, CLOSED)
        least = best.objective * (1 - SAFETY * allowance)
        if self.closed:
            least = min(max(least, self.bound * (1 - SAFETY * self.options.gap)), best.objective)
        busy_s = best.plan.routes["busy_s"].sum()
        chosen = np.unique(self.problem.visits.candidate[best.schedule.visit])
        points = self.problem.candidates.priority[chosen].sum()
        gained = max(best.objective - self.options.base - points, 0.0)
        thrift = self.params.negligible_rate * gained / busy_s if busy_s and self.allowance else 0.0
        goal = goal._replace(least=least, thrift=thrift)
        starts = [improver.pruned(goal, best)]
        if early is not best:
            starts.append(improver.pruned(goal, early))
        start = max(starts, key=lambda each: (each.objective >= least - 1e-12, each.preferred))
        polished = improver.searched(goal, start, 0.5, cool=True)
        self.best = polished if polished.objective >= least - 1e-12 else start
        self._report("preferences")
        return self.best

    def _found(self, stage: str, solution: Solution) -> Solution:
        if solution.objective > self.best.objective:
            self.best = solution
        self._report(stage)
        return solution

    def _report(self, stage: str) -> None:
        self.whole.report(stage, self.objective, self.bound)
