"""Cheapest insertion: the places and times at which a candidate's visits make the most profit."""

from __future__ import annotations

import math
import random
from typing import NamedTuple

from ..._core.compiled import inner
from ..depth import depth_of, exposure_for, interpolated, limiting_flux, mean_flux, span_of
from ..problem import Floats, Hardware, Ints, Problem, Records, fields
from .objective import Goal, comfort_at, decay_at, discount_of, gain_at, level_of
from .route import Routes, add_stop, move_between, move_into, remove_stop, retime, wait_before

#: A place for one visit. Without pushing others it can start from `start_s` to `until_s`, and by
#: pushing from `earliest_s` to `latest_s`. `total` adds the best openings of the visits before.
OPENING = fields(
    position=int,
    start_s=float,
    until_s=float,
    earliest_s=float,
    latest_s=float,
    exposure_s=float,
    span_s=float,
    # What a second here costs, and a second's delay.
    price=float,
    urgency=float,
    total=float,
    parent=int,
)
#: What the search knows of a candidate that it is trying: its lead depth, what that would gain
#: before the discount, and how the trial is disturbed.
TRIAL = fields(depth=float, gain=float, price_factor=float, patience=float, phase_s=float)


class Guide(NamedTuple):
    """What the dual tells the search."""

    #: Shape (telescopes, edges): the price of all time up to each edge; and of budgets' seconds.
    integral: Floats
    budget: Floats
    #: How much of each candidate the relaxation takes, and when it makes each visit.
    share: Floats
    starts_s: Floats
    #: The candidates, from the greatest gain per cost down.
    ranking: Ints
    #: For each telescope, how far apart to try starts in an idle stretch.
    stride_s: Floats


class Bench(NamedTuple):
    """Arrays in which one candidate is tried."""

    trial: Records
    #: See `tabulate_gains`; and a level for each view.
    gains: Floats
    levels: Floats
    #: The exposure that each visit is meant to have, and whether it must reach the trial's depth.
    exposures_s: Floats
    deep: Ints
    positions: Ints
    #: Shape (visits, most openings), and how many there are of each.
    openings: Records
    counts: Ints


@inner
def time_cost(
    problem: Problem, guide: Guide, visit: Records, start_s: float, busy_s: float
) -> float:
    edges, slots = (
        problem.conditions.edges[visit.telescope],
        problem.conditions.slots[visit.telescope],
    )
    integral = guide.integral[visit.telescope]
    # Time past the last edge would be free.
    start_s = min(start_s, edges[slots] - busy_s)
    cost = interpolated(edges, slots, integral, start_s + busy_s)
    return (
        cost - interpolated(edges, slots, integral, start_s) + guide.budget[visit.account] * busy_s
    )


@inner
def apart(hardware: Hardware, a: Records, b: Records) -> float:
    """A quick stand-in for the move between two visits: the chord, and 1 for a change of filter."""
    here, there = hardware.directions[a.pose], hardware.directions[b.pose]
    squared = (here[0] - there[0]) ** 2 + (here[1] - there[1]) ** 2 + (here[2] - there[2]) ** 2
    return math.sqrt(squared) + (a.filter != b.filter)


@inner
def _limits(problem: Problem, plan: Routes, v: int) -> tuple[int, int, float, float]:
    """The positions and the time between which the candidate's other stops leave visit v."""
    visit = problem.visits[v]
    candidate, stops = problem.candidates[visit.candidate], plan.stops[visit.telescope]
    first, last, ready_s, due_s = 0, plan.routes[visit.telescope].length, -math.inf, math.inf
    for other in range(candidate.first_visit, v):
        if plan.position[other] >= 0:
            first, stop = plan.position[other] + 1, stops[plan.position[other]]
            ready_s = stop.earliest_s + stop.span_s + problem.visits[other + 1].min_lag_s
    for other in range(candidate.last_visit - 1, v, -1):
        if plan.position[other] >= 0:
            last = plan.position[other]
            due_s = stops[last].latest_s - problem.visits[other].min_lag_s
    return first, last, ready_s, due_s


@inner
def _shortlist(problem: Problem, plan: Routes, bench: Bench, v: int, stretches: int) -> int:
    """List, from each stretch of the route, the roomy position with the least detour on the sky,
    and the one with the longest wait."""
    visit, hardware = problem.visits[v], problem.hardware
    stops, size = plan.stops[visit.telescope], plan.routes[visit.telescope].length
    first, last, ready_s, due_s = _limits(problem, plan, v)
    span_s = span_of(visit, visit.shortest_s, visit.pause_s)
    length, window, count = 1 + (last - first) // stretches, visit.first_window, 0
    for begins in range(first, last + 1, length):
        nearest, least, idlest, longest_s = -1, math.inf, -1, span_s
        for position in range(begins, min(begins + length, last + 1)):
            low_s, high_s, detour, wait_s = ready_s, due_s, 0.0, math.inf
            if position > 0:
                low_s = max(low_s, stops[position - 1].earliest_s + stops[position - 1].span_s)
            if position < size:
                high_s = min(high_s, stops[position].latest_s)
            while window < visit.last_window and problem.windows[window, 1] < low_s + span_s:
                window += 1
            if window == visit.last_window:
                break
            if high_s - max(low_s, problem.windows[window, 0]) < span_s:
                continue
            if 0 < position < size:
                earlier, later = stops[position - 1], stops[position]
                before, after = problem.visits[earlier.visit], problem.visits[later.visit]
                wait_s = wait_before(stops, position)
                detour = apart(hardware, before, visit) + apart(hardware, visit, after)
                detour -= apart(hardware, before, after)
                if detour < least:
                    nearest, least = position, detour
            if wait_s == math.inf:
                bench.positions[count] = position
                count += 1
            elif wait_s > longest_s:
                idlest, longest_s = position, wait_s
        for position in (nearest, idlest if idlest != nearest else -1):
            if position >= 0:
                bench.positions[count] = position
                count += 1
    return count


@inner
def _gain_alone(
    problem: Problem, bench: Bench, visit: Records, start_s: float, exposure_s: float
) -> float:
    """What the candidate would gain if all its visits were as deep as this one."""
    conditions, tracks = problem.conditions, problem.tables.serves.shape[1]
    for track in range(tracks):
        limit = limiting_flux(conditions, visit, visit.band + track, start_s, exposure_s)
        for view in range(track, len(bench.levels), tracks):
            flux = mean_flux(conditions, visit, track, view // tracks, start_s, exposure_s)
            depth = depth_of(flux, limit)
            bench.levels[view] = level_of(problem.tables, visit.candidate, view, depth)
    return gain_at(bench.gains, tracks, bench.levels)


@inner
def _fill_opening(
    problem: Problem, goal: Goal, bench: Bench, opening: Records, v: int, room_s: float
) -> None:
    """Choose the exposure for an opening, and make its total the loss of value from being there."""
    visit, trial = problem.visits[v], bench.trial[0]
    candidate = problem.candidates[visit.candidate]
    i, count = v - candidate.first_visit, candidate.last_visit - candidate.first_visit
    wanted_s = bench.exposures_s[i]
    if bench.deep[i] and visit.depth_varies and visit.shortest_s < visit.longest_s:
        wanted_s = exposure_for(problem.conditions, visit, opening.start_s, trial.depth)
    fits_s = (room_s + visit.pause_s) / visit.frames - visit.pause_s
    opening.exposure_s = max(min(wanted_s, visit.longest_s, fits_s), visit.shortest_s)
    opening.span_s = span_of(visit, opening.exposure_s, visit.pause_s)
    opening.total = opening.urgency = 0.0
    if candidate.priority > 0:
        comfort = comfort_at(problem, candidate, opening.start_s + opening.span_s / 2)
        opening.total = -goal.comfort * candidate.priority * comfort / count
        return
    decay = decay_at(goal, opening.start_s + opening.span_s)
    if bench.deep[i] and (visit.depth_varies or opening.exposure_s < wanted_s):
        # One shallow visit spoils the candidate, but one deep visit does not make it.
        more = _gain_alone(problem, bench, visit, opening.start_s, opening.exposure_s) - trial.gain
        opening.total = -more / (candidate.needed if more > 0 else 1) * discount_of(goal, decay)
    if i == min(candidate.needed - (candidate.last_made - candidate.first_made), count) - 1:
        opening.total -= trial.gain * goal.share * decay
        opening.urgency = trial.gain * goal.share * decay * math.log(2) / goal.half_life_s
    lingering = goal.lingering * trial.gain * ((i == count - 1) - (i == 0))
    opening.total += lingering * opening.start_s


@inner
def _list_openings(
    problem: Problem, goal: Goal, guide: Guide, plan: Routes, bench: Bench, v: int, stretches: int
) -> None:
    """Cost the shortlisted positions exactly, at several times where the telescope is idle."""
    visit, trial, hardware = problem.visits[v], bench.trial[0], problem.hardware
    candidate, stops = problem.candidates[visit.candidate], plan.stops[visit.telescope]
    openings, count = bench.openings[v - candidate.first_visit], 0
    shortest_s, stride_s = (
        span_of(visit, visit.shortest_s, visit.pause_s),
        guide.stride_s[visit.telescope],
    )
    _, _, ready_s, due_s = _limits(problem, plan, v)
    # The visits still to be placed may need the same spare time and the same budget.
    reserved_s, missing = 0.0, 1
    for other in range(v + 1, candidate.last_visit):
        if plan.position[other] < 0:
            reserved_s, missing = reserved_s + shortest_s + visit.overhead_s, missing + 1
    left_s = problem.budgets[visit.account] - plan.spent_s[visit.account]

    for position in bench.positions[: _shortlist(problem, plan, bench, v, stretches)]:
        free_s, inward_s = move_into(problem, plan, visit, position)
        low_s, high_s, needed_s = max(ready_s, free_s + inward_s), due_s, math.inf
        outward_s, saved_s, waits = 0.0, 0.0, False
        if position > 0:
            before = stops[position - 1]
            low_s = max(ready_s, before.earliest_s + before.span_s + inward_s)
        if position < plan.routes[visit.telescope].length:
            after = stops[position]
            time_s = min(free_s + inward_s + shortest_s, after.start_s)
            outward_s = move_between(hardware, visit, problem.visits[after.visit], time_s)
            high_s, needed_s = min(due_s, after.latest_s - outward_s), after.start_s - outward_s
            saved_s = after.move_s
            waits = position > 0 and stops[position - 1].closes_s + saved_s < after.opens_s
        for window in range(visit.first_window, visit.last_window):
            opens_s = max(low_s, problem.windows[window, 0])
            closes_s = min(high_s, problem.windows[window, 1])
            start_s = max(min(free_s + inward_s, closes_s - shortest_s), opens_s)
            while closes_s - opens_s >= shortest_s and count < len(openings):
                detour_s = inward_s + outward_s - saved_s
                affordable_s = (left_s - detour_s - (missing - 1) * visit.approach_s) / missing
                if affordable_s < shortest_s - 1e-6:
                    break
                opening = openings[count]
                opening.position, opening.start_s, opening.earliest_s = position, start_s, opens_s
                _fill_opening(
                    problem,
                    goal,
                    bench,
                    opening,
                    v,
                    min(closes_s - opens_s - reserved_s, affordable_s),
                )
                opening.latest_s = closes_s - opening.span_s
                opening.start_s = min(start_s, opening.latest_s)
                if waits:  # One of the moves is made while the telescope would wait anyway.
                    detour_s = inward_s if start_s - free_s < needed_s - start_s else outward_s
                busy_s = max(opening.span_s + detour_s, 0.1 * opening.span_s)
                cost = trial.price_factor * time_cost(problem, guide, visit, start_s, busy_s)
                opening.price = cost / busy_s
                opening.total += cost + (goal.rent + goal.thrift) * busy_s
                count += 1
                # The starts that are tried include the one that the relaxation chose.
                last_s = min(needed_s, closes_s) - opening.span_s
                phase_s = guide.starts_s[v] + trial.phase_s
                next_s = phase_s + stride_s * math.ceil((start_s - phase_s) / stride_s + 1e-6)
                opening.until_s = max(min(next_s, last_s), opening.start_s)
                if start_s >= last_s - 0.01 * stride_s:
                    break
                start_s = min(next_s, last_s)
    bench.counts[v - candidate.first_visit] = count


@inner
def _displacement(problem: Problem, plan: Routes, opening: Records, v: int) -> float:
    """Delay an opening for the lags to its neighbours in the route; how far they must be pushed."""
    visit, visits, pushed_s = problem.visits[v], problem.visits, 0.0
    stops = plan.stops[visit.telescope]
    if visit.follows and plan.position[v - 1] >= 0:
        before = stops[plan.position[v - 1]]
        ended_s = before.start_s + before.span_s
        opening.start_s = min(max(opening.start_s, ended_s + visit.min_lag_s), opening.until_s)
        pushed_s += max(ended_s + visit.min_lag_s - opening.start_s, 0.0)
        pushed_s += max(opening.start_s - ended_s - visit.max_lag_s, 0.0)
    if v + 1 < problem.candidates[visit.candidate].last_visit and plan.position[v + 1] >= 0:
        lag_s = stops[plan.position[v + 1]].start_s - opening.start_s - opening.span_s
        pushed_s += max(visits[v + 1].min_lag_s - lag_s, lag_s - visits[v + 1].max_lag_s, 0.0)
    return pushed_s


@inner
def _link(bench: Bench, visit: Records, opening: Records, earlier: int, adjacent: bool) -> None:
    """Add to an opening the cheapest opening of an earlier visit that it can follow."""
    best, best_s, soonest_s = math.inf, opening.start_s, opening.earliest_s
    least_s, most_s = (visit.min_lag_s, visit.max_lag_s) if adjacent else (0.0, math.inf)
    waiting = opening.price * bench.trial[0].patience
    for index in range(bench.counts[earlier]):
        before = bench.openings[earlier, index]
        if before.total >= best or before.position > opening.position:
            continue
        ready_s = before.earliest_s + before.span_s + least_s
        if (
            ready_s > opening.latest_s
            or before.latest_s + before.span_s + most_s < opening.earliest_s
        ):
            continue
        ended_s = before.start_s + before.span_s
        start_s = max(opening.start_s, ended_s + least_s)
        pushed_s = max(start_s - opening.until_s, start_s - ended_s - most_s, 0.0)
        total = before.total + waiting * pushed_s + opening.urgency * (start_s - opening.start_s)
        if total < best:
            best, best_s, soonest_s, opening.parent = total, start_s, ready_s, index
    opening.total += best
    opening.start_s = min(best_s, opening.latest_s)
    opening.earliest_s = max(opening.earliest_s, soonest_s)


@inner
def _choose_openings(
    problem: Problem, goal: Goal, guide: Guide, plan: Routes, bench: Bench, j: int, stretches: int
) -> bool:
    """Leave in `bench.counts` the best opening of each missing visit, and -1 for the others."""
    candidate, earlier = problem.candidates[j], -1
    for v in range(candidate.first_visit, candidate.last_visit):
        i = v - candidate.first_visit
        bench.counts[i] = -1
        if plan.position[v] >= 0:
            continue
        _list_openings(problem, goal, guide, plan, bench, v, stretches)
        if not bench.counts[i]:
            return False
        for opening in bench.openings[i, : bench.counts[i]]:
            pushed_s = _displacement(problem, plan, opening, v)
            opening.total += opening.price * bench.trial[0].patience * pushed_s
            if earlier >= 0:
                _link(bench, problem.visits[v], opening, earlier, earlier == i - 1)
        earlier = i
    best, least = -1, math.inf
    for index in range(bench.counts[earlier]):
        opening = bench.openings[earlier, index]
        # Blinking now and then lets the search try the second best.
        if opening.total < least and (best < 0 or random.random() > 0.02):
            best, least = index, opening.total
    for i in range(earlier, -1, -1):
        if bench.counts[i] >= 0 and best >= 0:
            bench.counts[i], best = best, bench.openings[i, best].parent
    return least < math.inf


@inner
def insert(
    problem: Problem, goal: Goal, guide: Guide, plan: Routes, bench: Bench, j: int, stretches: int
) -> bool:
    """Put the missing visits of candidate j into its route. If they do not fit, take all out."""
    candidate = problem.candidates[j]
    first, last, telescope = candidate.first_visit, candidate.last_visit, candidate.telescope
    # Each opening is free on its own, but they may need the same spare time. So when they do not
    # fit together, the first stays and the rest are placed again.
    for _ in range(min(last - first, 3)):
        if plan.routes[telescope].length + last - first > plan.stops.shape[1]:
            break
        if not _choose_openings(problem, goal, guide, plan, bench, j, stretches):
            break
        added, kept = 0, -1
        for v in range(first, last):
            if bench.counts[v - first] >= 0:
                opening = bench.openings[v - first, bench.counts[v - first]]
                add_stop(
                    problem, plan, v, opening.position + added, opening.start_s, opening.exposure_s
                )
                added, kept = added + 1, v if kept < 0 else kept
        if retime(problem, plan, telescope):
            return True
        for v in range(kept + 1, last):
            if bench.counts[v - first] >= 0:
                remove_stop(problem, plan, v)
        if added == 1 or not retime(problem, plan, telescope):
            break
    length = plan.routes[telescope].length
    for v in range(first, last):
        remove_stop(problem, plan, v)
    if plan.routes[telescope].length < length:
        retime(problem, plan, telescope)
    return False
