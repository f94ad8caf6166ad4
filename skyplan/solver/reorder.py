"""Shorten a route's moves by reversing and relocating runs of visits (2-opt and or-opt)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .control import Control
from .problem import Floats, Ints
from .route import Route

#: Visits that are reordered together, which keeps the work linear in the route's length.
STRETCH = 120
#: Promising changes that may fail the timing rules before a stretch counts as done.
TRIES = 60
LEAST_SAVING_S = 0.01


def reorder(route: Route, control: Control) -> Route:
    """The same visits in an order that wastes no more time, and usually less."""
    for first in range(0, max(len(route) - STRETCH // 2, 1), STRETCH // 2):
        last = min(first + STRETCH, len(route))
        while last - first > 2 and not control.stopped:
            better = _improved(route, first, last)
            if better is None:
                break
            route = better
    return route


def _improved(route: Route, first: int, last: int) -> Route | None:
    """Make the best of the changes to visits first..last that work and do not touch."""
    touched = np.zeros(len(route) + 2, bool)
    failures, improved = 0, False
    for low, changed in _changes(route, first, last):
        high = low + len(changed)
        if touched[low : high + 2].any():
            continue
        order = np.arange(len(route))
        order[low:high] = changed
        trial = route.take(order)
        if trial.feasible and trial.waste < route.waste - LEAST_SAVING_S:
            route, improved = trial, True
            touched[low + 1 : high + 1] = True
        elif (failures := failures + 1) >= TRIES:
            break
    return route if improved else None


def _changes(route: Route, first: int, last: int) -> Iterator[tuple[int, Ints]]:
    """Rearrangements as (first place, new visits there), those that save most first."""
    # Index 0 and the last index stand for the visits just outside the stretch, if any.
    visit = np.arange(first - 1, last + 1)
    real = (visit >= 0) & (visit < len(route))
    visit = np.clip(visit, 0, len(route) - 1)
    pose, start = route.pose[visit], route.start[visit]
    move = route.telescope.move(pose[:, None], pose, start[:, None]) * (real[:, None] & real)
    link = np.diagonal(move, 1)
    opens, closes = _leeway(route)
    opens, closes = opens[visit], closes[visit]
    count = last - first
    a, b = np.ogrid[1 : count + 1, 1 : count + 1]

    reversal = link[a - 1] + link[b] - move[a - 1, b] - move[a, b + 1]
    options = [np.where((b > a) & (opens[b] <= closes[a]), reversal, 0)]
    b = b - 1
    for size in (1, 2, 3):
        tail = np.minimum(a + size - 1, count)
        saved = link[a - 1] + link[tail] - move[a - 1, tail + 1] + link[b]
        fits = (a + size - 1 <= count) & ((b < a - 1) | (b > tail))
        fits &= (opens[tail] <= route.latest[visit][b + 1]) & (closes[a] >= start[b])
        options.append(np.where(fits, saved - move[b, a] - move[tail, b + 1], 0))
        options.append(np.where(fits & (size > 1), saved - move[b, tail] - move[a, b + 1], 0))

    saving = np.stack(options)
    found = np.flatnonzero(saving > LEAST_SAVING_S)
    found = found[np.argsort(-saving.ravel()[found], kind="stable")][: 10 * TRIES]
    for kind, i, k in zip(*np.unravel_index(found, saving.shape), strict=True):
        i, k = first + int(i), first + int(k)
        if kind == 0:
            yield i, np.arange(k, i - 1, -1)
            continue
        size = (kind + 1) // 2
        run = np.arange(i, i + size)[:: 1 if kind % 2 else -1]
        if k < i:
            yield k, np.concatenate((run, np.arange(k, i)))
        else:
            yield i, np.concatenate((np.arange(i + size, k), run))


def _leeway(route: Route) -> tuple[Floats, Floats]:
    """The range of each visit's start, were it moved alone: a cheap test before the full one."""
    earlier, later, lag = route.revisits
    opens, closes = route.opens.copy(), route.closes - route.length
    opens[later] = np.maximum(opens[later], route.start[earlier] + lag)
    closes[earlier] = np.minimum(closes[earlier], route.latest[later] - lag)
    return opens, closes
