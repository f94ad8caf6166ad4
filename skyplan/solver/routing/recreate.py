"""Recreate: give spare time to the candidates of a pool, the greatest gain per cost first.

A candidate that is out is inserted, and one that is in is deepened by a step.
"""

from __future__ import annotations

import math
import random
from typing import NamedTuple

from ..._core.compiled import inner
from ..depth import exposure_for, span_of
from ..params import Params
from ..problem import Floats, Ints, Problem, Records, fields
from .insertion import Bench, Guide, insert, time_cost
from .objective import (
    Goal,
    Ledger,
    Scores,
    decay_at,
    discount_of,
    gain_at,
    load_draft,
    rate,
    rate_draft,
    tabulate_gains,
)
from .route import Routes, remove_stop, retime, set_exposure

#: A candidate in the pool: its last gain per cost, times a `bias` that stays for the iteration.
POOLED = fields(candidate=int, rank=float, bias=float, step=float)
#: What is drawn anew for each iteration. `unrest` scales the noise. A gain per cost below
#: `least_ratio` is refused. Candidates are weighed as if their visits began at `anchor_s`, or if
#: that is NaN as in the relaxation. If `generous`, visits beyond those needed are deep too, as a
#: later one may find what an earlier one missed.
ITERATION = fields(
    length=int,
    optimism=float,
    least_ratio=float,
    anchor_s=float,
    guidance=float,
    unrest=float,
    generous=bool,
    spoiled=bool,
)
#: Spare seconds that deepening leaves where moves depend on the time, which it changes.
MARGIN_S = 0.3


class Search(NamedTuple):
    """One solution that is being changed, and all that it takes to change it."""

    plan: Routes
    scores: Scores
    ledger: Ledger
    bench: Bench
    pool: Records
    #: One row.
    iteration: Records
    #: For each candidate, its last gain per cost, and its place in the pool or -1.
    ratios: Floats
    places: Ints


@inner
def add_to_pool(guide: Guide, search: Search, j: int, noise: float) -> None:
    iteration = search.iteration[0]
    if search.places[j] < 0:
        search.places[j] = iteration.length
        iteration.length += 1
        pooled = search.pool[search.places[j]]
        pooled.candidate, pooled.step = j, 0.05 + random.random()
        pooled.bias = math.exp(iteration.unrest * noise * random.gauss(0, 1)) * (
            1 + iteration.guidance * guide.share[j]
        )
    search.pool[search.places[j]].rank = math.inf


@inner
def neighbour_of(problem: Problem, j: int) -> int:
    """A random candidate that covers some of the same sky as j, or else one of its rivals."""
    candidate, tables = problem.candidates[j], problem.tables
    entries = candidate.last_entry - candidate.first_entry
    if not entries:
        return candidate.rival
    best, most = j, -1.0
    for _ in range(3):
        entry = candidate.first_entry + int(random.random() * entries)
        first, last = (
            tables.region_starts[tables.regions[entry]],
            tables.region_starts[tables.regions[entry] + 1],
        )
        other = int(tables.region_owners[first + int(random.random() * (last - first))])
        if other != j and tables.values[entry, 0, -1] > most:
            best, most = other, tables.values[entry, 0, -1]
    return best


@inner
def remove(problem: Problem, goal: Goal, search: Search, j: int) -> None:
    for v in range(problem.candidates[j].first_visit, problem.candidates[j].last_visit):
        remove_stop(problem, search.plan, v)
    rate(problem, goal, search.plan, search.scores, search.ledger, j)


@inner
def size_draft(problem: Problem, search: Search, j: int, depth: float) -> None:
    """Give the draft the exposures that reach a depth, or come nearest, in the least time."""
    candidate, draft, bench = problem.candidates[j], search.ledger.draft, search.bench
    count, needed = candidate.last_visit - candidate.first_visit, candidate.needed
    for made in range(candidate.first_made, candidate.last_made):
        needed -= problem.made[made, 0, -1] >= depth - 1e-6
    for i in range(count):
        visit, each = problem.visits[candidate.first_visit + i], draft[i]
        each.exposure_s, each.limit, bench.deep[i] = visit.shortest_s, 0.0, True
        if candidate.adaptive:
            wanted_s = exposure_for(problem.conditions, visit, each.start_s, depth)
            each.exposure_s = min(wanted_s, visit.longest_s)
            each.limit = (wanted_s - visit.shortest_s) * visit.frames
    # Visits beyond those that are needed stay short: the ones that would have to grow most.
    for _ in range(0 if search.iteration[0].generous else count - max(needed, 1)):
        dearest = -1
        for i in range(count):
            if bench.deep[i] and (dearest < 0 or draft[i].limit >= draft[dearest].limit):
                dearest = i
        bench.deep[dearest] = False
        draft[dearest].exposure_s = problem.visits[candidate.first_visit + dearest].shortest_s
    for i in range(count):
        bench.exposures_s[i] = draft[i].exposure_s


@inner
def _time_draft(problem: Problem, guide: Guide, search: Search, candidate: Records) -> None:
    """Give the visits of a candidate that is out some likely starts."""
    anchor_s, windows = search.iteration[0].anchor_s, problem.windows
    for v in range(candidate.first_visit, candidate.last_visit):
        visit, start_s = problem.visits[v], guide.starts_s[v]
        span_s = span_of(visit, visit.shortest_s, visit.pause_s)
        for window in range(visit.first_window, visit.last_window):
            if windows[window, 0] <= anchor_s + visit.min_lag_s <= windows[window, 1] - span_s:
                start_s = anchor_s + visit.min_lag_s
        anchor_s = start_s + span_s if start_s != guide.starts_s[v] else anchor_s
        search.ledger.draft[v - candidate.first_visit].start_s = start_s


@inner
def _weigh_draft(
    problem: Problem, goal: Goal, guide: Guide, search: Search, j: int
) -> tuple[float, float, float, float]:
    """The draft's gain before the discount, that discount, its cost, and its rent."""
    candidate, bench, cost, busy_s = problem.candidates[j], search.bench, 0.0, 0.0
    for v in range(candidate.first_visit, candidate.last_visit):
        visit, each = problem.visits[v], search.ledger.draft[v - candidate.first_visit]
        span_s = span_of(visit, each.exposure_s, visit.pause_s) + visit.overhead_s
        cost += time_cost(problem, guide, visit, each.start_s, span_s)
        busy_s += span_s - visit.overhead_s + visit.approach_s
    if candidate.priority > 0:
        return candidate.priority, 1.0, cost, 0.0
    _, decay = rate_draft(problem, goal, search.ledger, j, bench.levels)
    gain = gain_at(bench.gains, problem.tables.serves.shape[1], bench.levels)
    return gain, discount_of(goal, decay), cost, (goal.rent + goal.thrift) * busy_s


@inner
def appraise(
    problem: Problem, goal: Goal, guide: Guide, search: Search, j: int, step: float
) -> float:
    """Choose the depth to try next for candidate j, and return the gain per cost of going there.

    One that is out takes its most profitable depth. One that is in goes deeper by about `step`; a
    step of zero asks only for what it gains as it is.
    """
    candidate, rating, trial = (
        problem.candidates[j],
        search.scores.ratings[j],
        search.bench.trial[0],
    )
    tables, levels, decay = problem.tables, problem.tables.alone.shape[1], rating.decay
    if rating.chosen:
        load_draft(search.plan, search.ledger, candidate)
    else:
        _time_draft(problem, guide, search, candidate)
        last = min(candidate.needed, candidate.last_visit - candidate.first_visit) - 1
        decay = decay_at(goal, search.ledger.draft[last].start_s)
    optimism, gains = search.iteration[0].optimism, search.bench.gains
    tabulate_gains(tables, goal, search.scores, search.ledger, candidate, j, decay, optimism, gains)

    # The depths to compare, as levels. Where values come in steps, only whole levels are any use.
    first, stride, count = 0.0, 0.0, 1
    if rating.chosen:
        first = max(rating.depth - candidate.shallowest, 0.0) / max(candidate.step, 1e-9)
        stride, count = (
            step / max(candidate.step, 1e-9),
            0 if step == 0 else 1 if tables.smooth else 6,
        )
        first, stride = (first, stride) if tables.smooth else (int(first + 1e-6), math.ceil(stride))
    elif candidate.adaptive:
        count = min(levels, 8 if tables.smooth else 24)
        stride = levels / count
        first = (random.random() - 1) * stride
    had, paid, best, best_ratio = -candidate.promise, 0.0, -math.inf, 0.0
    for index in range(0 if rating.chosen else 1, count + 1):
        level = min(first + index * stride, levels - 1)
        level = level if tables.smooth else min(math.ceil(level), levels - 1)
        depth = candidate.shallowest + candidate.step * level + (0 if tables.smooth else 2e-3)
        if index:
            size_draft(problem, search, j, depth)
        gain, discount, cost, rent = _weigh_draft(problem, goal, guide, search, j)
        if not index:
            had, paid = gain * discount - rent, cost
            trial.gain, trial.depth = gain, rating.depth
            best_ratio = 0.0 if count else (had + candidate.promise) / cost
            continue
        income = gain * discount - rent - had
        ratio = income / max(cost - paid, 1e-6 * cost)
        profit = income - trial.price_factor * cost
        merit = profit if profit > 0 and not rating.chosen else -1 / (1 + max(ratio, 0.0))
        if merit > best:
            best, best_ratio, trial.gain, trial.depth = merit, ratio, gain, depth
    return best_ratio


@inner
def resize(problem: Problem, goal: Goal, search: Search, j: int, depth: float) -> bool:
    """Take a chosen candidate toward a depth, as far as time allows; whether it got there."""
    candidate, plan = problem.candidates[j], search.plan
    stops, draft = plan.stops[candidate.telescope], search.ledger.draft
    load_draft(plan, search.ledger, candidate)
    size_draft(problem, search, j, depth)
    # No chain of stops holds more than all the growth, or has less slack than any stop on it.
    growth_s, spare_s = 0.0, problem.budgets[candidate.account] - plan.spent_s[candidate.account]
    for v in range(candidate.first_visit, candidate.last_visit):
        stop, each = stops[plan.position[v]], draft[v - candidate.first_visit]
        if each.exposure_s > stop.exposure_s + 1e-6:
            growth_s += (each.exposure_s - stop.exposure_s) * problem.visits[v].frames
            spare_s = min(spare_s, stop.latest_s - stop.earliest_s)
    spare_s -= MARGIN_S * problem.hardware.telescopes[candidate.telescope].moves_vary
    share = min(max(spare_s, 0.0) / growth_s, 1.0) if growth_s > 0 else 1.0
    changed_s = 0.0
    for v in range(candidate.first_visit, candidate.last_visit):
        stop, each = stops[plan.position[v]], draft[v - candidate.first_visit]
        change_s = each.exposure_s - stop.exposure_s
        change_s *= share if change_s > 0 else 1.0
        each.exposure_s, changed_s = stop.exposure_s, changed_s + abs(change_s)
        set_exposure(problem.visits[v], stop, stop.exposure_s + change_s)
    plan.routes[candidate.telescope].changed = True
    if changed_s > 0 and not retime(problem, plan, candidate.telescope):
        for v in range(candidate.first_visit, candidate.last_visit):
            before_s = draft[v - candidate.first_visit].exposure_s
            set_exposure(problem.visits[v], stops[plan.position[v]], before_s)
        retime(problem, plan, candidate.telescope)
        changed_s = 0.0
    rate(problem, goal, plan, search.scores, search.ledger, j)
    return share > 0.3 and changed_s > 1e-3


@inner
def place(
    problem: Problem, goal: Goal, guide: Guide, search: Search, params: Params, j: int
) -> bool:
    """Insert the missing visits of a candidate for the trial's depth, and even out their depths."""
    trial, telescope = search.bench.trial[0], problem.candidates[j].telescope
    trial.patience = 0.2 + random.random()
    trial.phase_s = guide.stride_s[telescope] * random.random() * (random.random() < 0.5)
    # In a short route one candidate is much of the plan, so it is worth a try at its shallowest.
    candidate, wanted = problem.candidates[j], trial.depth
    visits = candidate.last_visit - candidate.first_visit
    short = candidate.adaptive and search.plan.routes[telescope].length < params.few_fields * visits
    for attempt in range(1 + short):
        trial.depth = candidate.shallowest if attempt else wanted
        size_draft(problem, search, j, trial.depth)
        fits = insert(problem, goal, guide, search.plan, search.bench, j, params.positions)
        rate(problem, goal, search.plan, search.scores, search.ledger, j)
        if fits and candidate.adaptive:
            resize(problem, goal, search, j, wanted if attempt else search.scores.ratings[j].depth)
        if fits:
            return True
    return False


@inner
def _may_enter(problem: Problem, search: Search, j: int) -> bool:
    candidate, other = problem.candidates[j], problem.candidates[j].rival
    while other != j:
        if search.scores.ratings[other].chosen:
            return False
        other = problem.candidates[other].rival
    visit = problem.visits[candidate.first_visit]
    return search.plan.routes[candidate.telescope].spare_s >= visit.frames * visit.shortest_s


@inner
def recreate(problem: Problem, goal: Goal, guide: Guide, search: Search, params: Params) -> None:
    """Empty the pool. Ranks only fall as others go in, so only the top one is checked."""
    iteration, pool, ratings = search.iteration[0], search.pool, search.scores.ratings
    groups, trial = len(search.ledger.best), search.bench.trial[0]
    for _ in range(60 * iteration.length):
        top, second = 0, 0.0
        for index in range(1, iteration.length):
            second = max(second, min(pool[index].rank, pool[top].rank))
            top = index if pool[index].rank > pool[top].rank else top
        pooled = pool[top]
        j = pooled.candidate
        if pooled.rank <= 0:
            break
        pooled.rank = 0.0
        if not (
            problem.candidates[j].adaptive if ratings[j].chosen else _may_enter(problem, search, j)
        ):
            continue
        ratio = appraise(problem, goal, guide, search, j, pooled.step * params.depth_step)
        if not ratings[j].chosen:
            search.ratios[j] = ratio
        if ratio <= iteration.least_ratio:
            continue
        pooled.rank = ratio * (1.0 if ratings[j].chosen else pooled.bias)
        if pooled.rank < 0.97 * second:
            continue
        if ratings[j].chosen:
            pooled.rank *= resize(problem, goal, search, j, trial.depth)
        elif place(problem, goal, guide, search, params, j):
            for _ in range(4 * (groups - 1)):
                add_to_pool(guide, search, neighbour_of(problem, j), params.noise)
        else:
            pooled.rank = 0.0

    # What was inserted in the hope of a partner, or has since been outdone, goes again.
    iteration.optimism = 0.0
    for index in range(iteration.length):
        j = pool[index].candidate
        search.places[j] = -1
        if ratings[j].chosen and appraise(problem, goal, guide, search, j, 0.0) <= 0:
            remove(problem, goal, search, j)
    iteration.length = 0
