"""How exposure, time and depth follow from each other."""

from __future__ import annotations

import math

import numpy as np

from .._core.compiled import inner
from .problem import Conditions, Floats, Records

MAGNITUDE = 0.4 * math.log(10)


@inner
def slot_at(edges: Floats, slots: int, time_s: float) -> int:
    """The slot that holds a time; the first or the last, for a time outside them."""
    low, high = 0, slots
    while high - low > 1:
        middle = (low + high) // 2
        if edges[middle] <= time_s:
            low = middle
        else:
            high = middle
    return low


@inner
def interpolated(edges: Floats, slots: int, values: Floats, time_s: float) -> float:
    """The line through values at the edges, held level beyond them."""
    slot = slot_at(edges, slots, time_s)
    part = min(max((time_s - edges[slot]) / (edges[slot + 1] - edges[slot]), 0.0), 1.0)
    return values[slot] + part * (values[slot + 1] - values[slot])


@inner
def value_at(values: Floats, level: float) -> float:
    """The line between the values of two levels; nothing below the first."""
    if level < 0:
        return 0.0
    whole = int(level)
    if level == whole:
        return values[whole]
    return values[whole] + (level - whole) * (values[whole + 1] - values[whole])


@inner
def span_of(visit: Records, exposure_s: float, pause_s: float) -> float:
    """From the start of a visit's first frame to the end of its last."""
    return visit.frames * (exposure_s + pause_s) - pause_s


@inner
def completing_visit(candidate: Records) -> int:
    """The first of a candidate's visits at whose end it can have found anything."""
    return max(candidate.needed - (candidate.last_made - candidate.first_made), 1) - 1


@inner
def seconds_to_detect(
    flux: float, template: float, snr: float, noise: tuple[float, float, float]
) -> float:
    """The exposure that detects `flux`, once the template's noise is added in quadrature."""
    if flux <= template:
        return math.inf
    if template > 0:
        flux = math.sqrt(flux * flux - template * template)
    faintness, background, read = noise
    per_count = faintness / flux
    half = 0.5 * snr * snr * per_count * (1 + background * per_count)
    return half + math.sqrt(half * half + read * (snr * per_count) ** 2)


def exposures_to_detect(per_count: Floats, snr: Floats, background: Floats, read: Floats) -> Floats:
    """`seconds_to_detect` for arrays and a perfect template, given the seconds for one count."""
    half = 0.5 * snr**2 * per_count * (1 + background * per_count)
    return half + np.sqrt(half**2 + read * (snr * per_count) ** 2)


@inner
def _noise_at(
    conditions: Conditions, visit: Records, band: int, time_s: float
) -> tuple[float, float, float]:
    edges, noise = conditions.edges[visit.telescope], conditions.noise[band]
    slot = slot_at(edges, conditions.slots[visit.telescope], time_s)
    part = min(max((time_s - edges[slot]) / (edges[slot + 1] - edges[slot]), 0.0), 1.0)
    return (
        noise[slot, 0] + part * (noise[slot + 1, 0] - noise[slot, 0]),
        noise[slot, 1] + part * (noise[slot + 1, 1] - noise[slot, 1]),
        noise[slot, 2] + part * (noise[slot + 1, 2] - noise[slot, 2]),
    )


@inner
def _fluence_at(conditions: Conditions, channel: int, curve: int, time_s: float) -> float:
    fluence = conditions.fluence[channel, curve]
    place = max((time_s - conditions.flux_origin_s) / conditions.flux_step_s, 0.0)
    index = int(min(place, len(fluence) - 2))
    return fluence[index] + (place - index) * (fluence[index + 1] - fluence[index])


@inner
def mean_flux(
    conditions: Conditions,
    visit: Records,
    track: int,
    curve: int,
    start_s: float,
    exposure_s: float,
) -> float:
    """The source's flux at depth 0, averaged over a visit's frames."""
    band, fluence = conditions.bands[visit.band + track], 0.0
    for frame in range(visit.frames):
        time_s = start_s + frame * (exposure_s + visit.pause_s)
        fluence += _fluence_at(conditions, band.channel, curve, time_s + exposure_s)
        fluence -= _fluence_at(conditions, band.channel, curve, time_s)
    return band.zero_point * max(fluence / (visit.frames * exposure_s), 1e-30)


@inner
def limiting_flux(
    conditions: Conditions, visit: Records, band: int, start_s: float, exposure_s: float
) -> float:
    """The faintest flux that a visit detects, under the sky of the worse of its two ends."""
    template = conditions.bands[band].template
    if not conditions.photometric:
        return max(template, 1.0)
    flux, half = 0.0, 0.5 * visit.snr**2
    for end in range(1 + visit.depth_varies):
        time_s = start_s + end * span_of(visit, exposure_s, visit.pause_s)
        faintness, background, read = _noise_at(conditions, visit, band, time_s)
        counts = half + math.sqrt(half * half + 2 * half * (background * exposure_s + read))
        flux = max(flux, counts * faintness / exposure_s)
    return math.sqrt(flux * flux + template * template)


@inner
def depth_of(flux: float, limit: float) -> float:
    return math.log(flux / limit) / MAGNITUDE


@inner
def exposure_given(
    conditions: Conditions, visit: Records, start_s: float, exposure_s: float, brightness: float
) -> float:
    """The exposure that detects a lead brightness, under the sky and mean flux of `exposure_s`."""
    lead, template = conditions.fluence.shape[1] - 1, conditions.bands[visit.band].template
    flux, needed_s = brightness * mean_flux(conditions, visit, 0, lead, start_s, exposure_s), 0.0
    for end in range(1 + visit.depth_varies):
        time_s = start_s + end * span_of(visit, exposure_s, visit.pause_s)
        noise = _noise_at(conditions, visit, visit.band, time_s)
        needed_s = max(needed_s, seconds_to_detect(flux, template, visit.snr, noise))
    return needed_s


@inner
def exposure_for(conditions: Conditions, visit: Records, start_s: float, depth: float) -> float:
    """The exposure in which a visit reaches a lead depth; infinite if its longest does not."""
    brightness, exposure_s = math.exp(-MAGNITUDE * depth), visit.shortest_s
    # The end of the exposure, and so its sky and its mean flux, depend on the answer.
    for _ in range(8):
        needed_s = exposure_given(conditions, visit, start_s, exposure_s, brightness)
        if needed_s > visit.longest_s and exposure_s >= visit.longest_s:
            return math.inf
        needed_s = min(max(needed_s, visit.shortest_s), visit.longest_s)
        if abs(needed_s - exposure_s) <= 1e-3 * exposure_s and needed_s < visit.longest_s:
            return needed_s
        if needed_s == exposure_s:
            break
        exposure_s = needed_s
    return exposure_s
