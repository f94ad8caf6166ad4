"""Start times in a MILP, by the rules of Singer et al. (2025), Appendix A."""

from __future__ import annotations

import numpy as np

from .model import Model
from .problem import Floats, Ints, Problem, Schedule


class Timing:
    """An exposure for each candidate of `problem`, and a start for each of its visits."""

    def __init__(self, model: Model, problem: Problem, selected: Ints) -> None:
        self.model, self.problem, self.selected = model, problem, selected
        c = problem.candidates
        self.owner = np.repeat(np.arange(len(c)), c.visits)
        self.opens, self.closes = c.windows[:, 0, 0], c.closes
        self.exposure = model.variables(len(c), most=c.longest)
        self.start = model.variables(
            len(self.owner), self.opens[self.owner], self.closes[self.owner]
        )
        self._exposure_limits()
        self._cadence()
        self._field_of_regard()
        self._no_overlap()

    def schedule(self, x: Floats, names: Ints) -> Schedule:
        """The visits in a solution, with each candidate known by its number in `names`."""
        c, taken = self.problem.candidates, x[self.selected][self.owner] > 0.5
        length = np.clip(x[self.exposure], c.shortest, c.longest)[self.owner]
        return Schedule(names[self.owner], x[self.start], length)[taken]

    def _exposure_limits(self) -> None:
        """The exposure is zero, or between its limits."""
        c, row = self.problem.candidates, np.arange(len(self.problem))
        exposure = (row, self.exposure, 1)
        self.model.rows(len(row), exposure, (row, self.selected, -c.shortest), lower=0)
        self.model.rows(len(row), exposure, (row, self.selected, -c.longest), upper=0)

    def _cadence(self) -> None:
        """A visit starts no sooner than the cadence, and a move, after the last one ends."""
        c, problem = self.problem.candidates, self.problem
        visit = np.flatnonzero(self.owner[1:] == self.owner[:-1])
        j, row = self.owner[visit], np.arange(len(visit))
        pause = [
            problem.telescopes[t].least(p, p) for t, p in zip(c.telescope, c.pose, strict=True)
        ]
        self.model.rows(
            len(row),
            (row, self.start[visit + 1], 1),
            (row, self.start[visit], -1),
            (row, self.exposure[j], -1),
            (row, self.selected[j], -np.maximum(c.cadence, pause)[j]),
            lower=0,
        )

    def _field_of_regard(self) -> None:
        """Each visit lies within one of its candidate's windows."""
        model, windows = self.model, self.problem.candidates.windows[self.owner]
        visit, which = np.nonzero(np.isfinite(windows[..., 0]))
        opens, closes = windows[visit, which].T
        within, row = model.variables(len(visit), integer=True), np.arange(len(self.owner))
        model.rows(len(row), (visit, within, 1), lower=1, upper=1)
        model.rows(len(row), (row, self.start, 1), (visit, within, -opens), lower=0)
        ends = ((row, self.start, 1), (row, self.exposure[self.owner], 1))
        model.rows(len(row), *ends, (visit, within, -closes), upper=0)

    def _no_overlap(self) -> None:
        """Of two visits on one telescope, one comes first by its exposure and the move."""
        model, c = self.model, self.problem.candidates
        for index, telescope in enumerate(self.problem.telescopes):
            visits = np.flatnonzero(c.telescope[self.owner] == index)
            a, b = (visits[side] for side in np.triu_indices(len(visits), 1))
            a, b = (side[self.owner[a] != self.owner[b]] for side in (a, b))
            in_order, row = model.variables(len(a), integer=True), np.arange(len(a))
            for first, second, sign in ((a, b, 1), (b, a, -1)):
                j, k = self.owner[first], self.owner[second]
                move = telescope.least(c.pose[j], c.pose[k])
                big = np.maximum(self.closes[j] + move - self.opens[k], 0)
                model.rows(
                    len(row),
                    (row, self.start[second], 1),
                    (row, self.start[first], -1),
                    (row, self.exposure[j], -1),
                    (row, in_order, -sign * big),
                    (row, self.selected[j], -big),
                    (row, self.selected[k], -big),
                    lower=move - big * (3 if sign > 0 else 2),
                )
