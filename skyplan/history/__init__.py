"""What has been observed already."""

from .observations import Observations
from .observations import observations_from as observations_from

__all__ = ["Observations"]
