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
from .timetable import Batch, batches, budget_capacities, capacities

#: Ranges of depth are split until they are this narrow, or cannot hold the greatest profit.
FINEST_DEPTH = 0.001
SPLIT = 4


def bound_terms(problem: Problem, prices: Prices) -> tuple[float, Floats]:
    """The bound, as what the regions are owed and what each telescope can add to that."""
    weight = prices.weight / prices.weight.sum(axis=0, dtype=float)
    threshold = np.maximum(prices.threshold, problem.floor)
    gains = problem.gains(threshold, weight)
    added = np.array(
        [p @ seconds for p, seconds in zip(prices.time, capacities(problem), strict=True)]
    )
    accounts = {}
    for batch in batches(problem):
        added[batch.telescope] += _greatest_profits(problem, prices, batch, gains).sum()
        accounts[batch.account] = batch.telescope
    budgets = budget_capacities(problem)
    for account, telescope in accounts.items():
        if prices.budget[account]:
            added[telescope] += prices.budget[account] * budgets[account]
    return float((weight * threshold).sum()), added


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
