"""The compiled loop of the search: disturb, recreate, and keep the result or go back."""

from __future__ import annotations

import math
import random
from typing import NamedTuple

from ..._core.compiled import compiled, inner
from ..._core.references import by_address
from ..params import Params
from ..problem import Floats, Ints, Problem, Schedule
from .insertion import Guide, time_cost
from .objective import Goal, Scores, copy_scores, objective_of, rate, rescore
from .operators import disturb, remove_string
from .recreate import Search, add_to_pool, recreate, resize
from .route import BRIEF_S, Routes, add_stop, copy_route, remove_stop, retime, settle, wait_before


class Offer(NamedTuple):
    """The spare time, for some candidates to take without noise."""

    candidates: Ints
    #: They first give up this much depth, and then take nothing that gains less for its cost.
    shallower: float = 0.0
    least_ratio: float = 0.0


class Memory(NamedTuple):
    """The last solution that was accepted, and the best."""

    plan: Routes
    scores: Scores
    best: Routes
    #: The objective and the preferred value of the best.
    record: Floats


@inner
def _close_up(problem: Problem, plan: Routes, regardless: bool) -> None:
    """Ask for the routes that have changed to be as early as can be, if no later hour is better."""
    for telescope in range(len(plan.routes)):
        route = plan.routes[telescope]
        if route.changed and (
            regardless or not problem.hardware.telescopes[telescope].hours_differ
        ):
            for stop in plan.stops[telescope, : route.length]:
                stop.start_s = -math.inf


@inner
def _finish(problem: Problem, goal: Goal, guide: Guide, search: Search) -> bool:
    """Settle and score the routes that have changed. False if one cannot be flown."""
    plan = search.plan
    for telescope in range(len(plan.routes)):
        route = plan.routes[telescope]
        if not route.changed:
            continue
        stops = plan.stops[telescope, : route.length]
        if not settle(problem, plan, telescope):
            return False
        route.busy_s, route.move_cost, route.waits, closes_s = 0.0, 0.0, 0, math.inf
        for position in range(1, route.length):
            route.waits += wait_before(stops, position) >= BRIEF_S
        for stop in stops:
            visit = problem.visits[stop.visit]
            if problem.candidates[visit.candidate].priority == 0:
                route.busy_s += stop.move_s + stop.span_s
            if stop.move_s > 0 and stop.opens_s < closes_s + stop.move_s:
                route.move_cost += time_cost(problem, guide, visit, stop.start_s, stop.move_s)
            closes_s = stop.closes_s
    rescore(problem, goal, plan, search.scores, search.ledger)
    return True


@inner
def _energy(goal: Goal, plan: Routes, scores: Scores, move_credit: float) -> float:
    energy = objective_of(goal, plan, scores)[1]
    for route in plan.routes:
        energy -= move_credit * route.move_cost
    return energy


@inner
def _conclude(search: Search, memory: Memory, accepted: bool) -> None:
    """Make the search's solution the accepted one, or else the other way round."""
    plans = (search.plan, memory.plan) if accepted else (memory.plan, search.plan)
    scores = (search.scores, memory.scores) if accepted else (memory.scores, search.scores)
    for telescope in range(len(search.plan.routes)):
        if search.plan.routes[telescope].changed:
            copy_route(plans[0], plans[1], telescope)
    copy_scores(scores[0], scores[1], search.ledger)


@inner
def _record(goal: Goal, search: Search, memory: Memory) -> None:
    objective, preferred = objective_of(goal, search.plan, search.scores)
    if preferred > memory.record[1]:
        memory.record[0], memory.record[1] = objective, preferred
        for telescope in range(len(search.plan.routes)):
            changed = search.plan.routes[telescope].changed
            copy_route(search.plan, memory.best, telescope)
            search.plan.routes[telescope].changed = changed


@inner
def _draw_stop(plan: Routes) -> tuple[int, int]:
    """A random telescope, and a position in its route: half the time, one after a long move.

    A telescope with a few long stops gets its turn beside one with many.
    """
    total = 0.0
    for route in plan.routes:
        total += math.sqrt(route.length)
    left = random.random() * total
    for telescope in range(len(plan.routes)):
        left -= math.sqrt(plan.routes[telescope].length)
        if left < 0:
            stops, at = plan.stops[telescope], -1
            for _ in range(1 if random.random() < 0.5 else 2 + int(total / 2)):
                other = int(random.random() * plan.routes[telescope].length)
                at = other if at < 0 or stops[other].move_s > stops[at].move_s else at
            return telescope, at
    return -1, -1


@inner
def _draw_operator(params: Params) -> int:
    left = random.random() * sum(params.operator_weights)
    for operator, weight in enumerate(params.operator_weights):
        left -= weight
        if left < 0:
            return operator
    return 0


@inner
def _draw_outsider(guide: Guide, search: Search) -> int:
    """The most promising of some random candidates that are out and not in the pool; or -1."""
    ratings, best = search.scores.ratings, -1
    for _ in range(1 + int(random.random() * 3 * math.sqrt(len(guide.ranking)))):
        j = guide.ranking[int(random.random() ** 2 * len(guide.ranking))]
        free = not ratings[j].chosen and search.places[j] < 0
        if free and (best < 0 or search.ratios[j] > search.ratios[best]):
            best = j
    return best


@inner
def _make_room(problem: Problem, goal: Goal, guide: Guide, search: Search, params: Params) -> int:
    """Put an outsider at the head of the pool, ruin its route where it could go; which route."""
    j, plan = _draw_outsider(guide, search), search.plan
    if j < 0:
        return -1
    add_to_pool(guide, search, j, 0.0)
    search.pool[search.places[j]].bias = 100.0
    candidate = problem.candidates[j]
    v = candidate.first_visit + int(
        random.random() * (candidate.last_visit - candidate.first_visit)
    )
    visit, time_s, at = problem.visits[v], guide.starts_s[v], 0
    if random.random() < 0.5:
        window = visit.first_window + int(
            random.random() * (visit.last_window - visit.first_window)
        )
        opens_s, closes_s = problem.windows[window, 0], problem.windows[window, 1]
        time_s = opens_s + random.random() * (closes_s - opens_s - visit.shortest_s)
    for stop in plan.stops[candidate.telescope, : plan.routes[candidate.telescope].length]:
        at += stop.start_s + stop.span_s < time_s
    remove_string(problem, goal, guide, search, params, candidate.telescope, at)
    return candidate.telescope


@inner
def _invite(problem: Problem, guide: Guide, search: Search, params: Params, telescope: int) -> None:
    """Add to the pool some promising candidates that are out, and some that could go deeper."""
    plan = search.plan
    for _ in range(params.outsiders):
        outsider = _draw_outsider(guide, search)
        if outsider >= 0:
            add_to_pool(guide, search, outsider, params.noise)
    length = plan.routes[telescope].length if telescope >= 0 else 0
    for _ in range(min(2 * params.outsiders, length)):
        j = problem.visits[plan.stops[telescope, int(random.random() * length)].visit].candidate
        if problem.candidates[j].adaptive:
            add_to_pool(guide, search, j, params.noise)


@compiled
def anneal(
    problem: Problem,
    goal: Goal,
    guide: Guide,
    search: Search,
    memory: Memory,
    params: Params,
    offer: Offer,
    iterations: int,
    temperature: float,
    seed: int,
) -> None:
    """Improve the accepted solution by simulated annealing.

    With candidates in `offer`, an iteration only makes them that offer.
    """
    problem = by_address(problem)
    goal = by_address(goal)
    guide = by_address(guide)
    search = by_address(search)
    memory = by_address(memory)
    params = by_address(params)
    random.seed(seed)
    pool = offer.candidates
    plan, iteration, trial = search.plan, search.iteration[0], search.bench.trial[0]
    for _ in range(iterations):
        iteration.optimism, iteration.least_ratio, iteration.anchor_s = 1.0, 0.0, math.nan
        iteration.guidance, trial.price_factor, feasible = params.guidance, 1.0, True
        iteration.generous = not len(pool) and random.random() < params.generosity
        for j in pool:
            add_to_pool(guide, search, j, 0.0)
            iteration.least_ratio, rating = offer.least_ratio, search.scores.ratings[j]
            if offer.shallower and rating.chosen and problem.candidates[j].adaptive:
                resize(problem, goal, search, j, rating.depth - offer.shallower)
        if not len(pool):
            iteration.optimism = 0.2 + 0.8 * random.random()
            iteration.least_ratio = max(2 * random.random() - 1.1, 0.0)
            iteration.unrest = math.exp(2 * random.random() - 0.3)
            iteration.guidance *= random.random() ** 2
            trial.price_factor = math.exp(params.noise * random.gauss(0, 1))
            telescope, at = _draw_stop(plan)
            if random.random() < params.making_room:
                telescope = _make_room(problem, goal, guide, search, params)
            elif telescope >= 0:
                if random.random() < 0.5:
                    iteration.anchor_s = plan.stops[telescope, at].start_s
                operator = _draw_operator(params)
                disturb(problem, goal, guide, search, params, operator, telescope, at)
            _invite(problem, guide, search, params, telescope)
        for each in range(len(plan.routes)):
            feasible &= not plan.routes[each].changed or retime(problem, plan, each)
        if not feasible:
            for pooled in search.pool[: iteration.length]:
                search.places[pooled.candidate] = -1
            iteration.length = 0
        else:
            recreate(problem, goal, guide, search, params)
            _close_up(problem, plan, random.random() < 0.2 * goal.share)
            feasible = _finish(problem, goal, guide, search)
        iteration.spoiled = not feasible
        if feasible:
            _record(goal, search, memory)
            credit = 0.0 if len(pool) else params.move_credit
            change = _energy(goal, plan, search.scores, credit)
            change -= _energy(goal, memory.plan, memory.scores, credit)
            feasible = change >= temperature * math.log(1 - random.random())
        _conclude(search, memory, feasible)


@compiled
def adopt(
    problem: Problem,
    goal: Goal,
    guide: Guide,
    search: Search,
    memory: Memory,
    wanted: Schedule,
    wanted_s: Floats,
) -> None:
    """Score the search's routes anew, and add the candidates of `wanted` that fit at its times.

    Its rows are in runs, each with all the visits of one candidate. Exposures may be cut a little.
    `wanted_s` has those times by visit. They set the order, however the stops are pushed.
    """
    problem = by_address(problem)
    goal = by_address(goal)
    guide = by_address(guide)
    search = by_address(search)
    memory = by_address(memory)
    plan = search.plan
    for j in range(len(problem.candidates)):
        if search.scores.ratings[j].chosen or plan.position[problem.candidates[j].first_visit] >= 0:
            rate(problem, goal, plan, search.scores, search.ledger, j)
    for route in plan.routes:
        route.changed = True
    first, attempt = 0, -1
    while first < len(wanted) or attempt < 0:
        last = first
        if attempt >= 0:
            candidate = problem.candidates[problem.visits[wanted[first].visit].candidate]
            last += candidate.last_visit - candidate.first_visit
        for row in wanted[first:last]:
            visit, position = problem.visits[row.visit], 0
            for stop in plan.stops[visit.telescope, : plan.routes[visit.telescope].length]:
                position += wanted_s[stop.visit] < row.start_s
            exposure_s = max(row.exposure_s * (1 - 0.003 * attempt**3), visit.shortest_s)
            if plan.routes[visit.telescope].length < plan.stops.shape[1] - 1:
                remove_stop(problem, plan, row.visit)
                add_stop(problem, plan, row.visit, position, row.start_s, exposure_s)
        fits = _finish(problem, goal, guide, search)
        _conclude(search, memory, fits)
        first, attempt = (last, 0) if fits or attempt in (-1, 5) else (first, attempt + 1)
    _record(goal, search, memory)
