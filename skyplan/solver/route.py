"""One telescope's visits in order, and the times at which they can be flown."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .problem import TOLERANCE_S, Floats, Ints, Problem, Schedule, Telescope


@dataclass(frozen=True)
class Route:
    """An immutable sequence of visits. Each must lie between its `opens` and its `closes`."""

    problem: Problem = field(repr=False)
    telescope: Telescope = field(repr=False)
    candidate: Ints
    length: Floats
    opens: Floats
    closes: Floats
    #: The move that leads to each visit; zero for the first.
    move: Floats

    @classmethod
    def of(cls, problem: Problem, telescope: Telescope, schedule: Schedule) -> Route:
        """The route through one telescope's visits, each free to slide within its window."""
        visits = schedule[np.argsort(schedule.start, kind="stable")]
        middle = visits.start + visits.length / 2
        opens, closes = problem.window_at(visits.candidate, middle)
        route = cls(problem, telescope, visits.candidate, visits.length, opens, closes, middle)
        return route.take(np.arange(len(visits)), visits.start + visits.length)

    def __len__(self) -> int:
        return len(self.candidate)

    @cached_property
    def pose(self) -> Ints:
        return self.problem.candidates.pose[self.candidate]

    @cached_property
    def revisits(self) -> tuple[Ints, Ints, Floats]:
        """Each visit that has a next of its candidate, that next, and the least time between
        their starts."""
        order = self.candidate.argsort(kind="stable")
        ranked = self.candidate[order]
        again = ranked[1:] == ranked[:-1]
        earlier, later = order[:-1][again], order[1:][again]
        cadence = self.problem.candidates.cadence[self.candidate[earlier]]
        return earlier, later, self.length[earlier] + cadence

    @cached_property
    def _offset(self) -> Floats:
        """When each visit would start if the telescope never waited."""
        return (self.move + self.length).cumsum() - self.length

    @cached_property
    def start(self) -> Floats:
        """The earliest start of each visit."""
        earlier, later, lag = self.revisits
        offset, release = self._offset, self.opens.copy()
        while True:
            start = offset + np.maximum.accumulate(release - offset)
            allowed = start[earlier] + lag
            if not (allowed > start[later] + TOLERANCE_S / 10).any():
                return start
            release[later] = np.maximum(release[later], allowed)

    @cached_property
    def end(self) -> Floats:
        return self.start + self.length

    @cached_property
    def latest(self) -> Floats:
        """The latest start of each visit that leaves room for all after it."""
        earlier, later, lag = self.revisits
        offset, due = self._offset, self.closes - self.length
        while True:
            latest = offset + np.minimum.accumulate((due - offset)[::-1])[::-1]
            allowed = latest[later] - lag
            if not (allowed < latest[earlier] - TOLERANCE_S / 10).any():
                return latest
            due[earlier] = np.minimum(due[earlier], allowed)

    @cached_property
    def wait(self) -> Floats:
        """The time before each visit in which the telescope idles for the cadence alone."""
        ready = self.opens.copy()
        np.maximum(ready[1:], self.end[:-1] + self.move[1:], out=ready[1:])
        return self.start - ready

    @cached_property
    def waste(self) -> float:
        """The time that a better order might win back."""
        return float(self.move.sum() + self.wait.sum())

    @cached_property
    def unspent(self) -> Floats:
        """What is left of each budget, as far as this route draws on it."""
        budgets, account = self.problem.budgets, self.problem.candidates.account[self.candidate]
        return budgets - np.bincount(account, self.length + self.move, len(budgets))

    @cached_property
    def feasible(self) -> bool:
        return bool(
            (self.end <= self.closes + TOLERANCE_S).all() and self.unspent.min() >= -TOLERANCE_S
        )

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.candidate, self.start, self.length)

    def take(self, order: Ints, ends: Floats | None = None) -> Route:
        """The route through some of the visits, in a new order; moves are timed from `ends`."""
        pose = self.pose[order]
        move = np.zeros(len(order))
        new = np.arange(1, len(order))
        if ends is None:
            # Timing every move anew is slow, and would break a tight route far from the change.
            same = np.diff(order) == 1
            move[1:][same], new = self.move[order[1:][same]], new[~same]
        if len(new):
            left = self.end[order[new - 1]] if ends is None else ends[new - 1]
            move[new] = self.telescope.move(pose[new - 1], pose[new], left)
        columns = (self.candidate, self.length, self.opens, self.closes)
        candidate, length, opens, closes = (column[order] for column in columns)
        return Route(self.problem, self.telescope, candidate, length, opens, closes, move)

    def without(self, candidates: Ints | list[int]) -> Route:
        gone = np.zeros(len(self.problem), bool)
        gone[candidates] = True
        keep = np.flatnonzero(~gone[self.candidate])
        return self if len(keep) == len(self) else self.take(keep)

    def moves_to(self, j: int) -> tuple[Floats, Floats]:
        """The moves to and from candidate j, were it put in before each visit or at the end."""
        move = np.zeros(len(self) + 2)
        if len(self):
            move[1:-1] = self.telescope.move(self.pose, self.problem.candidates.pose[j], self.end)
        return move[:-1], move[1:]

    def inserted(
        self, at: int, j: int, length: float, span: tuple[float, float], moves: tuple[float, float]
    ) -> Route:
        def put(column: Floats, value: float) -> Floats:
            return np.concatenate((column[:at], [value], column[at:]))

        move = put(self.move, moves[0])
        move[at + 1 : at + 2] = moves[1]
        return Route(
            self.problem,
            self.telescope,
            put(self.candidate, j),
            put(self.length, length),
            put(self.opens, span[0]),
            put(self.closes, span[1]),
            move,
        )

    def levels(self) -> tuple[Ints, Floats]:
        """The candidates on the route, and the level that each reaches at its earliest times."""
        depth = np.minimum(
            *(
                self.problem.noise_at(self.telescope, self.candidate, time).depth(self.length)
                for time in (self.start, self.end)
            )
        )
        chosen, which = np.unique(self.candidate, return_inverse=True)
        shallowest = np.full(len(chosen), np.inf)
        np.minimum.at(shallowest, which, depth)
        return chosen, self.problem.level(chosen, shallowest)
