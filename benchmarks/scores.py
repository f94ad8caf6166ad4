"""One yardstick for plans that were made on different samplings of a map."""

from skyplan.scoring.search import Search
from skyplan.scoring.visits import Rule

from skyplan._core.quantities import offline
from skyplan.scoring.evaluation import Evaluation
from skyplan.scoring.resolution import Resolution

#: `evaluate` samples the map to suit the observers, which would tilt a comparison among them.
SAMPLING = Resolution(500_000)


@offline()
def score(observations, target, visits=2):
    """What `evaluate` gives for visits 30 min apart at S/N 5, but always on the same points."""
    search = Search.of(observations, target.skymap.event_time, others=Rule(visits, 1800.0, 5.0))
    return Evaluation.of(search, target, SAMPLING).probability
