"""What a choice of candidates and levels is worth, kept up to date one change at a time."""

from __future__ import annotations

import numpy as np

from .problem import Floats, Ints, Problem, spans


class Coverage:
    """The best value that each region has, given a level (or NaN) for each candidate."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.level = np.full(len(problem), np.nan)
        self.best = problem.floor.astype(problem.values.dtype)
        self.worth = float(self.best.min(axis=0).sum(dtype=float))
        self._given = np.zeros_like(problem.values[:, 0])

    @property
    def chosen(self) -> Ints:
        return np.flatnonzero(~np.isnan(self.level))

    def set(self, j: int, level: float) -> None:
        """Put candidate j at a level, or take it out with NaN."""
        entries = self._entries(j)
        regions = self.problem.regions[entries]
        before = self.best[:, regions]
        rises = np.isnan(self.level[j]) or level >= self.level[j]
        self.level[j] = level
        self._given[:, entries] = self._values(entries, level)
        after = np.maximum(before, self._given[:, entries]) if rises else self._highest(regions)
        self.best[:, regions] = after
        self.worth += float((after.min(axis=0) - before.min(axis=0)).sum(dtype=float))

    def assign(self, level: Floats) -> None:
        """Set the levels of all candidates."""
        same = (level == self.level) | (np.isnan(level) & np.isnan(self.level))
        for j in np.flatnonzero(~same).tolist():
            self.set(j, level[j])

    def gains(self, j: int, hope: float = 0.0) -> Floats:
        """What candidate j adds to all the others, at each level.

        Where several groups must all be served, the first candidate to come adds nothing. `hope`
        credits that share of what it would add if the other groups followed.
        """
        entries = self._entries(j)
        regions = self.problem.regions[entries]
        if np.isnan(self.level[j]):
            others = self.best[:, regions]
        else:
            given = self._given[:, entries].copy()
            self._given[:, entries] = 0
            others = self._highest(regions)
            self._given[:, entries] = given
        added = np.maximum(self.problem.values[:, :, entries] - others[:, None], 0)
        if len(added) == 1:
            return added[0].sum(axis=1).astype(float)
        sure = ((others[:, None] + added).min(axis=0) - others.min(axis=0)).sum(axis=1)
        return ((1 - hope) * sure + hope * added.mean(axis=0).sum(axis=1)).astype(float)

    def rivals(self, j: int) -> Ints:
        """The candidates that share a region with j, and j itself."""
        index = self.problem.entries_by_region
        regions = self.problem.regions[self._entries(j)]
        regions = regions[:: len(regions) // 64 + 1]
        entries = index.indices[spans(index.indptr[regions], index.indptr[regions + 1])]
        return np.unique(self.problem.owner[entries])

    def _entries(self, j: int) -> slice:
        return slice(self.problem.offsets[j], self.problem.offsets[j + 1])

    def _values(self, entries: slice, level: float) -> Floats | float:
        if not level >= 0:
            return 0.0
        whole = int(level + 1e-6)
        below = self.problem.values[:, whole, entries]
        if level <= whole or not self.problem.smooth:
            return below
        return below + (self.problem.values[:, whole + 1, entries] - below) * float(level - whole)

    def _highest(self, regions: Ints) -> Floats:
        index = self.problem.entries_by_region
        first, last = index.indptr[regions], index.indptr[regions + 1]
        given = self._given[:, index.indices[spans(first, last)]]
        counts = last - first
        highest = np.maximum.reduceat(given, np.cumsum(counts) - counts, axis=1)
        return np.maximum(highest, self.problem.floor[:, regions], dtype=highest.dtype)
