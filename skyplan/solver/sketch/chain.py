"""A route as a chain of stops that are joined by springs.

In a true route, one change pushes every later stop. Here two stops may overlap, at a cost that
starts at the price of that time and rises: an augmented Lagrangian. Windows and lags may be broken
at a cost too. So a change is felt by its neighbours alone, and the prices carry it to the rest.

Stops are placed on their telescope's *clock*, which runs only while it can observe.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._core.compiled import inner
from ..._core.kinematics import move_seconds
from ..depth import exposure_given, span_of
from ..problem import Floats, Ints, Problem, Records, fields
from ..routing.objective import Goal, decay_at
from ..routing.route import move_between

OUT = -1
#: One visit, or one of the two ends of a chain.
LINK = fields(
    # Its neighbours in the chain; `before` is OUT if it is in none.
    before=int,
    after=int,
    clock_s=float,
    start_s=float,
    slot=int,
    window=int,
    exposure_s=float,
    span_s=float,
    # The move that leads to it, and the link from which that was worked out.
    move_s=float,
    moved_from=int,
    # The spring before it: the slot whose price it has, and how far it is pressed in or let out.
    spring_slot=int,
    overlap_s=float,
    # The lead flux that it must detect, or 0 if any exposure will do.
    brightness=float,
    # What it gains as its exposure passes the one needed, for a factor of e; and up to how far.
    slope=float,
    headroom=float,
    # What it would gain by ending at time zero, and gains for each second later that it starts.
    stake=float,
    drift=float,
    # What a second outside its windows or lags costs.
    strictness=float,
    # The price of its time and its faults; and its worth at that time, less some constant.
    cost=float,
    worth=float,
    timed=bool,
    saved=bool,
)
#: A move that has been worked out. One that depends on the time is taken as steady for `STEADY_S`.
KNOWN_MOVE = fields(key=int, move_s=float)
KNOWN_MOVES, STEADY_S = 2**15, 240.0


class Chain(NamedTuple):
    """One telescope's stops."""

    telescope: int
    #: A row for each visit, and then the two ends: `head`, and the next.
    links: Records
    head: int
    #: The links that a trial has changed: their numbers, their rows as they were, and how many.
    changed: Ints
    originals: Records
    changes: Ints
    #: The clock at each edge, and the first slot in each of some equal parts of its range.
    clocks_s: Floats
    slot_index: Ints
    #: For each slot, the price of an overlap, and a stop that was lately there.
    prices: Floats
    landmarks: Ints
    #: For each budget, a price that every second has besides.
    rates: Floats
    known_moves: Records
    #: The overlap that doubles the price. No spring is weaker than that of `least_price`.
    give_s: float
    least_price: float


@inner
def change(chain: Chain, v: int) -> Records:
    """A link that is about to be changed, in a way that `undo` can take back."""
    link = chain.links[v]
    if not link.saved:
        chain.changed[chain.changes[0]] = v
        chain.originals[chain.changes[0]] = link
        chain.changes[0] += 1
        link.saved = True
    return link


@inner
def undo(chain: Chain) -> None:
    for i in range(chain.changes[0]):
        chain.links[chain.changed[i]] = chain.originals[i]
    chain.changes[0] = 0


@inner
def keep(chain: Chain) -> None:
    for v in chain.changed[: chain.changes[0]]:
        link = chain.links[v]
        link.saved = False
        if v < chain.head and link.before != OUT:
            chain.landmarks[link.slot] = v
    chain.changes[0] = 0


@inner
def join(chain: Chain, a: int, b: int) -> None:
    change(chain, a).after = b
    change(chain, b).before = a


@inner
def take_out(chain: Chain, v: int) -> None:
    link = change(chain, v)
    join(chain, link.before, link.after)
    link.before = OUT


@inner
def put_after(chain: Chain, v: int, anchor: int) -> None:
    join(chain, v, chain.links[anchor].after)
    join(chain, anchor, v)
    chain.links[v].timed = False


@inner
def set_clock(problem: Problem, chain: Chain, v: int, clock_s: float) -> None:
    """Move a visit in time, but not in its chain."""
    link, clocks_s = change(chain, v), chain.clocks_s
    part = min(max(clock_s / clocks_s[-1], 0.0), 1.0)
    slot = chain.slot_index[int(part * (len(chain.slot_index) - 1))]
    while slot + 1 < len(chain.prices) and clocks_s[slot + 1] <= clock_s:
        slot += 1
    link.clock_s, link.slot, link.timed = clock_s, slot, False
    link.start_s = problem.conditions.edges[chain.telescope, slot] + clock_s - clocks_s[slot]


@inner
def link_before(chain: Chain, v: int) -> int:
    """The link after which a visit that is out belongs, by its clock."""
    links, clock_s = chain.links, chain.links[v].clock_s
    at = chain.landmarks[links[v].slot]
    if links[at].before == OUT:
        at = chain.head
    while at != chain.head and links[at].clock_s > clock_s:
        at = links[at].before
    while links[at].after < chain.head and links[links[at].after].clock_s <= clock_s:
        at = links[at].after
    return at


@inner
def price_at(problem: Problem, chain: Chain, v: int) -> float:
    """What one more second of a visit costs where it is, if it just touches the next."""
    return chain.prices[chain.links[v].slot] + chain.rates[problem.visits[v].account]


@inner
def move_from(problem: Problem, chain: Chain, a: int, b: int, time_s: float) -> float:
    """The move between two links."""
    if b > chain.head:
        return 0.0
    hardware, after = problem.hardware, problem.visits[b]
    telescope = hardware.telescopes[chain.telescope]
    if a == chain.head:
        if telescope.pose < 0:
            return 0.0
        mount, changes = hardware.mounts[chain.telescope], 0 <= telescope.filter != after.filter
        return move_seconds(mount, hardware.places, telescope.pose, after.pose, time_s, changes)
    before = problem.visits[a]
    key = (before.pose + before.frames) * len(hardware.places) + after.pose
    key = 2 * key + (before.filter != after.filter)
    key = (key << 16) + telescope.moves_vary * (int(time_s / STEADY_S) & 0xFFFF)
    known = chain.known_moves[((key * 0x2545F4914F6CDD1D) >> 40) & (KNOWN_MOVES - 1)]
    if known.key != key:
        known.key, known.move_s = key, move_between(hardware, before, after, time_s)
    return known.move_s


@inner
def surplus_of(exposure_s: float, needed_s: float) -> float:
    """Nearly the logarithm of their ratio, but never beyond 2 either way."""
    return 4 * exposure_s / (exposure_s + needed_s) - 2


@inner
def _retime(problem: Problem, goal: Goal, chain: Chain, v: int) -> None:
    """Give a visit the exposure that it needs at its new time, and its worth there."""
    link, visit = chain.links[v], problem.visits[v]
    link.worth, link.timed = link.drift * link.start_s, True
    if link.brightness > 0:
        needed_s = exposure_given(
            problem.conditions, visit, link.start_s, link.exposure_s, link.brightness
        )
        link.exposure_s = min(max(needed_s, visit.shortest_s), visit.longest_s)
        link.worth += link.slope * min(surplus_of(link.exposure_s, needed_s), link.headroom)
    link.span_s = span_of(visit, link.exposure_s, visit.pause_s)
    if link.stake > 0:
        link.worth += link.stake * decay_at(goal, link.start_s + link.span_s)
    # The next stop and the candidate's next visit both count from this one's end.
    change(chain, link.after)
    if v + 1 < chain.head and problem.visits[v + 1].follows:
        change(chain, v + 1)


@inner
def _fault_s(problem: Problem, chain: Chain, v: int) -> float:
    """The seconds by which a visit misses its nearest window and its lags."""
    link, visit, windows = chain.links[v], problem.visits[v], problem.windows
    start_s, end_s, at = link.start_s, link.start_s + link.span_s, link.window
    while at > visit.first_window and windows[at, 0] - start_s > end_s - windows[at - 1, 1]:
        at -= 1
    while at + 1 < visit.last_window and end_s - windows[at, 1] > windows[at + 1, 0] - start_s:
        at += 1
    link.window = at
    fault_s = max(windows[at, 0] - start_s, 0.0) + max(end_s - windows[at, 1], 0.0)
    if not visit.follows:
        return fault_s + max(start_s - visit.start_by_s, 0.0)
    lag_s = start_s - chain.links[v - 1].start_s - chain.links[v - 1].span_s
    return fault_s + max(visit.min_lag_s - lag_s, lag_s - visit.max_lag_s, 0.0)


@inner
def update_cost(problem: Problem, chain: Chain, v: int) -> None:
    """Cost a link that is in the chain, with the spring before it."""
    link, prices = chain.links[v], chain.prices
    before = chain.links[link.before]
    if link.moved_from != link.before:
        link.move_s = move_from(problem, chain, link.before, v, link.start_s)
        link.moved_from = link.before
    apart_s = link.clock_s - before.clock_s
    # While the clock is stopped a move is free, and the spring belongs to the cheaper side.
    stopped_s = link.start_s - before.start_s - apart_s
    cheaper_before = stopped_s > 1e-3 and prices[before.slot] < prices[link.slot]
    link.spring_slot = before.slot if cheaper_before else link.slot
    price = prices[link.spring_slot]
    stiffness = (price + chain.least_price) / chain.give_s
    overlap_s = before.span_s + max(link.move_s - stopped_s, 0.0) - apart_s
    link.overlap_s = max(overlap_s, -price / stiffness)
    link.cost = link.overlap_s * (price + stiffness * link.overlap_s / 2)
    if apart_s < 0:
        link.cost = math.inf
    if v < chain.head:
        link.cost += chain.rates[problem.visits[v].account] * (link.span_s + link.move_s)
        link.cost += (link.strictness + 2 * prices[link.slot]) * _fault_s(problem, chain, v)


@inner
def weigh(problem: Problem, goal: Goal, chain: Chain) -> tuple[float, float]:
    """How much the changes so far have added to the cost, and to the worth."""
    links = chain.links
    for v in chain.changed[: chain.changes[0]]:
        if v < chain.head and links[v].before != OUT and not links[v].timed:
            _retime(problem, goal, chain, v)
    cost = worth = 0.0
    for i in range(chain.changes[0]):
        link, original = links[chain.changed[i]], chain.originals[i]
        if link.before == OUT:
            link.cost = link.worth = 0.0
        else:
            update_cost(problem, chain, chain.changed[i])
        cost += link.cost - original.cost
        worth += link.worth - original.worth
    return cost, worth
