"""The ways to get a plan or a better one, each for a goal, on as many threads as there are."""

from __future__ import annotations

import numpy as np

from .._core.compiled import uniform
from .control import Control
from .dual.multipliers import Dual
from .narrowing import narrowed
from .problem import MERGED_SLOTS, SCHEDULED, Discount, Ints, Problem, Schedule, joined, records
from .prover import CLOSED
from .routing.dispatch import Dispatcher
from .routing.insertion import Guide
from .routing.objective import Goal
from .routing.searcher import Searcher, Solution
from .sketch.sketcher import sketch


class Improver:
    """Searches among the `contenders`, guided by the dual. `scale` is about the objective.

    Attributes
    ----------
    effort
        Rough microseconds so far. Counting these, and not the clock's, lets a run repeat exactly.
    """

    def __init__(self, dual: Dual, contenders: Ints, scale: float, control: Control) -> None:
        self.dual, self.contenders, self.scale, self.control = dual, contenders, scale, control
        self.params, self.threads, self.effort = dual.params, dual.threads, 0.0
        self.problem = _with_every_group_seen(narrowed(dual.problem, contenders))
        self.random = np.random.default_rng(dual.random.integers(2**31))
        self.searchers = [
            Searcher(self.problem, self.params, seed) for seed in self._seeds(self.threads.count)
        ]
        self._early: Dual | None = None
        self._sketching_s = 0.0

    @property
    def has_time(self) -> bool:
        """For another sketch. One that is hurried to under half of the last is no use."""
        return self.control.remaining_s > self._sketching_s / 2

    def adopted(self, goal: Goal, wanted: Schedule | None, filled: bool = True) -> Solution:
        """What fits of a schedule, with the spare time filled. There is a plan, however late."""
        searcher = self.searchers[0]
        searcher.begin(goal, self.guide(goal), None, wanted)
        if filled:
            searcher.fill(self.control.share(1.0, least_s=0.1))
        return searcher.best

    def sketched(self, goal: Goal, length: float) -> Solution:
        """A new plan from a sketch. Threads beyond one for each telescope make other sketches."""
        params, dual, guide = self.params, self._dual_for(goal), self.guide(goal)
        round_us = self._cost_of_sketch_round()
        affordable = max(params.sketch_effort / round_us, params.fewest_rounds)
        rounds = int(length * min(params.rounds, affordable))
        self.effort += rounds * round_us
        count = max(self.threads.count // len(dual.relaxed.slots), 1)
        control, each = self.control.share(0.7), self.threads.map if count == 1 else map

        def make(searcher: Searcher, seed: int) -> Solution:
            wanted = sketch(self.problem, goal, dual, self.contenders, rounds, control, seed, each)
            searcher.begin(goal, guide, None, wanted)
            searcher.fill(self.control)
            searcher.share_out(params.depth_step / 4)
            return searcher.best

        began_s = control.elapsed_s
        found = self.threads.map(make, self.searchers[:count], self._seeds(count))
        self._sketching_s = control.elapsed_s - began_s
        return max(found, key=lambda each: each.preferred)

    def dispatched(self, goal: Goal, start: Solution) -> Solution:
        """A new plan for the candidates of another, and those that the relaxation takes."""
        problem, dual, tables = self.problem, self.dual, self.problem.tables
        candidates, chosen = problem.candidates, problem.visits.candidate[start.schedule.visit]
        taken = (dual.share > 0.7) & ~np.isin(dual.ring, dual.ring[chosen])
        taken[chosen] = True
        depths = candidates.shallowest + candidates.step * dual.responses.level
        level = np.round(dual.responses.level).astype(int)[tables.owners]
        values = tables.values[np.arange(len(level)), :, level].sum(axis=1)
        sharing = np.bincount(tables.regions, taken[tables.owners])[tables.regions]
        income = np.bincount(tables.owners, values / np.maximum(sharing, 1), len(taken))
        income = income * dual.relaxed.cuts[0] + candidates.priority
        parts = [records(0, SCHEDULED)]
        for telescope in np.unique(candidates.telescope[taken]):
            mine = np.flatnonzero(taken & (candidates.telescope == telescope))
            dispatcher = Dispatcher(problem, dual.relaxed, self.guide(goal), mine, depths[mine])
            parts.append(dispatcher.schedule(income[mine], Discount(goal.share, goal.half_life_s)))
        return self.adopted(goal, joined(parts))

    def searched(self, goal: Goal, start: Solution, length: float, cool: bool = False) -> Solution:
        """Anneal from a solution, on each of the threads, and return the best that any finds."""
        params, size, guide = self.params, start.size, self.guide(goal)
        iteration_us = self.searchers[0].cost_of_iteration(start)
        wanted = max(params.iterations_per_stop * size, params.fewest_iterations)
        # More threads buy partly a better search, and partly a shorter one.
        iteration_us *= len(self.searchers) ** 0.5
        iterations = int(length * min(wanted, params.round_effort / iteration_us))
        self.effort += iterations * iteration_us
        # Temperatures are in the price of the time that one candidate takes.
        prices = guide.integral[:, -1].sum() + guide.budget @ start.plan.spent_s
        scale = prices * len(self.problem.visits) / len(self.problem.candidates) / (size + 1)
        # What is heated must be gone over several times to cool.
        cool |= iterations < params.cooling_iterations * size
        hottest = params.last_temperature if cool else params.first_temperature
        temperatures = scale * hottest, scale * params.last_temperature

        def anneal(searcher: Searcher) -> Solution:
            searcher.begin(goal, guide, start)
            searcher.improve(iterations, temperatures, self.control)
            return searcher.best

        return max(self.threads.map(anneal, self.searchers), key=lambda each: each.preferred)

    def pruned(self, goal: Goal, start: Solution) -> Solution:
        """A solution without what does not pay its rent, valued by the goal."""
        searcher, guide = self.searchers[0], self.guide(goal)
        # Leaving a field out makes a wait, which only a search after this can close.
        searcher.begin(goal._replace(waiting=0.0), guide, start)
        searcher.prune()
        searcher.begin(goal, guide, searcher.best)
        return searcher.best

    def guide(self, goal: Goal) -> Guide:
        dual = self._dual_for(goal)
        relaxed, prices = dual.relaxed, dual.prices
        usable_s = relaxed.capacity.sum(axis=1, keepdims=True)
        mean = (prices.time * relaxed.capacity).sum(axis=1, keepdims=True) / usable_s
        least = np.maximum(self.params.least_price * mean, CLOSED * self.scale / usable_s)
        integral = np.cumsum((prices.time + least) * np.diff(relaxed.edges), axis=1)
        promise = (dual.responses.ratio * (1 + dual.share))[self.contenders]
        guide = Guide(
            integral=np.pad(integral, ((0, 0), (1, 0))),
            budget=prices.budget,
            share=dual.share,
            starts_s=dual.starts_s.copy(),
            ranking=self.contenders[np.argsort(-promise, kind="stable")],
            stride_s=usable_s[:, 0] / self.params.positions,
        )
        return uniform(guide)

    def _dual_for(self, goal: Goal) -> Dual:
        """Where time is cheap, a preference for early findings needs prices of its own."""
        params, dual = self.params, self.dual
        cost = (dual.prices.time * dual.relaxed.capacity).sum()
        mild = goal.share < params.sketch_earliness / 2
        if goal.discounted or mild or cost > 2 * goal.share * self.scale:
            return dual
        if self._early is None:
            self._early = dual.copy()
            paces = 8 * params.last_pace, params.last_pace
            discount, control = Discount(goal.share, goal.half_life_s), self.control.share(0.1)
            self._early.improve(discount, params.coarse_rounds // 3, paces, control, MERGED_SLOTS)
        return self._early

    def _cost_of_sketch_round(self) -> float:
        """In rough microseconds."""
        candidates, share = (
            self.problem.candidates[self.contenders],
            self.dual.share[self.contenders],
        )
        visits = candidates.last_visit - candidates.first_visit
        entries = candidates.last_entry - candidates.first_entry
        views = self.problem.tables.depths.shape[1]
        choosing = visits * (0.5 + candidates.adaptive) + views * (0.25 * entries + 0.1 * visits)
        return float(150 + 0.8 * self.params.trials * share @ visits + (0.3 + share) @ choosing)

    def _seeds(self, count: int) -> list[int]:
        return self.random.integers(2**31, size=count).tolist()


def _with_every_group_seen(problem: Problem) -> Problem:
    """Ask for depth in all the visits of a candidate that serves several groups.

    It has one depth for them all, and two deep visits in one band say nothing of another band.
    """
    candidates = problem.candidates.copy()
    several = problem.tables.serves.sum(axis=2).max(axis=1) > 1
    visits = candidates.last_visit - candidates.first_visit
    candidates.needed = np.maximum(candidates.needed, several * visits)
    return problem._replace(candidates=candidates)
