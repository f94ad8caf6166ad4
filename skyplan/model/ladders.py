"""How deep each candidate can go, at what cost in exposure, and the levels in between."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..request import Request
from ..scoring.depth import field_rates
from ..scoring.source import Source
from ..solver.problem import Noise
from .offers import Offers

#: Depths that change by less than this during the plan are taken as steady.
STEADY_MAG = 0.01
#: Levels stop where the chance is this share of the shortest exposure's at the best of times.
SHALLOWEST = 0.005
#: Chances closer than this to 0 or 1 need no levels of their own.
CERTAIN = 1e-7
_MAG = 0.4 * np.log(10)


class Ladder(NamedTuple):
    """The levels of some offers. One band of the setup measures depth for all."""

    #: Terms of shape (n, edges), never shallower than the truth, nor deeper by over `margin`.
    noise: Noise
    margin: np.ndarray
    #: Shape (n, levels), and the depth that each band then has: (bands, n, levels).
    rungs: np.ndarray
    depths: np.ndarray


def flat_ladder(offers: Offers, levels: int) -> Ladder:
    """For offers that are worth the same at any depth."""
    one = np.ones((len(offers), 1))
    noise = Noise(one, 0 * one, one, one)
    rungs = np.repeat(noise.depth(offers.shortest_s[:, None]), levels, axis=1)
    depths = np.where(offers.cap.T[..., None] > -np.inf, rungs, -np.inf)
    return Ladder(noise, np.zeros(len(offers)), rungs, depths)


def depths_change(request: Request, source: Source, offers: Offers) -> bool:
    """Whether it matters when these fields are observed."""
    channels = _channels(source, offers)
    if offers.program.observer.on_ground or any(map(source.fades, channels)):
        return True
    best, ages = offers[np.arange(min(len(offers), 50))], _span(request, offers)
    depths = [
        _noise(request, source, best, c, ages).depth(best.shortest_s[:, None]) for c in channels
    ]
    return bool(np.median(np.ptp(depths, axis=-1)) > STEADY_MAG)


def ladder(
    request: Request, source: Source, offers: Offers, edges: Any, levels: int, sharp: bool
) -> Ladder:
    """For fields on the map; `edges` are those of the slots, or None if depths are steady."""
    channels = _channels(source, offers)
    if edges is None:
        tables = [_steady(request, source, offers, channel) for channel in channels]
        near = np.ones((len(offers), 1), bool)
    else:
        opens, closes = offers.windows[..., :1], offers.windows[..., 1:]
        touched = ((opens < edges[1:]) & (closes > edges[:-1])).any(axis=1)
        tables = [_changing(request, source, offers, c, edges, touched) for c in channels]
        near = np.pad(touched, ((0, 0), (0, 1))) | np.pad(touched, ((0, 0), (1, 0)))
    lead = _deciding(source, offers, channels, [noise for noise, _ in tables])
    noise, error = tables[lead]
    # Where worth comes in steps, a visit that falls short by a hair loses all of it.
    margin = error if sharp else np.zeros(len(offers))

    quick, slow = noise.depth(offers.shortest_s[:, None]), noise.depth(offers.longest_s[:, None])
    low = np.min(quick, axis=1, where=near, initial=np.inf) - margin
    best = np.max(quick, axis=1, where=near, initial=-np.inf)
    low = np.maximum(low, _futile(source, offers, channels[lead], best))
    high = np.max(slow, axis=1, where=near, initial=-np.inf)
    if len(channels) == 1:
        hopeless, certain = _extremes(source, offers, channels[0])
        high = np.minimum.reduce([high, certain, offers.cap[:, 0]])
        low = np.minimum(np.maximum(low, hopeless), high)
    rungs = np.linspace(low, high, levels, axis=1)

    depths = np.repeat(rungs[np.newaxis], len(channels), axis=0)
    for band, (other, _) in enumerate(tables):
        for level in range(levels * (band != lead)):
            length_s = np.minimum(noise.exposure(rungs[:, level, None]), offers.longest_s[:, None])
            depths[band, :, level] = np.max(other.depth(length_s), 1, where=near, initial=-np.inf)
    return Ladder(noise, margin, rungs, depths)


def _channels(source: Source, offers: Offers) -> list[int]:
    return [source.index(offers.program.observer, band) for band in offers.setup.bands]


def _span(request: Request, offers: Offers) -> np.ndarray:
    return np.linspace(request.opens_s(offers.program), request.deadline_s, 3)


def _noise(request: Request, source: Source, offers: Offers, channel: int, ages: Any) -> Noise:
    rates = field_rates(
        source.channels[channel], offers.pointings.frames[:, None], request.time(ages)
    )
    faintness = np.exp(_MAG * source.fading(channel, ages)) / rates.source
    snr = np.full((len(offers), 1), offers.program.snr)
    return Noise(faintness, rates.background, rates.read, snr)


def _steady(
    request: Request, source: Source, offers: Offers, channel: int
) -> tuple[Noise, np.ndarray]:
    """The noise at the best of times, and by how much other times may be worse."""
    noise = _noise(request, source, offers, channel, _span(request, offers))
    best = Noise(*(term.min(axis=1, keepdims=True) for term in noise))
    return best, 1.1 * np.ptp(noise.depth(offers.longest_s[:, None]), axis=1) + 1e-6


def _changing(
    request: Request,
    source: Source,
    offers: Offers,
    channel: int,
    edges: np.ndarray,
    touched: np.ndarray,
) -> tuple[Noise, np.ndarray]:
    """The noise at each edge, and by how much the line between edges may be too deep.

    Where a slot is deeper within than at either edge, its better edge is raised to match.
    """
    edges = np.minimum(edges, request.deadline_s)
    at_edge = _noise(request, source, offers, channel, edges)
    within = _noise(request, source, offers, channel, (edges[:-1] + edges[1:]) / 2)
    fading = source.fading(channel, np.linspace(edges[:-1], edges[1:], 33))
    length_s = offers.longest_s[:, None]
    depth, middle = at_edge.depth(length_s), within.depth(length_s)
    before, after = depth[:, :-1], depth[:, 1:]

    bulge, rise = middle - (before + after) / 2, abs(after - before)
    # The top of the parabola through the three depths, above the better edge.
    peak = np.maximum(4 * bulge - rise, 0) ** 2 / np.maximum(16 * bulge, 1e-300)
    peak = touched * (peak + np.minimum(fading[0], fading[-1]) - fading.min(axis=0))
    lift = np.maximum(
        np.pad(peak * (before >= after), ((0, 0), (0, 1))),
        np.pad(peak * (before < after), ((0, 0), (1, 0))),
    )
    error = np.max(touched * (peak + 1.5 * np.maximum(-bulge, 0)), axis=1) + 2e-3
    noise = at_edge._replace(faintness=at_edge.faintness * np.exp(-_MAG * lift))
    return noise, np.minimum(error, 0.2)


def _deciding(source: Source, offers: Offers, channels: list[int], noises: list[Noise]) -> int:
    """The band that settles most detections: the weakest group's strongest."""
    if len(channels) == 1:
        return 0
    assert offers.cover is not None
    points = offers.cover[:1].indices
    chances = [
        source.chance(channel, np.median(noise.depth(offers.shortest_s[:, None])[0]), points).sum()
        for channel, noise in zip(channels, noises, strict=True)
    ]
    groups = [[i for i, c in enumerate(channels) if c in group] for group in source.groups]
    strongest = [max(group, key=chances.__getitem__) for group in groups if group]
    return min(strongest, key=chances.__getitem__)


def _futile(source: Source, offers: Offers, channel: int, best: np.ndarray) -> np.ndarray:
    """For each field, a depth so far below `best` that it is worth next to nothing."""
    assert offers.cover is not None
    first, counts = offers.cover.indptr[:-1], np.diff(offers.cover.indptr)
    points = offers.cover.indices[first[:, None] + counts[:, None] * np.arange(8) // 8]
    below = np.arange(0, 10.1, 0.5)
    chance = source.chance(channel, (best - below[:, None])[..., None], points).sum(axis=2)
    futile = chance[1:] <= SHALLOWEST * chance[0]
    return best - np.where(futile.any(axis=0), below[1 + futile.argmax(axis=0)], below[-1])


def _extremes(source: Source, offers: Offers, channel: int) -> tuple[np.ndarray, np.ndarray]:
    """For each field, depths below which it sees nothing, and above which everything."""
    assert offers.cover is not None
    points, starts = offers.cover.indices, offers.cover.indptr[:-1]
    brightest, faintest = source.brightness[channel].quantile([CERTAIN, 1 - CERTAIN])
    loss, doubt = source.loss[channel, points], 5.2 * source.spread[points]
    hopeless = np.minimum.reduceat(loss - doubt, starts) + brightest
    certain = np.maximum.reduceat(np.where(np.isinf(loss), 0, loss + doubt), starts) + faintest
    return hopeless + 1e-6, certain + 1e-6
