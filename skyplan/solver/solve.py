"""The order of work: prices and a bound, a plan, then better plans and tighter bounds."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from .._core.compiled import uniform
from .control import Control
from .dual.multipliers import Dual
from .dual.pricing import Prices
from .milp.backends import Backend, Limits, highs
from .milp.stages import Milps
from .params import Params
from .problem import (
    MERGED_SLOTS,
    SCHEDULED,
    Discount,
    Problem,
    Relaxation,
    Schedule,
    joined,
    records,
)
from .routing.dispatch import Dispatcher
from .routing.insertion import Guide
from .routing.objective import Goal
from .routing.searcher import Searcher, Solution

#: The exact score differs a little from the tables', so the search aims inside the gap asked for.
SAFETY = 0.9
#: A gap that is all rounding.
CLOSED = 2e-5


class Proof(Protocol):
    """Completes what the solver proves into a bound: see `skyplan.model.bound.Bound`."""

    @property
    def ceiling(self) -> float: ...

    @property
    def regions_exact(self) -> bool: ...

    def at_prices(self, relaxed: Relaxation, prices: Prices, profits: float) -> float: ...

    def at_value(self, value: float) -> float: ...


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


class Result(NamedTuple):
    schedule: Schedule
    bound: float
    #: "cutoff", "time limit" or "interrupted", if the search was cut short.
    stopped: str | None
    #: The gap that the paper's model proved for itself, on its own fields and curves.
    model_gap: float | None = None


class Solver:
    """One run: the best plan so far, and the least bound."""

    def __init__(
        self,
        problem: Problem,
        relaxed: Relaxation,
        proof: Proof,
        options: Options,
        control: Control,
    ) -> None:
        self.problem, self.relaxed, self.proof = problem, relaxed, proof
        self.options, self.control, self.params = options, control, options.params
        self.discount = Discount(float(options.half_life_s < np.inf), options.half_life_s)
        self.dual = Dual(problem, relaxed, options.rent, self.params, options.seed)
        jobs = options.jobs or os.cpu_count() or 1
        self.searchers = [
            Searcher(problem, self.params, options.seed + 1 + job) for job in range(jobs)
        ]
        self.span_s = float(np.ptp(relaxed.edges))
        self.allowance = min(options.gap, self.params.allowance)
        self.objective, self.effort = options.base, 0.0
        self.bound = proof.at_value(self._ceiling())

    def solve(self, start: Schedule | None = None) -> Result:
        """The best schedule that can be found before the gap closes or `control` says stop."""
        self._price()
        self._prove("prices")
        options, model_gap = self.options, None
        limits = Limits(self.control, options.gap, options.jobs, options.memory_mb, options.seed)
        milps = Milps(self.dual, options.backend, limits, self.bound)
        if options.model_path and not options.paper_fields:
            milps.write(options.model_path)
        if self.bound < options.cutoff:
            return Result(records(0, SCHEDULED), self.bound, "cutoff")
        if options.paper_fields:
            schedule, model_gap = milps.solve_as_paper(options.paper_fields, options.model_path)
            searcher = self.searchers[0]
            searcher.begin(self._goal(0.0), self._guide(self.dual), None, schedule)
            if not len(schedule):
                searcher.fill(self.control)
            best = self._report("paper's model", searcher.best)
        else:
            best = self._search(start, milps)
        cut_short = self.control.why_stopped if not self.closed else None
        return Result(
            best.schedule,
            self.bound,
            "cutoff" if self.bound < self.options.cutoff else cut_short,
            model_gap,
        )

    def repair(self, start: Schedule) -> Schedule:
        """Make a schedule keep the rules, and share its time out anew. It proves no bound."""
        self._price(refine=False)
        guide, goal = self._guide(self.dual), self._goal(self.allowance)
        return self._round(goal, guide, self._construct(goal, guide, start), 1, cool=True).schedule

    @property
    def gap(self) -> float:
        return 1 - self.objective / self.bound if self.bound > 0 else 0.0

    @property
    def closed(self) -> bool:
        return self.gap <= max(self.options.gap * SAFETY, CLOSED)

    def _lower_bound(self, stage: str, bound: float) -> None:
        self.bound = min(self.bound, bound)
        self.control.report(stage, self.objective, self.bound)

    def _search(self, start: Schedule | None, milps: Milps) -> Solution:
        """Search with the preferences, which shape the plan; then without; then with them again."""
        params, control = self.params, self.control
        guide, plain = self._guide(self.dual), self._goal(self.allowance)
        liked = self._goal(params.earliness * self.allowance / params.allowance)
        early_guide = self._guide(self._dual_for(liked)) if liked.share != plain.share else guide
        first = self._report("insertion", self._construct(liked, early_guide, None))
        if params.dispatch and not control.stopped:
            swept = self._report("dispatch", self._dispatched(liked, early_guide))
            first = max(first, swept, key=lambda each: each.preferred)
        best = first
        if start is not None and len(start):
            warm = self._report("warm start", self._construct(plain, guide, start))
            best = max(best, warm, key=lambda each: each.objective)
        first = self._report("search", self._round(liked, early_guide, first, 1))
        best = max(best, first, key=lambda each: each.objective)

        length, stalled, limited = 1.0, 0, control.timelimit_s < np.inf
        while not (self.closed or control.stopped):
            before, gap = best.objective, self.gap
            trial = self._report("search", self._round(plain, guide, best, length))
            best = max(best, trial, key=lambda each: each.objective)
            if length == 1:
                self._tighten(milps)
            if limited and length > 3 and not self.closed:
                self._polish_prices(length)
            slow = best.objective - before < params.least_progress * gap * self.bound
            length, stalled = 1.5 * length, stalled + 1 if slow else 0
            wide = np.clip(self.gap / params.usual_gap, 1 / params.most_effort, params.most_effort)
            if not limited and (
                stalled >= params.stalls * max(wide, 1) ** 0.5 or self.effort > params.effort * wide
            ):
                break
        return self._preferred(liked, early_guide, best, first)

    def _tighten(self, milps: Milps) -> None:
        if self.closed or self.discount.share or self.options.rent or not self.proof.regions_exact:
            return
        for stage, value in milps.bounds():
            self._lower_bound(stage, self.proof.at_value(value))
            if self.closed:
                return

    def _preferred(self, goal: Goal, guide: Guide, best: Solution, first: Solution) -> Solution:
        """Give up no more than the allowance for the preferences, and no gap that was reached."""
        allowance = self.allowance if goal.share < 1 else min(self.allowance, CLOSED)
        least = best.objective * (1 - SAFETY * allowance)
        if self.closed:
            least = min(max(least, self.bound * (1 - SAFETY * self.options.gap)), best.objective)
        busy_s = best.plan.routes["busy_s"].sum()
        chosen = self.problem.candidates[
            np.unique(self.problem.visits.candidate[best.schedule.visit])
        ]
        gained = max(best.objective - self.options.base - chosen.priority.sum(), 0.0)
        thrift = self.params.negligible_rate * gained / busy_s if busy_s else 0.0
        goal = goal._replace(least=least, thrift=thrift if self.allowance else 0.0)
        searcher, starts = self.searchers[0], []
        for start in best, first:
            # Leaving a field out makes a wait, which only the search after this can close.
            searcher.begin(goal._replace(waiting=0.0), guide, start)
            searcher.prune()
            searcher.begin(goal, guide, searcher.best)
            starts.append(searcher.best)
        start = max(starts, key=lambda each: (each.objective >= least - 1e-12, each.preferred))
        polished = self._round(goal, guide, start, 0.5, cool=True)
        self.objective = self.options.base
        return self._report(
            "preferences", polished if polished.objective >= least - 1e-12 else start
        )

    def _goal(self, earliness: float) -> Goal:
        """The objective, with a share of each finding's value decaying if none does by request."""
        params, options, discounted = self.params, self.options, self.discount.share > 0
        least_mean_rate = (self.bound - options.base) / self.relaxed.capacity.sum()
        priority = self.problem.candidates.priority
        least_mean_rate *= not priority.any()
        liking = 0.0 if discounted else earliness / params.earliness
        return Goal(
            discounted=discounted,
            share=1.0 if discounted else earliness,
            half_life_s=options.half_life_s
            if discounted
            else params.earliness_span * self.relaxed.edges.max(),
            base=options.base,
            rent=options.rent,
            lingering=params.lingering * liking / self.span_s,
            thrift=params.negligible_rate * liking * least_mean_rate,
            waiting=params.waiting * liking * self.bound * (not priority.any()),
            comfort=max(params.comfort * self.allowance / params.allowance, CLOSED),
        )

    @property
    def _refinement(self) -> float:
        cheaper = self.params.few_contenders / max(self.dual.contenders, 1)
        return min(max(cheaper, 1), self.params.most_refinement)

    def _price(self, refine: bool = True) -> None:
        params, control = self.params, self.control.share(0.35, least_s=0.1)
        paces = params.first_pace, params.last_pace
        self.dual.improve(
            self.discount, params.coarse_rounds, paces, control.share(0.7), MERGED_SLOTS
        )
        more = self._refinement if refine else 0.25
        paces = 2 * params.last_pace * more, params.last_pace / 2 / more**0.5
        self.dual.improve(self.discount, int(more * params.fine_rounds), paces, control)

    def _polish_prices(self, length: float) -> None:
        paces = 2 * self.params.last_pace / np.sqrt(length), self.params.last_pace / length
        rounds = int(self.params.fine_rounds * length / 2)
        self.dual.improve(self.discount, rounds, paces, self.control.share(0.3))
        if self.control.remaining_s > 3 * self.proving_s:
            self._prove("prices", self.params.depth_tolerance / 3)

    def _prove(self, stage: str, tolerance: float | None = None) -> None:
        began_s = self.control.elapsed_s
        if tolerance is None:
            tolerance = self.params.depth_tolerance * (20 if self.control.stopped else 1)
        profits = self.dual.profits(
            self.discount,
            tolerance / self._refinement,
            CLOSED * self.bound / 10,
            len(self.searchers),
        ).sum()
        # Each telescope's first move is free of the rent, as it is of the budget.
        profits += (
            self.options.rent * self.problem.visits.approach_s.max() * len(self.relaxed.slots)
        )
        self._lower_bound(stage, self.proof.at_prices(self.relaxed, self.dual.prices, profits))
        self.proving_s = self.control.elapsed_s - began_s

    def _ceiling(self) -> float:
        """The value of every candidate at its deepest and soonest: as if time were no object."""
        tables, candidates = self.problem.tables, self.problem.candidates
        points = candidates.priority[np.unique(self.dual.ring)].sum()
        if not self.proof.regions_exact:
            return self.proof.ceiling + points
        best = self.relaxed.floor[..., -1].astype(float)
        np.maximum.at(best, tables.regions, self.relaxed.values[..., -1])
        return float(
            best.reshape(tables.floor.shape).min(axis=2).sum() * self.relaxed.cuts[0] + points
        )

    def _dual_for(self, goal: Goal) -> Dual:
        dual, params = self.dual.copy(), self.params
        paces = 8 * params.last_pace, params.last_pace
        discount = Discount(goal.share, goal.half_life_s)
        dual.improve(
            discount, params.coarse_rounds // 3, paces, self.control.share(0.1), MERGED_SLOTS
        )
        return dual

    def _guide(self, dual: Dual) -> Guide:
        relaxed, prices = self.relaxed, dual.prices
        usable_s = relaxed.capacity.sum(axis=1, keepdims=True)
        mean = (prices.time * relaxed.capacity).sum(axis=1, keepdims=True) / usable_s
        least = np.maximum(self.params.least_price * mean, CLOSED * self.bound / usable_s)
        integral = np.cumsum((prices.time + least) * np.diff(relaxed.edges), axis=1)
        guide = Guide(
            integral=np.pad(integral, ((0, 0), (1, 0))),
            budget=prices.budget,
            share=dual.share,
            starts_s=dual.starts_s.copy(),
            ranking=np.argsort(-dual.responses.ratio * (1 + dual.share), kind="stable"),
            stride_s=usable_s[:, 0] / self.params.positions,
        )
        return uniform(guide)

    def _construct(self, goal: Goal, guide: Guide, start: Schedule | None) -> Solution:
        """However short the time limit, there is to be a plan."""
        searcher = self.searchers[0]
        searcher.begin(goal, guide, None, start)
        searcher.fill(self.control.share(1.0, least_s=0.1))
        return searcher.best

    def _dispatched(self, goal: Goal, guide: Guide) -> Solution:
        """Dispatch the candidates of the last plan, and those that the relaxation takes."""
        problem, dual, candidates = self.problem, self.dual, self.problem.candidates
        ratings = self.searchers[0].memory.scores.ratings
        rivalled = np.isin(dual.ring, dual.ring[ratings.chosen])
        taken = ratings.chosen | ((dual.share > 0.7) & ~rivalled)
        depths = candidates.shallowest + candidates.step * dual.responses.level
        tables, level = problem.tables, np.round(dual.responses.level).astype(int)
        values = tables.values[np.arange(len(tables.owners)), :, level[tables.owners]].sum(axis=1)
        sharing = np.bincount(tables.regions, taken[tables.owners])[tables.regions]
        income = np.bincount(tables.owners, values / np.maximum(sharing, 1), len(taken))
        income = income * self.relaxed.cuts[0] + candidates.priority
        parts = [records(0, SCHEDULED)]
        for telescope in np.unique(candidates.telescope[taken]):
            mine = np.flatnonzero(taken & (candidates.telescope == telescope))
            dispatcher = Dispatcher(problem, self.relaxed, guide, mine, depths[mine])
            discount = Discount(goal.share, goal.half_life_s)
            parts.append(dispatcher.schedule(income[mine], discount, self.params))
        return self._construct(goal, guide, joined(parts))

    def _round(
        self, goal: Goal, guide: Guide, start: Solution, length: float, cool: bool = False
    ) -> Solution:
        """Anneal from a solution, on each of the threads, and return the best that any finds."""
        params, size = self.params, start.size
        iterations = int(length * max(params.iterations_per_stop * size, params.fewest_iterations))
        self.effort += iterations * self.searchers[0].cost_of_iteration(start)
        # Temperatures are in the price of the time that one candidate takes.
        prices = guide.integral[:, -1].sum() + guide.budget @ start.plan.spent_s
        scale = prices * len(self.problem.visits) / len(self.problem.candidates) / (size + 1)
        hottest = params.last_temperature if cool else params.first_temperature
        # The last touches need a little of any time limit.
        control = self.control.share(1.0 if cool else 0.97)

        def anneal(searcher: Searcher) -> Solution:
            searcher.begin(goal, guide, start)
            searcher.improve(
                iterations, (scale * hottest, scale * params.last_temperature), control
            )
            return searcher.best

        if len(self.searchers) == 1:
            return anneal(self.searchers[0])
        with ThreadPoolExecutor(len(self.searchers)) as pool:
            return max(pool.map(anneal, self.searchers), key=lambda each: each.preferred)

    def _report(self, stage: str, solution: Solution) -> Solution:
        self.objective = max(self.objective, solution.objective)
        self.control.report(stage, self.objective, self.bound)
        return solution
