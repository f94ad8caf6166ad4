"""Gradient steps on the smoothed dual.

Candidates decide softly at the present prices, and whatever is then oversubscribed gets dearer.
"""

from __future__ import annotations

import numpy as np

from .control import Control
from .prices import Prices
from .problem import Floats, Ints, Problem
from .timetable import batches, budget_capacities

MOMENTUM = 0.8


class Market:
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
