"""Trials of one candidate: as it is, left out, or at another depth and perhaps at other times."""

from __future__ import annotations

import math
import random
from typing import NamedTuple

from ..._core.compiled import inner
from ..depth import MAGNITUDE, completing_visit, exposure_given
from ..problem import Floats, Ints, Problem, Records, fields
from ..routing.objective import (
    Goal,
    Ledger,
    Scores,
    decay_at,
    discount_of,
    gain_at,
    rate_draft,
    tabulate_gains,
)
from .chain import (
    OUT,
    Chain,
    change,
    keep,
    link_before,
    price_at,
    put_after,
    set_clock,
    surplus_of,
    take_out,
    undo,
    weigh,
)
from .ordering import near_stop, put_beside

#: The depths that a trial compares: this many across the range, and two near the last.
DEPTHS = 6
#: An exposure's usual growth, in factors of e for each magnitude: nearly that of a bright sky.
GROWTH = 1.85 * MAGNITUDE
#: How often a candidate that is out, and one that is in, tries the times of a neighbour.
FOLLOWING = 0.8, 0.3
#: A candidate's usual cost, which its temperature is a share of; and its last gain per cost.
STANDING = fields(scale=float, ratio=float)


class Choices(NamedTuple):
    scores: Scores
    standings: Records
    #: For each candidate, the first visits of those nearest to it on the sky.
    neighbours: Ints
    # Arrays in which one candidate is tried: see `tabulate_gains`; a level for each view; and the
    # exposure that each visit needs, or 0 for one that need not be deep.
    ledger: Ledger
    gains: Floats
    levels: Floats
    needed_s: Floats


@inner
def _luck(heat: float) -> float:
    """Added to each merit, this makes the greatest a draw from the Boltzmann distribution."""
    return -heat * math.log(-math.log(random.random() + 1e-300) + 1e-300)


@inner
def _rate(
    problem: Problem, goal: Goal, chain: Chain, choices: Choices, j: int
) -> tuple[float, float, float]:
    """The gain of candidate j as it stands, before the discount; its lead depth; and its decay."""
    candidate = problem.candidates[j]
    if candidate.priority > 0:
        return candidate.priority, 0.0, 1.0
    for v in range(candidate.first_visit, candidate.last_visit):
        each = choices.ledger.draft[v - candidate.first_visit]
        each.start_s, each.exposure_s = chain.links[v].start_s, chain.links[v].exposure_s
    depth, decay = rate_draft(problem, goal, choices.ledger, j, choices.levels)
    return gain_at(choices.gains, problem.tables.serves.shape[1], choices.levels), depth, decay


@inner
def _income(problem: Problem, goal: Goal, chain: Chain, choices: Choices, j: int) -> float:
    gain, _, decay = _rate(problem, goal, chain, choices, j)
    return gain * discount_of(goal, decay) + problem.candidates[j].promise


@inner
def _gain_at_level(problem: Problem, choices: Choices, level: float) -> float:
    """As if every view were as deep as the lead."""
    choices.levels[:] = min(max(level, 0.0), choices.gains.shape[2] - 1)
    return gain_at(choices.gains, problem.tables.serves.shape[1], choices.levels)


@inner
def _place(problem: Problem, chain: Chain, candidate: Records, beside: int, stray: float) -> None:
    """Put a candidate's visits beside those of another, or else where they last were.

    There they are all later by `stray` slots, as a source may be bright for less than one.
    """
    slot = chain.links[candidate.first_visit].slot
    later_s = stray * (chain.clocks_s[slot + 1] - chain.clocks_s[slot])
    for v in range(candidate.first_visit, candidate.last_visit):
        if beside == OUT:
            set_clock(problem, chain, v, max(chain.links[v].clock_s + later_s, 0.0))
            put_after(chain, v, link_before(chain, v))
        else:
            put_beside(problem, chain, v, beside)
            more = beside + 1 < chain.head and problem.visits[beside + 1].follows
            beside = beside + 1 if more else OUT


@inner
def _find_needs(problem: Problem, chain: Chain, choices: Choices, j: int, depth: float) -> None:
    """Fill in `needed_s`. The visits that need not reach the depth are those that need the most."""
    candidate, needed_s = problem.candidates[j], choices.needed_s
    count, needed = candidate.last_visit - candidate.first_visit, candidate.needed
    for made in range(candidate.first_made, candidate.last_made):
        needed -= problem.made[made, 0, -1] >= depth - 1e-6
    brightness = math.exp(-MAGNITUDE * depth)
    for i in range(count):
        v = candidate.first_visit + i
        link = chain.links[v]
        needed_s[i] = exposure_given(
            problem.conditions, problem.visits[v], link.start_s, link.exposure_s, brightness
        )
    for _ in range(count - max(needed, 1)):
        dearest = 0
        for i in range(count):
            dearest = i if needed_s[i] > needed_s[dearest] else dearest
        needed_s[dearest] = 0.0


@inner
def _growth_cost(
    problem: Problem, chain: Chain, choices: Choices, candidate: Records, factor: float
) -> tuple[float, float]:
    """What it costs if the needs grow by a factor; and the most by which one then falls short."""
    cost, shortfall = 0.0, 1.0
    for v in range(candidate.first_visit, candidate.last_visit):
        visit, link = problem.visits[v], chain.links[v]
        needed_s = choices.needed_s[v - candidate.first_visit] * factor
        shortfall = max(shortfall, needed_s / visit.longest_s)
        more_s = min(max(needed_s, visit.shortest_s), visit.longest_s) - link.exposure_s
        more_s *= visit.frames
        pressed_s = chain.links[link.after].overlap_s + more_s / 2
        force = chain.prices[link.slot] * max(1 + pressed_s / chain.give_s, 0.0)
        cost += (force + chain.rates[visit.account]) * more_s
    return cost, shortfall


@inner
def _draw_depth(
    problem: Problem, goal: Goal, chain: Chain, choices: Choices, j: int, heat: float
) -> float:
    """A profitable depth for the times that candidate j has, by a rough model of its costs."""
    candidate, rating, smooth = (
        problem.candidates[j],
        choices.scores.ratings[j],
        problem.tables.smooth,
    )
    top, step = choices.gains.shape[2] - 1, max(candidate.step, 1e-9)
    last = min(max((rating.depth - candidate.shallowest) / step, 0.0), top)
    _find_needs(problem, chain, choices, j, candidate.shallowest + step * last)
    best, best_level, phase = -math.inf, last, random.random()
    for trial in range(DEPTHS + 2):
        level = (trial + phase) / DEPTHS * top
        if trial >= DEPTHS:
            level = min(max(last + (2 if trial > DEPTHS else -2) * phase**2, 0.0), top)
        level = level if smooth else round(level)
        factor = math.exp(GROWTH * step * (level - last))
        cost, shortfall = _growth_cost(problem, chain, choices, candidate, factor)
        missed = math.log(shortfall) / (GROWTH * step) if shortfall > 1 else 0.0
        income = _gain_at_level(problem, choices, level - missed) * discount_of(goal, rating.decay)
        # All the depths that are out of reach come to one, which should not get all their draws.
        merit = income - cost + _luck(heat) - heat * missed / 10
        if merit > best:
            best, best_level = merit, max(level - missed, 0.0)
    return candidate.shallowest + step * best_level + (0 if smooth else 2e-3)


@inner
def _expose(problem: Problem, chain: Chain, choices: Choices, j: int, depth: float) -> None:
    candidate = problem.candidates[j]
    _find_needs(problem, chain, choices, j, depth)
    for v in range(candidate.first_visit, candidate.last_visit):
        visit, link = problem.visits[v], change(chain, v)
        needed_s = choices.needed_s[v - candidate.first_visit]
        link.exposure_s = min(max(needed_s, visit.shortest_s), visit.longest_s)
        link.brightness = math.exp(-MAGNITUDE * depth) * (needed_s > 0)
        link.timed = False


@inner
def _set_slopes(problem: Problem, goal: Goal, chain: Chain, choices: Choices, j: int) -> None:
    """Tell each visit what depth to keep as it moves, and what a miss would cost its candidate."""
    candidate, rating = problem.candidates[j], choices.scores.ratings[j]
    links, step = chain.links[candidate.first_visit : candidate.last_visit], candidate.step
    level = (rating.depth - candidate.shallowest) / max(step, 1e-9)
    rise = _gain_at_level(problem, choices, level + 1) - _gain_at_level(problem, choices, level - 1)
    slope = rise * discount_of(goal, rating.decay) / (2 * max(step, 1e-9) * GROWTH)
    _find_needs(problem, chain, choices, j, rating.depth)
    weakest, least, second = 0, math.inf, math.inf
    for i in range(len(links)):
        link, needed_s = links[i], choices.needed_s[i]
        link.brightness = math.exp(-MAGNITUDE * rating.depth) * (0 < needed_s < math.inf)
        link.slope, link.headroom = slope, 0.0
        surplus = surplus_of(link.exposure_s, needed_s)
        second = min(second, max(least, surplus))
        if surplus < least:
            weakest, least = i, surplus
    # A surplus is of use only as far as all the other visits have one too.
    links[weakest].headroom = max(second, 0.0)


@inner
def _enter(problem: Problem, goal: Goal, chain: Chain, choices: Choices, j: int) -> None:
    """Rate a candidate that is in, and tell its visits how its value depends on their times."""
    candidate, rating = problem.candidates[j], choices.scores.ratings[j]
    gain, rating.depth, rating.decay = _rate(problem, goal, chain, choices, j)
    rating.chosen = True
    if candidate.priority > 0:
        return
    for view in range(len(choices.levels)):
        choices.scores.levels[j, view] = choices.levels[view]
    count, completing = candidate.last_visit - candidate.first_visit, completing_visit(candidate)
    for i in range(count):
        link = change(chain, candidate.first_visit + i)
        # The visits before the one that completes hold it back, so they get part of its stake.
        link.stake = gain * goal.share * (i <= completing) / (completing + 1)
        link.stake *= rating.decay / max(decay_at(goal, link.start_s + link.span_s), 1e-300)
        link.drift = gain * goal.lingering * ((i == 0) - (i == count - 1))
        link.timed = False
    if problem.conditions.photometric:
        _set_slopes(problem, goal, chain, choices, j)
    weigh(problem, goal, chain)


@inner
def _withdraw(problem: Problem, goal: Goal, chain: Chain, candidate: Records) -> float:
    """Take a candidate's visits out, and return the cost that this saves."""
    for v in range(candidate.first_visit, candidate.last_visit):
        take_out(chain, v)
    return -weigh(problem, goal, chain)[0]


@inner
def _has_rival(problem: Problem, scores: Scores, j: int) -> bool:
    other = problem.candidates[j].rival
    while other != j and not scores.ratings[other].chosen:
        other = problem.candidates[other].rival
    return other != j


@inner
def _note_ratio(problem: Problem, chain: Chain, choices: Choices, j: int, income: float) -> None:
    """It is for the least moves, as those that it has may be longer than it would get elsewhere."""
    candidate, standing, cost = problem.candidates[j], choices.standings[j], 1e-300
    for v in range(candidate.first_visit, candidate.last_visit):
        cost += price_at(problem, chain, v) * (chain.links[v].span_s + problem.visits[v].overhead_s)
    standing.ratio = max(income / cost, 0.7 * standing.ratio + 0.3 * income / cost)


@inner
def reconsider(
    problem: Problem, goal: Goal, chain: Chain, choices: Choices, j: int, heat: float, hope: float
) -> None:
    """Draw one of the three for candidate j. With no heat it goes in, as it last was.

    `hope` is the optimism of `tabulate_gains`.
    """
    candidate, scores, rating = problem.candidates[j], choices.scores, choices.scores.ratings[j]
    if _has_rival(problem, scores, j):
        if rating.chosen:  # They came in at once, on two telescopes.
            _withdraw(problem, goal, chain, candidate)
            rating.chosen = False
            keep(chain)
        return
    forced, heat = heat == 0, heat * choices.standings[j].scale
    if not rating.chosen:
        rating.decay = decay_at(goal, chain.links[candidate.last_visit - 1].start_s)
    tabulate_gains(
        problem.tables,
        goal,
        scores,
        choices.ledger,
        candidate,
        j,
        rating.decay,
        hope,
        choices.gains,
    )
    as_it_is, saved = -math.inf, 0.0
    if rating.chosen:
        as_it_is = _income(problem, goal, chain, choices, j) + _luck(heat)
        saved = _withdraw(problem, goal, chain, candidate)
        as_it_is -= saved

    beside = OUT
    if not forced and random.random() < FOLLOWING[int(rating.chosen)]:
        beside = near_stop(chain, choices.neighbours, j)
    if rating.chosen and beside == OUT:
        undo(chain)
    else:
        _place(problem, chain, candidate, beside, 0.0 if forced else random.gauss(0, 1))
    if candidate.adaptive and not forced:
        weigh(problem, goal, chain)
        _expose(problem, chain, choices, j, _draw_depth(problem, goal, chain, choices, j, heat))
    cost = weigh(problem, goal, chain)[0] + saved
    income = _income(problem, goal, chain, choices, j)
    _note_ratio(problem, chain, choices, j, income)
    changed = income - cost + _luck(heat)

    # Staying out is one choice among many ways of being in, so it gets a little more weight.
    left_out = -math.inf if forced else _luck(heat) + heat / 2
    if not changed > max(as_it_is, left_out):
        undo(chain)
    if changed > left_out or as_it_is > left_out:
        _enter(problem, goal, chain, choices, j)
    elif rating.chosen:
        _withdraw(problem, goal, chain, candidate)
        rating.chosen = False
    keep(chain)
