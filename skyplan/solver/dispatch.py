"""Build a whole route at once: choose what the time can hold, then sweep through it.

Insertion, one candidate at a time, soon locks a route where windows are short. Here each visit
first gets the span of time in which the prices want it, and no span is asked for too much.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence

import numpy as np

from .control import Control
from .prices import Prices
from .problem import Floats, Ints, Problem, Schedule
from .search import Search
from .sweep import Choice, Sweep, Wish, lengths_at
from .timetable import batches, capacities

#: The weight in a candidate's merit of the relaxation's taking it, and of its being near the route.
TRUST, NEARNESS = 0.3, 3
#: A slot suits a visit if it raises the candidate's cost by less than this share.
REGRET = 0.04
#: Overheads kept between a visit's due time and the cadence before the next one's.
PLAY = 10


def dispatch(
    search: Search, indices: Sequence[int], stretch: float, share: Floats, noise: float = 0.0
) -> None:
    """Replace some routes by what a relaxation's `share` takes, and then by what pays best.

    Overheads are reckoned at `stretch` times the least. With `noise`, each call differs.
    """
    problem, prices = search.problem, search.prices
    timelines = {index: Timeline(problem, index, stretch) for index in indices}
    telescope, taken = problem.candidates.telescope, share.sum(axis=1)
    favour = np.exp(taken * TRUST + noise * search.random.normal(size=len(taken)))
    pool = np.union1d(np.flatnonzero(taken > 0.02), search.promising(30, indices) if noise else [])
    pool = np.union1d(pool, search.coverage.chosen).astype(int)
    pool = pool[np.isin(telescope[pool], indices)]
    for index in indices:
        mine = pool[telescope[pool] == index]
        favour[mine] *= _nearness(search, index, mine)
        search.remove(np.unique(search.routes[index].candidate))
    levels = np.array([search.offer(j, hope=1.0)[1] for j in pool], int)
    wishes = preferences(
        problem, prices, pool, np.where(taken[pool] > 0.02, share[pool].argmax(axis=1), levels)
    )
    heap = [(-np.inf, j) for j in sorted(wishes)]
    while heap and not search.control.stopped:
        _, j = heapq.heappop(heap)
        merit, level, _ = search.offer(j, hope=1.0)
        if heap and -merit * favour[j] > heap[0][0] * 0.999:
            heapq.heappush(heap, (-merit * favour[j], j))
        elif merit > 0.6 and timelines[telescope[j]].admit(j, level, wishes[j]):
            search.coverage.set(j, level)
    for index, timeline in timelines.items():
        search.put(index, timeline.flown(search.control, search.random))
        search.work += len(search.routes[index])
    search.settle()


def _nearness(search: Search, index: int, pool: Ints) -> Floats:
    """A factor on merit for the time that candidates would lose by being far from the route."""
    route, c = search.routes[index], search.problem.candidates
    on_route = np.unique(route.candidate)
    if len(on_route) < 4:
        return np.ones(len(pool))
    moves = route.telescope.least(c.pose[pool, None], c.pose[on_route])
    moves = np.where(pool[:, None] == on_route, np.inf, moves)
    detour = np.partition(moves, 2)[:, :3].mean(axis=1)
    return ((route.length.mean() + np.median(detour)) / (route.length.mean() + detour)) ** NEARNESS


def preferences(problem: Problem, prices: Prices, pool: Ints, level: Floats) -> dict[int, Wish]:
    """For some candidates, each at a level, the times at which their visits cost least."""
    found, part = {}, problem.subset(pool, tables=False)
    c = part.candidates
    for batch in batches(part):
        edges, j = part.telescopes[batch.telescope].edges, batch.members
        by_slot, _ = batch.durations(part, level[j, None])
        price = prices.per_second(batch.telescope, batch.account)
        regret = np.array(list(batch.regrets(by_slot[..., 0] * price[:, None])))
        suits = regret <= REGRET
        release = np.maximum(edges[suits.argmax(axis=1)], c.windows[j, 0, 0])
        due = np.minimum(edges[len(edges) - 1 - suits[:, ::-1].argmax(axis=1)], c.closes[j])
        lag = np.arange(batch.visits)[:, None] * (
            c.cadence[j] + c.shortest[j] + PLAY * c.overhead[j]
        )
        release = lag + np.maximum.accumulate(release - lag)
        due = lag + np.minimum.accumulate((due - lag)[::-1])[::-1]
        for i in np.flatnonzero(suits.any(axis=1).all(axis=0)):
            found[int(pool[j[i]])] = Wish(regret[..., i], release[:, i], due[:, i])
    return found


class Timeline:
    """The candidates chosen for one telescope, such that no span of time is asked for too much."""

    def __init__(self, problem: Problem, index: int, stretch: float) -> None:
        self.problem, self.telescope, self.stretch = problem, problem.telescopes[index], stretch
        self.usable = np.append(0, np.cumsum(capacities(problem)[index]))
        #: Seconds left from each edge to each later one, by visits that must lie between them.
        self.left = self.usable - self.usable[:, None]
        self.unspent = problem.budgets.copy()
        self.chosen: list[Choice] = []

    def admit(self, j: int, level: float, wish: Wish) -> bool:
        c, edges = self.problem.candidates, self.telescope.edges
        length = lengths_at(
            self.problem, self.telescope, np.array([j]), level, (edges[:-1] + edges[1:]) / 2
        )
        takes = (
            np.median(length[(wish.regret <= REGRET).any(axis=0)]) + self.stretch * c.overhead[j]
        )
        if self.unspent[c.account[j]] < takes * c.visits[j]:
            return False
        first = np.searchsorted(edges, wish.release, "right")
        last = np.maximum(np.searchsorted(edges, wish.due), first)
        spans = [np.s_[:a, b:] for a, b in zip(first, last, strict=True)]
        for span in spans:
            self.left[span] -= takes
        if min(self.left[span].min(initial=0) for span in spans) < 0:
            for span in spans:
                self.left[span] += takes
            return False
        self.unspent[c.account[j]] -= takes * c.visits[j]
        self.chosen.append(Choice(j, level, takes, wish))
        return True

    def flown(self, control: Control, random: np.random.Generator) -> Schedule:
        if not self.chosen:
            return Schedule.empty()
        return Sweep(self.problem, self.telescope, self.usable, self.chosen).flown(control, random)
