"""Pictures of plans, and of what an observer can see.

Figures are made without pyplot, so they need no display and are freed like any other object.
"""

from .animation import animate_plan
from .observing import plot_airmass, plot_depth, plot_observability
from .picture import plot_plan

__all__ = ["animate_plan", "plot_airmass", "plot_depth", "plot_observability", "plot_plan"]
