"""Mission studies: plan many simulated events, and forecast how many a telescope would find."""

from .events import Events, read_events
from .rates import Count, MergerRate
from .results import Study
from .run import run_study
from .simulator import simulate_events
from .thresholds import Thresholds

__all__ = [
    "Count",
    "Events",
    "MergerRate",
    "Study",
    "Thresholds",
    "read_events",
    "run_study",
    "simulate_events",
]
