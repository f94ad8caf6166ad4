"""A route for each telescope, and the steps that put candidates into them at given prices."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .control import Control
from .coverage import Coverage
from .flight import flown, squeezed
from .insertion import Pieces, insert, pieces_of, pinned, room
from .prices import Prices
from .problem import Floats, Ints, Problem, Schedule
from .reorder import reorder
from .route import Route
from .stretch import stretched
from .timetable import quickest

#: A candidate's true cost, once known, counts for at most this many times its least: the move to a
#: lone field is shared with the neighbours that will follow it.
DEAREST = 1.25
#: It is put back in the queue, this often at most, if it then falls below this share of the next.
MOST_TRIES, NEARLY = 1, 0.95


class Placement(NamedTuple):
    candidate: int
    level: float
    route: Route
    cost: float


class Snapshot(NamedTuple):
    routes: list[Route]
    level: Floats
    worth: float


class Search:
    """A route for each telescope, all feasible, and what they cover together."""

    def __init__(self, problem: Problem, prices: Prices, control: Control, seed: int) -> None:
        self.problem, self.control = problem, control
        self.random = np.random.default_rng(seed)
        self.coverage = Coverage(problem)
        self.routes = [Route.of(problem, t, Schedule.empty()) for t in problem.telescopes]
        #: Effort so far, in units of a millisecond or two. Unlike a clock, it repeats exactly.
        self.work = 0.0
        self._sizes = np.diff(problem.offsets) * problem.levels * len(problem.floor)
        self._levels = np.arange(problem.levels)
        self._pieces: dict[int, Pieces] = {}
        self._rivals: dict[int, Ints] = {}
        self.prices, self.costs = prices, prices.least_rates(problem) * quickest(problem)

    def reprice(self, prices: Prices) -> None:
        self.prices, self.costs = (
            prices,
            prices.costs_where_hopeful(self.problem, self.problem.alone, 0.2),
        )

    @property
    def feasible(self) -> bool:
        return all(route.feasible for route in self.routes)

    @property
    def worth(self) -> float:
        return self.coverage.worth

    @property
    def schedule(self) -> Schedule:
        return Schedule.joined([route.schedule for route in self.routes])

    def snapshot(self) -> Snapshot:
        return Snapshot(list(self.routes), self.coverage.level.copy(), self.worth)

    def restore(self, snapshot: Snapshot) -> None:
        self.routes = list(snapshot.routes)
        self.coverage.assign(snapshot.level)

    def load(self, schedule: Schedule) -> None:
        """Start from a schedule, dropping whatever in it breaks a rule."""
        telescope = self.problem.candidates.telescope[schedule.candidate]
        for index in range(len(self.routes)):
            self.put(index, schedule[telescope == index])
        self.settle()

    def put(self, index: int, schedule: Schedule) -> None:
        """Replace one route; `settle` must follow."""
        route = Route.of(self.problem, self.problem.telescopes[index], schedule)
        self.routes[index] = squeezed(pinned(route, np.sort(schedule.start)))

    def settle(self) -> None:
        """Time every move and depth exactly, where the search has worked with estimates."""
        level = np.full(len(self.problem), np.nan)
        for index, route in enumerate(self.routes):
            self.routes[index] = route = flown(route, self.coverage)
            chosen, reached = route.levels()
            level[chosen] = reached
        self.coverage.assign(level)

    def placed(self, j: int, level: float) -> Placement | None:
        """How a candidate would go into its route at a level, if it fits."""
        c = self.problem.candidates
        index, pieces = c.telescope[j], self.pieces_of(j)
        lengths = np.maximum(pieces.noise.exposure(self.problem.depth(j, level)), c.shortest[j])
        allowed = lengths <= c.longest[j] * 1.02
        lengths = np.where(allowed, np.minimum(lengths, c.longest[j]), np.inf)
        price = self.prices.per_second(index, c.account[j])
        self.work += c.visits[j] * (0.3 + len(self.routes[index]) / 1500)
        found = insert(self.routes[index], j, lengths, pieces, price) if allowed.any() else None
        return found and Placement(j, level, *found)

    def commit(self, placement: Placement) -> None:
        j, level, route, _ = placement
        self.routes[self.problem.candidates.telescope[j]] = route
        if route.telescope.depths_vary or level == 0:
            visits = route.candidate == j
            noise = self.problem.noise_at(route.telescope, j, route.start[visits])
            level = float(self.problem.level(j, noise.depth(route.length[visits]).min()))
        self.coverage.set(j, level)

    def remove(self, candidates: Ints) -> None:
        for j in candidates:
            self.coverage.set(j, np.nan)
        for index in np.unique(self.problem.candidates.telescope[candidates]):
            self.routes[index] = self.routes[index].without(candidates)

    def placed_as_deep_as_fits(self, j: int, level: float) -> Placement | None:
        if (placement := self.placed(j, level)) or level <= 0:
            return placement
        c, pieces = self.problem.candidates, self.pieces_of(j)
        free = room(self.routes[c.telescope[j]], j, pieces)
        if free < c.shortest[j]:
            return None
        shared = max((free - (c.visits[j] - 1) * 1.5 * c.overhead[j]) / c.visits[j], c.shortest[j])
        for length in dict.fromkeys((free, shared, c.shortest[j])):
            fits = float(self.problem.level(j, np.median(pieces.noise.depth(length))))
            if fits < level and (placement := self.placed(j, max(fits, 0.0))):
                return placement
        return self.placed(j, 0.0) if self.routes[c.telescope[j]].telescope.depths_vary else None

    def fill(
        self,
        pool: Ints,
        patience: int,
        least: float = 0.0,
        favour: Floats | None = None,
        hope: float = 0.4,
    ) -> None:
        """Add candidates, best gain for the cost first, until `patience` in a row do not fit.

        A telescope stops on its own. Nothing is added that gains less than `least` times its cost.
        `favour` multiplies the merit of each of the pool, and `hope` is as in `Coverage.gains`.
        """
        telescope = self.problem.candidates.telescope
        failures = np.zeros(len(self.routes), int)
        favour = np.ones(len(pool)) if favour is None else favour
        heap = [
            (-luck * self.offer(j, hope)[0], j, luck, 0)
            for j, luck in zip(pool, favour, strict=True)
            if np.isnan(self.coverage.level[j])
        ]
        heapq.heapify(heap)
        while heap and not self.control.stopped:
            _, j, luck, tries = heapq.heappop(heap)
            if failures[telescope[j]] >= patience:
                continue
            merit, level, gains = self.offer(j, hope)
            if merit <= max(least, 1e-12):
                continue
            rival = -heap[0][0] if heap else 0.0
            if luck * merit < rival * 0.999:
                heapq.heappush(heap, (-luck * merit, j, luck, tries))
            elif not (placement := self.placed_as_deep_as_fits(j, level)):
                failures[telescope[j]] += 1
            else:
                # So far the cost was that of the cheapest slot and the shortest move.
                gain = np.interp(placement.level, self._levels, gains)
                cost = self.costs[j, int(placement.level)]
                merit = min(merit, gain / np.clip(placement.cost, 1e-300, cost * DEAREST))
                if luck * merit < rival * NEARLY and tries < MOST_TRIES:
                    heapq.heappush(heap, (-luck * merit, j, luck, tries + 1))
                elif merit > least:
                    self.commit(placement)
                    failures[telescope[j]] = 0

    def follow(self, index: int) -> None:
        """Add the candidates of one telescope that the prices choose."""
        taken = self.prices.share.sum(axis=1)
        pool = np.flatnonzero((taken > 0.05) & (self.problem.candidates.telescope == index))
        self.fill(pool, patience=50, least=0.6, favour=np.exp(taken[pool] / 2), hope=1.0)

    def insert_all(self, level: Floats) -> None:
        """Add each candidate that has a level, deepest first, and a little short to leave room."""
        wanted = np.flatnonzero(~np.isnan(level) & np.isnan(self.coverage.level))
        level = np.maximum(level - 0.05 / np.maximum(self.problem.step, 1e-9), 0)
        for j in wanted[np.argsort(-level[wanted], kind="stable")]:
            if not (placement := self.placed(j, level[j])):
                self.tidy()
                placement = self.placed_as_deep_as_fits(j, level[j])
            if placement:
                self.commit(placement)

    def promising(self, count: int, indices: Iterable[int] | None = None) -> Ints:
        """For each telescope, the unused candidates that would gain most for their cost."""
        c = self.problem.candidates
        # No candidate gains more than it would alone, which rules most out at a glance.
        ceiling = (self.problem.alone / self.costs).max(axis=1)
        ceiling[self.coverage.chosen] = 0
        found = []
        for index in range(len(self.routes)) if indices is None else indices:
            mine = np.flatnonzero((c.telescope == index) & (ceiling > 0))
            mine = mine[
                np.argsort(-ceiling[mine], kind="stable")[: 2 * count + 2 * len(self.routes[index])]
            ]
            merit = np.array([self.offer(j, 1.0)[0] for j in mine.tolist()])
            found.append(
                mine[np.argsort(-merit, kind="stable")[: min(count, np.count_nonzero(merit))]]
            )
        return np.concatenate(found)

    def tidy(self, indices: Iterable[int] | None = None) -> None:
        for index in range(len(self.routes)) if indices is None else indices:
            self.routes[index] = reorder(self.routes[index], self.control)
            self.work += len(self.routes[index])

    def polish(self, indices: Sequence[int] | None = None) -> None:
        """Shorten the moves, and spend the time won on more candidates and longer exposures."""
        self.tidy(indices)
        pool = self.promising(100, indices)
        self.fill(pool, patience=10, least=0.85)
        self.settle()
        self.stretch((0.3, 0.1), indices)
        self.fill(pool, patience=10)

    def stretch(self, reaches: Iterable[float], indices: Sequence[int] | None = None) -> None:
        """Share out each route's time anew, by at most each of `reaches` in depth in turn."""
        c = self.problem.candidates
        for reach in reaches:
            for index in range(len(self.routes)) if indices is None else indices:
                route = self.routes[index]
                adjustable = c.longest[route.candidate] > c.shortest[route.candidate]
                if self.control.stopped or not adjustable.any():
                    continue
                self.work += 4 + len(route) / 3
                trial = stretched(route, self.coverage, reach, self.control)
                if trial is None:
                    continue
                before = self.snapshot()
                self.routes[index] = trial
                for j, level in zip(*trial.levels(), strict=True):
                    self.coverage.set(j, level)
                if self.worth < before.worth:
                    self.restore(before)

    def offer(self, j: int, hope: float) -> tuple[float, float, Floats]:
        """A candidate's gain for its cost, and the level at which it should come in."""
        gains, costs = self.coverage.gains(j, hope), self.costs[j]
        self.work += 0.03 + self._sizes[j] / 1e5
        level = int((gains - costs).argmax())
        if gains[level] <= costs[level]:
            level = int((gains / costs).argmax())
        if gains[level] <= self.problem.candidates.negligible[j]:
            return 0.0, level, gains
        return float(gains[level] / costs[level]), level, gains

    def pieces_of(self, j: int) -> Pieces:
        if j not in self._pieces:
            self._pieces[j] = pieces_of(self.problem, j)
        return self._pieces[j]

    def rivals_of(self, j: int) -> Ints:
        if j not in self._rivals:
            self._rivals[j] = self.coverage.rivals(j)
        return self._rivals[j]
