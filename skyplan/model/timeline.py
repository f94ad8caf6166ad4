"""One telescope's time: its poses and moves, its visits as the solver's records, and its slots."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce
from operator import add

import numpy as np

from ..request import Request
from ..scoring.exposures import filter_numbers
from ..scoring.pointings import Pointings
from ..solver.problem import MERGED_SLOTS, VISIT, joined, records
from .candidates import Candidates

#: The number of slots aimed for, the widest that is wanted, and the most that there may be.
SLOTS, WIDEST_S, MOST_SLOTS = 192, 900.0, 1600


class Timeline:
    """The candidates of one telescope. Its visits are in the order of candidates, then recipe."""

    def __init__(
        self, request: Request, batches: Sequence[Candidates], omitted: Sequence[Candidates]
    ) -> None:
        self.request, self.batches, self.omitted = request, batches, omitted
        self.observer = observer = batches[0].program.observer
        self.origin = request.origin(observer.name)
        labels = [setup.label for batch in batches for setup in batch.setups]
        *filters, self.origin_filter = filter_numbers(
            observer, labels + (self.origin.band.tolist() or labels[:1])
        )
        if not (len(self.origin) and (self.origin.band[0] or self.origin.length_s[0])):
            self.origin_filter = -1

        poses: list[Pointings] = []
        visits, next_filter = [], iter(filters)
        for batch in batches:
            first_pose = {}
            for pattern in dict.fromkeys(setup.offsets for setup in batch.setups):
                first_pose[pattern] = sum(map(len, poses))
                poses.append(self._frames(batch.centres, pattern))
            each = np.arange(len(batch))[:, None]
            table = records(
                batch.shortest_s.shape,
                VISIT,
                pose=[first_pose[setup.offsets] for setup in batch.setups] + each * batch.stacks,
                frames=batch.stacks,
                filter=[next(next_filter) for _ in batch.setups],
                shortest_s=batch.shortest_s,
                longest_s=batch.longest_s,
                snr=batch.program.snr / np.sqrt(batch.stacks),
                follows=np.arange(len(batch.setups)) > 0,
                min_lag_s=batch.min_lag_s,
                max_lag_s=[setup.max_lag_s for setup in batch.setups],
                start_by_s=np.inf,
                account=request.programs.index(batch.program),
            )
            table.min_lag_s[:, 0], table.max_lag_s[:, 0] = 0.0, np.inf
            table.start_by_s[:, 0] = batch.start_by_s
            visits.append(table.ravel())
        self.poses: Pointings = reduce(add, poses) + self.origin.pointings
        self.moves = self.poses.moves(observer, request.event_time)
        self.visits = joined(visits)
        for frame in range(1, self.visits.frames.max()):
            stacked = np.flatnonzero(self.visits.frames > frame)
            pose = self.visits.pose[stacked] + frame
            pause_s = np.maximum(self.visits.pause_s[stacked], self.moves.least(pose - 1, pose))
            self.visits.pause_s[stacked] = pause_s

    def _frames(self, centres: Pointings, pattern: Sequence[tuple[float, float]]) -> Pointings:
        """The poses of each field's frames, field by field."""
        time = self.request.event_time
        frames = reduce(add, (centres.dithered(self.observer, offset, time) for offset in pattern))
        return frames[np.arange(len(frames)).reshape(len(pattern), -1).T.ravel()]

    @cached_property
    def windows(self) -> tuple[np.ndarray, np.ndarray]:
        """How many windows each visit has, and all of them."""
        each = [batch.windows.reshape(-1, *batch.windows.shape[2:]) for batch in self.batches]
        counts = np.concatenate([np.isfinite(part[..., 0]).sum(axis=1) for part in each])
        return counts, np.concatenate([part[np.isfinite(part[..., 0])] for part in each])

    @cached_property
    def slots(self) -> tuple[np.ndarray, np.ndarray]:
        """The edges of the slots, and whether anything can be done in each.

        Each stretch of usable time is cut into equal slots, and each gap into `MERGED_SLOTS`.
        """
        others = [batch.windows[np.isfinite(batch.windows[..., 0])] for batch in self.omitted]
        opens_s, closes_s = np.concatenate([self.windows[1], *others]).T
        order = np.argsort(opens_s)
        reach_s = np.maximum.accumulate(closes_s[order]) + self.visits.overhead_s.min()
        first = np.flatnonzero(np.append(True, opens_s[order][1:] > reach_s[:-1]))
        bounds_s = np.column_stack(
            [opens_s[order][first], reach_s[np.append(first[1:] - 1, -1)]]
        ).ravel()
        lengths_s, usable = np.diff(bounds_s), np.arange(len(bounds_s) - 1) % 2 == 0
        total_s = lengths_s @ usable
        width_s = max(min(total_s / SLOTS, WIDEST_S), total_s / MOST_SLOTS)
        counts = MERGED_SLOTS * np.ceil(
            np.where(usable, lengths_s / width_s / MERGED_SLOTS - 1e-9, 1)
        ).astype(int)
        edges = np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), bounds_s)
        return edges, np.repeat(usable, counts)
