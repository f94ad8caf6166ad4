import numpy as np
import pytest
from astropy import constants
from astropy import units as u
from astropy.modeling.models import BlackBody
from astropy.table import Table
from astropy.time import Time

from skyplan._core.errors import InputError
from skyplan.source import Band, FadingKilonova, PeakKilonova
from skyplan.source.kilonova import Blackbody


@pytest.mark.parametrize(
    ("power", "band", "interval"),
    [
        ("nucleosynthesis", "NUV", [-15.6, -12.4]),
        ("nucleosynthesis", "FUV", [-14.5, -10.2]),
        ("shock", "NUV", [-17.8, -15.3]),
        ("Shock", "fuv", [-17.9, -15.0]),
    ],
)
def test_the_papers_peak_magnitudes(power, band, interval):
    brightness = PeakKilonova(power).resolve(Band("uvex", band, 2000))
    assert brightness.quantile([0.05, 0.95]) == pytest.approx(interval)


def test_what_the_models_do_not_cover():
    with pytest.raises(InputError, match="no band ztf:r, only NUV, FUV"):
        PeakKilonova().resolve(Band("ztf", "r", 6400))
    with pytest.raises(InputError, match="nucleosynthesis or shock"):
        PeakKilonova("magnetar")
    with pytest.raises(InputError, match="needs the wavelength"):
        FadingKilonova().resolve(Band("mine", "clear", np.nan))


def test_the_spectrum_is_astropys_blackbody():
    wavelength, kelvin = [1600, 6400, 22000] * u.AA, 7000 * u.K
    area = 1e42 * u.erg / u.s / (constants.sigma_sb * kelvin**4)
    flux = np.pi * u.sr * BlackBody(kelvin)(wavelength) * area / (4 * np.pi * (10 * u.pc) ** 2)
    magnitude = Blackbody(1e42, 0, 7000, 0.5, 0).magnitude(np.array(86400), wavelength.value)
    assert magnitude == pytest.approx(flux.to_value(u.ABmag), abs=1e-4)


def test_the_ultraviolet_fades_first_and_nothing_shines_before_the_merger():
    nuv, r = (FadingKilonova().resolve(Band("any", "any", aa)) for aa in (2300, 6400))
    assert nuv.fading(86400) > r.fading(86400) + 1
    assert r.fading([-1, 0]).tolist() == [np.inf, np.inf]
    assert np.all(np.diff(nuv.fading(np.geomspace(86400, 1e9, 50))) > 0)


def test_the_fading_model_follows_at2017gfo(shared):
    table = Table.read(shared / "samples" / "AT2017gfo_optical.csv")
    table = table[table["flux"] > 0]
    age_s = (table["mjd"] - Time("2017-08-17T12:41:04.4").mjd) * 86400
    absolute = table["zp"] - 2.5 * np.log10(table["flux"]) - 5 * np.log10(40.7e6 / 10)
    residual = np.full(len(table), np.nan)
    # Wavelength, and Galactic extinction in magnitudes.
    bands = {"g": (4870, 0.38), "r": (6210, 0.28), "i": (7550, 0.21), "z": (8680, 0.16)}
    for name, (wavelength_aa, dust) in bands.items():
        rows = table["filter"] == f"ps1::{name}"
        model = FadingKilonova().resolve(Band("ps1", name, wavelength_aa))
        residual[rows] = model.quantile(0.5) + model.fading(age_s[rows]) + dust - absolute[rows]
    assert np.sqrt(np.nanmean(residual**2)) < 0.35
    assert np.sqrt(np.nanmean(residual[age_s < 2 * 86400] ** 2)) < 0.2
