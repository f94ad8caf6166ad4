"""A target as weighted points, seen through some channels."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from .._core.errors import InputError
from ..observers.observer import Observer
from ..observers.photometry import dust_map
from ..sky import Samples
from ..source import Band, Brightness
from ..source.joint import detection_probability
from ..target import Channel, Target

#: A source that has faded by this much is gone; the cap keeps every depth finite.
MOST_FADING_MAG = 20.0


class Source:
    """The chance of a detection at each point of a sky map, for any depths.

    A *depth* is a limiting magnitude, before Galactic dust, less what the source has faded by
    then. It is ``-inf`` where a channel has not looked. Without a luminosity any other will do.
    """

    def __init__(self, target: Target, samples: Samples, channels: Sequence[Channel]) -> None:
        self.target, self.samples, self.channels = target, samples, list(channels)
        self.groups = target.groups(channels)
        self.photometric = target.luminosity is not None
        self._indices = {channel.key: i for i, channel in enumerate(channels)}
        exact = np.zeros(len(samples))
        self.spread = samples.modulus_spread if target.distance_errors else exact

    def index(self, observer: Observer, band: str) -> int:
        return self._indices[observer.name, band]

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.samples.xyz, leafsize=64, balanced_tree=False, compact_nodes=False)

    @cached_property
    def brightness(self) -> list[Brightness]:
        """The source in each channel."""
        assert self.target.luminosity is not None
        for observer, _ in self.channels:
            if observer.camera is None:
                raise InputError(f"{observer.name} has no camera, which a luminosity needs")
        return [self.target.luminosity.resolve(_band(*channel)) for channel in self.channels]

    @cached_property
    def reddening(self) -> np.ndarray:
        return dust_map(self.target.dust)(self.samples.coords)

    @cached_property
    def loss(self) -> np.ndarray:
        """Distance modulus and dust, as (channels, points)."""
        modulus = self.samples.modulus
        if not self.target.distance_errors:
            modulus = 5 * np.log10(self.samples.distance_mpc) + 25
        dust = [_camera(o).extinction(band, self.reddening) for o, band in self.channels]
        return modulus + np.reshape(dust, (len(dust), len(modulus)))

    def fades(self, channel: int) -> bool:
        return self.photometric and self.brightness[channel].fades

    def fading(self, channel: int, age_s: np.ndarray) -> np.ndarray:
        return np.minimum(self.brightness[channel].fading(age_s), MOST_FADING_MAG)

    def cover(self, observer: Observer, angles_deg: np.ndarray) -> csr_array:
        """Which points each pointing covers, given as rows of RA, declination and roll."""
        if observer.footprint is None:
            raise InputError(f"{observer.name} has no footprint, which a sky map needs; give one")
        ra, dec, roll = angles_deg.T * u.deg
        return observer.footprint.cover(SkyCoord(ra, dec), roll, self.tree)

    def chance(self, channel: int, depth: Any, points: Any) -> np.ndarray:
        """The probability of a detection in one channel, if the source is at `points`."""
        if not self.photometric:
            return (depth > -np.inf) * np.ones_like(self.spread[points])
        return self.brightness[channel].cdf(depth - self.loss[channel, points], self.spread[points])

    def joint_chance(self, depths: np.ndarray, points: Any = slice(None)) -> np.ndarray:
        """The probability of all the required detections, for depths (channels, points)."""
        if not self.photometric or not len(depths):
            return np.all([(depths[g] > -np.inf).any(axis=0) for g in self.groups], axis=0) * 1.0
        reach = depths - self.loss[:, points]
        return detection_probability(self.brightness, reach, self.spread[points], self.groups)


def _camera(observer: Observer) -> Any:
    return observer.camera


def _band(observer: Observer, name: str) -> Band:
    return Band(observer.name, name, float(_camera(observer).wavelength(name).to_value(u.AA)))
