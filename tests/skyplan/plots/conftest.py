import pytest
from astropy.coordinates import SkyCoord

from skyplan import Program, Scheduler, SkyMap
from skyplan.observers import uvex


@pytest.fixture(scope="session")
def plan():
    """A few UVEX fields across RA 0."""
    center = SkyCoord(0.5, -70, unit="deg")
    skymap = SkyMap.circle(center, "2.5 deg", event_time="2025-03-01 03:00")
    return Scheduler(Program(uvex()), gap=0.1, max_fields=4).solve(skymap, "2 h")
