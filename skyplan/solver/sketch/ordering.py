"""Trials of another order or other times, for the same stops at the same depths.

Those that return False have changed nothing: they could not be made, or would lengthen the moves by
too much to be worth weighing.
"""

from __future__ import annotations

import math
import random

from ..._core.compiled import inner
from ..problem import Ints, Problem
from ..routing.objective import Goal
from .chain import (
    OUT,
    Chain,
    change,
    join,
    keep,
    move_from,
    price_at,
    put_after,
    set_clock,
    take_out,
    undo,
    weigh,
)

#: The most stops in a stretch that one trial carries.
LONGEST = 64


@inner
def near_stop(chain: Chain, neighbours: Ints, j: int) -> int:
    """The first visit of a chosen candidate near j on the sky, or `OUT` if none turns up."""
    for _ in range(4):
        draw = random.random()
        other = neighbours[j, int(draw * (1 + draw) / 2 * neighbours.shape[1])]
        if chain.links[other].before != OUT:
            return other
    return OUT


@inner
def _some() -> int:
    """A number of stops, which is mostly small."""
    return min(int(0.3 + 0.7 / (random.random() + 1e-9)), LONGEST)


@inner
def _walk(chain: Chain, v: int, steps: int) -> int:
    """The stop so many after v, or before it, or else the last one that way."""
    for _ in range(abs(steps)):
        onward = chain.links[v].after if steps > 0 else chain.links[v].before
        if onward >= chain.head:
            break
        v = onward
    return v


@inner
def _steps_to(chain: Chain, first: int, last: int) -> int:
    """How many stops run from `first` to `last`; 0 if that is backward, or too many."""
    links = chain.links
    apart_s = links[last].clock_s - links[first].clock_s
    if apart_s < 0 or apart_s > LONGEST * (links[first].span_s + links[last].span_s):
        return 0
    for steps in range(1, LONGEST + 1):
        if first >= chain.head:
            break
        if first == last:
            return steps
        first = links[first].after
    return 0


@inner
def _stretch(chain: Chain, v: int, onward: bool) -> tuple[int, int]:
    """The first and last of a stretch with v at one end: a few stops, or up to a long move."""
    if random.random() < 0.7:
        end = _walk(chain, v, (_some() - 1) * (1 if onward else -1))
    else:
        at, end, longest_s = v, v, -1.0
        for _ in range(min(4 * _some(), LONGEST)):
            beyond = chain.links[at].after if onward else chain.links[at].before
            move_s = chain.links[beyond if onward else at].move_s
            if move_s > longest_s or beyond >= chain.head:
                end, longest_s = at, move_s
            if beyond >= chain.head:
                break
            at = beyond
    return (v, end) if onward else (end, v)


@inner
def _length_s(chain: Chain, first: int, last: int) -> float:
    return chain.links[last].clock_s + chain.links[last].span_s - chain.links[first].clock_s


@inner
def _carry(
    problem: Problem, chain: Chain, first: int, last: int, clock_s: float, turned: bool
) -> None:
    """Make a stretch begin at another time, and perhaps run backward. Its ends are left loose."""
    links, v = chain.links, first
    began_s, length_s = links[first].clock_s, _length_s(chain, first, last)
    while True:
        link = change(chain, v)
        onward, offset_s = link.after, link.clock_s - began_s
        if turned:
            offset_s = length_s - offset_s - link.span_s
            link.before, link.after = link.after, link.before
            # The way back takes about as long.
            link.move_s = links[onward].move_s
            link.moved_from = OUT if v == last else onward
        set_clock(problem, chain, v, clock_s + offset_s)
        if v == last:
            return
        v = onward


@inner
def _splice(chain: Chain, before: int, first: int, last: int, after: int, turned: bool) -> None:
    join(chain, before, last if turned else first)
    join(chain, first if turned else last, after)


@inner
def _spliced_s(
    problem: Problem, chain: Chain, before: int, first: int, last: int, after: int, turned: bool
) -> float:
    """The two moves that `_splice` would make."""
    links, (entry, way_out) = chain.links, (last, first) if turned else (first, last)
    into_s = move_from(problem, chain, before, entry, links[links[before].after].start_s)
    return into_s + move_from(problem, chain, way_out, after, links[after].start_s)


@inner
def put_beside(problem: Problem, chain: Chain, v: int, w: int) -> None:
    """Put a visit that is out next to a stop: amid a short gap, or anywhere in a long one."""
    links = chain.links
    anchor = w if random.random() < 0.5 else links[w].before
    before, after = links[anchor], links[links[anchor].after]
    low_s, high_s = before.clock_s + before.span_s, after.clock_s - links[v].span_s
    part = 0.5 if high_s < low_s else min(max(2 * random.random() - 0.5, 0.0), 1.0)
    clock_s = min(max(low_s + part * (high_s - low_s), before.clock_s), after.clock_s)
    set_clock(problem, chain, v, clock_s)
    put_after(chain, v, anchor)


@inner
def shift(problem: Problem, chain: Chain, v: int) -> bool:
    """Make a stretch from v a little earlier or later."""
    shift_s = chain.give_s / 3 * (2 * random.random() - 1) ** 3
    _carry(problem, chain, v, _walk(chain, v, _some() - 1), chain.links[v].clock_s + shift_s, False)
    return True


@inner
def relocate(problem: Problem, chain: Chain, v: int, w: int) -> bool:
    """Move v next to w, however far that is."""
    take_out(chain, v)
    put_beside(problem, chain, v, w)
    return True


@inner
def reverse(problem: Problem, chain: Chain, v: int, w: int, limit_s: float) -> bool:
    """Make v and w adjacent by reversing the stops between them, and one of the two (2-opt)."""
    links = chain.links
    if links[w].clock_s < links[v].clock_s:
        v, w = w, v
    first, last = (links[v].after, w) if random.random() < 0.5 else (v, links[w].before)
    steps = _steps_to(chain, first, last)
    if steps < 2:
        return False
    before, after = links[first].before, links[last].after
    longer_s = _spliced_s(problem, chain, before, first, last, after, True)
    if longer_s - links[first].move_s - links[after].move_s > limit_s * math.sqrt(steps):
        return False
    _carry(problem, chain, first, last, links[first].clock_s, True)
    _splice(chain, before, first, last, after, True)
    return True


@inner
def rotate(problem: Problem, chain: Chain, v: int, w: int, limit_s: float) -> bool:
    """Bring a stretch with v at one end next to w, and move up those it passes (or-opt)."""
    links, onward, follows = chain.links, random.random() < 0.5, random.random() < 0.5
    first, last = _stretch(chain, v, onward)
    before, after = links[first].before, links[last].after
    left, right = (w, links[w].after) if follows else (links[w].before, w)
    later, turned = links[w].clock_s > links[v].clock_s, follows != onward
    low, high = (after, left) if later else (right, before)
    steps = _steps_to(chain, low, high)
    if not steps:
        return False
    longer_s = move_from(problem, chain, before, after, links[after].start_s)
    longer_s += _spliced_s(problem, chain, left, first, last, right, turned)
    longer_s -= links[first].move_s + links[after].move_s + links[right].move_s
    if longer_s > limit_s * math.sqrt(steps):
        return False
    if later:
        theirs_s = links[first].clock_s
        ours_s = theirs_s + _length_s(chain, first, high) - _length_s(chain, first, last)
    else:
        ours_s = links[low].clock_s
        theirs_s = ours_s + _length_s(chain, low, last) - _length_s(chain, low, high)
    _carry(problem, chain, low, high, theirs_s, False)
    _carry(problem, chain, first, last, ours_s, turned)
    join(chain, before, after)
    _splice(chain, left, first, last, right, turned)
    return True


@inner
def exchange(problem: Problem, chain: Chain, v: int, w: int, limit_s: float) -> bool:
    """Swap a stretch with v at one end for one as long that lies next to w, however far that is."""
    links, onward, follows = chain.links, random.random() < 0.5, random.random() < 0.5
    first, last = _stretch(chain, v, onward)
    low = high = links[w].after if follows else links[w].before
    if low >= chain.head:
        return False
    length_s, steps = _length_s(chain, first, last), 1
    while steps < LONGEST:
        more = links[high].after if follows else links[low].before
        if more >= chain.head or length_s - _length_s(chain, low, high) < links[more].span_s / 2:
            break
        low, high = (low, more) if follows else (more, high)
        steps += 1
    before, after = links[first].before, links[last].after
    left, right = links[low].before, links[high].after
    ours_s, theirs_s = links[first].clock_s, links[low].clock_s
    if links[after].clock_s >= theirs_s and links[right].clock_s >= ours_s:
        return False
    turned, theirs_turned = follows != onward, random.random() < 0.5
    longer_s = _spliced_s(problem, chain, before, low, high, after, theirs_turned)
    longer_s -= links[first].move_s + links[after].move_s + links[low].move_s + links[right].move_s
    if longer_s > limit_s * math.sqrt(steps):
        return False
    longer_s += _spliced_s(problem, chain, left, first, last, right, turned)
    if longer_s > limit_s * math.sqrt(steps):
        return False
    margin_s = (length_s - _length_s(chain, low, high)) / 2
    _carry(problem, chain, first, last, theirs_s - margin_s, turned)
    _carry(problem, chain, low, high, ours_s + margin_s, theirs_turned)
    _splice(chain, before, low, high, after, theirs_turned)
    _splice(chain, left, first, last, right, turned)
    return True


@inner
def _partner(problem: Problem, chain: Chain, neighbours: Ints, stops: Ints, v: int) -> int:
    """A stop that v might go next to: one near it on the sky or in time, or now and then any."""
    draw = random.random()
    if draw < 0.3:
        return _walk(chain, v, _some() * (1 if draw < 0.15 else -1))
    first = OUT if draw > 0.9 else near_stop(chain, neighbours, problem.visits[v].candidate)
    if first == OUT:
        return stops[int(random.random() * len(stops))]
    count = problem.candidates[problem.visits[first].candidate].last_visit - first
    return first + int(random.random() * count)


@inner
def reorder(
    problem: Problem, goal: Goal, chain: Chain, neighbours: Ints, stops: Ints, heat_s: float
) -> None:
    """Make one trial. The temperature is in seconds, at the price where the trial is made."""
    v = stops[int(random.random() * len(stops))]
    w = _partner(problem, chain, neighbours, stops, v)
    allowed_s = -heat_s * math.log(1 - random.random())
    allowed = allowed_s * min(price_at(problem, chain, v), price_at(problem, chain, w))
    # Better times may make up for somewhat longer moves.
    limit_s, kind = allowed_s + chain.links[v].span_s / 10, int(5 * random.random())
    if kind == 0 or v == w:
        made = shift(problem, chain, v)
    elif kind == 1:
        made = relocate(problem, chain, v, w)
    elif kind == 2:
        made = reverse(problem, chain, v, w, limit_s)
    elif kind == 3:
        made = rotate(problem, chain, v, w, limit_s)
    else:
        made = exchange(problem, chain, v, w, limit_s)
    if made:
        cost, worth = weigh(problem, goal, chain)
        if cost - worth < allowed:
            keep(chain)
        else:
            undo(chain)
