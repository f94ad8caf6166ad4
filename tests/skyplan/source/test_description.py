import pickle
import tomllib

import numpy as np
import pytest
import yaml
from astropy import units as u
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from skyplan import source
from skyplan._core.errors import InputError
from skyplan.source import Band, luminosity_from

NUV = Band("uvex", "NUV", 2300)
FIXED = source.FixedLuminosity(-16)
MODELS = [
    FIXED,
    source.GaussianLuminosity(-12.4, 1.3),
    source.SampledLuminosity([-16, -15, -13], [1, 2, 0.5]),
    source.ScipyLuminosity(stats.triang(0.3, -17, scale=4)),
    source.ScipyLuminosity(stats.norm(-15, 1)),
    source.LuminosityMixture([FIXED, source.PeakKilonova("shock")], [1, 2]),
    source.LuminosityByBand({"r": FIXED}, default=source.FadingKilonova(1, 0.5)),
    source.LightCurve([0, 1, 2] * u.day, [-16, -15, np.inf], "NUV", 0.5),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_round_trips(model):
    described = yaml.safe_load(yaml.safe_dump(model.describe()))
    reach, ages, expected = np.linspace(-19, -11, 9), [1e3, 1e5, 1e6], model.resolve(NUV)
    for copy in (luminosity_from(described), pickle.loads(pickle.dumps(model))):
        assert copy.describe() == described
        np.testing.assert_array_equal(copy.resolve(NUV).cdf(reach, 0.3), expected.cdf(reach, 0.3))
        np.testing.assert_array_equal(copy.resolve(NUV).fading(ages), expected.fading(ages))


def test_a_distribution_without_a_name_is_recorded_as_samples():
    model = source.ScipyLuminosity(stats.rv_histogram(([1, 3], [-17, -16, -15])))
    assert luminosity_from(model.describe()).resolve(NUV).cdf(-16) == pytest.approx(0.25, abs=1e-4)


def test_toml_as_a_user_writes_it(tmp_path):
    (tmp_path / "curve.csv").write_text("mjd,mag\n60310,19\n60311,20\n")
    text = """
        bands.NUV = {Mean = -14, STDEV = 1}
        bands.g = {model = "SciPy", name = "exponnorm", K = 1, loc = -16}
        default = {file = "curve.csv", event_time = 2024-01-01T00:00:00Z, distance = "100 Mpc"}
    """
    model = luminosity_from(tomllib.loads(text), tmp_path)
    assert model.bands["NUV"] == source.GaussianLuminosity(-14, 1)
    assert model.bands["g"].distribution.mean() == pytest.approx(-15)
    assert model.default.magnitude == pytest.approx([-16, -15])
    assert model.default.age.value == pytest.approx([0, 1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("stdev = 1", "model is missing; choose from"),
        ('model = "gauss"', "unknown model 'gauss'; did you mean 'gaussian'"),
        ('model = "fixed"', "magnitude is missing"),
        ("mean = -16\nMean = -15", "one key twice"),
        ("bands.r = {mean = -16, sigma = 1}", "luminosity.bands.r: unknown key 'sigma'"),
        ("parts = [{mean = -16}, -15]", r"luminosity.parts\[1\]: give a table"),
        ('model = "scipy"\nname = "ttest_ind"', "no continuous distribution"),
        ('model = "scipy"\nname = "triang"\nmode = 1', "c, loc, scale, but got mode"),
        ('file = "absent.csv"', "absent.csv"),
    ],
)
def test_mistakes_are_named(text, cause):
    with pytest.raises(InputError, match=cause):
        luminosity_from(tomllib.loads(text))


def test_a_description_that_contains_itself():
    with pytest.raises(InputError, match="nested over 20 levels"):
        luminosity_from(yaml.safe_load("&a {parts: [*a, *a]}"))


SCALARS = st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3)
VALUES = SCALARS | st.lists(SCALARS, max_size=3) | st.just({"a": [[1], []]})


@settings(max_examples=100)
@given(st.sampled_from(MODELS), st.integers(0, 4), VALUES)
def test_any_value_gives_a_model_or_one_line(model, which, value):
    described = model.describe()
    described[list(described)[which % len(described)]] = value
    try:
        probability = luminosity_from(described).resolve(NUV).cdf(-15, 0.3)
    except InputError as error:
        message = str(error)
    else:
        assert 0 <= probability <= 1
        return
    assert len(message.splitlines()) == 1
