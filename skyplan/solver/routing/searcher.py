"""The search as Python sees it: its arrays, and its work in pieces between which it can stop."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.compiled import uniform
from ..control import Control
from ..params import Params
from ..problem import SCHEDULED, Problem, Schedule, records, spans
from .anneal import Memory, Offer, adopt, anneal
from .insertion import OPENING, TRIAL, Bench, Guide
from .objective import DRAFT, RATING, REGION, TOTALS, Goal, Ledger, Scores
from .recreate import ITERATION, POOLED, Search
from .route import ROUTE, STOP, Routes

#: Iterations times stops in one compiled call, which then takes some hundredths of a second.
PIECE = 20_000
#: Candidates that are offered the spare time in one call.
POOL = 400
#: Pruning is tried, and may be refused, in this many parts.
PRUNINGS = 30
_NO_OFFER = Offer(np.zeros(0, int))


class Solution(NamedTuple):
    plan: Routes
    #: The objective less the rent, and what the goal that it was found for makes of it.
    objective: float
    preferred: float

    @property
    def size(self) -> int:
        return int(self.plan.routes["length"].sum())

    @property
    def schedule(self) -> Schedule:
        sizes = self.plan.routes["length"]
        stops = np.concatenate(
            [row[:size] for row, size in zip(self.plan.stops, sizes, strict=True)]
        )
        return records(
            len(stops), SCHEDULED, **{name: stops[name] for name in SCHEDULED.names or ()}
        )


class Searcher:
    """One line of search. Several can run at once, on threads."""

    def __init__(self, problem: Problem, params: Params, seed: int) -> None:
        self.problem, self.params, self.random = problem, params, np.random.default_rng(seed)
        self.search = _search_for(problem, params)
        self.memory = Memory(
            routes_for(problem), scores_for(problem), routes_for(problem), np.zeros(2)
        )

    def begin(
        self, goal: Goal, guide: Guide, start: Solution | None, wanted: Schedule | None = None
    ) -> None:
        """Take up a goal, from a solution or from nothing, with what fits of `wanted` added.

        Its rows are in runs, each with all the visits of one candidate, and are tried in order.
        """
        self.goal, self.guide = goal.plain, guide
        routes = routes_for(self.problem) if start is None else start.plan
        for plan in self.search.plan, self.memory.plan:
            for ours, theirs in zip(plan, routes, strict=True):
                ours[...] = theirs
        self.memory.record[:] = -np.inf
        wanted = records(0, SCHEDULED) if wanted is None else wanted
        wanted_s = np.zeros(len(self.problem.visits))
        wanted_s[wanted.visit] = wanted.start_s
        state = self.problem, self.goal, guide, self.search, self.memory
        adopt(*state, wanted, wanted_s)
        # In a route that is still sparse, a move may be longer than it will be.
        if (missing := self.search.plan.position[wanted.visit] < 0).any():
            adopt(*state, wanted[missing], wanted_s)

    def fill(self, control: Control) -> None:
        """Offer the spare time in batches: first to what pays, and then to anything."""
        ranking = self.guide.ranking
        for first in range(0, len(ranking), POOL):
            before = self.memory.record[1]
            self._offer(Offer(ranking[first : first + POOL], least_ratio=self.params.first_ratio))
            if control.stopped or self.memory.record[1] == before:
                break
        self.share_out(0.0)

    def share_out(self, shallower: float) -> None:
        """Take some depth from every candidate, and give all spare time to what gains the most."""
        chosen = self.search.scores.ratings.chosen
        adaptive = np.flatnonzero(chosen & self.problem.candidates.adaptive)
        others = self.guide.ranking[~chosen[self.guide.ranking]][: POOL // 4 + chosen.sum() // 2]
        self._offer(Offer(np.append(adaptive, others), shallower))

    def prune(self) -> None:
        """Take out what does not pay its rent, the weakest first, as far as the goal allows."""
        chosen = np.flatnonzero(self.search.scores.ratings.chosen)
        weakest = chosen[np.argsort(self.problem.tables.alone[chosen, -1], kind="stable")]
        for some in np.array_split(weakest, min(len(weakest), PRUNINGS) or 1):
            self._offer(Offer(some, least_ratio=np.inf))

    def _offer(self, offer: Offer) -> None:
        """Halve an offer whose routes cannot be settled, so that one candidate cannot spoil it."""
        if not len(offer.candidates):
            return
        self._anneal(offer, 1, 0.0)
        if self.search.iteration[0].spoiled and len(offer.candidates) > 1:
            for half in np.array_split(offer.candidates, 2):
                self._offer(offer._replace(candidates=half))

    def improve(self, iterations: int, temperatures: tuple[float, float], control: Control) -> None:
        """Anneal. If the time limit is too near for all the iterations, it cools faster."""
        piece = max(PIECE // (self.best_size + 20), 1)
        began_s, allowed_s, done = control.elapsed_s, control.remaining_s, 0
        while done < iterations and not control.stopped:
            cooled = max(done / iterations, (control.elapsed_s - began_s) / allowed_s)
            first, last = temperatures
            temperature = first * (last / first) ** cooled
            self._anneal(_NO_OFFER, min(piece, iterations - done), temperature)
            done += piece
            if done % self.params.sharing_every < piece or done >= iterations:
                self.share_out(self.params.depth_step * self.random.random())

    def cost_of_iteration(self, solution: Solution) -> float:
        """In rough microseconds."""
        tables, candidates = self.problem.tables, self.problem.candidates
        chosen = candidates[np.unique(self.problem.visits.candidate[solution.schedule.visit])]
        count, (_, views, levels) = max(len(chosen), 1), tables.depths.shape
        regions = tables.regions[spans(chosen.first_entry, chosen.last_entry)]
        # Valuing a region takes a look at each candidate that covers it, and at each view.
        valuing = 0.003 * np.diff(tables.region_starts)[regions].sum() + 0.02 * views * len(regions)
        inserting = 40 * max(solution.size / count / 2, 1) ** 1.3 + 0.25 * solution.size + 8 * views
        appraising = (10 * valuing + 0.02 * len(regions) * views * levels) / count
        # Adapting exposures takes several times the trials, each of which retimes a route.
        trials = 1 + 2.5 * chosen.adaptive.sum() / count
        return float(trials * (inserting + appraising) + valuing)

    @property
    def best_size(self) -> int:
        return int(self.memory.best.routes["length"].sum())

    @property
    def best(self) -> Solution:
        plan = Routes(*(part.copy() for part in self.memory.best))
        return Solution(plan, *self.memory.record.tolist())

    def _anneal(self, offer: Offer, iterations: int, temperature: float) -> None:
        state = self.problem, self.goal, self.guide, self.search, self.memory, self.params
        anneal(
            *state, uniform(offer), iterations, float(temperature), int(self.random.integers(2**31))
        )


def routes_for(problem: Problem) -> Routes:
    visits, telescopes = problem.visits, len(problem.hardware.telescopes)
    longest_s = np.ptp(problem.conditions.edges, axis=1).max()
    most = min(np.bincount(visits.telescope).max(), int(longest_s / visits.shortest_s.min()) + 1)
    # There is room for a recipe that does not fit, and a last row in which to swap two stops.
    stops = records((telescopes, most + _most_visits(problem) + 1), STOP)
    position = np.full(len(visits), -1)
    return Routes(records(telescopes, ROUTE), stops, position, np.zeros(len(problem.budgets)))


def scores_for(problem: Problem) -> Scores:
    count, views, _ = problem.tables.depths.shape
    regions = records(len(problem.tables.floor), REGION)
    return Scores(records(count, RATING), np.zeros((count, views)), regions, records(1, TOTALS))


def _most_visits(problem: Problem) -> int:
    return int((problem.candidates.last_visit - problem.candidates.first_visit).max())


def ledger_for(problem: Problem) -> Ledger:
    tables = problem.tables
    return Ledger(
        candidates=np.zeros(len(problem.candidates), int),
        regions=np.zeros(len(tables.floor), int),
        counts=np.zeros(2, int),
        draft=records(_most_visits(problem), DRAFT),
        deepest=np.zeros(problem.candidates.needed.max()),
        entries=np.zeros(np.diff(tables.region_starts).max(initial=0), int),
        best=np.zeros(tables.serves.shape[2]),
    )


def _search_for(problem: Problem, params: Params) -> Search:
    tables, visits = problem.tables, _most_visits(problem)
    count, views, levels = tables.depths.shape
    groups = tables.serves.shape[2]
    bench = Bench(
        trial=records(1, TRIAL),
        gains=np.zeros((views, groups, levels), np.float32),
        levels=np.zeros(views),
        exposures_s=np.zeros(visits),
        deep=np.zeros(visits, int),
        positions=np.zeros(2 * params.positions + 4, int),
        openings=records((visits, 8 * params.positions), OPENING),
        counts=np.zeros(visits, int),
    )
    return Search(
        plan=routes_for(problem),
        scores=scores_for(problem),
        ledger=ledger_for(problem),
        bench=bench,
        pool=records(count, POOLED),
        iteration=records(1, ITERATION),
        ratios=np.full(count, np.inf),
        places=np.full(count, -1),
    )
