"""Last touches that an observer would want, and that the objective does not ask for."""

from __future__ import annotations

import numpy as np

from .insertion import insert
from .route import Route
from .search import Search

MOST_TOPPED_UP = 500
#: The candidates of each route that are brought forward.
MOST_BROUGHT_FORWARD = 30


def top_up(search: Search) -> None:
    """Add whatever still fits and is worth anything, however little that does for the gap."""
    before = search.snapshot()
    pool = search.promising(MOST_TOPPED_UP)
    # One that has no threshold to meet is wanted for itself, so each of those gets its try.
    wanted = np.count_nonzero(search.problem.candidates.negligible[pool] == 0)
    search.fill(pool, patience=10 + int(wanted))
    search.settle()
    if search.worth < before.worth:
        search.restore(before)


def prune(search: Search) -> None:
    """Take out what adds next to nothing, since the telescope has other uses."""
    coverage, negligible = search.coverage, search.problem.candidates.negligible
    for j in coverage.chosen[::-1]:
        level = coverage.level[j]
        if level < 0 or coverage.gains(j)[int(np.ceil(level))] <= negligible[j]:
            before = search.snapshot()
            search.remove(np.array([j]))
            if not search.feasible:
                search.restore(before)


def best_first(search: Search) -> None:
    """Make the best visits early, where that costs nothing: clouds may come, or a discovery."""
    for index, route in enumerate(search.routes):
        if len(route) < 2 or route.telescope.depths_vary:
            continue
        chosen = np.unique(route.candidate)
        value = np.zeros(len(search.problem))
        for j in chosen:
            value[j] = search.coverage.gains(j, hope=1.0)[int(search.coverage.level[j])]

        def lateness(trial: Route, value: np.ndarray = value) -> float:
            return float(value[trial.candidate] @ trial.end) if trial.feasible else np.inf

        route = min(route, route.take(np.arange(len(route))[::-1]), key=lateness)
        for j in chosen[np.argsort(value[chosen])[-MOST_BROUGHT_FORWARD:]]:
            pieces = search.pieces_of(j)
            lengths = np.full(len(pieces.slot), route.length[route.candidate == j].max())
            if found := insert(route.without([j]), j, lengths, pieces, price=None):
                route = min(route, found[0], key=lateness)
        search.routes[index] = route
