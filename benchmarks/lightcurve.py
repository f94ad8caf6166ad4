"""The built-in fading kilonova beside the photometry of AT2017gfo, and the fit behind it.

    python benchmarks/lightcurve.py AT2017gfo_optical.csv

The table has the columns filter (sncosmo's names), mjd, flux and zp, not corrected for dust.
"""

import argparse
from dataclasses import astuple

import numpy as np
from astropy import units as u
from dust_extinction.parameter_averages import G23
from scipy.optimize import least_squares
from speclite.filters import load_filter

from skyplan.source import LightCurve
from skyplan.source.kilonova import Blackbody

MERGER = "2017-08-17T12:41:04.4"
DISTANCE = 40.7 * u.Mpc
EBV = 0.105
FILTERS = {
    "sdssu": "sdss2010-u",
    **{band: f"panstarrs-{band}" for band in "grizy"},
    **{f"2mass{band.lower()}": f"twomass-{band}" for band in ("J", "H", "Ks")},
}


def fit(t_s, wavelength_aa, magnitude):
    """Unweighted, since the model's own error outweighs the photometry's."""

    def residuals(logs):
        return Blackbody(*np.exp(logs)).magnitude(t_s, wavelength_aa) - magnitude

    return Blackbody(*np.exp(least_squares(residuals, np.log([1e42, 1, 5000, 0.5, 2000])).x))


def rms(values):
    return np.sqrt(np.mean(values**2))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photometry")
    curve = LightCurve.read(parser.parse_args().photometry, event_time=MERGER, distance=DISTANCE)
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

    print(f"Model minus data, in magnitudes, from {curve.age.min():.2f} to {curve.age.max():.2f}")
    print(f"{'':12}{'points':>7}{'mean':>7}{'rms':>7}{'worst':>7}  rms with the band left out")
    rows = {band: curve.band == band for band in FILTERS}
    rows |= {"first 2 days": t_s < 2 * 86400, "all": t_s > 0}
    for name, chosen in rows.items():
        values = residual[chosen]
        print(
            f"{name:12}{len(values):7}{values.mean():+7.2f}{rms(values):7.2f}"
            f"{np.abs(values).max():7.2f}{rms(held_out[chosen]):7.2f}"
        )
    for name, model in {
        "built in": Blackbody(),
        "refit": fit(t_s, wavelength_aa, magnitude),
    }.items():
        print(f"{name:12}", *(f"{value:.4g}" for value in astuple(model)))


if __name__ == "__main__":
    main()
