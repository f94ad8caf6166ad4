"""Moves in the allocation MILP: the chosen candidates must lie on one path.

A variable for each pair of candidates counts the moves between them, either way. This is the usual
relaxation of a travelling salesman's path, with each stop made once for each visit.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .model import Model
from .problem import Floats, Ints, Problem
from .timing import Timing

#: Pairs with one of this many nearest neighbours get the rule on repeated moves.
NEIGHBOURS = 8


class Tour:
    def __init__(
        self,
        model: Model,
        problem: Problem,
        members: Ints,
        exposure: Floats,
        selected: Ints,
        share: Ints,
        others: Ints,
    ) -> None:
        self.model, self.selected, self.share, self.exposure = model, selected, share, exposure
        self.members = members
        self.candidates = c = problem.candidates[members]
        self.telescope = problem.telescopes[c.telescope[0]]
        self.time = self.telescope.least(c.pose[:, None], c.pose)
        self.first, self.second = np.triu_indices(len(members))
        self.moves = model.variables(len(self.first), most=2 * c.visits.max())
        #: The variable of the moves between any two members.
        self.between = np.zeros(self.time.shape, int)
        self.between[self.first, self.second] = self.between[self.second, self.first] = self.moves
        self.ends = model.variables(len(members), most=2)
        self.spare = model.variables(1, most=np.inf)
        self._degrees()
        self._duration(others)
        self._repeats()

    def _degrees(self) -> None:
        """Each visit has a move in and a move out, but for the path's two ends."""
        row = np.arange(len(self.selected))
        self.model.rows(
            len(row),
            (self.first, self.moves, 1),
            (self.second, self.moves, 1),
            (row, self.ends, 1),
            (row, self.selected, -2 * self.candidates.visits),
            lower=0,
            upper=0,
        )
        self.model.rows(1, (0, self.ends, 1), upper=2)

    def _duration(self, others: Ints) -> None:
        """Exposures, moves and spare time fit between the first opening and the last closing."""
        c, edges = self.candidates, self.telescope.edges
        self.model.rows(
            1,
            (0, self.share, c.visits[:, None] * self.exposure),
            (0, self.moves, self.time[self.first, self.second]),
            (0, self.spare, 1),
            upper=self.telescope.closes - edges[0],
        )
        # A route with no core candidate in it has one move fewer than it has visits.
        self.model.rows(1, (0, others, 1), (0, self.spare, -1), upper=self.telescope.settle)

    def _repeats(self) -> None:
        """Going straight back to a candidate takes a long exposure or spare time in between.

        A move from a candidate to itself waits out the whole cadence. One of short exposures has at
        most one move for each visit to any one neighbour, unless it pays `margin` seconds for each
        one more. A wait that pays so lies between two visits, and may serve both.
        """
        model, c, count = self.model, self.candidates, len(self.selected)
        cadence = c.cadence[c.visits > 1].min(initial=np.inf)
        margin = min(cadence / 3, 1e4)
        row, itself = np.arange(count), np.diagonal(self.between)
        model.rows(count, (row, itself, 1), (row, self.selected, 1 - c.visits), upper=0)
        paid = model.variables(count, most=2 * c.visits.max())
        wait = np.maximum(c.cadence - np.diagonal(self.time), 0)
        model.rows(1, (0, itself, wait), (0, paid, margin / 2), (0, self.spare, -1), upper=0)

        near = np.zeros((count, count), bool)
        np.put_along_axis(near, np.argsort(self.time, axis=1)[:, : NEIGHBOURS + 1], True, axis=1)
        j, k = np.nonzero((near | near.T) & ~np.eye(count, dtype=bool))
        # The level above stands in for all depths up to it, and the longest for unknown times.
        longest = np.column_stack((1.05 * self.exposure[:, 1:], c.longest))
        if self.telescope.depths_vary or self.telescope.moves_vary:
            longest[:] = np.inf
        farthest = np.zeros(count)
        np.maximum.at(farthest, j, self.time[j, k])
        bridges = longest + 2 * farthest[:, None] >= cadence - margin
        allowed = model.variables(count, most=np.inf)
        model.rows(
            count,
            (row, allowed, 1),
            (row[:, None], self.share, -c.visits[:, None] * (1 + bridges)),
            (row, paid, -1),
            upper=0,
        )
        pair = np.arange(len(j))
        model.rows(len(j), (pair, self.between[j, k], 1), (pair, allowed[j], -1), upper=0)

    def keep_to(self, timing: Timing, keys: Ints) -> None:
        """Let two timed visits be neighbours on the path only if the time between them is spare.

        Otherwise other visits could fill that time, and never pay for the moves there and back.
        `keys` are the candidates of `timing`.
        """
        model, visits = self.model, np.flatnonzero(np.isin(keys[timing.owner], self.members))
        a, b = (visits[side] for side in np.triu_indices(len(visits), 1))
        j, k = (np.searchsorted(self.members, keys[timing.owner[side]]) for side in (a, b))
        adjacent, idle = model.variables(len(a), integer=True), model.variables(len(a), most=np.inf)
        moves, pair = np.unique(self.between[j, k], return_inverse=True)
        model.rows(
            len(moves), (pair, adjacent, 1), (np.arange(len(moves)), moves, -1), lower=0, upper=0
        )
        model.rows(len(timing.owner), (a, adjacent, 1), (b, adjacent, 1), upper=2)
        model.rows(1, (0, idle, 1), (0, self.spare, -1), upper=0)
        row = np.arange(len(a))
        for first, second in ((a, b), (b, a)):
            big = np.maximum(
                timing.closes[timing.owner[second]] - timing.opens[timing.owner[first]], 0
            )
            model.rows(
                len(row),
                (row, timing.start[second], 1),
                (row, timing.start[first], -1),
                (row, timing.exposure[timing.owner[first]], -1),
                (row, idle, -1),
                (row, adjacent, big),
                upper=big + self.time[j, k],
            )

    def separate(self, x: Floats) -> int:
        """Add a rule for each set of candidates that `x` takes without a way in and out."""
        count, taken = len(self.selected), x[self.selected]
        flow = np.zeros((count + 1, count + 1))
        flow[self.first, self.second], flow[:count, count] = x[self.moves], x[self.ends]
        np.fill_diagonal(flow, 0)
        graph = sparse.csr_array(np.round(1000 * (flow + flow.T)).astype(np.int32))
        used = np.flatnonzero(taken > 1e-3)
        if not len(used):
            return 0
        nearest = used[self.time[:, used].argmin(axis=1)]
        nearest[used] = used
        done, added = np.zeros(count, bool), 0
        for j in used[np.argsort(-taken[used], kind="stable")]:
            if done[j]:
                continue
            result = csgraph.maximum_flow(graph, int(j), count)
            if result.flow_value > 2000 * taken[j] - 100:
                continue
            reached = csgraph.breadth_first_order(graph - result.flow > 0, j)[0]
            # Unused candidates join their neighbours, or the next solution would slip out by them.
            inside = np.isin(nearest, reached)
            crossing = self.moves[inside[self.first] != inside[self.second]]
            self.model.rows(
                1, (0, crossing, 1), (0, self.ends[inside], 1), (0, self.selected[j], -2), lower=0
            )
            done |= inside
            added += 1
        return added
