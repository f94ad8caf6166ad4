import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord

from skyplan._core.errors import InputError
from skyplan.observers.attitude import attitude, pointing_angles


@pytest.mark.parametrize("angles", [(0, 0, 0), (31, -23, -138), (359, 90, 40), (200, -90, 180)])
def test_axes_are_those_of_astropys_offset_frame(angles):
    ra, dec, roll = angles
    frame = SkyCoord(ra, dec, unit="deg").skyoffset_frame(rotation=roll * u.deg)
    axes = SkyCoord([0, 90, 0], [0, 0, 90], unit="deg", frame=frame).icrs
    np.testing.assert_allclose(attitude(*angles), axes.cartesian.xyz.value, atol=1e-12)


def test_angles_broadcast():
    assert attitude(np.zeros((4, 1)), np.zeros(5), 0).shape == (4, 5, 3, 3)


def test_rolls_must_match_the_pointings():
    with pytest.raises(InputError, match="3 rolls for 2 pointings"):
        pointing_angles(SkyCoord([0, 1], [0, 1], unit="deg"), [1, 2, 3] * u.deg)
