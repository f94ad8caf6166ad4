"""Time as a capacity: the slots that each candidate can use, and what a visit there takes.

This relaxes the order of visits. A visit and the overhead after it may be spread over the slots
that its windows touch, and needs only the exposure of the best moment in each.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .problem import Floats, Ints, Noise, Problem


def touched_slots(problem: Problem, members: Ints, edges: Floats) -> Floats:
    """Seconds of each slot that each candidate could fill, as (slots, candidates)."""
    c = problem.candidates
    seconds = np.zeros((len(edges) - 1, len(members)))
    for opens, closes in c.windows[members].transpose(1, 2, 0):
        ends = np.minimum(closes + c.overhead[members], edges[1:, None])
        seconds += np.maximum(ends - np.maximum(opens, edges[:-1, None]), 0)
    return seconds


def capacities(problem: Problem) -> list[Floats]:
    """For each telescope, the seconds of each slot in which anything can be done."""
    result = []
    for index, telescope in enumerate(problem.telescopes):
        members = np.flatnonzero(problem.candidates.telescope == index)
        usable = touched_slots(problem, members, telescope.edges).sum(axis=1)
        result.append(np.minimum(usable, np.diff(telescope.edges)))
    return result


def budget_capacities(problem: Problem) -> Floats:
    """Each budget, and the one overhead that the first visit of a route does not pay."""
    return problem.budgets + problem.candidates.overhead.max(initial=0)


def least_exposures(problem: Problem, members: Ints, level: Floats) -> Floats:
    """Exposures that reach levels (candidates, n) in each slot, as (slots or 1, candidates, n).

    They are raised to the shortest allowed, but not capped at the longest.
    """
    telescope = problem.telescopes[problem.candidates.telescope[members[0]]]
    j = members[:, None]
    edge = np.arange(len(telescope.edges) if telescope.depths_vary else 1)[:, None, None]
    needed = problem.noise(j, edge).exposure(problem.depth(j, level))
    if telescope.depths_vary:
        needed = np.minimum(needed[:-1], needed[1:])
    return np.maximum(needed, problem.candidates.shortest[j])


def quickest(problem: Problem) -> Floats:
    """No more than the seconds in which each candidate's visits reach each level, at any time."""
    c, every = problem.candidates, np.arange(len(problem))[:, None]
    faintness, background, read = (
        x.min(1, keepdims=True) for x in (c.faintness, c.background, c.read)
    )
    best = Noise(faintness, background, read, c.snr[:, None])
    exposure = np.maximum(
        best.exposure(problem.depth(every, np.arange(problem.levels))), c.shortest[every]
    )
    return c.visits[every] * (exposure + c.overhead[every])


@dataclass(frozen=True)
class Batch:
    """Candidates that share a telescope, a budget, a number of visits and a cadence."""

    members: Ints
    telescope: int
    account: int
    visits: int
    #: Shape (slots, members): whether a window touches the slot.
    open: Floats
    #: For each slot, how many slots are early enough to hold the visit before.
    earlier: Ints

    def durations(self, problem: Problem, level: Floats) -> tuple[Floats, Floats]:
        """Exposure and overhead at levels (members, n) in each slot; infinite where barred.

        They are the product of two arrays, (slots, members, n or 1) and (members, n) or a scalar,
        because with steady depths the slot and the level act apart.
        """
        c, j = problem.candidates, self.members[:, None]
        exposure = least_exposures(problem, self.members, level)
        seconds = np.where(exposure <= c.longest[j] * (1 + 1e-6), exposure + c.overhead[j], np.inf)
        if problem.telescopes[self.telescope].depths_vary:
            return np.where(self.open[:, :, None], seconds, np.inf), np.ones(())
        return np.where(self.open[:, :, None], 1.0, np.inf), seconds[0]

    def cheapest(self, cost: Floats) -> Floats:
        """The least total of `cost` (slots, ...) over visits that keep the cadence."""
        return (cost + self._before(cost, self.earlier)[-1]).min(axis=0)

    def regrets(self, cost: Floats) -> Iterator[Floats]:
        """For each visit, the share by which making it in each slot raises the least total."""
        slots = len(self.earlier)
        later = slots - np.searchsorted(self.earlier, np.arange(slots), "right")
        after = [each[::-1] for each in self._before(cost[::-1], later[::-1])]
        for lead, rest in zip(self._before(cost, self.earlier), after[::-1], strict=True):
            total = cost + (lead + rest)
            total /= np.minimum(total.min(axis=0), 1e30)
            total -= 1
            yield total

    def spread(self, cost: Floats, softness: float) -> Floats:
        """Expected visits in each slot, when each shuns the slots that it would regret."""
        visits = np.zeros_like(cost)
        for regret in self.regrets(cost):
            regret *= -self.visits / softness
            odds = np.exp(np.maximum(regret, -60, out=regret), out=regret)
            visits += odds / odds.sum(axis=0)
        return visits

    def _before(self, cost: Floats, reach: Ints) -> list[Floats]:
        """For k = 0, 1, ...: the least cost of k visits before one in each slot."""
        chain = [np.zeros((1,) * cost.ndim, cost.dtype)]
        for _ in range(self.visits - 1):
            running = np.full((len(cost) + 1, *cost.shape[1:]), np.inf, cost.dtype)
            for slot, term in enumerate(cost + chain[-1]):  # Faster than accumulate on this axis.
                np.minimum(running[slot], term, out=running[slot + 1])
            chain.append(running[reach])
        return chain


def batches(problem: Problem, most: int = 256) -> Iterator[Batch]:
    """Split the candidates into batches, small enough for their tables to stay in cache."""
    c = problem.candidates
    kinds, kind = np.unique(
        np.column_stack((c.telescope, c.account, c.visits, c.cadence)), axis=0, return_inverse=True
    )
    for index, (telescope, account, visits, cadence) in enumerate(kinds):
        alike = np.flatnonzero(kind == index)
        edges = problem.telescopes[int(telescope)].edges
        lag = cadence - c.overhead[alike].max()
        earlier = np.searchsorted(edges[:-1], edges[1:] - lag, "right")
        size = most * (1 if problem.telescopes[int(telescope)].depths_vary else 8)
        for members in np.split(alike, np.arange(size, len(alike), size)):
            usable = touched_slots(problem, members, edges) > 0
            yield Batch(members, int(telescope), int(account), int(visits), usable, earlier)
