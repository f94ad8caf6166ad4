import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from skyplan._core.quantities import offline
from skyplan.observers import TLE, GroundObserver, SpaceObserver


@pytest.fixture(autouse=True)
def _keep_the_oracles_offline():
    with offline():
        yield


@pytest.fixture(scope="session")
def palomar():
    return GroundObserver.at_site("Palomar")


@pytest.fixture(scope="session")
def low_orbit():
    """An invented satellite, about 540 km high and inclined by 28°, at 2025-03-01."""
    tle = TLE(
        "1 99999U 25001A   25060.00000000  .00000000  00000+0  00000+0 0  9994",
        "2 99999  28.0000  40.0000 0010000  90.0000  10.0000 15.10000000    10",
    )
    return SpaceObserver(tle, name="leo")


@pytest.fixture(scope="session")
def sky():
    """Directions drawn evenly from the whole sphere."""
    rng = np.random.default_rng(0)
    dec_deg = np.degrees(np.arcsin(rng.uniform(-1, 1, 60)))
    return SkyCoord(rng.uniform(0, 360, 60), dec_deg, unit="deg")
