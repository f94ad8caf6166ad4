"""The two passes over all candidates: one moves the prices, and one sums the profits at them."""

from __future__ import annotations

import math
import random
from typing import NamedTuple

from ..._core.compiled import compiled, inner
from ..._core.references import by_address
from ..depth import completing_visit, slot_at, value_at
from ..problem import Floats, Ints, Problem, Records, Relaxation, fields
from .pricing import (
    Prices,
    Pricing,
    discount_at,
    discounted,
    epoch_weight,
    greatest_profit,
    profit_in_place,
    tabulate_credits,
)

#: The levels across a candidate's range that are compared roughly, to find one worth trying.
LEVELS_IN_PLACE = 10
#: Once a sweep has priced this many depths of one candidate, its tolerance grows.
PATIENT_DEPTHS = 200

#: A candidate's last answer to the prices: its level, and its income for each unit of cost. One
#: that is far from paying is not asked again until it `wakes`. `taken` counts its acceptances.
RESPONSE = fields(level=float, ratio=float, wakes=float, taken=float)


class Step(NamedTuple):
    #: The share by which full use of some time raises its price, and by which all prices fall.
    pace: float
    fall: float
    #: The levels across its range that each candidate compares, and see `Pricing.sampling`.
    trials: int
    mask: int
    seed: int


@inner
def _depth(problem: Problem, j: int, level: float) -> float:
    return problem.candidates[j].shallowest + problem.candidates[j].step * level


@inner
def _credit_at(relaxed: Relaxation, pricing: Pricing, j: int, level: float) -> None:
    """Fill in `pricing.credit` with the most that any depth up to a fractional level earns."""
    above = math.ceil(level)
    for epoch in range(len(pricing.credit)):
        credit = deep = float(pricing.credits[epoch, above])
        if above > level:
            line = deep - (deep - pricing.credits[epoch, above - 1]) * (above - level)
            credit = min(line + relaxed.excess[j, above - 1], deep)
        pricing.credit[epoch] = credit


@inner
def _merit(
    problem: Problem, relaxed: Relaxation, prices: Prices, pricing: Pricing, j: int, level: float
) -> tuple[float, float]:
    """The profit at a level, or if there is none how far the ratio is below 1; and the ratio."""
    _credit_at(relaxed, pricing, j, level)
    profit, income = greatest_profit(
        problem, relaxed, prices, pricing, j, _depth(problem, j, level)
    )
    if profit == -math.inf:
        return -2.0 - level, 0.0
    ratio = income / max(income - profit, 1e-300)
    return (profit if profit > 0 else ratio - 1), ratio


@inner
def _level_to_try(
    problem: Problem, relaxed: Relaxation, prices: Prices, pricing: Pricing, j: int, last: float
) -> float:
    """A level that beats the last at the visits' usual times, or else a random one near it."""
    top, phase = pricing.credits.shape[1] - 1, random.random()
    best, best_level = -math.inf, min(max(last + 4 * (2 * phase - 1) ** 3 + phase - 0.5, 0.0), top)
    for trial in range((1 + LEVELS_IN_PLACE) * (random.random() < 0.6)):
        level = (trial - phase) / LEVELS_IN_PLACE * top if trial else last
        _credit_at(relaxed, pricing, j, level)
        depth = _depth(problem, j, level)
        profit, income = profit_in_place(problem, relaxed, prices, pricing, j, depth)
        if profit == -math.inf:
            break
        merit = profit if profit > 0 else income / (income - profit) - 1
        if merit > best:
            best, best_level = merit, level if trial else best_level
    return best_level


@inner
def _respond(
    problem: Problem,
    relaxed: Relaxation,
    prices: Prices,
    pricing: Pricing,
    response: Records,
    starts_s: Floats,
    j: int,
    step: Step,
) -> float:
    """Compare a candidate's level with some across its range, and with one likely other."""
    tabulate_credits(problem, relaxed, prices, pricing, j)
    candidate, top, phase = problem.candidates[j], pricing.credits.shape[1] - 1, random.random()
    edges, slots = relaxed.edges[candidate.telescope], relaxed.slots[candidate.telescope]
    for v in range(candidate.first_visit, candidate.last_visit):
        pricing.usual[v - candidate.first_visit] = slot_at(edges, slots, starts_s[v])
    # One that has found no time yet looks at every slot.
    pricing.sampling[0] = step.mask * (response.ratio > 0)
    pricing.sampling[1] = int(64 * random.random())
    best, best_level = -math.inf, response.level
    for trial in range((step.trials + 1) * (top > 0)):
        if trial < step.trials:
            level = (trial + phase) / step.trials * top
        else:
            level = _level_to_try(problem, relaxed, prices, pricing, j, response.level)
        merit, _ = _merit(problem, relaxed, prices, pricing, j, level)
        if merit > best:
            best, best_level = merit, level
    merit, response.ratio = _merit(problem, relaxed, prices, pricing, j, response.level)
    if best > merit:
        response.level = best_level
        merit, response.ratio = _merit(problem, relaxed, prices, pricing, j, best_level)
    return merit


@inner
def _charge_time(
    problem: Problem,
    relaxed: Relaxation,
    prices: Prices,
    pricing: Pricing,
    starts_s: Floats,
    j: int,
    pace: float,
) -> None:
    """Raise the price of the slots and the budget that candidate j's schedule uses."""
    candidate = problem.candidates[j]
    telescope, account = candidate.telescope, candidate.account
    edges, capacity = relaxed.edges[telescope], relaxed.capacity[telescope]
    for i in range(candidate.last_visit - candidate.first_visit):
        visit, slot = problem.visits[candidate.first_visit + i], pricing.chosen[i, 1]
        start = pricing.starts[i, pricing.chosen[i, 0], slot]
        starts_s[candidate.first_visit + i] = start.start_s
        share = (start.span_s + visit.approach_s) / relaxed.budgets[account]
        prices.budget[account] *= math.exp(pace * min(share, 3.0))
        end_s = start.start_s + start.span_s + visit.overhead_s
        while slot < relaxed.slots[telescope] and edges[slot] < end_s:
            if capacity[slot] > 0:
                used_s = min(end_s, edges[slot + 1]) - max(start.start_s, edges[slot])
                prices.time[telescope, slot] *= math.exp(pace * used_s / capacity[slot])
            slot += 1


@inner
def _claim_regions(
    problem: Problem,
    relaxed: Relaxation,
    prices: Prices,
    pricing: Pricing,
    served: Floats,
    steps: Floats,
    j: int,
    level: float,
) -> None:
    """Raise the thresholds that candidate j passes, and note what it gives above them."""
    candidate, cuts = problem.candidates[j], relaxed.cuts
    i = completing_visit(candidate)
    ready_s = pricing.starts[i, pricing.chosen[i, 0], pricing.chosen[i, 1]].ready_s
    discount = discount_at(relaxed, pricing, candidate.telescope, ready_s)
    for epoch in range(len(cuts) - 1):
        share = epoch_weight(cuts, epoch, discount) / (cuts[epoch] - cuts[epoch + 1])
        for entry in range(candidate.first_entry, candidate.last_entry if share > 0 else 0):
            region = problem.tables.regions[entry]
            for copy in range(relaxed.values.shape[1]):
                value = value_at(relaxed.values[entry, copy], level)
                above = value - prices.threshold[region, copy, epoch]
                if above > 0:
                    served[region, copy, epoch] += share * above
                    prices.threshold[region, copy, epoch] += share * steps[region, copy, epoch]


@inner
def _lower_prices(relaxed: Relaxation, prices: Prices, telescope: int, factor: float) -> None:
    edges, price = relaxed.edges[telescope], prices.time[telescope]
    integral = prices.integral[telescope]
    for slot in range(relaxed.slots[telescope]):
        price[slot] *= factor
        integral[slot + 1] = integral[slot] + price[slot] * (edges[slot + 1] - edges[slot])


@compiled
def adjust_prices(
    problem: Problem,
    relaxed: Relaxation,
    prices: Prices,
    pricing: Pricing,
    responses: Records,
    starts_s: Floats,
    served: Floats,
    steps: Floats,
    order: Ints,
    step: Step,
) -> None:
    """One round of the incremental subgradient method, over one candidate of each ring in `order`.

    Each in turn takes its most profitable schedule, and what it uses gets dearer at once, so that
    the next looks elsewhere. Meanwhile all time gets cheaper. `served` gains what is given above
    the thresholds, which rise by `steps`.
    """
    problem = by_address(problem)
    relaxed = by_address(relaxed)
    prices = by_address(prices)
    pricing = by_address(pricing)
    random.seed(step.seed)
    factor = math.exp(-step.fall / max(len(order), 1))
    pending = pricing.pending
    pending[:] = 1.0
    for first in order:
        for telescope in range(len(pending)):
            pending[telescope] *= factor
        for account in range(len(prices.budget)):
            prices.budget[account] *= factor
        best, winner, j = 0.0, -1, first
        while True:
            telescope = problem.candidates[j].telescope
            _lower_prices(relaxed, prices, telescope, pending[telescope])
            pending[telescope] = 1.0
            merit = _respond(problem, relaxed, prices, pricing, responses[j], starts_s, j, step)
            if merit > best:
                best, winner = merit, j
            if merit > -1:
                _charge_time(problem, relaxed, prices, pricing, starts_s, j, 0.0)
            last, j = j, problem.candidates[j].rival
            if j == first:
                break
        if winner >= 0:
            level = responses[winner].level
            if winner != last:
                pricing.sampling[0] = 0
                tabulate_credits(problem, relaxed, prices, pricing, winner)
                _merit(problem, relaxed, prices, pricing, winner, level)
            responses[winner].taken += 1
            _charge_time(problem, relaxed, prices, pricing, starts_s, winner, step.pace)
            _claim_regions(problem, relaxed, prices, pricing, served, steps, winner, level)
    for telescope in range(len(pending)):
        _lower_prices(relaxed, prices, telescope, pending[telescope])


@inner
def _income(relaxed: Relaxation, pricing: Pricing, j: int, level: float, discount: float) -> float:
    _credit_at(relaxed, pricing, j, level)
    return discounted(relaxed.cuts, pricing.credit, discount)


@compiled
def bound_profits(
    problem: Problem,
    relaxed: Relaxation,
    prices: Prices,
    pricing: Pricing,
    responses: Records,
    least_costs: Floats,
    tolerance: tuple[float, float],
    wanted: Ints,
    profits: Floats,
) -> None:
    """For some candidates, an upper bound on the profit at any depth, or zero.

    No depth costs less than a shallower one. So from each depth that is priced, the sweep skips all
    whose further credit leaves them within `tolerance` (of the cost, and absolute) of the best.
    `least_costs`, by candidate and level, rule out most levels without the programme.
    """
    problem, relaxed = by_address(problem), by_address(relaxed)
    prices, pricing = by_address(prices), by_address(pricing)
    top = pricing.credits.shape[1] - 1
    for j in wanted:
        tabulate_credits(problem, relaxed, prices, pricing, j)
        candidate = problem.candidates[j]
        soonest, best = pricing.discount[candidate.telescope, 0], 0.0
        # The first level stands for every shallower depth too.
        if _income(relaxed, pricing, j, 0.0, soonest) + candidate.priority > least_costs[j, 0]:
            shallowest = -math.inf if problem.conditions.photometric else 0.0
            best = max(greatest_profit(problem, relaxed, prices, pricing, j, shallowest)[0], 0.0)
        if top and responses[j].ratio > 0.9:
            best = max(_merit(problem, relaxed, prices, pricing, j, responses[j].level)[0], best)

        low, limit, stride, priced = 0.0, best, 1.0, 0
        while low < top:
            whole = int(low)
            if (
                _income(relaxed, pricing, j, whole + 1.0, soonest) - least_costs[j, whole + 1]
                <= best
            ):
                low = whole + 1.0
                continue
            credited = _income(relaxed, pricing, j, low, soonest)
            depth = _depth(problem, j, low)
            profit, income = greatest_profit(problem, relaxed, prices, pricing, j, depth)
            if profit == -math.inf:
                break
            if profit >= best:
                # Profit is still rising, and a better one from further on lets the sweep skip more.
                ahead = _merit(problem, relaxed, prices, pricing, j, min(low + stride, top))[0]
                best, stride = max(profit, ahead), stride * (2 if ahead > profit else 0.4)
            slack = tolerance[0] * max(income - profit, income / 10) + tolerance[1]
            # Where profit stays level while credit rises, a close sweep would take minutes.
            priced += 1
            slack *= 2 ** max(4 * (priced / PATIENT_DEPTHS - 1), 0.0)
            allowed = credited + best - profit + slack
            near, far = low, float(top)
            if _income(relaxed, pricing, j, far, soonest) > allowed:
                for _ in range(16):
                    middle = (near + far) / 2
                    within = _income(relaxed, pricing, j, middle, soonest) <= allowed
                    near, far = (middle, far) if within else (near, middle)
            limit = max(limit, profit + _income(relaxed, pricing, j, far, soonest) - credited)
            low = far
        profits[j] = limit
