"""Small campaigns that plan in a moment."""

import signal
from pathlib import Path

import pytest
from astropy.coordinates import SkyCoord

import skyplan
from skyplan import SkyMap


@pytest.fixture(scope="session")
def example_map():
    return SkyMap.read(Path(skyplan.__file__).parent / "data" / "O5_800.multiorder.fits")


@pytest.fixture(scope="session")
def blob():
    """Makes maps that all four presets can see, on a moonless night that has just begun."""

    def make(radius="5 deg", ra=130, dec=-2, distance=("150 Mpc", "40 Mpc")):
        centre = SkyCoord(ra, dec, unit="deg")
        return SkyMap.circle(centre, radius, event_time="2025-03-01T04:00:00", distance=distance)

    return make


@pytest.fixture
def keyboard():
    """Let Ctrl-C through, which a shell turns off for the jobs that it runs in the background."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
