"""The chance of a detection in several bands that all see the same source.

With one quantile q and one distance error W for every band, the source is detected when
``spread * W <= margin(q)``, where the margin is the least over groups of the greatest over
a group's bands of ``reach - quantile(q)``. The margin never rises with q.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from .brightness import Brightness

Groups = Sequence[Sequence[int]]

FINE_QUANTILES = 1 << 17
STRATA_PER_SPREAD = 3
LEAST_STRATA = 32
CERTAIN_SIGMA = 4.5


def detection_probability(
    brightnesses: Sequence[Brightness], reach: ArrayLike, spread: ArrayLike, groups: Groups
) -> NDArray:
    """The probability that every group has a band in which the source is within reach.

    Parameters
    ----------
    brightnesses
        The source in each of B bands.
    reach
        The faintest detectable peak absolute magnitude at each of N points, shape (B, N);
        ``-inf`` where a band did not observe.
    spread
        The standard deviation of the distance modulus, shape (N,).
    groups
        Lists of band indices. One group of all bands means "in any band"; a group for each
        band means "in all".

    Returns
    -------
    numpy.ndarray
        Shape (N,). Exact if the bands differ only by a shift, and otherwise good to 1e-4.
    """
    reach = np.asarray(reach, float)
    spread = np.broadcast_to(np.asarray(spread, float), reach.shape[1:])
    if not all(len(group) for group in groups):
        return np.zeros(spread.shape)
    if not groups:
        return np.ones(spread.shape)
    used = sorted({band for group in groups for band in group})
    bands, reach = [brightnesses[band] for band in used], reach[used]
    groups = [[used.index(band) for band in group] for group in groups]

    shifts = [band.shift_from(bands[0]) for band in bands]
    if None not in shifts:
        return bands[0].cdf(_decisive(reach - np.array(shifts)[:, None], groups), spread)

    alone = np.array([band.cdf(limit, spread) for band, limit in zip(bands, reach, strict=True)])
    # With no distance error each band sees the sources below some q, and this is exact.
    result = _decisive(alone, groups)
    # Boole's inequality settles the points where one band decides, which are often most.
    least = 1 - sum(1 - alone[group].max(axis=0) for group in groups)
    most = np.min([alone[group].sum(axis=0) for group in groups], axis=0)
    open_ = np.flatnonzero((spread > 0) & (np.minimum(most, 1) - np.maximum(least, 0) > 1e-5))
    if len(open_):
        fine = (np.arange(FINE_QUANTILES) + 0.5) / FINE_QUANTILES
        quantiles = np.array([band.quantile(fine) for band in bands])
        scale = np.exp2(np.floor(2 * np.log2(spread[open_])) / 2)
        for level in np.unique(scale):
            points = open_[scale == level]
            strata = _stratify(quantiles, level / STRATA_PER_SPREAD)
            result[points] = _integrate(bands, *strata, reach[:, points], spread[points], groups)
    return result


def _decisive(values: NDArray, groups: Groups) -> NDArray:
    """The worst group's best band."""
    return np.min([values[list(group)].max(axis=0) for group in groups], axis=0)


def _stratify(quantiles: NDArray, width_mag: float) -> tuple[NDArray, NDArray]:
    """Cut q into strata in which no band changes by over `width_mag`.

    Returns their edges, shape (K + 1,), and two nodes for each that have its mean and variance
    in every band, shape (2, B, K).
    """
    change = np.diff(quantiles, prepend=quantiles[:, :1]).max(axis=0)
    label = np.floor(np.cumsum(change / width_mag + LEAST_STRATA / FINE_QUANTILES))
    first = np.flatnonzero(np.diff(label, prepend=-1))
    edges = np.append(first, FINE_QUANTILES)
    size = np.diff(edges)
    mean = np.add.reduceat(quantiles, first, axis=1) / size
    scatter = (quantiles - np.repeat(mean, size, axis=1)) ** 2
    stdev = np.sqrt(np.add.reduceat(scatter, first, axis=1) / size)
    return edges / FINE_QUANTILES, np.array([mean - stdev, mean + stdev])


def _integrate(
    bands: list[Brightness],
    edges: NDArray,
    nodes: NDArray,
    reach: NDArray,
    spread: NDArray,
    groups: Groups,
) -> NDArray:
    """Average over q, visiting for each point only the strata where the outcome is in doubt."""

    def stratum(sigmas: float) -> NDArray:
        limits = reach + sigmas * spread
        q = _decisive(np.array([b.cdf(x) for b, x in zip(bands, limits, strict=True)]), groups)
        return np.searchsorted(edges[1:-1], q, "right")

    first = stratum(-CERTAIN_SIGMA)
    count = stratum(CERTAIN_SIGMA) - first + 1
    # With the longest runs first, the points still in play are always a leading slice.
    rank = np.argsort(-count)
    first, count, reach, spread = first[rank], count[rank], reach[:, rank], spread[rank]
    total, half_weight = edges[first], np.diff(edges) / 2
    for step, n in enumerate(np.searchsorted(-count, -np.arange(count[0]))):
        k = first[:n] + step
        margins = (_decisive(reach[:, :n] - side.take(k, axis=1), groups) for side in nodes)
        total[:n] += half_weight[k] * sum(ndtr(margin / spread[:n]) for margin in margins)
    result = np.empty(len(rank))
    result[rank] = total
    return result
