"""Some candidates of a problem, in the arrays that the MILPs are written in."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._core.kinematics import each_move_seconds
from ..dual.multipliers import least_exposures, ring_leaders
from ..problem import Floats, Ints, Problem, Relaxation, spans


class Core:
    """Here each member has regions of its own, and values are (groups, levels, entries)."""

    def __init__(self, problem: Problem, relaxed: Relaxation, chosen: Ints) -> None:
        self.problem, self.relaxed, self.chosen = problem, relaxed, chosen
        self.candidates = candidates = problem.candidates[chosen]
        self.count = candidates.last_visit - candidates.first_visit
        self.visit_numbers = spans(candidates.first_visit, candidates.last_visit)
        self.visits = problem.visits[self.visit_numbers]
        self.first = np.cumsum(self.count) - self.count
        self.ring = np.unique(ring_leaders(problem.candidates.rival)[chosen], return_inverse=True)[
            1
        ]

        _, members, groups = problem.tables.floor.shape
        self.levels = relaxed.values.shape[2]
        entries = spans(candidates.first_entry, candidates.last_entry)
        owner = np.repeat(np.arange(len(chosen)), candidates.last_entry - candidates.first_entry)
        self.owner = np.repeat(owner, members)
        self.regions = (
            problem.tables.regions[entries, None] * members + np.arange(members)
        ).ravel()
        values = relaxed.values[entries].reshape(-1, groups, self.levels)
        self.values = values.transpose(1, 2, 0) * relaxed.cuts[0]
        self.floor = problem.tables.floor.reshape(-1, groups).T * relaxed.cuts[0]
        self.offsets = np.searchsorted(self.owner, np.arange(len(chosen) + 1))

    def __len__(self) -> int:
        return len(self.chosen)

    def per_candidate(self, by_visit: Floats, combine: np.ufunc = np.add) -> Floats:
        return combine.reduceat(by_visit, self.first)

    def seconds(self, levels: Floats) -> Floats:
        """The least time in which the frames of each candidate reach each level."""
        frames_s = least_exposures(self.problem, self.relaxed, self.visit_numbers, levels)
        return self.per_candidate(frames_s * self.visits.frames[:, None])

    @cached_property
    def seconds_below(self) -> Floats:
        """A time for each level, such that the lines between them are never above the truth."""
        last, parts = self.levels - 1, 16
        fine = self.seconds(np.linspace(0, last, last * parts + 1))
        at_level = fine[:, ::parts]
        line = at_level[:, :-1, None] + np.diff(at_level)[..., None] * np.arange(parts) / parts
        # The sag of a convex curve is concave, so sampling misses at most this share of its peak.
        sag = (line - fine[:, :-1].reshape(line.shape)).max(axis=2) / (1 - 2 / parts)
        below = at_level - at_both_ends(np.maximum(sag, 0))
        # The first level stands for every shallower depth too.
        below[:, 0] = np.minimum(below[:, 0], self.seconds(np.array([-1]))[:, 0])
        return below

    @cached_property
    def opens_s(self) -> Floats:
        return self.problem.windows[self.visits.first_window, 0]

    @cached_property
    def closes_s(self) -> Floats:
        return self.problem.windows[self.visits.last_window - 1, 1]

    def least_moves(self, telescope: int, a: Ints | int, b: Ints | int) -> Floats:
        """Between visits of one telescope, which broadcast, at any time."""
        hardware = self.problem.hardware
        a, b = np.broadcast_arrays(a, b)
        before, after = self.visits[a.ravel()], self.visits[b.ravel()]
        seconds, changes = np.empty(a.size), before.filter != after.filter
        poses = before.pose.copy(), after.pose.copy()
        each_move_seconds(
            hardware.mounts[telescope],
            hardware.places,
            *poses,
            np.full(a.size, np.nan),
            changes,
            seconds,
        )
        return seconds.reshape(a.shape)


def is_plain(problem: Problem) -> bool:
    """Whether this is the paper's kind of problem: like visits of one frame, all of them needed."""
    visits, candidates = problem.visits, problem.candidates
    first = visits[candidates.first_visit[visits.candidate]]
    alike = (visits.filter == first.filter) & (visits.shortest_s == first.shortest_s)
    count = (
        candidates.last_visit
        - candidates.first_visit
        + candidates.last_made
        - candidates.first_made
    )
    simple = (visits.frames == 1) & np.isinf(visits.max_lag_s) & np.isinf(visits.start_by_s)
    return bool((alike & simple).all() and (candidates.needed == count).all())


def at_both_ends(between: Floats) -> Floats:
    """For each level, the greater of two values given for the intervals on either side."""
    padded = np.pad(between, ((0, 0), (1, 1)))
    return np.maximum(padded[:, :-1], padded[:, 1:])
