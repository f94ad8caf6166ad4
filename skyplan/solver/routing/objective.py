"""What routes are worth, kept up to date for the candidates and regions that change."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._core.compiled import inner
from ..depth import depth_of, interpolated, limiting_flux, mean_flux, span_of, value_at
from ..problem import Floats, Ints, Problem, Records, Tables, fields
from .route import Routes

#: A candidate's lead depth, the decay of its value by the time that it completes, and what it
#: earns beside its regions.
RATING = fields(chosen=bool, depth=float, decay=float, preference=float, listed=bool)
#: A region's value above its floor in the end, and with each part decayed.
REGION = fields(final=float, early=float, listed=bool)
TOTALS = fields(final=float, early=float, priority=float, preference=float)
#: One visit of a candidate, as it is or as it might be.
DRAFT = fields(start_s=float, exposure_s=float, limit=float)


class Goal(NamedTuple):
    """What the search maximises: the objective, and preferences that may cost some of it."""

    #: The objective discounts all of a finding's value, or none. The search discounts `share`.
    discounted: bool
    share: float
    half_life_s: float
    #: The objective before any visit, and what each second on the sky map must earn.
    base: float
    rent: float
    #: Preferences: a further rent, the cost of a wait, a loss for each second by which a field's
    #: visits are spread out, and a point target's gain at its highest. The last two are shares.
    thrift: float = 0.0
    waiting: float = 0.0
    lingering: float = 0.0
    comfort: float = 0.0
    #: No preference makes up for an objective below this.
    least: float = -math.inf

    @property
    def plain(self) -> Goal:
        """With Python's own types, as any others would be compiled anew."""
        return Goal(bool(self.discounted), *map(float, self[1:]))


class Scores(NamedTuple):
    ratings: Records
    #: Shape (candidates, views): the fractional level reached; negative if below the first.
    levels: Floats
    regions: Records
    #: One row.
    totals: Records


class Ledger(NamedTuple):
    """The candidates and regions that have changed, and arrays to work in."""

    candidates: Ints
    regions: Ints
    #: How many of each of those there are.
    counts: Ints
    draft: Records
    #: The greatest depths among a candidate's visits, in falling order.
    deepest: Floats
    #: A region's entries that are chosen, soonest first; and its best value in each group.
    entries: Ints
    best: Floats


@inner
def decay_at(goal: Goal, time_s: float) -> float:
    return math.exp(-math.log(2) * time_s / goal.half_life_s)


@inner
def discount_of(goal: Goal, decay: float) -> float:
    return 1 - goal.share + goal.share * decay


@inner
def level_of(tables: Tables, j: int, view: int, depth: float) -> float:
    depths = tables.depths[j, view]
    low, high = 0, len(depths) - 1
    if depth >= depths[high]:
        return high
    if not depth >= depths[0]:
        return -1.0
    while high - low > 1:
        middle = (low + high) // 2
        if depths[middle] <= depth:
            low = middle
        else:
            high = middle
    return low + tables.smooth * (depth - depths[low]) / (depths[high] - depths[low])


@inner
def _rank(deepest: Floats, needed: int, depth: float) -> None:
    for i in range(needed):
        if depth > deepest[i]:
            deepest[i], depth = depth, deepest[i]


@inner
def rate_draft(
    problem: Problem, goal: Goal, ledger: Ledger, j: int, levels: Floats
) -> tuple[float, float]:
    """Fill in the levels that the draft of candidate j reaches; return its lead depth and decay.

    A candidate that needs only some of its visits may go on finding more after it first completes.
    Its decay is then the mean over what it finds.
    """
    candidate, conditions, tables = problem.candidates[j], problem.conditions, problem.tables
    draft, deepest, needed = ledger.draft, ledger.deepest, candidate.needed
    tracks, curves = tables.serves.shape[1], conditions.fluence.shape[1]
    count = candidate.last_visit - candidate.first_visit
    lead_depth, decay = -math.inf, 0.0
    for track in range(tracks):
        for i in range(count):
            visit, each = problem.visits[candidate.first_visit + i], draft[i]
            band = visit.band + track
            each.limit = limiting_flux(conditions, visit, band, each.start_s, each.exposure_s)
        for curve in range(curves):
            leads = track == 0 and curve == curves - 1
            deepest[:needed] = -math.inf
            for made in range(candidate.first_made, candidate.last_made):
                _rank(deepest, needed, problem.made[made, track, curve])
            found, early, end_s = 0.0, 0.0, 0.0
            for i in range(count):
                visit, each = problem.visits[candidate.first_visit + i], draft[i]
                span_s = span_of(visit, each.exposure_s, visit.pause_s)
                flux = mean_flux(conditions, visit, track, curve, each.start_s, each.exposure_s)
                before, end_s = deepest[needed - 1], each.start_s + span_s
                _rank(deepest, needed, depth_of(flux, each.limit))
                if leads and deepest[needed - 1] > before:
                    level = (deepest[needed - 1] - candidate.shallowest) / max(candidate.step, 1e-9)
                    now = value_at(tables.alone[j], min(max(level, 0), tables.alone.shape[1] - 1))
                    found, early = now, early + (now - found) * decay_at(goal, end_s)
            if leads:
                lead_depth = deepest[needed - 1]
                decay = early / found if found > 0 else decay_at(goal, end_s)
            view = curve * tracks + track
            if view < len(levels):
                levels[view] = level_of(tables, j, view, deepest[needed - 1])
    return lead_depth, decay


@inner
def comfort_at(problem: Problem, candidate: Records, time_s: float) -> float:
    conditions, telescope = problem.conditions, candidate.telescope
    edges, slots = conditions.edges[telescope], conditions.slots[telescope]
    return interpolated(edges, slots, conditions.comfort[candidate.comfort], time_s)


@inner
def load_draft(plan: Routes, ledger: Ledger, candidate: Records) -> None:
    for v in range(candidate.first_visit, candidate.last_visit):
        stop = plan.stops[candidate.telescope, plan.position[v]]
        each = ledger.draft[v - candidate.first_visit]
        each.start_s, each.exposure_s = stop.start_s, stop.exposure_s


@inner
def rate(
    problem: Problem, goal: Goal, plan: Routes, scores: Scores, ledger: Ledger, j: int
) -> None:
    """Rate a candidate whose visits are all in its route, or all out; its regions can wait."""
    candidate, rating, totals = problem.candidates[j], scores.ratings[j], scores.totals[0]
    if not rating.listed:
        rating.listed, ledger.candidates[ledger.counts[0]] = True, j
        ledger.counts[0] += 1
    totals.priority -= rating.chosen * candidate.priority
    totals.preference -= rating.preference
    rating.chosen, rating.preference = plan.position[candidate.first_visit] >= 0, 0.0
    if not rating.chosen:
        return
    load_draft(plan, ledger, candidate)
    count = candidate.last_visit - candidate.first_visit
    for v in range(candidate.first_visit, candidate.last_visit):
        stop = plan.stops[candidate.telescope, plan.position[v]]
        stop.rated_s = stop.start_s
        if candidate.priority > 0:
            comfort = comfort_at(problem, candidate, stop.start_s + stop.span_s / 2)
            rating.preference += goal.comfort * candidate.priority * comfort / count
    if candidate.priority == 0:
        rating.depth, rating.decay = rate_draft(problem, goal, ledger, j, scores.levels[j])
        spread_s = ledger.draft[count - 1].start_s - ledger.draft[0].start_s
        value = value_at(problem.tables.alone[j], scores.levels[j, 0])
        rating.preference = candidate.promise - goal.lingering * spread_s * value
    totals.priority += candidate.priority
    totals.preference += rating.preference


@inner
def _revalue(tables: Tables, scores: Scores, ledger: Ledger, r: int) -> None:
    """Go through a region's chosen candidates as they complete, and sum what each adds."""
    entries, best, ratings, count = ledger.entries, ledger.best, scores.ratings, 0
    for at in range(tables.region_starts[r], tables.region_starts[r + 1]):
        rating = ratings[tables.region_owners[at]]
        if rating.chosen:
            place = count
            while place and ratings[tables.owners[entries[place - 1]]].decay < rating.decay:
                entries[place] = entries[place - 1]
                place -= 1
            entries[place] = tables.by_region[at]
            count += 1
    final, early, tracks = 0.0, 0.0, tables.serves.shape[1]
    for member in range(tables.floor.shape[1] if count else 0):
        found = math.inf
        for group in range(len(best)):
            best[group] = tables.floor[r, member, group]
            found = min(found, best[group])
        for entry in entries[:count]:
            j, now = tables.owners[entry], math.inf
            for group in range(len(best)):
                for track in range(tracks):
                    if tables.serves[j, track, group]:
                        view = member * tracks + track
                        value = value_at(tables.values[entry, view], scores.levels[j, view])
                        best[group] = max(best[group], value)
                now = min(now, best[group])
            final, early, found = final + now - found, early + (now - found) * ratings[j].decay, now
    region, totals = scores.regions[r], scores.totals[0]
    totals.final += final - region.final
    totals.early += early - region.early
    region.final, region.early = final, early


@inner
def rescore(problem: Problem, goal: Goal, plan: Routes, scores: Scores, ledger: Ledger) -> None:
    """Rate the candidates whose stops have changed, and value the regions of all the listed."""
    for telescope in range(len(plan.routes)):
        route = plan.routes[telescope]
        for stop in plan.stops[telescope, : route.length * route.changed]:
            if stop.rated_s != stop.start_s:
                rate(problem, goal, plan, scores, ledger, problem.visits[stop.visit].candidate)
    for j in ledger.candidates[: ledger.counts[0]]:
        candidate = problem.candidates[j]
        for r in problem.tables.regions[candidate.first_entry : candidate.last_entry]:
            if not scores.regions[r].listed:
                scores.regions[r].listed, ledger.regions[ledger.counts[1]] = True, r
                ledger.counts[1] += 1
                _revalue(problem.tables, scores, ledger, r)


@inner
def copy_scores(source: Scores, copy: Scores, ledger: Ledger) -> None:
    """Make two sets of scores agree again in all that is listed, and clear the lists."""
    for j in ledger.candidates[: ledger.counts[0]]:
        source.ratings[j].listed = False
        copy.ratings[j] = source.ratings[j]
        for view in range(copy.levels.shape[1]):
            copy.levels[j, view] = source.levels[j, view]
    for r in ledger.regions[: ledger.counts[1]]:
        source.regions[r].listed = False
        copy.regions[r] = source.regions[r]
    copy.totals[0] = source.totals[0]
    ledger.counts[:] = 0


@inner
def objective_of(goal: Goal, plan: Routes, scores: Scores) -> tuple[float, float]:
    """The objective less the rent; and what the search makes of it, with the preferences."""
    totals, busy_s, waits = scores.totals[0], 0.0, 0
    for route in plan.routes:
        busy_s, waits = busy_s + route.busy_s, waits + route.waits
    fixed = goal.base + totals.priority - goal.rent * busy_s
    objective = fixed + (totals.early if goal.discounted else totals.final)
    preferred = fixed + (1 - goal.share) * totals.final + goal.share * totals.early
    preferred += totals.preference - goal.thrift * busy_s - goal.waiting * waits
    return objective, preferred - 10 * max(goal.least - objective, 0.0)


@inner
def tabulate_gains(
    tables: Tables,
    goal: Goal,
    scores: Scores,
    ledger: Ledger,
    candidate: Records,
    j: int,
    decay: float,
    optimism: float,
    gains: Floats,
) -> None:
    """Fill in what j would add to the others, before its discount, as (views, groups, levels).

    Finding again what a later candidate finds gains the difference of their discounts. Where
    several groups must all be served, the first to come adds nothing; `optimism` credits that share
    of what it would add if the others followed.
    """
    gains[:] = 0
    tracks, groups, best = tables.serves.shape[1], len(ledger.best), ledger.best
    discount = discount_of(goal, decay)
    for entry in range(candidate.first_entry, candidate.last_entry):
        r, count = tables.regions[entry], 0
        for at in range(tables.region_starts[r], tables.region_starts[r + 1]):
            if scores.ratings[tables.region_owners[at]].chosen and tables.region_owners[at] != j:
                ledger.entries[count] = tables.by_region[at]
                count += 1
        for member in range(tables.floor.shape[1]):
            # The best in the groups that j cannot serve limits what it can be sure to add.
            limit, served, sooner, head_start = math.inf, 0, 0.0, 0.0
            for group in range(groups):
                best[group] = before = tables.floor[r, member, group]
                ours = False
                for track in range(tracks):
                    ours |= tables.serves[j, track, group]
                    view = member * tracks + track
                    for other in ledger.entries[:count]:
                        k = tables.owners[other]
                        if tables.serves[k, track, group]:
                            value = value_at(tables.values[other, view], scores.levels[k, view])
                            lead = 1 - discount_of(goal, scores.ratings[k].decay) / discount
                            if lead <= 0:
                                before = max(before, value)
                            if value > best[group]:
                                best[group], head_start = value, max(lead, 0.0)
                served += ours
                limit, sooner = (limit, before) if ours else (min(limit, best[group]), sooner)
            for track in range(tracks):
                view = member * tracks + track
                for group in range(groups):
                    if not tables.serves[j, track, group]:
                        continue
                    _add_gains(
                        gains[view, group],
                        tables.values[entry, view],
                        (sooner, best[group], limit),
                        (head_start / groups, (1 - optimism) / served, optimism / groups),
                    )


@inner
def _add_gains(
    row: Floats,
    values: Floats,
    marks: tuple[float, float, float],
    weights: tuple[float, float, float],
) -> None:
    """In single precision throughout, so that eight levels are done at once."""
    sooner, later, limit = np.float32(marks[0]), np.float32(marks[1]), np.float32(marks[2])
    again, sure, hoped = np.float32(weights[0]), np.float32(weights[1]), np.float32(weights[2])
    for level in range(len(row) if values[-1] > sooner else 0):
        value = values[level]
        row[level] += (
            again * (max(min(value, later), sooner) - sooner)
            + sure * (max(min(value, limit), later) - later)
            + hoped * (max(value, later) - later)
        )


@inner
def gain_at(gains: Floats, tracks: int, levels: Floats) -> float:
    """Look up `tabulate_gains` at a level for each view. In each group the best track counts."""
    total = 0.0
    for first in range(0, len(levels), tracks):
        for group in range(gains.shape[1]):
            best = 0.0
            for view in range(first, first + tracks):
                best = max(best, value_at(gains[view, group], levels[view]))
            total += best
    return total
