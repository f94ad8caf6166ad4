"""What has been observed already."""

from .observations import Observations, observations_from
