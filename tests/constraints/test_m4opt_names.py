"""The constraints that come from M4OPT."""

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import GeocentricMeanEcliptic, SkyCoord, get_sun
from astropy.time import Time

from skyplan import constraints as c
from skyplan.constraints.sky import ZODIACAL_MAG_PER_DEG
from skyplan.observers.photometry.sky import _STEP_DEG, _log_brightness_table

NOW = Time("2025-03-01")
ECLIPTIC = GeocentricMeanEcliptic(obstime=NOW)
SUN = get_sun(NOW).transform_to(ECLIPTIC)


def test_the_anti_solar_point_is_avoided(low_orbit):
    coords = SkyCoord(SUN.lon + [175, 160] * u.deg, 0 * u.deg, frame=ECLIPTIC)
    rule = c.AntiSolarSeparationConstraint(10 * u.deg)
    assert rule(low_orbit, coords, NOW).tolist() == [False, True]


@pytest.mark.parametrize("symmetry", [1, 4])
def test_the_nominal_roll_repeats_with_its_symmetry(low_orbit, sky, symmetry):
    observer = low_orbit.constrained(c.NominalRollConstraint("20 deg", "50 deg", symmetry))
    roll_deg = sky.position_angle(SkyCoord(-get_sun(NOW).cartesian)).deg % (360 / symmetry)
    (allowed,) = observer.allows(sky, NOW, rolls="0 deg").values()
    assert allowed.any()
    assert np.array_equal(allowed, (roll_deg > 20) & (roll_deg < 50))


def test_zodiacal_light_against_the_stis_handbook(low_orbit):
    # Its table has 22.1 opposite the Sun, and 23.3 at the ecliptic pole.
    coords = SkyCoord(SUN.lon + 180 * u.deg, [0, 89] * u.deg, frame=ECLIPTIC)
    verdicts = [
        c.ZodiacalBackgroundConstraint(limit)(low_orbit, coords, NOW).tolist()
        for limit in (21.8, 22.2, 23.1, 23.5)
    ]
    assert verdicts == [[True, True], [False, True], [False, True], [False, False]]


def test_zodiacal_light_changes_no_faster_than_the_search_assumes():
    steps_mag = 2.5 / np.log(10) * np.abs(np.diff(_log_brightness_table(), axis=0))
    assert steps_mag.max() / _STEP_DEG < ZODIACAL_MAG_PER_DEG
