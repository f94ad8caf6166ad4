"""What each candidate is worth in each region, at each level."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..scoring.score import Score
from ..scoring.source import Source
from ..solver.narrowing import patches_of
from .depths import Depths

#: In one region, dust moves no band by more than about this against another.
ALIKE_MAG = 0.1


def regions_of(source: Source, fields: Sequence[Depths], past: Score) -> np.ndarray:
    """Number the points so that those which the same fields cover, now or before, are one region.

    A point that no candidate covers has -1.
    """
    counts = [np.diff(each.cover.indptr) for each in fields]
    points = [each.cover.indices for each in fields]
    covered = np.zeros(len(source.samples), bool)
    covered[np.concatenate([np.zeros(0, int), *points])] = True
    if not covered.any():
        return np.full(len(covered), -1)
    found = past.findings(0)
    order = np.argsort(found.row, kind="stable")
    counts, points = [*counts, np.bincount(found.row)], [*points, found.point[order]]
    offsets = np.append(0, np.cumsum(np.concatenate(counts)))
    label = patches_of(offsets, np.concatenate(points), len(covered))[covered]
    used = sorted({channel for each in fields for channel in each.used})
    if source.photometric and len(used) > 1:
        with np.errstate(invalid="ignore"):
            colour = np.nan_to_num(np.ptp(source.loss[used][:, covered], axis=0))
        label = label * 64 + np.minimum(np.log1p(colour) / ALIKE_MAG, 63).astype(int)
    region = np.full(len(covered), -1)
    region[covered] = np.unique(label, return_inverse=True)[1]
    return region


class Values:
    """The entries of some candidates, and the chance of a detection at each of their points."""

    def __init__(self, depths: Depths, region: np.ndarray, grid: np.ndarray) -> None:
        """`grid` has the depth of each level, as (candidates, members, tracks, levels)."""
        self.depths, self.grid, self.source = depths, grid, depths.source
        self.points, self.owner = depths.cover.indices, depths.owner
        size = region.max() + 1
        pairs, self.entry = np.unique(self.owner * size + region[self.points], return_inverse=True)
        self.owners, self.regions = np.divmod(pairs, size)
        self.mass = self.source.target.priority * self.source.samples.probability[self.points]
        tracks = len(depths.batch.recipe.tracks)
        #: Shape (tracks, groups).
        self.serves = np.array(
            [
                [track < tracks and np.isin(channels, group).any() for group in self.source.groups]
                for track, channels in enumerate(depths.channels.T)
            ]
        )

    def total(self, chance: np.ndarray) -> np.ndarray:
        return np.bincount(self.entry, self.mass * chance, len(self.owners))

    @cached_property
    def _magnitudes(self) -> list[list[tuple[int, np.ndarray]]]:
        """For each track and kind of visit: its channel, and at each point the limiting magnitude
        for depth 0. That is minus infinity where too few visits can see the point."""
        depths, batch, found = self.depths, self.depths.batch, []
        for channels in depths.channels.T:
            kinds = [
                (int(c), s.offsets) for c, s in zip(channels, batch.recipe.setups, strict=True)
            ]
            magnitudes = {}
            for channel, pattern in dict.fromkeys(kinds):
                share = batch.frames[pattern][depths.cover.data - 1] / len(pattern)
                template = depths.templates[channel][self.owner]
                # Fewer frames lose at least this much, unless a template's noise hides the loss.
                loss = -1.25 * np.log10(np.where((share > 0) & (template == 0), share, 1))
                magnitude = depths.zero[channel][self.owner] - loss
                magnitudes[channel, pattern] = np.where(
                    (share > 0) & (template < np.inf), magnitude, -np.inf
                )
            seen = (
                np.sum([magnitudes[kind] > -np.inf for kind in kinds], axis=0)
                >= batch.recipe.detections
            )
            found.append(
                [
                    (channel, np.where(seen, each, -np.inf))
                    for (channel, _), each in magnitudes.items()
                ]
            )
        return found

    def chances(
        self,
        member: int,
        track: int,
        level: np.ndarray | int,
        pairs: np.ndarray | slice = slice(None),
    ) -> list[tuple[int, np.ndarray]]:
        """For each kind of visit, its channel and its chance at some points, at a level."""
        depth, curves = self.grid[:, member, track][self.owner[pairs], level], self.depths.curves
        found = []
        for channel, magnitude in self._magnitudes[track]:
            fainter = 0.0 if curves is None else curves.fainter[member, channel]
            reach = magnitude[pairs] + (depth + fainter)
            found.append((channel, self.source.chance(member, channel, reach, self.points[pairs])))
        return found
