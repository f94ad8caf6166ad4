"""Exposures as visits: which are of one field, and how deep its visits go together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from astropy.time import Time
from scipy.sparse import coo_array, csgraph
from scipy.spatial import cKDTree

from .._core.clock import from_clock, instant, to_clock
from ..history import Observations
from ..observers.attitude import attitude, pointing_angles
from ..observers.observer import Observer
from ..program import BAND_JOINER
from ..target import Channel
from .depth import field_rates
from .source import Source

#: Pointings are one field if they move the footprint by less than this share of its radius.
SAME_FIELD = 0.01
#: Seconds by which the rounding of written times may break a timing rule.
SLACK_S = 2e-3
#: The signal-to-noise ratio at which logs quote depths.
LOGGED_SNR = 5.0


class Rule(NamedTuple):
    """What it takes for a field to count."""

    visits: int
    cadence_s: float
    snr: float


@dataclass(frozen=True)
class Exposures:
    """One observer's exposures, as plain arrays. Times are seconds after the event."""

    observer: Observer
    origin_s: float
    #: Where each came from in the caller's list.
    row: np.ndarray
    frames: np.ndarray
    #: RA, declination and roll in degrees.
    angles: np.ndarray
    field_id: np.ndarray
    bands: np.ndarray
    start_s: np.ndarray
    length_s: np.ndarray
    measured: np.ndarray

    @classmethod
    def of(cls, observations: Observations, rows: np.ndarray, event_time: Time) -> Exposures:
        """Some rows, at least one and all of one observer, in order of time."""
        origin_s = instant(event_time, "event_time")
        start_s = to_clock(observations.start[rows]) - origin_s
        order = np.argsort(start_s, kind="stable")
        seen = observations[rows[order]]
        observer = observations.observers[str(seen.observer[0])]
        ra, dec, _ = pointing_angles(seen.coords)
        roll = np.array(seen.roll_deg, float)
        if (nominal := np.isnan(roll)).any():
            roll[nominal] = observer.roll(seen.coords[nominal], event_time).value
        pointing = attitude(ra, dec, roll), np.column_stack([ra, dec, roll]), seen.field_id
        columns = seen.band, start_s[order], seen.duration_s, seen.depth
        return cls(observer, origin_s, rows[order], *pointing, *columns)

    @cached_property
    def end_s(self) -> np.ndarray:
        return self.start_s + self.length_s

    def by_band(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each band, and the exposures that record it."""
        found: dict[str, list[str]] = {}
        for label in np.unique(self.bands).tolist():
            for band in bands_in(self.observer, label):
                found.setdefault(band, []).append(label)
        for band, labels in found.items():
            yield band, np.flatnonzero(np.isin(self.bands, labels))

    def fields(self, which: np.ndarray) -> list[np.ndarray]:
        """Split some exposures by field."""
        label = field_labels(self.observer, self.frames[which])
        order = np.argsort(label, kind="stable")
        return np.split(which[order], np.flatnonzero(np.diff(label[order])) + 1)

    def depths(self, source: Source, band: str, which: np.ndarray, snr: float) -> np.ndarray:
        """The depth of some exposures, at the worse of their two ends; NaN for the others."""
        depth = np.full(len(self.row), np.nan)
        depth[which] = 0.0
        if source.photometric:
            ages = np.array([self.start_s[which], self.end_s[which]])
            fading = source.fading(source.index(self.observer, band), ages)
            depth[which] = (self.limits(band, which, snr)[0] - fading).min(axis=0)
        return depth

    def limits(self, band: str, which: np.ndarray, snr: float) -> tuple[np.ndarray, np.ndarray]:
        """Limiting magnitudes and sky brightnesses, by the conditions at each end: (2, n)."""
        times = from_clock(self.origin_s + np.array([self.start_s[which], self.end_s[which]]))
        rates = field_rates(Channel(self.observer, band), self.frames[None, which], times)
        modelled = rates.limiting_magnitude(self.length_s[which], snr)
        measured = self.measured[which] - 2.5 * np.log10(snr / LOGGED_SNR)
        return np.where(np.isnan(measured), modelled, measured), rates.sky_mag

    def chain(self, field: np.ndarray, depth: np.ndarray, rule: Rule) -> list[int]:
        """The visits among one field's exposures whose shallowest is deepest; none if too few."""
        start, end = self.start_s[field].tolist(), self.end_s[field].tolist()
        depths = depth[field].tolist()
        for least in sorted(set(depths), reverse=True):
            taken, ready = [], -np.inf
            for i, reached in enumerate(depths):
                if reached >= least and start[i] >= ready:
                    taken.append(int(field[i]))
                    ready = end[i] + rule.cadence_s - SLACK_S
                    if len(taken) == rule.visits:
                        return taken
        return []


def bands_in(observer: Observer, label: str) -> Sequence[str]:
    """The bands that an exposure records, from the text in its row."""
    camera = observer.camera
    if camera is None or label in camera.bands:
        return [label]
    if not label:
        return camera.bands[:1]
    return [camera.band(band) for band in label.split(BAND_JOINER)]


def field_places(observer: Observer, frames: np.ndarray) -> np.ndarray:
    """Attitudes as points whose distances are how far the footprint moves, in its radii."""
    footprint = observer.footprint
    radius = 1e-3 if footprint is None else np.radians(footprint.radius.value)
    return np.hstack([frames[..., 0] / radius, frames[..., 2]])


def field_labels(observer: Observer, frames: np.ndarray) -> np.ndarray:
    """Number attitudes so that those of one field are alike."""
    places, place = np.unique(field_places(observer, frames), axis=0, return_inverse=True)
    near = cKDTree(places).query_pairs(SAME_FIELD, output_type="ndarray")
    graph = coo_array((np.ones(len(near), bool), near.T), shape=(len(places),) * 2)
    return csgraph.connected_components(graph, directed=False)[1][place]
