"""Where the source may be: sky maps, the alerts that carry them, and galaxy catalogs."""

from .samples import Samples
from .skymap import SkyMap

__all__ = ["Samples", "SkyMap"]
