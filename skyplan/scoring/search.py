"""The sky that a search has covered, and to what depth."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from astropy.time import Time

from .._core.clock import instant, to_clock
from ..history import Observations
from ..program import Program
from ..target import Channel
from .source import Source
from .visits import SLACK_S, Exposures, Rule

#: Nobody can ask another team's telescope for a second visit, so one is enough.
OTHERS_RULE = Rule(visits=1, cadence_s=0.0, snr=5.0)


class Look(NamedTuple):
    """A field that has all its visits in one channel."""

    #: The exposure that completed it, and when that ended.
    row: int
    end_s: float
    channel: int
    depth: float
    points: np.ndarray


def rule_of(program: Program) -> Rule:
    return Rule(program.visits, float(program.cadence.value), program.snr)


@dataclass(frozen=True)
class Search:
    """Exposures on a sky map, in sets that each have a rule."""

    sets: tuple[tuple[Exposures, Rule], ...]

    @classmethod
    def of(
        cls,
        observations: Observations | None,
        event_time: Time,
        programs: Sequence[Program] = (),
        owner: np.ndarray | None = None,
        others: Rule = OTHERS_RULE,
    ) -> Search:
        """Sort exposures by program. One with no `owner` serves each program of its observer."""
        if observations is None:
            return cls(())
        owner = np.full(len(observations), "") if owner is None else owner
        # Before the event there was no source to see. A plan's point targets earn only their
        # priorities, as the solver has no account of what they cover.
        counted = to_clock(observations.start) >= instant(event_time, "event_time") - SLACK_S
        counted &= (owner == "") | (observations.target == "")
        sets = []
        for name in np.unique(observations.observer):
            mine = (observations.observer == name) & counted
            rules = {p.name: rule_of(p) for p in programs if p.observer.name == name}
            for program, rule in (rules or {"": others}).items():
                if len(rows := np.flatnonzero(mine & np.isin(owner, ["", program]))):
                    sets.append((Exposures.of(observations, rows, event_time), rule))
        return cls(tuple(sets))

    def channels(self, first: Sequence[Channel] = ()) -> list[Channel]:
        """The channels in `first`, then any others that were used."""
        used = (Channel(e.observer, band) for e, _ in self.sets for band, _ in e.by_band())
        return list({channel.key: channel for channel in (*first, *used)}.values())

    def looks(self, source: Source) -> list[Look]:
        """The completed fields, in order of completion."""
        looks = (look for exposures, rule in self.sets for look in _looks(exposures, rule, source))
        return sorted(looks, key=lambda look: look.end_s)


def _looks(exposures: Exposures, rule: Rule, source: Source) -> Iterator[Look]:
    for band, which in exposures.by_band():
        depth = exposures.depths(source, band, which, rule.snr)
        chains = [c for f in exposures.fields(which) if (c := exposures.chain(f, depth, rule))]
        last = np.array([chain[-1] for chain in chains], int)
        cover = source.cover(exposures.observer, exposures.angles[last])
        channel = source.index(exposures.observer, band)
        covered = np.split(cover.indices, cover.indptr[1:])
        for chain, i, end_s, points in zip(
            chains, last, exposures.end_s[last], covered, strict=False
        ):
            yield Look(int(exposures.row[i]), end_s, channel, depth[chain].min(), points)


def deepest(source: Source, looks: Sequence[Look]) -> np.ndarray:
    """The best depth of each channel at each point."""
    depths = np.full((len(source.channels), len(source.samples)), -np.inf)
    for look in looks:
        depths[look.channel, look.points] = np.maximum(
            depths[look.channel, look.points], look.depth
        )
    return depths


def probability(source: Source, depths: np.ndarray) -> float:
    """The probability of a detection, over the whole map."""
    points = np.flatnonzero((depths > -np.inf).any(axis=0))
    return float(
        source.samples.probability[points] @ source.joint_chance(depths[:, points], points)
    )


def contributions(source: Source, looks: Sequence[Look]) -> np.ndarray:
    """What each look adds to the probability of a detection, after those before it."""
    if not looks:
        return np.zeros(0)
    depths = np.full((len(source.channels), len(source.samples)), -np.inf)
    states = []
    for look in looks:
        depths[look.channel, look.points] = np.maximum(
            depths[look.channel, look.points], look.depth
        )
        states.append(depths[:, look.points])
    points = np.concatenate([look.points for look in looks])
    owner = np.repeat(np.arange(len(looks)), [len(look.points) for look in looks])
    after = source.samples.probability[points] * source.joint_chance(np.hstack(states), points)
    order = np.argsort(points, kind="stable")
    again = np.diff(points[order], prepend=-1) == 0
    added = after[order] - np.where(again, np.roll(after[order], 1), 0)
    return np.bincount(owner[order], added, len(looks))
