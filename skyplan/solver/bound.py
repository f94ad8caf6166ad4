"""An upper bound on the worth of every schedule, from any prices.

For any threshold, a region's best value is at most the threshold plus what each chosen candidate
gives above it. Add the price of all unused time, which is never negative, and the total splits
into a constant and one profit for each candidate. No schedule makes more of a candidate than its
greatest profit, and over a range of depths that is at most the credit at the deep end less the
cost at the shallow end.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .prices import Prices
from .problem import Floats, Ints, Problem
from .timetable import Batch, batches, budget_capacities, capacities, quickest

#: A range of depths is halved until its profit is known to within this share of its cost.
CLOSE = 0.001


def bound_at(problem: Problem, prices: Prices) -> float:
    """The bound that some prices prove."""
    weight = prices.weight / prices.weight.sum(axis=0, dtype=float)
    threshold = np.maximum(prices.threshold, problem.floor)
    total = float((weight * threshold).sum())
    total += sum(p @ seconds for p, seconds in zip(prices.time, capacities(problem), strict=True))
    total += prices.budget @ np.where(prices.budget > 0, budget_capacities(problem), 0)

    gains, c = problem.gains(threshold, weight), problem.candidates
    # Range l of depths ends at level l. The first holds everything shallower than the levels.
    seconds = np.c_[c.visits * (c.shortest + c.overhead), quickest(problem)[:, :-1]]
    hopes = gains - prices.least_rates(problem) * seconds
    hopeful = np.flatnonzero(hopes.max(axis=1) > 0)
    part = problem.subset(hopeful, tables=False)
    for batch in batches(part):
        mine = hopeful[batch.members]
        total += _greatest_profits(part, prices, batch, gains[mine], hopes[mine]).sum()
    return total


def ceiling(problem: Problem) -> float:
    """The worth of every candidate at its deepest: the bound when time is no object."""
    best = problem.floor.astype(float)
    for group, table in enumerate(problem.values):
        np.maximum.at(best[group], problem.regions, table[-1].astype(float))
    return float(best.min(axis=0).sum())


def _greatest_profits(
    problem: Problem, prices: Prices, batch: Batch, gains: Floats, hopes: Floats
) -> Floats:
    """For each member, an upper bound on its profit at any depth, or zero."""

    def costs(member: Ints, level: Floats) -> Floats:
        if not len(member):
            return np.zeros(level.shape)
        part = replace(batch, members=batch.members[member], open=batch.open[:, member])
        return prices.least_costs(problem, part, level)

    every, likely = np.arange(len(gains)), hopes.argmax(axis=1)
    first = costs(every, np.c_[np.full(len(gains), -1e9), likely])
    known = np.maximum(np.max(np.c_[gains[:, 0], gains[every, likely]] - first, axis=1), 0)
    member, low = np.nonzero(hopes[:, 1:] > known[:, None])
    start, width, excess = low.astype(float), 1.0, problem.candidates.excess[batch.members]

    def credit(level: Floats) -> Floats:
        shallow, deep = gains[member, low], gains[member, low + 1]
        return np.minimum(shallow + (deep - shallow) * (level - low) + excess[member, low], deep)

    cost, settled = costs(member, start[:, None])[:, 0], np.zeros(len(gains))
    while len(member):
        np.maximum.at(known, member, credit(start) - cost)
        hope = credit(start + width) - cost
        np.maximum.at(settled, member, np.where(hope - known[member] <= CLOSE * cost, hope, 0))
        doubt = np.flatnonzero((hope - known[member] > CLOSE * cost) & (hope > known[member]))
        width /= 2
        halfway = start[doubt] + width
        cost = np.append(cost[doubt], costs(member[doubt], halfway[:, None]))
        member, low = np.tile(member[doubt], 2), np.tile(low[doubt], 2)
        start = np.append(start[doubt], halfway)
    return np.maximum(known, settled)
