"""The MILP of Singer et al. (2025), Appendix A, which orders every pair of visits.

It is exact but slow: the reference formulation, and the last word on very small problems. All
visits of a candidate have one exposure. Where conditions change with time it takes those of the
candidate's best slot, and the least time of each move, and the result is timed anew.
"""

from __future__ import annotations

import numpy as np

from .allocation import at_both_ends, exposures_below
from .cuts import patches_of
from .model import Model
from .problem import Floats, Ints, Problem, Schedule
from .timetable import budget_capacities, least_exposures
from .timing import Timing


class Ordering:
    """The model for the candidates `core`.

    With `breakpoints`, worth against exposure is a line through that many levels, as in the paper.
    Without, it errs on the high side at every depth, so that the dual bound is a true bound.
    """

    def __init__(self, whole: Problem, core: Ints, breakpoints: int | None = None) -> None:
        self.core, self.problem = core, whole.subset(core)
        self.model = Model()
        self.selected = self.model.variables(len(core), integer=True)
        self.timing = Timing(self.model, self.problem, self.selected)
        self.exposure = self.timing.exposure
        self._depth(breakpoints)
        self._total_exposure()

    def schedule(self, x: Floats) -> Schedule:
        return self.timing.schedule(x, self.core)

    def _depth(self, breakpoints: int | None) -> None:
        """Depth climbs through the breakpoints in order, as far as the exposure pays for."""
        model, problem, c = self.model, self.problem, self.problem.candidates
        count = min(breakpoints or problem.levels, problem.levels)
        levels = np.linspace(0, problem.levels - 1, count).round().astype(int)
        needed = np.empty((len(problem), count))
        for index in np.unique(c.telescope):
            members = np.flatnonzero(c.telescope == index)
            needed[members] = (
                least_exposures(problem, members, levels).min(axis=0)
                if breakpoints
                else exposures_below(problem, members)
            )
        excess = 0 if breakpoints else np.diff(at_both_ends(c.excess), prepend=0)
        climbed = model.variables(needed.shape, worth=excess)
        passed = model.variables((len(problem), count - 1), integer=True)
        row, step = np.arange(len(problem)), np.arange(passed.size).reshape(passed.shape)
        model.rows(len(row), (row, climbed[:, 0], 1), (row, self.selected, -1), lower=0, upper=0)
        model.rows(step.size, (step, passed, 1), (step, climbed[:, :-1], -1), upper=0)
        model.rows(step.size, (step, climbed[:, 1:], 1), (step, passed, -1), upper=0)
        model.rows(
            len(row),
            (row[:, None], climbed, np.diff(needed, prepend=0)),
            (row, self.exposure, -1),
            upper=0,
        )
        self._containment(climbed, problem.values[:, levels].astype(float), bool(breakpoints))

    def _containment(self, climbed: Ints, values: Floats, merge: bool) -> None:
        """A region earns what one candidate that contains it gives, in each group."""
        model, problem = self.model, self.problem
        size = problem.floor.shape[1]
        patch = patches_of(problem.offsets, problem.regions, size) if merge else np.arange(size)
        count = int(patch.max()) + 1
        key = patch[problem.regions] * len(problem) + problem.owner
        pairs, pair = np.unique(key, return_inverse=True)
        region, candidate = np.divmod(pairs, len(problem))
        row, every = np.arange(len(pairs)), np.arange(count)
        worth = model.variables(count, most=np.inf, worth=1)
        for table, floor in zip(values, problem.floor, strict=True):
            above = np.maximum(table - floor[problem.regions], 0)
            gain = np.transpose([np.bincount(pair, level, len(pairs)) for level in above])
            top = np.maximum(gain[:, -1:], 1e-300)
            earned = model.variables(len(pairs))
            steps = -np.diff(gain / top, prepend=0)
            model.rows(
                len(row), (row, earned, 1), (row[:, None], climbed[candidate], steps), upper=0
            )
            deepest = model.variables(len(pairs), integer=True)
            model.rows(len(row), (row, earned, 1), (row, deepest, -1), upper=0)
            model.rows(count, (region, deepest, 1), upper=1)
            before = np.bincount(patch, floor, count)
            model.rows(count, (every, worth, 1), (region, earned, -top[:, 0]), upper=before)

    def _total_exposure(self) -> None:
        """The paper's cut on the total time, and each budget."""
        c, problem = self.problem.candidates, self.problem
        span = [telescope.closes - telescope.edges[0] for telescope in problem.telescopes]
        self.model.rows(len(span), (c.telescope, self.exposure, c.visits), upper=span)
        self.model.rows(
            len(problem.budgets),
            (c.account, self.exposure, c.visits),
            (c.account, self.selected, c.visits * c.overhead),
            upper=budget_capacities(problem),
        )
