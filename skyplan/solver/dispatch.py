"""Build a whole route at once: choose what the time can hold, then fly it from start to end.

Insertion, one candidate at a time, soon locks a route where windows are short. Here each visit
first gets the span of time in which the prices want it. The telescope then always goes to the
nearest visit that it can make without leaving too little time for those that are due sooner.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .control import Control
from .prices import Prices
from .problem import Floats, Ints, Problem, Schedule
from .search import Search
from .timetable import batches, capacities

#: The weight in a candidate's merit of the relaxation's taking it, and of its being near the route.
TRUST, NEARNESS = 0.3, 3
#: A slot suits a visit if it raises the candidate's cost by less than this share.
REGRET = 0.04
#: Overheads kept between a visit's due time and the cadence before the next one's.
PLAY = 10
#: Seconds kept in hand before each due time, and how far ahead too much work is shed.
BUFFER_S, AHEAD_S = 200.0, 900.0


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


class Visits(NamedTuple):
    """One candidate's visits: each one's regret in each slot, when each may start, and is due to end."""

    regret: Floats
    release: Floats
    due: Floats


def preferences(problem: Problem, prices: Prices, pool: Ints, level: Floats) -> dict[int, Visits]:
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
            found[int(pool[j[i]])] = Visits(regret[..., i], release[:, i], due[:, i])
    return found


class Timeline:
    """The candidates chosen for one telescope, such that no span of time is asked for too much."""

    def __init__(self, problem: Problem, index: int, stretch: float) -> None:
        self.problem, self.telescope, self.stretch = problem, problem.telescopes[index], stretch
        self.usable = np.append(0, np.cumsum(capacities(problem)[index]))
        #: Seconds left from each edge to each later one, by visits that must lie between them.
        self.left = self.usable - self.usable[:, None]
        self.unspent = problem.budgets.copy()
        self.chosen: list[tuple[int, float, float, Visits]] = []

    def admit(self, j: int, level: float, visits: Visits) -> bool:
        c, edges = self.problem.candidates, self.telescope.edges
        length = self._lengths(np.array([j]), level, (edges[:-1] + edges[1:]) / 2)
        takes = (
            np.median(length[(visits.regret <= REGRET).any(axis=0)]) + self.stretch * c.overhead[j]
        )
        if self.unspent[c.account[j]] < takes * c.visits[j]:
            return False
        first = np.searchsorted(edges, visits.release, "right")
        last = np.maximum(np.searchsorted(edges, visits.due), first)
        spans = [np.s_[:a, b:] for a, b in zip(first, last, strict=True)]
        for span in spans:
            self.left[span] -= takes
        if min(self.left[span].min(initial=0) for span in spans) < 0:
            for span in spans:
                self.left[span] += takes
            return False
        self.unspent[c.account[j]] -= takes * c.visits[j]
        self.chosen.append((j, level, takes, visits))
        return True

    def _lengths(self, j: Ints, level: Floats | float, time: Floats) -> Floats:
        problem, c = self.problem, self.problem.candidates
        needed = problem.noise_at(self.telescope, j, time).exposure(problem.depth(j, level))
        return np.clip(needed, c.shortest[j], c.longest[j])

    def flown(self, control: Control, random: np.random.Generator) -> Schedule:
        """The chosen candidates' visits, less those of any that there was no time for."""
        if not self.chosen:
            return Schedule.empty()
        c, edges = self.problem.candidates, self.telescope.edges
        chosen, levels, takes, wishes = zip(*self.chosen, strict=True)
        regret, release, due = (np.concatenate(column) for column in zip(*wishes, strict=True))
        rank = np.repeat(np.arange(len(chosen)), c.visits[list(chosen)])
        order = np.argsort(due, kind="stable")
        rank, regret, release, due = rank[order], regret[order], release[order], due[order]
        j, level, takes = (np.array(column)[rank] for column in (chosen, levels, takes))
        visits_of = np.split(np.argsort(rank, kind="stable"), np.cumsum(np.bincount(rank))[:-1])
        due_usable = np.interp(due, edges, self.usable)
        hard = c.closes[j] - (c.visits[j] - 1) * (c.cadence[j] + takes)
        sooner = np.searchsorted(due, due)

        pending, begun = np.ones(len(j), bool), np.zeros(len(chosen), bool)
        rested = np.full(len(j), np.inf)
        rested[[visits[0] for visits in visits_of]] = -np.inf
        start, length = np.full(len(j), np.nan), np.zeros(len(j))
        time, here = edges[0], None
        while pending.any() and not control.stopped:
            now = np.interp(time, edges, self.usable)
            surplus = np.where(pending, due_usable - now - np.cumsum(takes * pending), np.inf)
            far = np.searchsorted(due_usable, now + AHEAD_S)
            if far < len(j) and surplus[worst := far + surplus[far:].argmin()] < 0:
                spare = rank[: worst + 1][(pending & ~begun[rank])[: worst + 1]]
                if len(spare):
                    pending[visits_of[spare.max()]] = False
                    continue
            ready = np.flatnonzero(pending & (rested < np.inf))
            move = 0 if here is None else self.telescope.move(c.pose[j[ready]], here, time)
            arrive = np.maximum(time + move, rested[ready])
            lasts = self._lengths(j[ready], level[ready], arrive)
            windows = c.windows[j[ready]]
            opens = np.maximum(windows[..., 0], arrive[:, None])
            begins = np.where(opens + lasts[:, None] <= windows[..., 1], opens, np.inf).min(axis=1)
            hopeless = np.isinf(begins) | (~begun[rank[ready]] & (begins + lasts > hard[ready]))
            if hopeless.any():
                for lost in rank[ready[hopeless]]:
                    pending[visits_of[lost]] = False
                continue
            begins = np.maximum(begins, np.minimum(release[ready], due[ready] - lasts))
            slot = np.minimum(np.searchsorted(edges, begins + lasts / 2), len(edges) - 1) - 1
            room = np.append(np.inf, np.minimum.accumulate(surplus))[sooner[ready]]
            typical, waits = takes[ready], begins - time - move
            cost = move + waits
            ahead = (due_usable[ready] - due_usable[ready[waits <= waits.min() + 1][0]]) / typical
            late = np.clip((typical + move + BUFFER_S - room) / typical, 0, 1)
            cost += 0.5 * late * c.overhead[j[ready]] * np.maximum(ahead, 0)
            cost += (
                4 * typical * np.minimum(regret[ready, slot], 2) * (begins < due[ready]) + 2 * waits
            )
            cost += c.overhead[j[ready]] * (due_usable[ready] - now) / self.usable[-1]
            best = (cost + 0.02 * c.overhead[j[ready]] * random.random(len(ready))).argmin()
            visit = ready[best]
            start[visit], length[visit], pending[visit] = begins[best], lasts[best], False
            time, here, begun[rank[visit]] = begins[best] + lasts[best], c.pose[j[visit]], True
            later = visits_of[rank[visit]][pending[visits_of[rank[visit]]]]
            rested[later[:1]] = time + c.cadence[j[visit]]
        whole = np.bincount(rank, np.isnan(start))[rank] == 0
        return Schedule(j, start, length)[whole]
