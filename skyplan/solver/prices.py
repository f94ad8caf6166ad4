"""Prices for time and for regions: the multipliers of the allocation model's Lagrangian dual.

Given a price for a second in each slot and a threshold for each region, every candidate can decide
alone whether and how deep to observe. Any prices give a bound (see `bound`); these are found by
letting the candidates decide softly, and raising the price of whatever is then oversubscribed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .control import Control
from .problem import Floats, Ints, Problem
from .timetable import Batch, batches, budget_capacities, capacities, quickest, touched_slots

#: For each round: the softness of decisions, as a share of what is at stake, and the share of its
#: range of depths over which a candidate's few levels in play are spread.
ROUNDS = ((0.15, 1.0), (0.06, 0.6), (0.025, 0.3), (0.012, 0.15), (0.006, 0.0), (0.004, 0.0))
#: Table entries that one step may go through, and the levels that stay in play in any case.
STEP_WORK, FEWEST_LEVELS = 2e5, 5
FINAL_ROUND = ((0.005, 0.0),)
#: A level stays in play if it would be the best at this share of its cost.
CLOSE = 0.97
STEPS, MOMENTUM = 50, 0.8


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
        market = _Market(part.narrowed(first, stride, count), supply)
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


class _Market:
    """Gradient descent, with momentum, on a smoothed dual."""

    def __init__(self, problem: Problem, supply: list[Floats]) -> None:
        self.problem, self.supply = problem, supply
        self.tables = []
        for batch in batches(problem):
            by_slot, by_level = batch.durations(problem, np.arange(problem.levels))
            barred = np.isinf(batch.cheapest(by_slot) * by_level)
            by_slot = by_slot.astype(np.float32)
            finite = np.where(np.isfinite(by_slot), by_slot, 0)
            self.tables.append((batch, by_slot, finite, np.where(barred, 0, by_level), barred))
        self.typical = np.zeros(problem.floor.shape, problem.values.dtype)
        for group, table in enumerate(problem.values):
            np.maximum.at(self.typical[group], problem.regions, table.mean(axis=0))
        self.alone = problem.alone / len(problem.floor)

    def run(
        self, prices: Prices, softness: float, steps: int, seconds: float, control: Control
    ) -> Prices:
        problem = self.problem
        threshold, weight = prices.threshold.copy(), prices.weight.copy()
        sizes = np.cumsum([len(slots) for slots in self.supply])
        supply = np.concatenate([*self.supply, budget_capacities(problem)])
        price = np.concatenate([*prices.time, prices.budget])
        least = np.where(price > 0, price.max() * 1e-9, 0)
        drift, trend = np.zeros_like(threshold), np.zeros_like(price)
        mean_share = np.zeros((len(problem), problem.levels))
        mean_threshold, mean_price = threshold, price
        began_s, averaged = control.elapsed_s, 0
        for step in range(steps):
            *time, budget = np.split(price, sizes)
            prices = Prices(threshold, weight, time, budget, mean_share)
            done = max(step / steps, (control.elapsed_s - began_s) / seconds if step else 0)
            if control.stopped or done >= 1:
                break
            gains, above = self._gains(prices)
            share, demand = self._decide(prices, gains, softness)
            mean_share = share if step == 0 else 0.8 * mean_share + 0.2 * share
            pace = softness * (1 - 0.8 * done)

            surplus = np.clip(self._cover(share, above) - 1, -1, 1)
            drift = MOMENTUM * drift + surplus * (threshold + 0.2 * self.typical)
            drift[(threshold <= problem.floor) & (drift < 0)] = 0
            threshold = np.maximum(threshold + pace * drift, problem.floor, dtype=drift.dtype)
            if len(weight) > 1:
                weight = self._reweighted(prices, share, pace)

            shortage = np.clip(demand / np.maximum(supply, 1e-9) - 1, -1, 1)
            trend = 0.5 * trend + 0.5 * shortage + self._common_shortage(price, demand, sizes)
            price = np.maximum(price * np.exp(pace * trend), least)
            # The steps circle around the optimum, and their mean is nearer to it than any of them.
            averaged += done > 0.6
            latest = 1 / max(averaged, 1)
            mean_threshold = mean_threshold + latest * (threshold - mean_threshold)
            mean_price = mean_price + latest * (price - mean_price)
        *time, budget = np.split(mean_price, sizes)
        return Prices(mean_threshold, weight, time, budget, mean_share)

    def _common_shortage(self, price: Floats, demand: Floats, sizes: Ints) -> Floats:
        """Visits flee any one dear slot, so a telescope's price level needs a push of its own."""
        push = np.zeros_like(price)
        for end, supply in zip(sizes, self.supply, strict=True):
            slots = slice(end - len(supply), end)
            if (offered := price[slots] @ supply) > 0:
                push[slots] = np.clip(price[slots] @ demand[slots] / offered - 1, -1, 1)
        return push

    def _gains(self, prices: Prices) -> tuple[Floats, list[Ints]]:
        """Each choice's credit, and for each entry the number of levels above its threshold."""
        problem = self.problem
        gains, above = np.zeros((problem.levels, len(problem))), []
        for group, table in enumerate(problem.values):
            have = prices.threshold[group][problem.regions]
            count = np.zeros(len(have), np.int16)
            weight = prices.weight[group][problem.regions] if len(problem.values) > 1 else None
            rows = max(2**17 // len(have), 1)
            for low in range(0, problem.levels, rows):
                added = table[low : low + rows] - have
                count += (added > 0).sum(axis=0, dtype=np.int16)
                np.maximum(added, 0, out=added)
                if weight is not None:
                    added *= weight
                gains[low : low + rows] += np.add.reduceat(added, problem.offsets[:-1], axis=1)
            above.append(count)
        return gains.T, above

    def _decide(self, prices: Prices, gains: Floats, softness: float) -> tuple[Floats, Floats]:
        """Each candidate's soft choice, and the seconds asked of every slot and budget."""
        share = np.zeros_like(gains)
        demand = [np.zeros_like(slots) for slots in prices.time] + [np.zeros_like(prices.budget)]
        for batch, duration, finite, by_level, barred in self.tables:
            price = prices.per_second(batch.telescope, batch.account)
            scale = price.max()
            relative = np.maximum(price / scale, 1e-12).astype(np.float32)
            seconds = finite * batch.visits
            if len(price) > 1:
                seconds = finite * batch.spread(duration * relative[:, None, None], softness)
            costs = np.where(barred, np.inf, scale * np.tensordot(relative, seconds, 1) * by_level)

            profit = gains[batch.members] - costs
            best = profit.argmax(axis=1)[:, None]
            stake = np.take_along_axis(costs + 0.2 * self.alone[batch.members], best, 1)
            heat = softness * np.where(np.isfinite(stake), stake, 1) + 1e-300
            top = np.take_along_axis(profit, best, 1)
            # Levels compete among themselves first, so that many levels do not outvote "none".
            odds = np.exp(np.maximum((profit - np.nan_to_num(top, neginf=0)) / heat * 2, -60))
            odds[barred] = 0
            taken = 0.5 + 0.5 * np.tanh(top / heat / 2)
            chosen = taken * odds / np.maximum(odds.sum(axis=1, keepdims=True), 1e-300)
            share[batch.members] = chosen
            amount = (chosen * by_level).reshape(*seconds.shape[1:], -1).sum(axis=2)
            used = seconds.reshape(len(price), -1) @ amount.ravel().astype(np.float32)
            demand[batch.telescope] += used
            demand[-1][batch.account] += used.sum()
        return share, np.concatenate(demand)

    def _cover(self, share: Floats, above: list[Ints]) -> Floats:
        """How many times over each region is served above its threshold."""
        problem = self.problem
        from_top = np.zeros((len(problem), problem.levels + 1))
        np.cumsum(share[:, ::-1], axis=1, out=from_top[:, 1:])
        row = problem.owner * (problem.levels + 1)
        size = problem.floor.shape[1]
        cover = [np.bincount(problem.regions, from_top.ravel()[row + n], size) for n in above]
        return np.array(cover, problem.values.dtype)

    def _reweighted(self, prices: Prices, share: Floats, pace: float) -> Floats:
        """Shift each region's weight toward the group that serves it worst."""
        problem = self.problem
        served = prices.threshold.copy()
        taken = share.T.astype(served.dtype)
        for group, table in enumerate(problem.values):
            have = prices.threshold[group][problem.regions]
            added = sum(
                np.maximum(row - have, 0) * part[problem.owner]
                for row, part in zip(table, taken, strict=True)
            )
            served[group] += np.bincount(problem.regions, added, served.shape[1])
        scale = served.max(axis=0) + 0.05 * self.typical.max(axis=0) + 1e-30
        weight = np.maximum(prices.weight * np.exp(-5 * pace * served / scale), 1e-4)
        return weight / weight.sum(axis=0)
