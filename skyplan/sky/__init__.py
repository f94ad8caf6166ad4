"""Where the source may be: sky maps, the alerts that carry them, and galaxy catalogs."""

from .catalog import GalaxyCatalog
from .description import skymap_from
from .galaxies import GalaxyMap
from .localization import Alert
from .samples import Samples
from .skymap import Notice, SkyMap, read_notice
