"""What each candidate is worth in each region, at each level."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..scoring.source import Source
from ..solver.cuts import patches_of
from .ladders import Ladder
from .offers import Offers

#: The most that a chance q bends downward, per squared width: `BEND`, and also q - 1/2 for a normal
#: distribution or `BEND_PER_Q` times q for a mixture of them.
BEND, BEND_PER_Q = 0.242, 0.295


class Table(NamedTuple):
    """Some candidates' part of `Problem`."""

    counts: np.ndarray
    regions: np.ndarray
    values: np.ndarray
    excess: np.ndarray


class Regions:
    """The points of the map that can be covered, merged where that loses nothing.

    Points that the same fields cover can be one region if the deepest field is the same for all
    of them. That is so in one band, or when depth does not matter. Region 0 is the rest of the sky.
    """

    def __init__(self, source: Source, offers: Sequence[Offers], before: np.ndarray) -> None:
        self.source = source
        self.mass = source.target.priority * source.samples.probability
        self.had = np.zeros((len(source.groups), len(self.mass)))
        for had, group in zip(self.had, source.groups, strict=True):
            for channel in group:
                seen = np.flatnonzero(before[channel] > -np.inf)
                had[seen] = np.maximum(
                    had[seen], source.chance(channel, before[channel, seen], seen)
                )

        covers = [o.cover for o in offers if o.cover is not None]
        points = np.concatenate([np.zeros(0, np.int32), *(cover.indices for cover in covers)])
        covered = np.bincount(points, minlength=len(self.mass)) > 0
        used = {(o.program.observer.name, band) for o in offers for band in o.setup.bands}
        self.merged = not source.photometric or (len(used) == 1 and len(source.groups) == 1)
        label = np.arange(len(covered))
        if self.merged and covers:
            counts = [np.diff(cover.indptr) for cover in covers]
            if len(source.groups) > 1:
                done = [np.flatnonzero(had) for had in self.had]
                points, counts = np.concatenate([points, *done]), [*counts, list(map(len, done))]
            label = patches_of(
                np.append(0, np.cumsum(np.concatenate(counts))), points, len(covered)
            )
        self.region = np.zeros(len(covered), np.int32)
        self.region[covered] = 1 + np.unique(label[covered], return_inverse=True)[1]
        self.floor = np.array([np.bincount(self.region, self.mass * had, 1) for had in self.had])
        rest = np.flatnonzero(~covered & (self.had > 0).all(axis=0))
        self.floor[:, 0] = self.mass[rest] @ source.joint_chance(before[:, rest], rest)
        self.covered_mass = float(self.mass @ covered)

    def table(self, offers: Offers, ladder: Ladder) -> Table:
        source, cover = self.source, offers.cover
        assert cover is not None
        points, count = cover.indices, len(offers)
        owner = np.repeat(np.arange(count), np.diff(cover.indptr))
        size = self.floor.shape[1]
        pairs, pair = np.unique(owner * size + self.region[points], return_inverse=True)
        levels = ladder.rungs.shape[1]
        values = np.zeros((len(source.groups), levels, len(pairs)), np.float32)
        excess = np.zeros((count, levels - 1))
        mass, had = self.mass[points], self.had[:, points]
        for g, group in enumerate(source.groups):
            bands = [
                _Curve(source, channel, ladder.depths[b], offers.cap[:, b], owner, points)
                for b, band in enumerate(offers.setup.bands)
                if (channel := source.index(offers.program.observer, band)) in group
            ]
            for level in range(levels if bands else 0):
                if level and not np.ptp(ladder.depths, axis=2).any():
                    values[g, level] = values[g, 0]
                    continue
                chances, above = zip(*(band.climb(level) for band in bands), strict=True)
                chance = np.maximum.reduce([had[g], *chances])
                values[g, level] = np.bincount(pair, mass * chance, len(pairs))
                if level:
                    excess[:, level - 1] += np.bincount(
                        owner, mass * np.maximum.reduce(above), count
                    )
        return Table(np.bincount(pairs // size, minlength=count), pairs % size, values, excess)


class _Curve:
    """One band's chance of a detection at the points of many fields, level by level."""

    def __init__(
        self,
        source: Source,
        channel: int,
        depths: np.ndarray,
        cap: np.ndarray,
        owner: np.ndarray,
        points: np.ndarray,
    ) -> None:
        self.owner, self.last = owner, np.zeros(len(points))
        self.source, self.channel, self.points, self.depths = source, channel, points, depths
        if source.photometric:
            self.depths = np.minimum(depths, cap[:, None])
            self.kinked = (depths[:, :-1] < cap[:, None]) & (depths[:, 1:] > cap[:, None])
            self.steps = np.diff(np.where(np.isinf(self.depths), 0, self.depths))
            width = np.hypot(source.brightness[channel].smoothness, source.spread[points])
            self.exact = width == 0
            self.bend = 1 / (8 * np.maximum(width, 1e-9) ** 2)

    def climb(self, level: int) -> tuple[np.ndarray, np.ndarray]:
        """The chance at a level, and how far it may rise above the line from the one before."""
        chance = self.source.chance(self.channel, self.depths[:, level][self.owner], self.points)
        above, self.last = chance - self.last, chance
        if level and self.source.photometric:
            squared = self.steps[:, level - 1] ** 2
            normal = len(self.source.brightness[self.channel].means) == 1
            most = np.clip(chance - 0.5 if normal else BEND_PER_Q * chance, 0, BEND)
            sag = squared[self.owner] * self.bend * most
            sag[self.kinked[:, level - 1][self.owner] | self.exact] = np.inf
            above = np.minimum(above, sag)
        return chance, above
