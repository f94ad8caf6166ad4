"""Make a route flyable where its moves were only estimates.

On an alt-az mount the time of a move depends on when it is made, and so on every move before it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .coverage import Coverage
from .problem import TOLERANCE_S
from .route import Route


def flown(route: Route, coverage: Coverage) -> Route:
    """The route with every move long enough when it is made, less what no longer fits."""
    if route.feasible and not route.telescope.moves_vary:
        return route
    while True:
        route = _retimed(route)
        if route.feasible:
            return route
        # A visit that has merely slid past the times chosen for it may stay.
        _, sets = route.problem.window_at(route.candidate, route.opens)
        closes = np.maximum(route.closes, np.minimum(sets, route.end + route.length))
        route = replace(route, closes=closes)
        if route.feasible:
            return route
        route = route.without([_least_needed(route, coverage)])


def squeezed(route: Route) -> Route:
    """The route with its exposures a little shorter, if that is what it takes to fit."""
    shortest = route.problem.candidates.shortest[route.candidate]
    for cut in (0, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1):
        trial = replace(route, length=np.maximum(route.length * (1 - cut), shortest))
        if trial.feasible:
            return trial
    return route


def _retimed(route: Route) -> Route:
    """Iterate moves and times. After a few rounds moves may only grow, so that this ends."""
    for attempt in range(1000):
        move = route.take(np.arange(len(route)), route.end).move
        if attempt < 3:
            route = replace(route, move=move)
        elif (short := move > route.move + TOLERANCE_S).any():
            margin = 0.002 * (attempt - 2) ** 2
            route = replace(route, move=np.where(short, move + margin, route.move))
        else:
            break
    return route


def _least_needed(route: Route, coverage: Coverage) -> int:
    """The candidate to give up: the least useful of those just before the first late visit."""
    late = np.flatnonzero(route.end > route.closes + TOLERANCE_S)
    if len(late):
        suspects = route.candidate[max(late[0] - 12, 0) : late[0] + 1]
    else:
        account = route.problem.candidates.account[route.candidate]
        suspects = route.candidate[route.unspent[account] < -TOLERANCE_S]
    level = np.nan_to_num(coverage.level).astype(int)
    return int(min(np.unique(suspects), key=lambda j: coverage.gains(j)[max(level[j], 0)]))
