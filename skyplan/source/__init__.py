"""How bright the source may be: luminosity functions and light curves."""

from .brightness import Band, Brightness
from .luminosity import FixedLuminosity, GaussianLuminosity, Luminosity

__all__ = ["Band", "Brightness", "FixedLuminosity", "GaussianLuminosity", "Luminosity"]
