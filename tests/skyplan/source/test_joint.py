import numpy as np
import pytest
from scipy import stats

from skyplan.source import (
    Band,
    FixedLuminosity,
    GaussianLuminosity,
    LuminosityMixture,
    SampledLuminosity,
    ScipyLuminosity,
)
from skyplan.source.joint import detection_probability

RULES = {"any": [[0, 1, 2]], "all": [[0], [1], [2]], "colour": [[0], [1, 2]], "one": [[2]]}
SAMPLES = np.random.default_rng(0).normal(-15, 1.5, 30)
MIXTURE = LuminosityMixture([GaussianLuminosity(-17, 0.5), FixedLuminosity(-14)], [1, 3])


def mixture_quantile(q):
    return np.where(q < 0.25, stats.norm(-17, 0.5).ppf(np.minimum(4 * q, 1)), -14)


def gaussian(mean, stdev):
    return GaussianLuminosity(mean, stdev), lambda q: mean + stdev * stats.norm.ppf(q)


# Each band's model, and its quantile function written without skyplan.
SOURCES = {
    "shifted": [gaussian(-16, 1), gaussian(-15, 1), gaussian(-14.5, 1)],
    "widths": [gaussian(-14, 0.97), gaussian(-15, 2), gaussian(-15, 0)],
    "shapes": [
        (SampledLuminosity(SAMPLES), lambda q: np.sort(SAMPLES)[(30 * q).astype(int)]),
        (ScipyLuminosity(stats.uniform(-17, 4)), lambda q: -17 + 4 * q),
        (MIXTURE, mixture_quantile),
    ],
}


def problem(source):
    rng = np.random.default_rng(1)
    reach, spread = rng.uniform(-16.5, -12.5, (3, 12)), np.resize([0, 0.03, 0.3, 1], 12)
    reach[1, 5] = reach[:, 6] = -np.inf
    bands = [model.resolve(Band("any", "r", 6400)) for model, _ in SOURCES[source]]
    return bands, reach, spread


def margins(source, q, reach, groups):
    """Magnitudes to spare, shape (points, sources)."""
    spare = reach[:, :, None] - np.array([quantile(q) for _, quantile in SOURCES[source]])[:, None]
    return np.min([spare[group].max(axis=0) for group in groups], axis=0)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("source", SOURCES)
def test_against_monte_carlo(source, rule):
    (bands, reach, spread), draws = problem(source), 40_000
    rng = np.random.default_rng(2)
    q, error = rng.random(draws), spread[:, None] * rng.standard_normal(draws)
    seen = [
        limit[:, None] >= quantile(q) + error
        for limit, (_, quantile) in zip(reach, SOURCES[source], strict=True)
    ]
    share = np.all([np.any([seen[b] for b in group], 0) for group in RULES[rule]], 0).mean(axis=1)
    found = detection_probability(bands, reach, spread, RULES[rule])
    assert np.all(np.abs(found - share) <= 4 * np.sqrt(found * (1 - found) / draws) + 1e-4)


@pytest.mark.parametrize("rule", ["any", "all", "colour"])
@pytest.mark.parametrize("source", ["widths", "shapes"])
def test_the_stated_accuracy_against_a_fine_sum(source, rule):
    bands, reach, spread = problem(source)
    margin = margins(source, (np.arange(30_000) + 0.5) / 30_000, reach, RULES[rule])
    expected = stats.norm.cdf(margin / np.maximum(spread, 1e-12)[:, None]).mean(axis=1)
    found = detection_probability(bands, reach, spread, RULES[rule])
    assert found == pytest.approx(expected, abs=1e-4)


def test_a_group_that_nobody_observed_is_never_met():
    bands, reach, spread = problem("widths")
    assert not detection_probability(bands, reach, spread, [[0], []]).any()
    assert detection_probability(bands, reach[:, :0], spread[:0], RULES["any"]).shape == (0,)
