"""Routes: each telescope's stops in order, and the times that they may have.

Within its window, a stop is tied only by differences: to the stop before it, and to its candidate's
other visits. So each has an earliest and a latest start, and any start between them can be had by
pushing the others (Savelsbergh 1992).
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._core.compiled import inner
from ..._core.kinematics import move_seconds
from ..depth import span_of
from ..problem import Floats, Hardware, Ints, Problem, Records, fields

STOP = fields(
    visit=int,
    start_s=float,
    exposure_s=float,
    pause_s=float,
    span_s=float,
    # The move that leads to it, and the time at which that was worked out.
    move_s=float,
    moved_s=float,
    opens_s=float,
    closes_s=float,
    earliest_s=float,
    latest_s=float,
    # Its start when its candidate was last rated.
    rated_s=float,
)
#: `spare_s` is the longest gap that pushing could open; `busy_s` counts the sky map's stops.
ROUTE = fields(length=int, changed=bool, spare_s=float, busy_s=float, move_cost=float, waits=int)

#: Added to a move that depends on the time, so that a small shift does not make it too short.
PADDING_S = 0.02
#: A shorter wait does not count as one.
BRIEF_S = 1.0
#: Greatest lags and changing moves are settled by passing over a route at most this often.
MOST_PASSES = 12


class Routes(NamedTuple):
    routes: Records
    #: Shape (telescopes, most stops).
    stops: Records
    #: For each visit, its place in its route, or -1.
    position: Ints
    #: For each budget.
    spent_s: Floats


@inner
def move_between(hardware: Hardware, before: Records, after: Records, time_s: float) -> float:
    """From one visit's last frame, which ends at `time_s`, to another's first."""
    mount, pose = hardware.mounts[after.telescope], before.pose + before.frames - 1
    changes = before.filter != after.filter
    return move_seconds(mount, hardware.places, pose, after.pose, time_s, changes)


@inner
def move_into(problem: Problem, plan: Routes, visit: Records, position: int) -> tuple[float, float]:
    """When the telescope is free before `position`, and its move from there to a visit."""
    hardware = problem.hardware
    if position > 0:
        stop = plan.stops[visit.telescope, position - 1]
        free_s = stop.start_s + stop.span_s
        return free_s, move_between(hardware, problem.visits[stop.visit], visit, free_s)
    telescope = hardware.telescopes[visit.telescope]
    if telescope.pose < 0:
        return telescope.free_s, 0.0
    mount, changes = hardware.mounts[visit.telescope], 0 <= telescope.filter != visit.filter
    free_s = telescope.free_s
    return free_s, move_seconds(mount, hardware.places, telescope.pose, visit.pose, free_s, changes)


@inner
def wait_before(stops: Records, position: int) -> float:
    """The seconds for which the telescope is idle before a stop that is not its first."""
    before, stop = stops[position - 1], stops[position]
    return stop.start_s - stop.move_s - before.start_s - before.span_s


@inner
def relink(problem: Problem, plan: Routes, telescope: int, position: int) -> None:
    """Work out the move into a stop that has a new one before it."""
    if position < plan.routes[telescope].length:
        stop = plan.stops[telescope, position]
        _, stop.move_s = move_into(problem, plan, problem.visits[stop.visit], position)
        stop.moved_s = math.nan
    plan.routes[telescope].changed = True


@inner
def set_exposure(visit: Records, stop: Records, exposure_s: float) -> None:
    stop.exposure_s, stop.span_s = exposure_s, span_of(visit, exposure_s, stop.pause_s)
    stop.rated_s = math.nan


@inner
def add_stop(
    problem: Problem, plan: Routes, v: int, position: int, start_s: float, exposure_s: float
) -> None:
    """Put visit v into its route, in the last of its windows to open by `start_s`."""
    visit = problem.visits[v]
    stops, route = plan.stops[visit.telescope], plan.routes[visit.telescope]
    for later in range(route.length, position, -1):
        stops[later] = stops[later - 1]
        plan.position[stops[later].visit] = later
    route.length += 1
    window = visit.first_window
    while window + 1 < visit.last_window and problem.windows[window + 1, 0] <= start_s + 0.01:
        window += 1
    stop = stops[position]
    stop.visit, stop.start_s, stop.pause_s = v, start_s, visit.pause_s
    stop.opens_s, stop.closes_s = problem.windows[window, 0], problem.windows[window, 1]
    set_exposure(visit, stop, exposure_s)
    plan.position[v] = position
    for linked in range(position, position + 2):
        relink(problem, plan, visit.telescope, linked)


@inner
def remove_stop(problem: Problem, plan: Routes, v: int) -> None:
    telescope, position = problem.visits[v].telescope, plan.position[v]
    if position < 0:
        return
    stops, route = plan.stops[telescope], plan.routes[telescope]
    route.length -= 1
    for later in range(position, route.length):
        stops[later] = stops[later + 1]
        plan.position[stops[later].visit] = later
    plan.position[v] = -1
    relink(problem, plan, telescope, position)


@inner
def _find_latest(problem: Problem, plan: Routes, telescope: int) -> bool:
    stops, size, visits = plan.stops[telescope], plan.routes[telescope].length, problem.visits
    for i in range(size):
        stop = stops[i]
        stop.latest_s = min(stop.closes_s - stop.span_s, visits[stop.visit].start_by_s)
    for _ in range(MOST_PASSES):
        settled, due_s = True, math.inf
        for i in range(size - 1, -1, -1):
            stop = stops[i]
            stop.latest_s = min(stop.latest_s, due_s - stop.span_s)
            if stop.latest_s < stop.opens_s - 1e-6:
                return False
            due_s = stop.latest_s - stop.move_s
            visit = visits[stop.visit]
            if visit.follows and plan.position[stop.visit - 1] >= 0:
                if plan.position[stop.visit - 1] > i:
                    return False
                before = stops[plan.position[stop.visit - 1]]
                ends_s = min(before.latest_s + before.span_s, stop.latest_s - visit.min_lag_s)
                before.latest_s = ends_s - before.span_s
        for i in range(size):
            stop, visit = stops[i], visits[stops[i].visit]
            if visit.max_lag_s < math.inf and plan.position[stop.visit - 1] >= 0:
                before = stops[plan.position[stop.visit - 1]]
                limit_s = before.latest_s + before.span_s + visit.max_lag_s
                if stop.latest_s > limit_s + 1e-6:
                    stop.latest_s, settled = limit_s, False
        if settled:
            return due_s >= problem.hardware.telescopes[telescope].free_s - 1e-6
    return False


@inner
def _find_earliest(problem: Problem, plan: Routes, telescope: int) -> bool:
    """Find the earliest starts, and by the same pushes the starts that are nearest the present."""
    stops, route = plan.stops[telescope], plan.routes[telescope]
    for i in range(route.length):
        stop = stops[i]
        stop.earliest_s = stop.opens_s
        stop.start_s = max(min(stop.start_s, stop.latest_s), stop.opens_s)
    for _ in range(MOST_PASSES):
        settled, route.spare_s = True, 0.0
        soonest_s = free_s = problem.hardware.telescopes[telescope].free_s
        for i in range(route.length):
            stop = stops[i]
            stop.earliest_s = max(stop.earliest_s, soonest_s + stop.move_s)
            stop.start_s = max(stop.start_s, free_s + stop.move_s)
            route.spare_s = max(route.spare_s, stop.latest_s - soonest_s)
            visit = problem.visits[stop.visit]
            if visit.follows and plan.position[stop.visit - 1] >= 0:
                before = stops[plan.position[stop.visit - 1]]
                least_s, most_s = before.span_s + visit.min_lag_s, before.span_s + visit.max_lag_s
                stop.earliest_s = max(stop.earliest_s, before.earliest_s + least_s)
                stop.start_s = max(stop.start_s, before.start_s + least_s)
                if stop.earliest_s - most_s > before.earliest_s + 1e-6:
                    before.earliest_s, settled = stop.earliest_s - most_s, False
                if stop.start_s - most_s > before.start_s + 1e-6:
                    before.start_s, settled = stop.start_s - most_s, False
            soonest_s, free_s = stop.earliest_s + stop.span_s, stop.start_s + stop.span_s
        if settled:
            ends_s = problem.conditions.edges[telescope, -1]
            route.spare_s = max(route.spare_s, ends_s - soonest_s)
            return True
    return False


@inner
def _within_budgets(problem: Problem, plan: Routes, telescope: int) -> bool:
    limited = False
    for account in range(len(plan.spent_s)):
        plan.spent_s[account], limited = 0, limited or problem.budgets[account] < math.inf
    if not limited:
        return True
    for each in range(len(plan.routes)):
        for stop in plan.stops[each, : plan.routes[each].length]:
            plan.spent_s[problem.visits[stop.visit].account] += stop.move_s + stop.span_s
    for stop in plan.stops[telescope, : plan.routes[telescope].length]:
        account = problem.visits[stop.visit].account
        if plan.spent_s[account] > problem.budgets[account] + 1e-6:
            return False
    return True


@inner
def retime(problem: Problem, plan: Routes, telescope: int) -> bool:
    """Push a route's stops as little as its rules need. False if no times keep them."""
    return (
        _find_latest(problem, plan, telescope)
        and _within_budgets(problem, plan, telescope)
        and _find_earliest(problem, plan, telescope)
    )


@inner
def _pause_within(hardware: Hardware, visit: Records, stop: Records) -> float:
    """The longest of the moves between a stop's frames."""
    pause_s, mount = 0.0, hardware.mounts[visit.telescope]
    for frame in range(1, visit.frames):
        time_s = stop.start_s + frame * (stop.exposure_s + stop.pause_s) - stop.pause_s
        pose = visit.pose + frame
        pause_s = max(pause_s, move_seconds(mount, hardware.places, pose - 1, pose, time_s, False))
    return pause_s


@inner
def settle(problem: Problem, plan: Routes, telescope: int) -> bool:
    """Retime a route until its moves, which may depend on the time, agree with its times."""
    stops, hardware = plan.stops[telescope], problem.hardware
    for attempt in range(MOST_PASSES):
        if not retime(problem, plan, telescope):
            return False
        if not hardware.telescopes[telescope].moves_vary:
            return True
        # Moves may shorten at first, but then only lengthen, so that they cannot take turns.
        leeway_s = 3 * PADDING_S if attempt == 0 else math.inf
        settled, free_s = True, hardware.telescopes[telescope].free_s
        for i in range(plan.routes[telescope].length):
            stop, visit = stops[i], problem.visits[stops[i].visit]
            if stop.moved_s != free_s:
                stop.moved_s, move_s = move_into(problem, plan, visit, i)
                if not move_s <= stop.move_s <= move_s + leeway_s:
                    stop.move_s, settled = move_s + PADDING_S, False
            if visit.frames > 1:
                pause_s = _pause_within(hardware, visit, stop)
                if not pause_s <= stop.pause_s <= pause_s + leeway_s:
                    stop.pause_s, settled = pause_s + PADDING_S, False
                    set_exposure(visit, stop, stop.exposure_s)
            free_s = stop.start_s + stop.span_s
        if settled:
            return True
    return False


@inner
def copy_route(source: Routes, copy: Routes, telescope: int) -> None:
    for stop in copy.stops[telescope, : copy.routes[telescope].length]:
        copy.position[stop.visit] = -1
    source.routes[telescope].changed = False
    copy.routes[telescope] = source.routes[telescope]
    for i in range(source.routes[telescope].length):
        copy.stops[telescope, i] = source.stops[telescope, i]
        copy.position[source.stops[telescope, i].visit] = i
    for account in range(len(copy.spent_s)):
        copy.spent_s[account] = source.spent_s[account]
