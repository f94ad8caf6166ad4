"""Local search: change a few candidates at a time, and keep each change that pays."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .problem import Floats, Ints
from .route import Route
from .search import Search

#: The share of its price with which freed time is credited, as a later step may put it to use.
CREDIT = 0.9
#: The loss that a change may typically bring at first, as a share of the price of one visit.
HEAT = 0.06
#: Routes of at most this many visits are reshaped.
MOST_RESHAPED = 30


def shake(search: Search, work: float) -> None:
    """Take out a few related candidates and refill, again and again."""
    random, until = search.random, search.work + work
    spare = search.promising(200)
    heat = HEAT * sum(cost.sum() for cost in _costs(search)) / max(len(search.schedule), 1)
    while search.work < until and len(search.coverage.chosen) and not search.control.stopped:
        search.work += 1
        before, score = search.snapshot(), _score(search)
        removed = _related(search)
        search.remove(removed)
        if search.feasible:
            pool = _replacements(search, removed, spare)
            luck = np.exp(0.1 * random.normal(size=len(pool)))
            search.fill(pool, 2, favour=luck, hope=random.uniform(0, 0.8))
            # Small losses are let through at first, or the search would stop at the nearest peak.
            allowed = heat * (until - search.work) / work * random.exponential()
            if _score(search) > score - allowed:
                continue
        search.restore(before)


def _time_prices(search: Search, index: int) -> Floats:
    """The price of a second at each visit of a route."""
    route, prices = search.routes[index], search.prices
    slot = np.searchsorted(route.telescope.edges[1:-1], route.start, "right")
    return (
        prices.time[index][slot] + prices.budget[search.problem.candidates.account[route.candidate]]
    )


def _costs(search: Search) -> list[Floats]:
    """For each route, the price of each visit and of the time lost before it."""
    return [
        _time_prices(search, index) * (route.length + route.move + route.wait)
        for index, route in enumerate(search.routes)
    ]


def _score(search: Search) -> float:
    return search.worth - CREDIT * sum(cost.sum() for cost in _costs(search))


def _related(search: Search) -> Ints:
    """A few chosen candidates, close on the sky or in one route, where time is dear."""
    random, costs = search.random, _costs(search)
    running = np.cumsum(np.concatenate(costs) + 1e-300)
    at = int(np.searchsorted(running, random.random() * running[-1]))
    for route in search.routes:
        if at < len(route):
            break
        at -= len(route)
    j, count = route.candidate[at], random.integers(1, 6)
    if random.random() < 0.5:
        rivals = search.rivals_of(j)
        near = random.permutation(rivals[~np.isnan(search.coverage.level[rivals])])
        return np.unique(np.append(near[: count - 1], j))
    return np.unique(route.candidate[max(at - count // 2, 0) :][:count])


def _replacements(search: Search, removed: Ints, spare: Ints) -> Ints:
    random, telescope = search.random, search.problem.candidates.telescope
    rivals = random.permutation(np.concatenate([search.rivals_of(j) for j in removed]))
    spare = spare[telescope[spare] == telescope[removed[0]]]
    picks = (len(spare) * random.random(min(len(spare), 6)) ** 3).astype(int)
    # Leaving one out now and then makes the refill try something else.
    again = removed[random.random(len(removed)) < 0.85]
    return np.union1d(np.setdiff1d(np.append(rivals[:16], spare[picks]), removed), again)


def reshapable(search: Search, index: int) -> bool:
    route = search.routes[index]
    long = route.length > 2 * search.problem.candidates.shortest[route.candidate]
    return len(route) <= MOST_RESHAPED and bool(long.any())


def reshape(search: Search, index: int, work: float) -> None:
    """Change a route of a few long exposures, and share all of its time out anew.

    Such a route is always full, so no change fits until the other exposures give way.
    """
    c, random, until = search.problem.candidates, search.random, search.work + work
    spare = search.promising(12, [index])
    while search.work < until and not search.control.stopped:
        search.work += 1
        before = search.snapshot()
        route = search.routes[index]
        shortest = c.shortest[route.candidate]
        search.routes[index] = route = replace(route, length=np.maximum(route.length / 3, shortest))
        if len(route) and (kind := random.random()) < 0.7:
            j = random.choice(route.candidate)
            if kind < 0.35:
                search.remove(np.array([j]))
            else:
                search.routes[index] = _relocated(route, random)
        unused = spare[np.isnan(search.coverage.level[spare])]
        if len(unused) and search.feasible and random.random() < 0.5:
            j = unused[int(len(unused) * random.random() ** 2)]
            if placement := search.placed(j, 0.0):
                search.commit(placement)
        if search.feasible:
            search.settle()
            search.stretch((1.5, 0.3), [index])
            if search.worth > 0.995 * before.worth:
                search.stretch((0.08,), [index])
        if not search.feasible or search.worth <= before.worth:
            search.restore(before)


def _relocated(route: Route, random: np.random.Generator) -> Route:
    """A feasible route with a visit or two elsewhere, if one is soon found."""
    for _ in range(10):
        order = list(range(len(route)))
        for _ in range(random.integers(1, 3)):
            at = int(random.integers(len(route)))
            order.insert(max(at + int(random.integers(-4, 5)), 0), order.pop(at))
        trial = route.take(np.array(order))
        if trial.feasible and (trial.candidate != route.candidate).any():
            return trial
    return route
