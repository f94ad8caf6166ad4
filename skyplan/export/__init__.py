"""Write a plan in the formats that other programs read."""

from .formats import FORMATS as FORMATS
from .formats import export

__all__ = ["export"]
