"""The formulas beside a simulated search of a Gaussian map, and beside the calculator."""

from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from scipy import stats

from skyplan import GaussianLuminosity, Program, Scheduler
from skyplan.observers import uvex
from skyplan.observers.photometry import ExposureTimeCalculator
from skyplan.study.trial import Trial

KILONOVA = GaussianLuminosity(-12.4, 1.3)
PROGRAM = Program(uvex(), "NUV")


def thresholds(cutoff=0.1, luminosity=KILONOVA, program=PROGRAM, deadline="6 h"):
    trial = Trial(Scheduler(program, cutoff=cutoff), {"luminosity": luminosity}, deadline, "0 s")
    return trial.thresholds().get("uvex")


def covered(area_90, searched):
    """The share of Gaussian sources that lie in a disc of area `searched`."""
    areas = np.pi * np.sum(np.random.default_rng(0).normal(size=(2, 100_000)) ** 2, axis=0)
    return np.searchsorted(np.sort(areas) * area_90 / np.quantile(areas, 0.9), searched) / 100_000


@pytest.mark.parametrize("cutoff", [0.05, 0.1, 0.5])
def test_the_largest_area_is_covered_to_the_cutoff(cutoff):
    limits = thresholds(cutoff, luminosity=None)
    assert limits.distance_mpc is None
    assert covered(limits.area_at(100), 36 * 3.5**2) == pytest.approx(cutoff, rel=0.05)


def test_the_best_search_falls_to_the_cutoff_near_the_boundary():
    limits, fields = thresholds(), np.arange(1, 27)
    # Each visit has 3 h, and a slew to the next field takes 108 s.
    exptime = (3 * u.h - (fields - 1) * 108 * u.s) / fields
    dark = SkyCoord(60, -50, unit="deg"), "2030-11-10"
    depth = ExposureTimeCalculator(uvex(), "NUV").limiting_magnitude(exptime, *dark).value

    def farthest(area):
        distance = np.geomspace(100, 3000, 500)
        seen = stats.norm(-12.4, 1.3).cdf(depth - 5 * np.log10(distance[:, None]) - 25)
        return distance[np.max(seen * covered(area, fields * 3.5**2), axis=1) >= 0.1].max()

    assert farthest(1) == pytest.approx(limits.distance_mpc, rel=0.05)
    # This search wastes nothing on overlaps, so it reaches about 10% farther than real plans.
    for distance in (300, 500, 1000):
        assert 1 < farthest(limits.area_at(distance)) / distance < 1.25
    assert farthest(limits._replace(exponent=-4).area_at(400)) < 400 * 0.7
    assert limits.area_at(1.01 * limits.distance_mpc) == 0


def test_the_exponent_tends_to_the_papers_in_very_long_exposures():
    limits = thresholds(program=replace(PROGRAM, exptime_min="10 d"), deadline="60 d")
    assert limits.exponent == pytest.approx(-4, abs=0.1)


def test_without_a_cutoff_there_are_none():
    assert thresholds(cutoff=0) is None
