"""Put a candidate's visits into a route where they cost the least."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .problem import TOLERANCE_S, Floats, Ints, Noise, Problem, Telescope
from .route import Route

#: A visit may slide from the slot chosen for it to times that are this much shallower.
SLIDE_DEPTH = 0.02


class Pieces(NamedTuple):
    """The overlaps of one candidate's windows with the slots."""

    slot: Ints
    begins: Floats
    ends: Floats
    #: How far a visit that is placed in the piece may slide.
    opens: Floats
    closes: Floats
    noise: Noise


def pieces_of(problem: Problem, j: int) -> Pieces:
    telescope = problem.telescopes[problem.candidates.telescope[j]]
    edges, windows = telescope.edges, problem.candidates.windows[j]
    window, slot = np.nonzero((windows[:, :1] < edges[1:]) & (windows[:, 1:] > edges[:-1]))
    opens, closes = windows[window].T
    begins, ends = np.maximum(opens, edges[slot]), np.minimum(closes, edges[slot + 1])
    noise = problem.noise_at(telescope, j, (begins + ends) / 2)
    if telescope.depths_vary:
        shortest = problem.candidates.shortest[j]
        at_edge = problem.noise(j, np.arange(len(edges))).depth(shortest)
        worse = at_edge < noise.depth(shortest)[:, None] - SLIDE_DEPTH
        before = np.where(worse & (edges <= begins[:, None]), edges, -np.inf).max(axis=1)
        after = np.where(worse & (edges >= ends[:, None]), edges, np.inf).min(axis=1)
        opens, closes = np.maximum(opens, before), np.minimum(closes, after)
    return Pieces(slot, begins, ends, opens, closes, noise)


def pinned(route: Route, starts: Floats) -> Route:
    """Keep each visit near `starts`, where sliding far would change its depth."""
    if not route.telescope.depths_vary:
        return route
    reach = _slot_width(route.telescope, starts)
    here, earlier, later = (
        route.problem.noise_at(route.telescope, route.candidate, time).depth(route.length)
        for time in (starts, starts - reach, starts + reach)
    )
    # Routes are flown as early as they can be, so the early side is the one to hold tight.
    back = reach * SLIDE_DEPTH / 4 / np.maximum(here - earlier, SLIDE_DEPTH / 8)
    forth = reach * SLIDE_DEPTH / np.maximum(here - later, SLIDE_DEPTH / 2)
    return replace(
        route,
        opens=np.maximum(route.opens, starts - back),
        closes=np.minimum(route.closes, starts + route.length + forth),
    )


def _slot_width(telescope: Telescope, times: Floats) -> Floats:
    widths = np.diff(telescope.edges)
    return widths[np.clip(np.searchsorted(telescope.edges, times, "right") - 1, 0, len(widths) - 1)]


def room(route: Route, j: int, pieces: Pieces) -> float:
    """The longest exposure of candidate j that fits anywhere in the route."""
    ready, due, *_ = _gaps(route, j)
    fits = np.minimum(due, pieces.closes[:, None]) - np.maximum(ready, pieces.opens[:, None])
    return float(fits.max(initial=0))


def _gaps(route: Route, j: int) -> tuple[Floats, Floats, Floats, Floats]:
    """For each place in the route: when j could start, when it must end, and its two moves."""
    arrive, leave = route.moves_to(j)
    ready = np.concatenate(([-np.inf], route.end)) + arrive
    due = np.concatenate((route.latest, [np.inf])) - leave
    return ready, due, arrive, leave


def insert(
    route: Route, j: int, lengths: Floats, pieces: Pieces, price: Floats | None
) -> tuple[Route, float] | None:
    """Add all visits of candidate j, each lasting ``lengths[piece]``; None if they do not fit.

    The result is the new route and the cost of the time taken. `price` is that of a second in each
    slot, or None to be as early as possible. A length of infinity rules a piece out.
    """
    candidates = route.problem.candidates
    cadence = candidates.cadence[j]
    shortest, first_place, not_before, paid = lengths.min(), 0, -np.inf, 0.0
    if route.telescope.depths_vary:
        # An exposure may outlast a slot, and must then be allowed to reach beyond it.
        rises, sets = route.problem.window_at(j, pieces.begins)
        lower = np.maximum(rises, np.minimum(pieces.opens, pieces.begins - lengths / 2))
        upper = np.minimum(sets, np.maximum(pieces.closes, pieces.ends + lengths / 2))
    else:
        lower, upper = pieces.opens, pieces.closes
    opens = np.maximum(lower, pieces.begins - lengths)
    last_start = np.minimum(upper - lengths, pieces.ends) + TOLERANCE_S / 2

    for remaining in range(candidates.visits[j] - 1, -1, -1):
        ready, due, arrive, leave = _gaps(route, j)
        roomy = due - np.maximum(ready, not_before) >= shortest - TOLERANCE_S / 2
        places = first_place + np.flatnonzero(roomy[first_place:])
        if not len(places):
            return None
        earliest = np.maximum(np.maximum(ready[places], not_before), opens[:, None])
        latest = np.minimum(due[places], upper.max()) - lengths[:, None] + TOLERANCE_S / 2
        latest = np.minimum(latest, last_start[:, None])
        piece, which = np.nonzero(earliest <= latest)
        if not len(piece):
            return None
        earliest, latest, place = earliest[piece, which], latest[piece, which], places[which]
        length = lengths[piece]

        busy = length + (arrive + leave - np.append(route.move, 0))[place]
        fills = np.minimum(np.append(route.wait, 0)[place], busy)
        waits = np.maximum(not_before - np.maximum(ready[place], opens[piece]), 0)
        if price is None:
            cost = own = earliest + busy + 10 * waits
        else:
            cost = own = price[pieces.slot[piece]] * (busy + 0.25 * (waits - fills))
        if remaining:
            cost = cost + _cheapest_after(cost, latest, earliest + length + cadence)
            cost[earliest + remaining * (shortest + cadence) > latest.max()] = np.inf
        best = cost.argmin()
        if cost[best] == np.inf:
            return None

        at, span = place[best], (lower[piece[best]], upper[piece[best]])
        route = route.inserted(at, j, length[best], span, (arrive[at], leave[at]))
        first_place, not_before, paid = at + 1, route.end[at] + cadence, paid + own[best]
    return (route, paid) if route.feasible else None


def _cheapest_after(cost: Floats, latest: Floats, times: Floats) -> Floats:
    """For each time, the least cost among the options that can start at it or later."""
    order = latest.argsort()
    cheapest = np.append(np.minimum.accumulate(cost[order][::-1])[::-1], np.inf)
    return cheapest[np.searchsorted(latest[order], times)]
