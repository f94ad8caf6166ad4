"""The section on the built-in fading kilonova: the fit to AT2017gfo, and its residuals."""

import numpy as np
from astropy import units as u
from common import paragraph, shared, table
from dust_extinction.parameter_averages import G23
from jobs import start
from scipy.optimize import least_squares
from speclite.filters import load_filter

from skyplan.source import LightCurve
from skyplan.source.kilonova import Blackbody

MERGER = "2017-08-17T12:41:04.4"
DISTANCE = 40.7 * u.Mpc
EBV = 0.105
FILTERS = {
    "u": "sdss2010-u",
    **{band: f"panstarrs-{band}" for band in "grizy"},
    **{band: f"twomass-{band}" for band in ("J", "H", "Ks")},
}


def fit(t_s, wavelength_aa, magnitude):
    """Unweighted, since the model's own error outweighs the photometry's."""

    def residuals(logs):
        return Blackbody(*np.exp(logs)).magnitude(t_s, wavelength_aa) - magnitude

    return Blackbody(*np.exp(least_squares(residuals, np.log([1e42, 1, 5000, 0.5, 2000])).x))


def rms(values):
    return np.sqrt(np.mean(values**2))


def compared():
    """The rows of the table, and the model that fits all the photometry."""
    file = shared("samples", "AT2017gfo_optical.csv")  # It is not corrected for dust.
    curve = LightCurve.read(file, event_time=MERGER, distance=DISTANCE)
    centers = {band: load_filter(name).effective_wavelength for band, name in FILTERS.items()}
    wavelength = u.Quantity([centers[band] for band in curve.band])
    t_s, wavelength_aa = curve.age.to_value(u.s), wavelength.to_value(u.AA)
    magnitude = curve.magnitude - 3.1 * EBV * G23(Rv=3.1)(wavelength)

    residual = Blackbody().magnitude(t_s, wavelength_aa) - magnitude
    held_out = np.empty(len(t_s))
    for band in FILTERS:
        out = curve.band == band
        model = fit(t_s[~out], wavelength_aa[~out], magnitude[~out])
        held_out[out] = model.magnitude(t_s[out], wavelength_aa[out]) - magnitude[out]

    groups = {band: curve.band == band for band in FILTERS}
    groups |= {"First 2 days": t_s < 2 * 86400, "All": t_s > 0}
    rows = []
    for name, chosen in groups.items():
        values = residual[chosen]
        sizes = rms(values), np.abs(values).max(), rms(held_out[chosen])
        rows.append([name, len(values), f"{values.mean():+z.2f}", *(f"{s:.2f}" for s in sizes)])
    return rows, fit(t_s, wavelength_aa, magnitude)


def kilonova(args):
    rows, model = start(compared).result()
    yield table(("Band", "Points", "Mean", "RMS", "Worst", "RMS, band left out"), rows)
    yield paragraph(
        f"Fitting again gives {model.plateau_erg_s:.4g} erg/s with a power of "
        f"{-model.luminosity_slope / 2:.3f}, {model.first_day_kelvin:.0f} K with a power of "
        f"{-model.temperature_slope:.4f}, and {model.floor_kelvin:.0f} K."
    )
