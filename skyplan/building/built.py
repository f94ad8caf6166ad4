"""A problem for the solver, and what its candidates and schedules stand for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..request import Request
from ..scoring.source import Source
from ..solver.problem import Problem, Schedule
from .fields import NEGLIGIBLE
from .itinerary import Itinerary
from .offers import Offers
from .pointings import Pointings
from .union import union_allowance


@dataclass(frozen=True)
class Built:
    """A problem, and what each of its candidates stands for."""

    problem: Problem
    offers: tuple[Offers, ...]
    #: Each candidate's place among all the offers, some of which were not worth keeping.
    kept: np.ndarray
    source: Source | None
    covered_mass: float
    #: Whether a limit on the number of fields left any out.
    capped: bool

    @cached_property
    def starts(self) -> np.ndarray:
        """The first candidate of each of `offers`, and the total."""
        return np.append(0, np.cumsum([len(offers) for offers in self.offers], dtype=int))

    def itinerary(self, request: Request, schedule: Schedule) -> Itinerary:
        """What a schedule's visits are."""
        schedule = schedule[np.argsort(schedule.start, kind="stable")]
        places = self.kept[schedule.candidate]
        which = np.searchsorted(self.starts, places, "right") - 1
        rows = [(self.offers[k], j - self.starts[k]) for k, j in zip(which, places, strict=True)]
        return Itinerary(
            program=np.array([o.program.name for o, _ in rows], str),
            bands=np.array([o.setup.label for o, _ in rows], str),
            target=np.array(
                ["" if o.block is None else request.blocks[o.block[i]].name for o, i in rows], str
            ),
            pointings=Pointings(
                np.reshape([o.pointings.angles[i] for o, i in rows], (-1, 3)),
                np.array([o.pointings.names[i] for o, i in rows], str),
            ),
            start_s=schedule.start,
            length_s=schedule.length,
        )

    def schedule(self, request: Request, itinerary: Itinerary) -> Schedule:
        """The candidates whose visits are all in an itinerary. The times may need repair."""
        candidate = np.full(len(itinerary), -1)
        for offers, first in zip(self.offers, self.starts, strict=False):
            alike = (itinerary.program == offers.program.name) & (
                itinerary.bands == offers.setup.label
            )
            for visits in np.unique(offers.visits):
                members = np.flatnonzero(offers.visits == visits)
                rows = np.flatnonzero(
                    alike & (candidate < 0) & ((itinerary.target == "") == (offers.block is None))
                )
                if offers.block is None:
                    frames = itinerary.pointings.frames[rows]
                    found = offers.pointings[members].find(offers.program.observer, frames)
                else:
                    named = {request.blocks[b].name: i for i, b in enumerate(offers.block[members])}
                    found = np.array([named.get(name, -1) for name in itinerary.target[rows]], int)
                whole = (found >= 0) & (np.bincount(found + 1)[found + 1] == visits)
                candidate[rows[whole]] = first + members[found[whole]]
        kept, c = np.isin(candidate, self.kept), self.problem.candidates
        candidate = np.searchsorted(self.kept, candidate)
        length_s = np.clip(
            itinerary.length_s[kept], c.shortest[candidate[kept]], c.longest[candidate[kept]]
        )
        return Schedule(candidate[kept], itinerary.start_s[kept], length_s)

    def true_bound(self, bound: float) -> float:
        """A bound on the tables' worth, with an allowance for all that they leave out."""
        if self.source is None or not self.covered_mass:
            return bound
        left_out = NEGLIGIBLE * len(self.offers) * self.source.target.priority
        mean = (
            bound / self.covered_mass if not any(o.block is not None for o in self.offers) else 0.5
        )
        return bound + left_out + self.covered_mass * union_allowance(self.source, min(mean, 1))
