"""Who looks."""

from .ground import GroundObserver
from .observer import Observer
from .orbits import TLE, SpiceOrbit, StateTable
from .photometry import (
    BoxBandpass,
    Camera,
    ExposureTimeCalculator,
    Filter,
    GaussianBandpass,
    TabulatedBandpass,
    dust_map,
)
from .presets import rubin, ultrasat, uvex, ztf
from .space import SpaceObserver

__all__ = [
    "TLE",
    "BoxBandpass",
    "Camera",
    "ExposureTimeCalculator",
    "Filter",
    "GaussianBandpass",
    "GroundObserver",
    "Observer",
    "SpaceObserver",
    "SpiceOrbit",
    "StateTable",
    "TabulatedBandpass",
    "dust_map",
    "rubin",
    "ultrasat",
    "uvex",
    "ztf",
]
