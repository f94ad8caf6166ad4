"""The scheduling problem as plain arrays. Nothing in this package knows any astronomy.

A *candidate* is something that one telescope can expose on, a given number of times. It reaches a
*depth*, that of its shallowest visit, which is tabulated at evenly spaced *levels*. At each level
it is worth something in each *region* that it covers. A region is worth the best that any
candidate gives it; with several *groups*, it is worth the least of those bests over the groups.
All times are seconds from one origin.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[Any]
Ints = NDArray[Any]

#: Seconds by which rounding may break a timing rule.
TOLERANCE_S = 1e-4


def spans(first: Ints, last: Ints) -> Ints:
    """Concatenate ``arange(first[i], last[i])`` over all i."""
    counts = last - first
    return np.repeat(last - np.cumsum(counts), counts) + np.arange(counts.sum())


def padded_windows(parts: Sequence[Floats]) -> Floats:
    """Join arrays of windows, each of shape (candidates, any number, 2)."""
    joined = np.full((sum(map(len, parts)), max([1, *(p.shape[1] for p in parts)]), 2), np.inf)
    row = 0
    for part in parts:
        joined[row : row + len(part), : part.shape[1]] = part
        row += len(part)
    return joined


class Noise(NamedTuple):
    """How exposure time and depth follow from each other.

    A source at depth d takes ``faintness * 10**(0.4 * d)`` seconds to give one count. Its n counts
    in t seconds must satisfy ``n**2 >= snr**2 * (n + background * t + read)``.
    """

    faintness: Floats
    background: Floats
    read: Floats
    snr: Floats

    def exposure(self, depth: Floats | float) -> Floats:
        per_count = self.faintness * 10 ** (0.4 * depth)
        half = 0.5 * self.snr**2 * per_count * (1 + self.background * per_count)
        return half + np.sqrt(half**2 + self.read * (self.snr * per_count) ** 2)

    def depth(self, exposure: Floats | float) -> Floats:
        half = 0.5 * self.snr**2
        counts = half + np.sqrt(half**2 + 2 * half * (self.background * exposure + self.read))
        return 2.5 * np.log10(exposure / (counts * self.faintness))


@dataclass(frozen=True)
class Telescope:
    """One timeline, cut into slots.

    `move(a, b, t)` is the time from pose a, left at t, to pose b, and `least(a, b)` is its lower
    bound over time. Both are symmetric, and obey the triangle inequality after `settle` is taken
    off. The edges cover every window and the overhead after it.
    """

    edges: Floats
    #: When the last window closes.
    closes: float
    move: Callable[[Any, Any, Any], Floats]
    least: Callable[[Any, Any], Floats]
    settle: float = 0.0
    moves_vary: bool = False
    depths_vary: bool = False
    #: Runs of this many slots may be merged, for work that need not be exact.
    split: int = 1


@dataclass(frozen=True)
class Candidates:
    """One row for each candidate."""

    telescope: Ints
    pose: Ints
    #: Which budget pays for its exposures and the moves that lead to them.
    account: Ints
    visits: Ints
    cadence: Floats
    shortest: Floats
    longest: Floats
    #: No visit is followed by another sooner than this.
    overhead: Floats
    #: Shape (candidates, most windows, 2), in order; the padding is empty windows at infinity.
    windows: Floats
    #: Depths of the first and last level.
    shallowest: Floats
    deepest: Floats
    #: `Noise` terms; the first three at each of the telescope's edges, padded on the right.
    faintness: Floats
    background: Floats
    read: Floats
    snr: Floats
    #: How far the true worth may rise above the line between one level and the next.
    excess: Floats
    #: How far the true depth may fall short of what the noise terms give. It is never deeper.
    margin: Floats
    #: A gain that is not worth the telescope's time, however idle.
    negligible: Floats

    def __len__(self) -> int:
        return len(self.telescope)

    @property
    def closes(self) -> Floats:
        """When the last window of each closes."""
        ends = self.windows[..., 1]
        return np.max(ends, axis=1, where=ends < np.inf, initial=-np.inf)

    def __getitem__(self, index: Any) -> Candidates:
        return Candidates(*(getattr(self, field.name)[index] for field in fields(self)))


@dataclass(frozen=True)
class Problem:
    """Choose visits that fit their telescopes' timelines and are worth the most."""

    telescopes: tuple[Telescope, ...]
    candidates: Candidates
    budgets: Floats
    #: Candidate j covers ``regions[offsets[j]:offsets[j + 1]]``: at least one, each once.
    offsets: Ints
    regions: Ints
    #: Shape (groups, levels, len(regions)); never falls with the level.
    values: Floats
    #: Shape (groups, regions): the worth of each region before any visit.
    floor: Floats
    #: Whether worth between two levels is close to the line between them, or comes in steps.
    smooth: bool = True
    #: The most that candidates which are not here could add. Bounds include it.
    left_out: float = 0.0

    def __len__(self) -> int:
        return len(self.candidates)

    @property
    def levels(self) -> int:
        return int(self.values.shape[1])

    @cached_property
    def owner(self) -> Ints:
        """The candidate of each entry of `regions`."""
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    @cached_property
    def entries_by_region(self) -> sparse.csr_array:
        """Row r lists the entries of `regions` that are r."""
        count = len(self.regions)
        shape = (self.floor.shape[1], count)
        return sparse.csr_array((np.ones(count, bool), (self.regions, np.arange(count))), shape)

    @cached_property
    def step(self) -> Floats:
        """Depth from one level to the next, for each candidate."""
        return (self.candidates.deepest - self.candidates.shallowest) / (self.levels - 1)

    def depth(self, j: Any, level: Any) -> Floats:
        return self.candidates.shallowest[j] + self.step[j] * level

    def level(self, j: Any, depth: Floats) -> Floats:
        """The level that a depth reaches; negative if it falls short of the first."""
        above = depth - self.candidates.shallowest[j] + 1e-9
        return np.minimum(above / np.maximum(self.step[j], 1e-12), self.levels - 1)

    def window_at(self, j: Any, time: Floats) -> tuple[Floats, Floats]:
        """When the last window to open by `time` opens and closes."""
        windows = self.candidates.windows
        which = np.maximum((windows[j, :, 0] <= time[:, None]).sum(axis=1) - 1, 0)
        return windows[j, which, 0], windows[j, which, 1]

    def noise(self, j: Any, edge: Any) -> Noise:
        """The noise of candidates at slot edges; the indices broadcast."""
        c = self.candidates
        return Noise(c.faintness[j, edge], c.background[j, edge], c.read[j, edge], c.snr[j])

    def noise_at(self, telescope: Telescope, j: Any, time: Floats) -> Noise:
        """The noise of one telescope's candidates at any time, interpolated."""
        if not telescope.depths_vary:
            return self.noise(j, np.zeros(np.shape(time), int))
        position = np.interp(time, telescope.edges, np.arange(len(telescope.edges)))
        slot = np.minimum(position.astype(int), len(telescope.edges) - 2)
        before, after, part = self.noise(j, slot), self.noise(j, slot + 1), position - slot
        return before._replace(
            faintness=before.faintness * (after.faintness / before.faintness) ** part,
            background=before.background + (after.background - before.background) * part,
            read=before.read + (after.read - before.read) * part,
        )

    def gains(self, threshold: Floats, weight: Floats | None = None) -> Floats:
        """What each candidate adds at each level to regions worth `threshold` already.

        With several groups this sums over them, by `weight`, and so overstates what is added.
        """
        total = np.zeros((len(self), self.levels))
        for group, table in enumerate(self.values):
            have = threshold[group, self.regions]
            share = 1.0 if weight is None else weight[group, self.regions]
            for level, row in enumerate(table):
                added = np.maximum(row - have, 0, dtype=float) * share
                total[:, level] += np.add.reduceat(added, self.offsets[:-1])
        return total

    @cached_property
    def alone(self) -> Floats:
        """What each candidate adds at each level, if it is the only one."""
        return self.gains(self.floor)

    def cautious(self) -> Problem:
        """The same problem with every margin taken off, so that its depths are surely reached."""
        c = self.candidates
        faintness = c.faintness * 10 ** (0.4 * c.margin[:, None])
        return replace(self, candidates=replace(c, faintness=faintness, margin=0 * c.margin))

    def coarse(self) -> Problem:
        """Nearly the same problem, with fewer slots. Its bounds are not this one's."""
        c, split = self.candidates, max(telescope.split for telescope in self.telescopes)
        terms = {name: getattr(c, name)[:, ::split] for name in Noise._fields[:3]}
        telescopes = (replace(t, edges=t.edges[:: t.split], split=1) for t in self.telescopes)
        return replace(self, telescopes=tuple(telescopes), candidates=replace(c, **terms))

    def narrowed(self, first: Ints, stride: Any, count: int) -> Problem:
        """The same problem, with `count` levels for each candidate, from its `first`."""
        every, c = np.arange(len(self)), self.candidates
        levels = (first + stride * np.arange(count)[:, None])[:, self.owner]
        ends = {
            "shallowest": self.depth(every, first),
            "deepest": self.depth(every, first + stride * (count - 1)),
        }
        values = np.take_along_axis(self.values, levels[np.newaxis], axis=1)
        return replace(self, candidates=replace(c, **ends), values=values)

    def subset(self, chosen: Ints, tables: bool = True) -> Problem:
        """The same problem with only some candidates; without `tables`, for their timing alone."""
        first, last = self.offsets[chosen], self.offsets[chosen + 1]
        last = last if tables else first
        entries = spans(first, last)
        return replace(
            self,
            candidates=self.candidates[chosen],
            offsets=np.append(0, np.cumsum(last - first)),
            regions=self.regions[entries],
            values=self.values.take(entries, axis=2),
        )


@dataclass(frozen=True)
class Schedule:
    """Visits, on any telescopes, in any order."""

    candidate: Ints
    start: Floats
    length: Floats

    @classmethod
    def empty(cls) -> Schedule:
        return cls(np.zeros(0, int), np.zeros(0), np.zeros(0))

    @classmethod
    def joined(cls, parts: Sequence[Schedule]) -> Schedule:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.candidate)

    def __getitem__(self, index: Any) -> Schedule:
        return Schedule(self.candidate[index], self.start[index], self.length[index])
