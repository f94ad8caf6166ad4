"""The allocation MILP: which candidates, how deep, with time as a capacity.

It is a relaxation of the whole problem, for continuous depths and for all candidates, so its dual
bound is a true bound. Only a *core* of candidates has variables of its own; time that the core
leaves over earns the best rate that any other candidate could make of it.
"""

from __future__ import annotations

import numpy as np

from .cuts import CoverageCuts
from .model import Model
from .prices import Prices
from .problem import Floats, Ints, Problem
from .timetable import budget_capacities, least_exposures, touched_slots
from .timing import Timing
from .touring import Tour

#: A telescope with at most this many core candidates has its moves in the model.
MOST_TOURED = 160


def merits(problem: Problem, prices: Prices) -> Floats:
    """What each candidate, alone on the sky, gains for the price of its time."""
    c = problem.candidates
    settle = np.array([telescope.settle for telescope in problem.telescopes])[c.telescope]
    discount = (c.shortest + np.minimum(settle, c.overhead)) / (c.shortest + c.overhead)
    costs = prices.costs_where_hopeful(problem, problem.alone, 0.3)
    return (problem.alone / costs).max(axis=1) / discount


def exposures_below(problem: Problem, members: Ints, parts: int = 16) -> Floats:
    """An exposure for each level, such that the lines between them are never above the truth."""
    last = problem.levels - 1
    fine = least_exposures(problem, members, np.linspace(0, last, last * parts + 1)).min(axis=0)
    at_level = fine[:, ::parts]
    line = at_level[:, :-1, None] + np.diff(at_level)[..., None] * np.arange(parts) / parts
    # The sag of a convex curve is concave, so sampling misses at most this share of its peak.
    sag = (line - fine[:, :-1].reshape(line.shape)).max(axis=2) / (1 - 2 / parts)
    return at_level - at_both_ends(np.maximum(sag, 0))


def at_both_ends(between: Floats) -> Floats:
    """For each level, the greater of two values given for the intervals on either side."""
    padded = np.pad(between, ((0, 0), (1, 1)))
    return np.maximum(padded[:, :-1], padded[:, 1:])


class Allocation:
    """The model, and the cuts that tighten it around a solution."""

    def __init__(self, whole: Problem, core: Ints, prices: Prices) -> None:
        self.whole, self.core, self.problem = whole, core, whole.subset(core)
        problem, c = self.problem, self.problem.candidates
        self.model = model = Model()
        self.exposure = np.empty((len(core), problem.levels))
        for index in np.unique(c.telescope):
            members = np.flatnonzero(c.telescope == index)
            self.exposure[members] = exposures_below(problem, members)

        self.selected = model.variables(len(core), integer=True)
        self.share = model.variables(self.exposure.shape, worth=at_both_ends(c.excess))
        self._one_depth()
        self.cuts = CoverageCuts(model, problem, self.share)
        self.cuts.add(problem.floor, prices.weight)
        self.cuts.add(prices.threshold, prices.weight)
        self.tours: list[Tour] = []
        for index in range(len(problem.telescopes)):
            self._timeline(index)
        self._first_visits()
        self._budgets()

    def levels(self, x: Floats) -> Floats:
        """The level of each candidate of the whole problem in a solution; NaN if not chosen."""
        level = np.full(len(self.whole), np.nan)
        share, taken = x[self.share], x[self.selected] > 0.5
        level[self.core[taken]] = (share @ np.arange(share.shape[1]))[taken]
        return level

    def tighten(self, x: Floats) -> bool:
        """Add rules that `x` breaks; False if there are none."""
        return sum([self.cuts.separate(x), *(tour.separate(x) for tour in self.tours)]) > 0

    def time_exactly(self, keys: Ints) -> Timing:
        """Give the visits of some core candidates start times, so that they cannot be split."""
        timing = Timing(self.model, self.problem.subset(keys), self.selected[keys])
        row = np.arange(len(keys))
        needed = (row[:, None], self.share[keys], self.exposure[keys])
        self.model.rows(len(row), needed, (row, timing.exposure, -1), upper=0)
        return timing

    def tour_in_time(self, timing: Timing, keys: Ints) -> None:
        """Make the paths agree with those start times: a tighter model, and a harder one."""
        for tour in self.tours:
            tour.keep_to(timing, keys)

    def _one_depth(self) -> None:
        """A selected candidate has one depth, a mean of levels, and no longer than it can have."""
        row = np.arange(len(self.core))
        self.model.rows(
            len(row), (row[:, None], self.share, 1), (row, self.selected, -1), lower=0, upper=0
        )
        longest = self.problem.candidates.longest
        self.model.rows(
            len(row), (row[:, None], self.share, self.exposure / longest[:, None] - 1), upper=0
        )

    def _timeline(self, index: int) -> None:
        """Visits are spread over the slots of their windows, and no slot overflows."""
        model, problem, c = self.model, self.problem, self.problem.candidates
        edges, members = problem.telescopes[index].edges, np.flatnonzero(c.telescope == index)
        reach = touched_slots(problem, members, edges)
        efficiency = self._efficiency(members) if len(members) else reach
        rate, most = self._others(index)
        # Slots that look alike to every candidate here are one.
        looks = np.hstack([reach / np.diff(edges)[:, None], efficiency * (reach > 0)]).round(6)
        _, kind = np.unique(np.c_[looks, rate > 0], axis=0, return_inverse=True)
        merge = kind == np.arange(kind.max() + 1)[:, None]
        reach, efficiency = merge @ reach, np.array([efficiency[m].max(axis=0) for m in merge])
        slots, rate = np.arange(len(merge)), (merge * rate).max(axis=1)

        others = model.variables(len(slots), most=np.where(rate > 0, np.inf, 0), worth=rate)
        model.rows(1, (0, others, rate), upper=most)
        slot, member = np.nonzero(reach)
        spent = model.variables(len(slot), most=reach[slot, member])
        row, visits = np.arange(len(members)), c.visits[members]
        model.rows(
            len(members),
            (member, spent, efficiency[slot, member]),
            (row[:, None], self.share[members], -visits[:, None] * self.exposure[members]),
            (row, self.selected[members], -visits * c.overhead[members]),
            lower=0,
        )
        model.rows(len(slots), (slot, spent, 1), (slots, others, 1), upper=merge @ np.diff(edges))
        if 0 < len(members) <= MOST_TOURED:
            variables = (self.selected[members], self.share[members], others)
            self.tours.append(Tour(model, problem, members, self.exposure[members], *variables))

    def _efficiency(self, members: Ints) -> Floats:
        """An upper limit on what a second in each slot does, as a share of one in the best."""
        problem = self.problem
        needed = least_exposures(problem, members, np.arange(problem.levels))
        needed += problem.candidates.overhead[members, None]
        edges = problem.telescopes[problem.candidates.telescope[members[0]]].edges
        # At any depth between two levels, the ratio is at most this one.
        ratio = (needed.min(axis=0)[:, 1:] / needed[..., :-1]).max(axis=2)
        return np.broadcast_to(np.minimum(ratio, 1), (len(edges) - 1, len(members)))

    def _others(self, index: int) -> tuple[Floats, float]:
        """The most that candidates outside the core make of a second in each slot, and in all.

        Taking such a visit out of a route frees its exposure and at least the settling time.
        """
        whole, telescope = self.whole, self.whole.telescopes[index]
        outside = np.setdiff1d(np.flatnonzero(whole.candidates.telescope == index), self.core)
        if not len(outside):
            return np.zeros(len(telescope.edges) - 1), 0.0
        rest = whole.subset(outside, tables=False)
        c, members = rest.candidates, np.arange(len(outside))
        gains = whole.alone[outside]
        shorter = least_exposures(rest, members, np.append(-1e9, np.arange(rest.levels - 1)))
        seconds = c.visits[:, None] * (shorter + np.minimum(telescope.settle, c.overhead)[:, None])
        usable = touched_slots(rest, members, telescope.edges) > 0
        return ((gains / seconds).max(axis=2) * usable).max(axis=1), gains[:, -1].sum()

    def _first_visits(self) -> None:
        """First visits end in time for the rest to follow, which limits them in a short plan."""
        c = self.problem.candidates
        repeats = (c.visits - 1) * (c.cadence + c.shortest)
        for index in np.unique(c.telescope[repeats > 0]):
            members = np.flatnonzero((c.telescope == index) & (repeats > 0))
            ends = (c.closes - repeats + c.overhead)[members].max()
            seconds = self.exposure[members] + c.overhead[members, None]
            self.model.rows(
                1, (0, self.share[members], seconds), upper=ends - c.windows[members, 0, 0].min()
            )

    def _budgets(self) -> None:
        c = self.problem.candidates
        seconds = c.visits[:, None] * (self.exposure + c.overhead[:, None])
        allowed = budget_capacities(self.problem)
        self.model.rows(len(allowed), (c.account[:, None], self.share, seconds), upper=allowed)
