"""Build routes at given prices, and improve them by taking some candidates out and others in."""

from __future__ import annotations

import heapq
from collections.abc import Iterable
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
        self._pieces: dict[int, Pieces] = {}
        self._rivals: dict[int, Ints] = {}
        self.reprice(prices)

    def reprice(self, prices: Prices) -> None:
        c = self.problem.candidates
        self.prices, self.costs = prices, prices.costs(self.problem)
        # What a second is worth on each telescope: the mean over what its candidates pay.
        paid = np.where(np.isfinite(self.costs[:, 0]), self.costs[:, 0], 0)
        weight = prices.share.sum(axis=1) + 1e-9
        count = len(self.routes)
        self.rate = np.bincount(c.telescope, weight * paid, count) / np.maximum(
            np.bincount(c.telescope, weight * c.visits * (c.shortest + c.overhead), count), 1e-300
        )

    @property
    def worth(self) -> float:
        return self.coverage.worth

    @property
    def schedule(self) -> Schedule:
        parts = [(r.candidate, r.start, r.length) for r in self.routes]
        return Schedule(*map(np.concatenate, zip(*parts, strict=True)))

    def snapshot(self) -> Snapshot:
        return Snapshot(list(self.routes), self.coverage.level.copy(), self.worth)

    def restore(self, snapshot: Snapshot) -> None:
        self.routes = list(snapshot.routes)
        self.coverage.assign(snapshot.level)

    def load(self, schedule: Schedule) -> None:
        """Start from a schedule, dropping whatever in it breaks a rule."""
        telescope = self.problem.candidates.telescope[schedule.candidate]
        for index, hardware in enumerate(self.problem.telescopes):
            mine = schedule[telescope == index]
            route = Route.of(self.problem, hardware, mine)
            self.routes[index] = squeezed(pinned(route, np.sort(mine.start)))
        self.settle()

    def settle(self) -> None:
        """Time every move and depth exactly, where the search has worked with estimates."""
        level = np.full(len(self.problem), np.nan)
        for index, route in enumerate(self.routes):
            self.routes[index] = route = flown(route, self.coverage)
            chosen, reached = route.levels()
            level[chosen] = reached
        self.coverage.assign(level)

    def add(self, j: int, level: float) -> bool:
        """Put a candidate into its route at a level, if it fits."""
        c = self.problem.candidates
        index, pieces = c.telescope[j], self._pieces_of(j)
        lengths = np.maximum(pieces.noise.exposure(self.problem.depth(j, level)), c.shortest[j])
        allowed = lengths <= c.longest[j] * 1.02
        lengths = np.where(allowed, np.minimum(lengths, c.longest[j]), np.inf)
        if not allowed.any():
            return False
        price = self.prices.per_second(index, c.account[j])
        route = insert(self.routes[index], j, lengths, pieces, price)
        if route is None:
            return False
        self.routes[index] = route
        visits = route.candidate == j
        if route.telescope.depths_vary or level == 0:
            noise = self.problem.noise_at(route.telescope, j, route.start[visits])
            level = float(self.problem.level(j, noise.depth(route.length[visits]).min()))
        self.coverage.set(j, level)
        return True

    def remove(self, candidates: Ints) -> None:
        for j in candidates:
            self.coverage.set(j, np.nan)
        for index in np.unique(self.problem.candidates.telescope[candidates]):
            self.routes[index] = self.routes[index].without(candidates)

    def add_as_deep_as_fits(self, j: int, level: float) -> bool:
        if self.add(j, level):
            return True
        if level <= 0:
            return False
        c, pieces = self.problem.candidates, self._pieces_of(j)
        free = room(self.routes[c.telescope[j]], j, pieces)
        if free < c.shortest[j]:
            return False
        shared = max((free - (c.visits[j] - 1) * 1.5 * c.overhead[j]) / c.visits[j], c.shortest[j])
        for length in dict.fromkeys((free, shared, c.shortest[j])):
            fits = float(self.problem.level(j, np.median(pieces.noise.depth(length))))
            if fits < level and self.add(j, max(fits, 0.0)):
                return True
        return self.add(j, 0.0) if self.routes[c.telescope[j]].telescope.depths_vary else False

    def fill(
        self, pool: Iterable[int], patience: int, least: float = 0.0, noise: float = 0.0
    ) -> None:
        """Add candidates, best gain for the cost first, until `patience` in a row do not fit.

        A telescope stops on its own. Nothing is added that gains less than `least` times its cost.
        """
        hope = self.random.uniform(0, 0.8) if noise else 0.4
        telescope = self.problem.candidates.telescope
        failures = np.zeros(len(self.routes), int)
        heap = []
        for j in pool:
            if np.isnan(self.coverage.level[j]):
                luck = np.exp(noise * self.random.normal())
                heap.append((-luck * self._offer(j, hope)[0], j, luck))
        heapq.heapify(heap)
        while heap and not self.control.stopped:
            _, j, luck = heapq.heappop(heap)
            if failures[telescope[j]] >= patience:
                continue
            merit, level = self._offer(j, hope)
            if merit <= max(least, 1e-12):
                continue
            if heap and -luck * merit > heap[0][0] * 0.999:
                heapq.heappush(heap, (-luck * merit, j, luck))
            elif self.add_as_deep_as_fits(j, level):
                failures[telescope[j]] = 0
            else:
                failures[telescope[j]] += 1

    def follow(self, share: Floats) -> None:
        """Add the candidates that a relaxation takes, those that it is surest of first."""
        taken = share.sum(axis=1)
        order = np.argsort(-taken, kind="stable")[: np.count_nonzero(taken > 0.1)]
        merit = np.array([self._offer(j, 1.0)[0] for j in order])
        for j in order[np.lexsort((-merit, -np.round(taken[order], 1)))]:
            if self.control.stopped:
                break
            offer, level = self._offer(j, 1.0 if taken[j] > 0.5 else 0.4)
            if np.isnan(self.coverage.level[j]) and offer > 1.2 - 0.5 * taken[j]:
                self.add_as_deep_as_fits(j, level)

    def promising(self, count: int) -> Ints:
        """For each telescope, the unused candidates that would gain most for their cost."""
        merit = (self.problem.gains(self.coverage.best) / self.costs).max(axis=1)
        merit[self.coverage.chosen] = 0
        order = np.argsort(-merit, kind="stable")[: np.count_nonzero(merit > 0)]
        telescope = self.problem.candidates.telescope[order]
        return np.concatenate([order[telescope == i][:count] for i in range(len(self.routes))])

    def tidy(self) -> None:
        self.routes = [reorder(route, self.control) for route in self.routes]

    def prune(self) -> None:
        """Take out what adds nothing."""
        for j in self.coverage.chosen[::-1]:
            level = self.coverage.level[j]
            if level < 0 or self.coverage.gains(j)[int(np.ceil(level))] <= 1e-9 * self.worth:
                before = self.snapshot()
                self.remove(np.array([j]))
                if not all(route.feasible for route in self.routes):
                    self.restore(before)

    def stretch(self, reaches: Iterable[float]) -> None:
        """Share out each route's time anew, by at most each of `reaches` in depth in turn."""
        c = self.problem.candidates
        for reach in reaches:
            for index, route in enumerate(self.routes):
                adjustable = c.longest[route.candidate] > c.shortest[route.candidate]
                if self.control.stopped or not adjustable.any():
                    continue
                trial = stretched(route, self.coverage, reach, self.control)
                if trial is None:
                    continue
                before = self.snapshot()
                self.routes[index] = trial
                for j, level in zip(*trial.levels(), strict=True):
                    self.coverage.set(j, level)
                if self.worth < before.worth:
                    self.restore(before)

    def shake(self, times: int) -> None:
        """Take out a few related candidates and refill, keeping each change that pays."""
        spare = self.promising(200)
        for _ in range(times):
            if self.control.stopped or not len(self.coverage.chosen):
                break
            before, score = self.snapshot(), self._score()
            removed = self._related()
            self.remove(removed)
            if all(route.feasible for route in self.routes):
                self.fill(self._replacements(removed, spare), 3, noise=0.1)
                if self._score() > score:
                    continue
            self.restore(before)

    def _score(self) -> float:
        """The worth, and a credit for free time that a later step may put to use."""
        spent = [route.length.sum() + route.waste for route in self.routes]
        return self.worth - 0.5 * float(self.rate @ spent)

    def _offer(self, j: int, hope: float) -> tuple[float, float]:
        """A candidate's gain for its cost, and the level at which it should come in."""
        gains, costs = self.coverage.gains(j, hope), self.costs[j]
        level = int((gains - costs).argmax())
        if gains[level] <= costs[level]:
            level = int((gains / costs).argmax())
        return float(gains[level] / costs[level]), level

    def _related(self) -> Ints:
        """A few chosen candidates that are close on the sky, or close in one route."""
        chosen = self.coverage.chosen
        j, count = chosen[self.random.integers(len(chosen))], self.random.integers(1, 6)
        if self.random.random() < 0.5:
            rivals = self._rivals_of(j)
            near = self.random.permutation(rivals[~np.isnan(self.coverage.level[rivals])])
            return np.unique(np.append(near[: count - 1], j))
        route = self.routes[self.problem.candidates.telescope[j]]
        at = self.random.choice(np.flatnonzero(route.candidate == j))
        return np.unique(route.candidate[max(at - count // 2, 0) :][:count])

    def _replacements(self, removed: Ints, spare: Ints) -> Ints:
        rivals = self.random.permutation(np.concatenate([self._rivals_of(j) for j in removed]))
        telescope = self.problem.candidates.telescope
        spare = spare[telescope[spare] == telescope[removed[0]]]
        picks = (len(spare) * self.random.random(min(len(spare), 8)) ** 3).astype(int)
        # Leaving one out now and then makes the refill try something else.
        again = removed[self.random.random(len(removed)) < 0.85]
        return np.union1d(np.setdiff1d(np.append(rivals[:16], spare[picks]), removed), again)

    def _pieces_of(self, j: int) -> Pieces:
        if j not in self._pieces:
            self._pieces[j] = pieces_of(self.problem, j)
        return self._pieces[j]

    def _rivals_of(self, j: int) -> Ints:
        if j not in self._rivals:
            self._rivals[j] = self.coverage.rivals(j)
        return self._rivals[j]
