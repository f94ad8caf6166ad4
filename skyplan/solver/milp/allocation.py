"""The allocation MILP: which candidates, how deep, with time as a capacity.

It is a relaxation of the whole problem, for continuous depths and for all candidates, so its dual
bound is a true bound. Only a *core* of candidates has variables of its own; time that the core
leaves over earns the best rate that any other candidate could make of it.
"""

from __future__ import annotations

import numpy as np

from ..problem import MERGED_SLOTS, Floats, spans
from .builder import Model
from .core import Core, at_both_ends, is_plain
from .cuts import CoverageCuts
from .tour import Tour


class Allocation:
    """The model, and the cuts that tighten it around a solution."""

    def __init__(self, core: Core, outside: Core, toured: bool) -> None:
        self.core, self.outside, self.model = core, outside, Model()
        model, row = self.model, np.arange(len(core))
        self.selected = model.variables(len(core), objective=core.candidates.priority, integer=True)
        excess = at_both_ends(core.relaxed.excess[core.chosen, :-1])
        self.share = model.variables(core.seconds_below.shape, objective=excess)
        # A selected candidate has one depth, a mean of levels, and no rival is selected.
        model.rows(
            len(row), (row[:, None], self.share, 1), (row, self.selected, -1), lower=0, upper=0
        )
        model.rows(core.ring.max() + 1, (core.ring, self.selected, 1), upper=1)
        self.cuts = CoverageCuts(model, core, self.share)
        self.tours: list[Tour] = []
        for telescope in range(len(core.relaxed.slots)):
            others = self._timeline(telescope)
            members = np.flatnonzero(core.candidates.telescope == telescope)
            if toured and len(members) and is_plain(core.problem):
                self.tours.append(
                    Tour(model, core, members, self.selected[members], self.share[members], others)
                )
        self._budgets()

    def tighten(self, x: Floats) -> bool:
        """Add rules that `x` breaks; False if there are none."""
        return sum([self.cuts.separate(x), *(tour.separate(x) for tour in self.tours)]) > 0

    def _timeline(self, telescope: int) -> Floats:
        """Visits are spread over the slots of their windows, and no slot overflows."""
        model, core = self.model, self.core
        edges = core.relaxed.edges[
            telescope, : core.relaxed.slots[telescope] + 1 : MERGED_SLOTS
        ].copy()
        members = np.flatnonzero(core.candidates.telescope == telescope)
        # The last overhead may run past the last edge.
        edges[-1] += core.visits.overhead_s.max()
        reach = _touched(core, edges)[:, members]
        rate, most = self._others(telescope, edges)
        # Slots that look alike to every candidate here are one.
        kind = np.unique(np.c_[reach > 0, rate > 0], axis=0, return_inverse=True)[1]
        merge = kind == np.arange(kind.max() + 1)[:, None]
        reach, rate, slots = merge @ reach, (merge * rate).max(axis=1), np.arange(len(merge))

        others = model.variables(len(slots), most=np.where(rate > 0, np.inf, 0), objective=rate)
        model.rows(1, (0, others, rate), upper=most)
        slot, member = np.nonzero(reach)
        spent, row = model.variables(len(slot), most=reach[slot, member]), np.arange(len(members))
        model.rows(
            len(members),
            (member, spent, 1),
            (row[:, None], self.share[members], -core.seconds_below[members]),
            (row, self.selected[members], -core.per_candidate(core.visits.overhead_s)[members]),
            lower=0,
        )
        model.rows(len(slots), (slot, spent, 1), (slots, others, 1), upper=merge @ np.diff(edges))
        return others

    def _others(self, telescope: int, edges: Floats) -> tuple[Floats, float]:
        """The most that candidates outside the core make of a second in each slot, and in all.

        Taking such a visit out of a route frees its exposure and at least the settling time.
        """
        rest = self.outside
        if not (mine := rest.candidates.telescope == telescope).any():
            return np.zeros(len(edges) - 1), 0.0
        gains = np.tile(rest.candidates.priority[:, None], rest.levels)
        np.add.at(
            gains,
            rest.owner,
            np.maximum(rest.values - rest.floor[:, None, rest.regions], 0).sum(axis=0).T,
        )
        settle_s = rest.problem.hardware.telescopes.settle_s[telescope]
        seconds = rest.seconds(np.append(-1, np.arange(rest.levels - 1)))
        seconds += rest.per_candidate(np.minimum(rest.visits.overhead_s, settle_s))[:, None]
        rates = (gains / seconds).max(axis=1) * mine
        return (rates * (_touched(rest, edges) > 0)).max(axis=1), gains[mine, -1].sum()

    def _budgets(self) -> None:
        core = self.core
        seconds = core.seconds_below + core.per_candidate(core.visits.approach_s)[:, None]
        accounts, budgets = core.candidates.account[:, None], core.relaxed.budgets
        self.model.rows(len(budgets), (accounts, self.share, seconds), upper=budgets)


def _touched(core: Core, edges: Floats) -> Floats:
    """No fewer seconds of each slot than each candidate could fill, as (slots, candidates)."""
    visits = core.visits
    visit = np.repeat(np.arange(len(visits)), visits.last_window - visits.first_window)
    opens_s, closes_s = core.problem.windows[spans(visits.first_window, visits.last_window)].T
    ends_s = np.minimum(closes_s + visits.overhead_s[visit], edges[1:, None])
    seconds = np.maximum(ends_s - np.maximum(opens_s, edges[:-1, None]), 0)
    return np.add.reduceat(seconds, np.searchsorted(visit, core.first), axis=1)
