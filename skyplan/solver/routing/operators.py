"""The ways to disturb a solution. Each starts from one stop, and may add candidates to the pool."""

from __future__ import annotations

import math
import random

from ..._core.compiled import inner
from ..params import Params
from ..problem import Problem
from .insertion import Guide, apart
from .objective import Goal
from .recreate import Search, add_to_pool, appraise, neighbour_of, place, remove, resize
from .route import (
    BRIEF_S,
    Routes,
    move_between,
    move_into,
    relink,
    remove_stop,
    retime,
    wait_before,
)

OPERATORS = (
    "remove a string",
    "remove neighbours",
    "relocate stops",
    "shorten exposures",
    "2-opt",
    "or-opt",
    "shift in time",
)


@inner
def _up_to(most: int) -> int:
    """A whole number from 1 to `most`; small ones are likelier."""
    return 1 + int(random.random() ** 2 * most)


@inner
def _owner(problem: Problem, plan: Routes, telescope: int, position: int) -> int:
    return problem.visits[plan.stops[telescope, position].visit].candidate


@inner
def _evict(
    problem: Problem, goal: Goal, guide: Guide, search: Search, noise: float, j: int
) -> None:
    """Remove a candidate, and offer its time to it and to some that cover the same sky."""
    remove(problem, goal, search, j)
    add_to_pool(guide, search, j, noise)
    for _ in range(2):
        add_to_pool(guide, search, neighbour_of(problem, j), noise)


@inner
def remove_string(
    problem: Problem,
    goal: Goal,
    guide: Guide,
    search: Search,
    params: Params,
    telescope: int,
    at: int,
) -> None:
    """Remove the candidates of some consecutive stops."""
    for _ in range(_up_to(params.most_ruined)):
        at = min(at, search.plan.routes[telescope].length - 1)
        if at >= 0:
            j = _owner(problem, search.plan, telescope, at)
            first, last = problem.candidates[j].first_visit, problem.candidates[j].last_visit
            earlier = 0
            for position in search.plan.position[first:last]:
                earlier += position < at
            _evict(problem, goal, guide, search, params.noise, j)
            at -= earlier


@inner
def remove_neighbours(
    problem: Problem,
    goal: Goal,
    guide: Guide,
    search: Search,
    params: Params,
    telescope: int,
    at: int,
) -> None:
    """Remove candidates that overlap on the sky, whatever their telescopes, by a random walk."""
    j, left = _owner(problem, search.plan, telescope, at), _up_to(params.most_ruined)
    for _ in range(3 * left):
        if not search.scores.ratings[j].chosen:
            add_to_pool(guide, search, j, params.noise)
        elif left:
            _evict(problem, goal, guide, search, params.noise, j)
            left -= 1
        j = neighbour_of(problem, j)


@inner
def relocate_stops(
    problem: Problem,
    goal: Goal,
    guide: Guide,
    search: Search,
    params: Params,
    telescope: int,
    at: int,
) -> None:
    """Move some stops, one at a time, to their cheapest places. Their other visits may go too."""
    plan, whole = search.plan, random.random() < 0.3
    for step in range(_up_to(params.most_ruined)):
        if at + step >= plan.routes[telescope].length:
            return
        v = plan.stops[telescope, at + step].visit
        j = problem.visits[v].candidate
        appraise(problem, goal, guide, search, j, 0.0)
        for each in range(problem.candidates[j].first_visit, problem.candidates[j].last_visit):
            if whole or each == v:
                remove_stop(problem, plan, each)
        if not retime(problem, plan, telescope):
            remove(problem, goal, search, j)
            return
        place(problem, goal, guide, search, params, j)
        add_to_pool(guide, search, j, params.noise)


@inner
def shorten_exposures(
    problem: Problem,
    goal: Goal,
    guide: Guide,
    search: Search,
    params: Params,
    telescope: int,
    at: int,
) -> None:
    """Make some candidates shallower, so that their time can go to others."""
    for _ in range(_up_to(2 * params.most_ruined)):
        j = _owner(problem, search.plan, telescope, at)
        if problem.candidates[j].adaptive:
            depth = search.scores.ratings[j].depth - 2 * params.depth_step * random.random() ** 2
            resize(problem, goal, search, j, depth)
            add_to_pool(guide, search, j, params.noise)
        at = int(random.random() * search.plan.routes[telescope].length)


@inner
def _move(problem: Problem, plan: Routes, telescope: int, a: int, b: int, time_s: float) -> float:
    """The move from the stop at position a to that at b; -1 is the start, and there is no end."""
    if b >= plan.routes[telescope].length:
        return 0.0
    after = problem.visits[plan.stops[telescope, b].visit]
    if a < 0:
        return move_into(problem, plan, after, 0)[1]
    before = problem.visits[plan.stops[telescope, a].visit]
    return move_between(problem.hardware, before, after, time_s)


@inner
def _move_now(plan: Routes, telescope: int, position: int) -> float:
    return (
        plan.stops[telescope, position].move_s if position < plan.routes[telescope].length else 0.0
    )


@inner
def reverse(problem: Problem, plan: Routes, telescope: int, first: int, last: int) -> None:
    """Reverse the stops from `first` to `last`, inclusive. They start when the first did."""
    stops = plan.stops[telescope]
    start_s, spare = stops[first].start_s, stops.shape[0] - 1
    for offset in range((last - first + 1) // 2):
        stops[spare] = stops[first + offset]
        stops[first + offset] = stops[last - offset]
        stops[last - offset] = stops[spare]
    for position in range(first, last + 1):
        stops[position].start_s = start_s
        plan.position[stops[position].visit] = position
        relink(problem, plan, telescope, position)
    relink(problem, plan, telescope, last + 1)


@inner
def _length(problem: Problem, plan: Routes, telescope: int, a: int, b: int) -> float:
    """`apart`, for the stops at two positions; nothing to or from beyond the ends."""
    if a < 0 or b >= plan.routes[telescope].length:
        return 0.0
    stops, visits = plan.stops[telescope], problem.visits
    return apart(problem.hardware, visits[stops[a].visit], visits[stops[b].visit])


@inner
def two_opt(problem: Problem, plan: Routes, params: Params, telescope: int, at: int) -> None:
    """Replace the move into a stop by reversing a stretch before or after it, if quicker."""
    stops, length = plan.stops[telescope], plan.routes[telescope].length
    step = 1 if random.random() < 0.5 else -1
    best_first, best_last, least = -1, -1, math.inf
    for end in range(at + 1 if step > 0 else at - 2, length if step > 0 else -1, step):
        first, last = (at, end) if step > 0 else (end, at - 1)
        # No stop may pass another visit of its own candidate.
        v, other = stops[end].visit, min(max(stops[end].visit - step, 0), len(plan.position) - 1)
        same = other != v and problem.visits[other].candidate == problem.visits[v].candidate
        if same and first <= plan.position[other] <= last:
            break
        change = _length(problem, plan, telescope, first - 1, last)
        change += _length(problem, plan, telescope, first, last + 1)
        change *= 1 + 3 * params.noise * random.random()
        change -= _length(problem, plan, telescope, end - (step < 0), end + (step > 0))
        if change < least:
            best_first, best_last, least = first, last, change
    if best_first >= 0:
        first, last = best_first, best_last
        after_s = _move(problem, plan, telescope, first - 1, last, stops[first].start_s)
        after_s += _move(problem, plan, telescope, first, last + 1, stops[last].start_s)
        if after_s < (1 + params.noise) * (
            stops[first].move_s + _move_now(plan, telescope, last + 1)
        ):
            reverse(problem, plan, telescope, first, last)


@inner
def _stretch_from(problem: Problem, plan: Routes, params: Params, telescope: int, at: int) -> int:
    """The end of a stretch of stops: after a few, or before one of the longer moves that follow."""
    stops, length = plan.stops[telescope], plan.routes[telescope].length
    end, longest_s = min(at + _up_to(params.most_ruined), length), 0.0
    if random.random() < 0.6:
        for position in range(at + 1, min(at + _up_to(params.longest_segment), length) + 1):
            move_s = stops[position].move_s if position < length else math.inf
            if move_s >= longest_s:
                end, longest_s = position, move_s
    return end


@inner
def or_opt(problem: Problem, plan: Routes, params: Params, telescope: int, at: int) -> None:
    """Move a stretch of stops, either way round, to where it makes the least detour."""
    stops, length = plan.stops[telescope], plan.routes[telescope].length
    end = _stretch_from(problem, plan, params, telescope, at)
    # No stop may pass another visit of its own candidate, or leave its window.
    low, high, turns, opens_s, closes_s = 0, length, True, -math.inf, math.inf
    for stop in stops[at:end]:
        v, opens_s, closes_s = stop.visit, max(opens_s, stop.opens_s), min(closes_s, stop.closes_s)
        if problem.visits[v].follows:
            turns &= plan.position[v - 1] < at
            low = max(low, plan.position[v - 1] + 1 if plan.position[v - 1] < at else 0)
        if v + 1 < len(plan.position) and problem.visits[v + 1].follows:
            high = min(high, plan.position[v + 1] if plan.position[v + 1] >= end else length)
    best, turned, least = -1, False, math.inf
    for to in range(low, high + 1):
        too_soon = to < at and stops[to].latest_s < opens_s
        if at <= to <= end or too_soon or (to > end and stops[to - 1].earliest_s > closes_s):
            continue
        for turn in range(1 + turns):
            head, tail = (end - 1, at) if turn else (at, end - 1)
            detour = _length(problem, plan, telescope, to - 1, head)
            detour += _length(problem, plan, telescope, tail, to)
            detour *= 1 + 3 * params.noise * random.random()
            detour -= _length(problem, plan, telescope, to - 1, to)
            if detour < least:
                best, turned, least = to, turn > 0, detour
    if best < 0:
        return
    # Reversing both of two stretches, and then the whole, swaps them.
    passed, whole = ((best, at), (best, end)) if best < at else ((end, best), (at, best))
    for first, last in ((at, at + 1 if turned else end), passed, whole):
        reverse(problem, plan, telescope, first, last - 1)


@inner
def shift_in_time(guide: Guide, plan: Routes, telescope: int, at: int) -> None:
    """Ask for a stop to be earlier or later, or close the next wait from one side or the other.

    Retiming pushes the stops that are in the way.
    """
    stops, length = plan.stops[telescope], plan.routes[telescope].length
    first, last, later = at, at, random.random() < 0.5
    shift_s = 4 * guide.stride_s[telescope] * random.random() ** 3
    if random.random() < 0.5:
        while first > 0 and wait_before(stops, first) < BRIEF_S:
            first -= 1
        while last + 1 < length and wait_before(stops, last + 1) < BRIEF_S:
            last += 1
        if (last + 1 < length) if later else (first > 0):
            shift_s = wait_before(stops, last + 1 if later else first)
    for stop in stops[first : last + 1]:
        stop.start_s += shift_s if later else -shift_s
    for position in range(first - 1, -1, -1):
        stops[position].start_s += min(wait_before(stops, position + 1), 0.0)
    plan.routes[telescope].changed = True


@inner
def disturb(
    problem: Problem,
    goal: Goal,
    guide: Guide,
    search: Search,
    params: Params,
    operator: int,
    telescope: int,
    at: int,
) -> None:
    """Apply one of `OPERATORS` at a position of a route."""
    if operator == 0:
        remove_string(problem, goal, guide, search, params, telescope, at)
    elif operator == 1:
        remove_neighbours(problem, goal, guide, search, params, telescope, at)
    elif operator == 2:
        relocate_stops(problem, goal, guide, search, params, telescope, at)
    elif operator == 3:
        shorten_exposures(problem, goal, guide, search, params, telescope, at)
    elif operator == 4:
        two_opt(problem, search.plan, params, telescope, at)
    elif operator == 5:
        or_opt(problem, search.plan, params, telescope, at)
    elif operator == 6:
        shift_in_time(guide, search.plan, telescope, at)
