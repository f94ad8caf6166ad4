"""Find good prices: a first guess, then rounds of ever harder decisions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .control import Control
from .market import Market
from .prices import Prices
from .problem import Floats, Ints, Problem
from .timetable import capacities, quickest

#: For each round: the softness of decisions, as a share of what is at stake, and the share of its
#: range of depths over which a candidate's few levels in play are spread.
ROUNDS = ((0.15, 1.0), (0.06, 0.6), (0.025, 0.3), (0.012, 0.15), (0.006, 0.0), (0.004, 0.0))
#: Table entries that one step may go through, and the levels that stay in play in any case.
STEP_WORK, FEWEST_LEVELS = 2e5, 5
FINAL_ROUND = ((0.005, 0.0),)
#: A level stays in play if it would be the best at this share of its cost.
CLOSE = 0.97
STEPS = 50


def first_prices(problem: Problem) -> Prices:
    """One price for each telescope, at which candidates that ignore each other overfill it."""
    groups = len(problem.floor)
    prices = Prices(
        threshold=problem.floor.astype(problem.values.dtype),
        weight=np.full(problem.floor.shape, 1 / groups, problem.values.dtype),
        time=[np.ones(len(telescope.edges) - 1) for telescope in problem.telescopes],
        budget=np.zeros(len(problem.budgets)),
        share=np.zeros((len(problem), problem.levels)),
    )
    seconds, gains = quickest(problem), problem.alone / groups
    c, rate = problem.candidates, (gains / seconds).max() + 1e-300
    trial = rate * np.geomspace(1, 1e-6, 31)
    for index, capacity in enumerate(capacities(problem)):
        mine = c.telescope == index
        gain, time = gains[mine], seconds[mine]
        supply = min(capacity.sum(), problem.budgets[np.unique(c.account[mine])].sum())
        for price in trial:
            profit = gain - price * time
            taken = np.take_along_axis(time, profit.argmax(axis=1)[:, None], 1)[:, 0]
            if taken[profit.max(axis=1) > 0].sum() > 2 * supply:
                break
        prices.time[index][:] = price
        prices.budget[c.account[mine]] = price
    prices.budget[~np.isfinite(problem.budgets)] = 0
    return prices


def refined(
    problem: Problem, prices: Prices, seconds: float, control: Control, rounds: Sequence = ROUNDS
) -> Prices:
    """Better prices, after some steps at each softness; fewer if `seconds` are too few."""
    supply, alone = capacities(problem), problem.alone / len(problem.floor)
    least_seconds = quickest(problem)
    before = prices
    for softness, span in rounds:
        if control.stopped:
            break
        # Only choices that come near to paying their way can matter in the next few steps.
        nearly = max(0.8 - 3 * softness, 0.2)
        merit = (alone / least_seconds / prices.least_rates(problem)).max(axis=1)
        hopeful = np.flatnonzero(merit >= nearly * min(1, merit.max()))
        part = problem.subset(hopeful)
        gains = part.gains(prices.threshold, prices.weight)
        costs = prices.costs_where_hopeful(part, gains, nearly)
        merit = (gains / costs).max(axis=1)
        active = np.flatnonzero(merit > min(1, merit.max()) * nearly)
        if not len(active):
            break
        part, gains, costs = part.subset(active), gains[active], costs[active]
        count = min(max(int(STEP_WORK / _work(part)), FEWEST_LEVELS), problem.levels)
        first, stride = _levels_in_play(gains, costs, count, span)
        steps = int(np.clip(STEPS * 3 * STEP_WORK / (count * _work(part)), STEPS / 2, STEPS))
        market = Market(part.narrowed(first, stride, count), supply)
        found = market.run(prices, softness, steps, seconds / len(rounds), control)
        share = np.zeros_like(prices.share)
        share[hopeful[active, None], (first + stride * np.arange(count)[:, None]).T] = found.share
        before, prices = prices, replace(found, share=share)
    # Each round overshoots a little where the best levels were not in play, the next one back.
    return prices.halfway_to(before) if len(rounds) > 1 else prices


def _levels_in_play(gains: Floats, costs: Floats, count: int, span: float) -> tuple[Ints, Ints]:
    """For each candidate, the first of `count` levels and their stride, around those that pay."""
    last, merit = gains.shape[1] - 1, gains / costs
    paying = merit.max(axis=1, keepdims=True) > 1
    best = np.where(paying, gains - costs, merit).argmax(axis=1)
    profit = np.take_along_axis(gains - costs, best[:, None], axis=1)
    close = np.where(
        paying, gains - CLOSE * costs >= profit, merit >= CLOSE * merit.max(1)[:, None]
    )
    low, high = close.argmax(axis=1), last - close[:, ::-1].argmax(axis=1)
    stride = np.ceil(np.maximum(high - low, span * last - count) / (count - 1))
    stride = np.clip(stride, 1, last // (count - 1)).astype(int)
    first = best - stride * np.round((best - (low + high) / 2) / stride + (count - 1) / 2).astype(
        int
    )
    return np.clip(first, 0, last - stride * (count - 1)), stride


def on_finer_slots(prices: Prices, coarse: Problem, problem: Problem) -> Prices:
    """The prices of ``problem.coarse()``, interpolated."""
    time = []
    for price, capacity, few, many in zip(
        prices.time, capacities(coarse), coarse.telescopes, problem.telescopes, strict=True
    ):
        known, wanted = ((t.edges[:-1] + t.edges[1:]) / 2 for t in (few, many))
        time.append(np.interp(wanted, known[capacity > 0], price[capacity > 0]))
    return replace(prices, time=time)


def _work(problem: Problem) -> float:
    """The entries of each level, in the tables of worth and of time."""
    slots = np.array([len(t.edges) * t.depths_vary for t in problem.telescopes])
    return problem.values[:, 0].size + 4 * slots[problem.candidates.telescope].sum()
