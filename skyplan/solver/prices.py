"""Prices for time and for regions: the multipliers of the allocation model's Lagrangian dual.

Given a price for a second in each slot and a threshold for each region, every candidate can decide
alone whether and how deep to observe. Any prices give a bound; see `bound`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .problem import Floats, Problem
from .timetable import Batch, batches, quickest, touched_slots


@dataclass(frozen=True)
class Prices:
    #: Shape (groups, regions). A candidate is credited only with what it gives above this.
    threshold: Floats
    #: Shape (groups, regions), summing to one over the groups.
    weight: Floats
    #: For each telescope, the price of a second in each slot.
    time: list[Floats]
    #: The price of a second of each budget.
    budget: Floats
    #: Shape (candidates, levels): how much of each choice the relaxation takes.
    share: Floats

    def per_second(self, telescope: int, account: int) -> Floats:
        return self.time[telescope] + self.budget[account]

    def least_costs(self, problem: Problem, batch: Batch, level: Floats) -> Floats:
        """The price of all visits at levels (members, n), in their cheapest slots."""
        price = self.per_second(batch.telescope, batch.account)
        by_slot, by_level = batch.durations(problem, level)
        return batch.cheapest(by_slot * price[:, None, None]) * by_level

    def costs(self, problem: Problem) -> Floats:
        """The price of each candidate at each level; infinite where it cannot be reached."""
        costs = np.empty((len(problem), problem.levels))
        for batch in batches(problem):
            costs[batch.members] = self.least_costs(problem, batch, np.arange(problem.levels))
        return costs

    def least_rates(self, problem: Problem) -> Floats:
        """For each candidate, as a column, the lowest price of a second that it could use."""
        c, price = problem.candidates, np.zeros(len(problem))
        for index, telescope in enumerate(problem.telescopes):
            mine = np.flatnonzero(c.telescope == index)
            usable = touched_slots(problem, mine, telescope.edges) > 0
            price[mine] = np.where(usable, self.time[index][:, None], np.inf).min(axis=0)
        return (price + self.budget[c.account])[:, None]

    def costs_where_hopeful(self, problem: Problem, gains: Floats, share: float) -> Floats:
        """`costs` for candidates that may gain `share` of them; quick underestimates for others."""
        costs = self.least_rates(problem) * quickest(problem)
        merit = (gains / costs).max(axis=1)
        hopeful = np.flatnonzero(merit >= share * min(1, merit.max()))
        costs[hopeful] = self.costs(problem.subset(hopeful, tables=False))
        return costs

    def halfway_to(self, other: Prices) -> Prices:
        time = [(a + b) / 2 for a, b in zip(self.time, other.time, strict=True)]
        arrays = ("threshold", "weight", "budget", "share")
        return Prices(time=time, **{k: (getattr(self, k) + getattr(other, k)) / 2 for k in arrays})
