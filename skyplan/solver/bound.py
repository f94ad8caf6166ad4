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
from .problem import Floats, Problem
from .timetable import Batch, batches, budget_capacities, capacities, quickest

#: Ranges of depth are split until they are this narrow, or cannot hold the greatest profit.
FINEST_DEPTH = 0.001
SPLIT = 4


def bound_at(problem: Problem, prices: Prices) -> float:
    """The bound that some prices prove."""
    weight = prices.weight / prices.weight.sum(axis=0, dtype=float)
    threshold = np.maximum(prices.threshold, problem.floor)
    total = float((weight * threshold).sum())
    total += sum(p @ seconds for p, seconds in zip(prices.time, capacities(problem), strict=True))
    total += prices.budget @ np.where(prices.budget > 0, budget_capacities(problem), 0)

    gains, c = problem.gains(threshold, weight), problem.candidates
    shortest = c.visits * (c.shortest + c.overhead)
    hopeful = prices.hopeful(problem, gains, np.c_[shortest, quickest(problem)[:, :-1]], 1.0)
    part = problem.subset(hopeful)
    return total + sum(_greatest_profits(part, prices, b, gains[hopeful]).sum() for b in batches(part))


def ceiling(problem: Problem) -> float:
    """The worth of every candidate at its deepest: the bound when time is no object."""
    best = problem.floor.astype(float)
    for group, table in enumerate(problem.values):
        np.maximum.at(best[group], problem.regions, table[-1].astype(float))
    return float(best.min(axis=0).sum())


def _greatest_profits(problem: Problem, prices: Prices, batch: Batch, gains: Floats) -> Floats:
    """For each member, an upper bound on its profit at any depth, or zero."""
    gains, excess = gains[batch.members], problem.candidates.excess[batch.members]
    costs = prices.least_costs(problem, batch, np.arange(problem.levels))
    below_first = prices.least_costs(problem, batch, np.full(1, -1e9))[:, 0]
    known = np.maximum((gains - costs).max(axis=1), np.maximum(gains[:, 0] - below_first, 0))

    member, low = np.nonzero(gains[:, 1:] - costs[:, :-1] > known[:, None])
    start, width, hope = low.astype(float), 1.0, (gains[:, 1:] - costs[:, :-1])[member, low]
    while len(member) and width * problem.step[batch.members].max() > FINEST_DEPTH:
        width /= SPLIT
        level = start[:, None] + width * np.arange(SPLIT + 1)
        part = replace(batch, members=batch.members[member], open=batch.open[:, member])
        cost = prices.least_costs(problem, part, level[:, :-1])
        shallow, deep = gains[member, low, None], gains[member, low + 1, None]
        line = shallow + (deep - shallow) * (level - low[:, None]) + excess[member, low, None]
        credit = np.minimum(line, deep)
        np.maximum.at(known, member, (credit[:, :-1] - cost).max(axis=1))
        hopes = credit[:, 1:] - cost
        row, column = np.nonzero(hopes > known[member, None])
        member, low, start, hope = member[row], low[row], level[row, column], hopes[row, column]
    np.maximum.at(known, member, hope)
    return known
