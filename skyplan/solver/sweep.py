"""Fly a chosen set of visits from the start of time to its end, always to the nearest that can be.

A visit can be made now if that leaves enough time for all those that are due sooner.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .control import Control
from .problem import Floats, Ints, Problem, Schedule, Telescope

#: Seconds kept in hand before each due time, and how far ahead too much work is shed.
BUFFER_S, AHEAD_S = 200.0, 900.0


class Wish(NamedTuple):
    """A candidate's visits: each one's regret in each slot, its earliest start and its due end."""

    regret: Floats
    release: Floats
    due: Floats


class Choice(NamedTuple):
    candidate: int
    level: float
    #: The seconds reckoned for each visit and its move.
    takes: float
    wish: Wish


def lengths_at(problem: Problem, telescope: Telescope, j: Ints, level: Any, time: Floats) -> Floats:
    """The exposures that come nearest to some levels at some times."""
    needed = problem.noise_at(telescope, j, time).exposure(problem.depth(j, level))
    return np.clip(needed, problem.candidates.shortest[j], problem.candidates.longest[j])


class Sweep:
    """The visits of some choices, which come best first, in order of when they are due."""

    def __init__(
        self, problem: Problem, telescope: Telescope, usable: Floats, choices: Sequence[Choice]
    ) -> None:
        self.problem, self.telescope, self.usable = problem, telescope, usable
        c = problem.candidates
        chosen, levels, takes, wishes = zip(*choices, strict=True)
        regret, release, due = (np.concatenate(column) for column in zip(*wishes, strict=True))
        order = np.argsort(due, kind="stable")
        self.regret, self.release, self.due = regret[order], release[order], due[order]
        self.rank = np.repeat(np.arange(len(chosen)), c.visits[list(chosen)])[order]
        self.j, self.level, self.takes = (np.array(x)[self.rank] for x in (chosen, levels, takes))
        ends = np.cumsum(np.bincount(self.rank))[:-1]
        self.visits_of = np.split(np.argsort(self.rank, kind="stable"), ends)
        self.due_usable = self._usable_by(self.due)
        self.sooner = np.searchsorted(self.due, self.due)
        repeats = (c.visits[self.j] - 1) * (c.cadence[self.j] + self.takes)
        self.last_first_end = c.closes[self.j] - repeats

        self.pending, self.begun = np.ones(len(due), bool), np.zeros(len(chosen), bool)
        #: When the cadence allows each visit: never, until the one before it has been made.
        self.rested = np.full(len(due), np.inf)
        self.rested[[visits[0] for visits in self.visits_of]] = -np.inf
        self.start, self.length = np.full(len(due), np.nan), np.zeros(len(due))
        self.time, self.pose = telescope.edges[0], -1

    def flown(self, control: Control, random: np.random.Generator) -> Schedule:
        """The visits of all the choices that there was time for."""
        while self.pending.any() and not control.stopped:
            now = self._usable_by(self.time)
            needed = np.cumsum(self.takes * self.pending)
            surplus = np.where(self.pending, self.due_usable - now - needed, np.inf)
            if not self._shed(surplus, now):
                self._step(surplus, now, random)
        whole = np.bincount(self.rank, np.isnan(self.start))[self.rank] == 0
        return Schedule(self.j, self.start, self.length)[whole]

    def _usable_by(self, time: Any) -> Any:
        return np.interp(time, self.telescope.edges, self.usable)

    def _shed(self, surplus: Floats, now: float) -> bool:
        """If too much is due by some time, give up the least of the choices not yet begun."""
        far = np.searchsorted(self.due_usable, now + AHEAD_S)
        if far == len(surplus) or surplus[worst := far + surplus[far:].argmin()] >= 0:
            return False
        spare = self.rank[: worst + 1][(self.pending & ~self.begun[self.rank])[: worst + 1]]
        if len(spare):
            self.pending[self.visits_of[spare.max()]] = False
        return len(spare) > 0

    def _step(self, surplus: Floats, now: float, random: np.random.Generator) -> None:
        """Make the best of the visits that are ready; or give up those that are past hope."""
        c, ready = self.problem.candidates, np.flatnonzero(self.pending & (self.rested < np.inf))
        j, rank = self.j[ready], self.rank[ready]
        move = self.telescope.move(c.pose[j], self.pose, self.time) if self.pose >= 0 else 0 * j
        arrive = np.maximum(self.time + move, self.rested[ready])
        lasts = lengths_at(self.problem, self.telescope, j, self.level[ready], arrive)
        opens = np.maximum(c.windows[j, :, 0], arrive[:, None])
        begins = np.where(opens + lasts[:, None] <= c.windows[j, :, 1], opens, np.inf).min(axis=1)
        too_late = ~self.begun[rank] & (begins + lasts > self.last_first_end[ready])
        if len(lost := rank[np.isinf(begins) | too_late]):
            self.pending[np.isin(self.rank, lost)] = False
            return

        begins = np.maximum(begins, np.minimum(self.release[ready], self.due[ready] - lasts))
        cost = self._costs(ready, move, begins, lasts, surplus)
        # Of visits that are equally near, those due sooner go first, so the sky is swept.
        lead = (self.due_usable[ready] - now) / self.usable[-1] + 0.02 * random.random(len(ready))
        best = (cost + c.overhead[j] * lead).argmin()
        visit, siblings = ready[best], self.visits_of[rank[best]]
        self.start[visit], self.length[visit] = begins[best], lasts[best]
        self.pending[visit], self.begun[rank[best]] = False, True
        self.time, self.pose = begins[best] + lasts[best], c.pose[j[best]]
        self.rested[siblings[self.pending[siblings]][:1]] = self.time + c.cadence[j[best]]

    def _costs(
        self, ready: Ints, move: Floats, begins: Floats, lasts: Floats, surplus: Floats
    ) -> Floats:
        """In seconds: the time lost, and penalties for jumping the queue and for a poor slot."""
        edges, takes, waits = self.telescope.edges, self.takes[ready], begins - self.time - move
        room = np.append(np.inf, np.minimum.accumulate(surplus))[self.sooner[ready]]
        delays = np.clip((takes + move + BUFFER_S - room) / takes, 0, 1)
        due = self.due_usable[ready]
        jumped = np.maximum(due - due[waits <= waits.min() + 1][0], 0) / takes
        slot = np.minimum(np.searchsorted(edges, begins + lasts / 2), len(edges) - 1) - 1
        regret = np.minimum(self.regret[ready, slot], 2) * (begins < self.due[ready])
        overhead = self.problem.candidates.overhead[self.j[ready]]
        return move + 3 * waits + delays * jumped * overhead / 2 + 4 * regret * takes
