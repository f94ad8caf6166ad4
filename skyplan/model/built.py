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
        place = np.full(len(itinerary), -1)
        for offers, first in zip(self.offers, self.starts, strict=False):
            alike = itinerary.program == offers.program.name
            alike &= itinerary.bands == offers.setup.label
            alike &= (itinerary.target == "") == (offers.block is None)
            for visits in np.unique(offers.visits):
                members = np.flatnonzero(offers.visits == visits)
                rows = np.flatnonzero(alike & (place < 0))
                found = _find(request, offers[members], itinerary[rows])
                whole = (found >= 0) & (np.bincount(found + 1)[found + 1] == visits)
                place[rows[whole]] = first + members[found[whole]]
        kept, c = np.isin(place, self.kept), self.problem.candidates
        j = np.searchsorted(self.kept, place[kept])
        length_s = np.clip(itinerary.length_s[kept], c.shortest[j], c.longest[j])
        return Schedule(j, itinerary.start_s[kept], length_s)

    def true_bound(self, bound: float) -> float:
        """A bound on the tables' worth, with an allowance for all that they leave out."""
        if self.source is None or not self.covered_mass:
            return bound
        left_out = NEGLIGIBLE * len(self.offers) * self.source.target.priority
        chance = None
        if all(offers.block is None for offers in self.offers):
            elsewhere = (
                np.delete(self.problem.floor, self.problem.regions, axis=1).min(axis=0).sum()
            )
            chance = float(np.clip((bound - elsewhere) / self.covered_mass, 0, 1))
        return bound + left_out + self.covered_mass * union_allowance(self.source, chance)


def _find(request: Request, offers: Offers, exposures: Itinerary) -> np.ndarray:
    """For each exposure, the offer that has its field or its point target; or -1."""
    if offers.block is None:
        return offers.pointings.find(offers.program.observer, exposures.pointings.frames)
    named = {request.blocks[block].name: i for i, block in enumerate(offers.block)}
    return np.array([named.get(name, -1) for name in exposures.target], int)
