"""Time as a capacity: the slots that each candidate can use, and what a visit there takes.

This relaxes the order of visits. A visit and the overhead after it may be spread over the slots
that its windows touch, and needs only the exposure of the best moment in each.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .problem import Floats, Ints, Problem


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

    def durations(self, problem: Problem, level: Floats) -> Floats:
        """Exposure and overhead at levels (members, n), as (slots, members, n); inf if barred."""
        c, j = problem.candidates, self.members[:, None]
        exposure = least_exposures(problem, self.members, level)
        allowed = self.open[:, :, None] & (exposure <= c.longest[j] * (1 + 1e-6))
        return np.where(allowed, exposure + c.overhead[j], np.inf)

    def cheapest(self, cost: Floats) -> Floats:
        """The least total of `cost` (slots, ...) over visits that keep the cadence."""
        total = cost
        for _ in range(self.visits - 1):
            barred = np.full_like(total[:1], np.inf)
            total = cost + np.concatenate((barred, np.minimum.accumulate(total)))[self.earlier]
        return total.min(axis=0)

    def spread(self, weight: Floats) -> Floats:
        """Expected visits in each slot, when a set of slots is as likely as its weights' product."""
        slots = len(self.earlier)
        later = slots - np.searchsorted(self.earlier, np.arange(slots), "right")
        forward = self._chain(weight, self.earlier)
        backward = [step[::-1] for step in self._chain(weight[::-1], later[::-1])]
        visits = weight * sum(f * b for f, b in zip(forward, backward[::-1], strict=True))
        return visits * (self.visits / np.maximum(visits.sum(axis=0), np.finfo(weight.dtype).tiny))

    def _chain(self, weight: Floats, reach: Ints) -> list[Floats]:
        """For k = 0, 1, ...: the summed weight of all ways to put k visits before each slot."""
        chain = [np.ones((1, 1, 1), weight.dtype)]
        for _ in range(self.visits - 1):
            running = np.zeros((len(weight) + 1, *weight.shape[1:]), weight.dtype)
            for slot, term in enumerate(weight * chain[-1]):  # Faster than cumsum on this axis.
                np.add(running[slot], term, out=running[slot + 1])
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
        size = most * max(32 // len(edges), 1)
        for members in np.split(alike, np.arange(size, len(alike), size)):
            usable = touched_slots(problem, members, edges) > 0
            yield Batch(members, int(telescope), int(account), int(visits), usable, earlier)
