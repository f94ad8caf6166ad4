import numpy as np
import pytest
from astropy import units as u
from scipy import stats

from skyplan import InputError
from skyplan.study import MergerRate

VOLUME_TIME = u.Gpc**3 * u.yr


@pytest.mark.parametrize("exposure", [1e-4, 0.004, 0.02, 0.17, 30, 1e4])
def test_intervals_agree_with_direct_sampling(exposure):
    rng = np.random.default_rng(1)
    # The 90% interval of a normal is 3.29 deviations wide.
    rates = rng.lognormal(np.log(210), np.log(450 / 90) / 3.2897, 400_000)
    sample = rng.poisson(rates * exposure)
    count = MergerRate().count(exposure * VOLUME_TIME)
    for share, k in ((0.05, count.low), (0.5, count.median), (0.95, count.high)):
        noise = 4 * np.sqrt(share * (1 - share) / len(sample))
        assert np.mean(sample < k) - noise < share <= np.mean(sample <= k) + noise
    assert count.mean == pytest.approx(sample.mean(), abs=4 * stats.sem(sample))


def test_a_known_rate_leaves_poisson_noise():
    count = MergerRate(100, 100, 100).count(0.123 * VOLUME_TIME)
    assert count[:3] == tuple(stats.poisson(12.3).ppf([0.5, 0.05, 0.95]))


def test_no_volume_holds_no_mergers():
    assert MergerRate().count(0 * VOLUME_TIME) == (0, 0, 0, 0)


def test_rates_may_have_units():
    rate = MergerRate(2.1e-7 / (u.Mpc**3 * u.yr), "90", "450 1/(Gpc3 yr)")
    assert (rate.median, rate.low, rate.high) == pytest.approx((210, 90, 450))


@pytest.mark.parametrize("values", [(210, 240, 120), (0, 0, 1), ("many",), (210 * u.m,), (np.nan,)])
def test_bad_rates_are_refused(values):
    with pytest.raises(InputError, match="merger rate"):
        MergerRate(*values)
