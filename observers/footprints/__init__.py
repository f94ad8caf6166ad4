"""The shape of a field of view, and the sky that it covers.

Shapes lie in the plane tangent to the sky at the boresight, as a flat detector does. A direction
(X, Y, Z) in the instrument's frame lands at x = Y / X and y = Z / X, read as radians, so that x
runs east and y north at roll 0.
"""

from .base import Footprint
from .mosaic import Mosaic
from .shapes import Circle, Polygon, Rectangle
