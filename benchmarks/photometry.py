"""The calculator's speed beside plain synphot, and its accuracy on a log of ZTF exposures.

    python benchmarks/photometry.py [ZTF_LOG.csv]

The log has the columns field_id, filter (ztfg, ztfr, ztfi), obstime, limmag and exposure_time.
"""

import argparse
from time import process_time

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.stats import mad_std, signal_to_noise_oir_ccd
from astropy.table import Table
from astropy.time import Time
from dust_extinction.parameter_averages import G23
from synphot import SourceSpectrum, SpectralElement
from synphot.models import BlackBodyNorm1D, ConstFlux1D, Empirical1D, Gaussian1D

from skyplan._core.vectors import sky_coords
from skyplan.observers import ExposureTimeCalculator, dust_map, rubin, uvex, ztf

WHEN = Time("2021-03-24T05:00")
SPECTRUM = SourceSpectrum(BlackBodyNorm1D, temperature=10_000)


def random_sources(count):
    rng = np.random.default_rng(0)
    dec_deg = np.degrees(np.arcsin(rng.uniform(-1, 1, count)))
    return rng.uniform(20, 25, count), SkyCoord(rng.uniform(0, 360, count), dec_deg, unit="deg")


def timed(function, *args):
    start = process_time()
    result = function(*args)
    return result, process_time() - start


def synphot_snr(mags, ebvs, sky_mags):
    """UVEX NUV in 900 s, one source at a time. It is spared looking up the dust and the sky."""
    band = SpectralElement(Gaussian1D, amplitude=0.2, mean=2300, stddev=180)
    area, law = np.pi * (37.5 * u.cm) ** 2, G23(Rv=3.1)
    # Behind thick dust only the Gaussian's far tail gets through, so both must cut it alike.
    wave = uvex().camera.filter("NUV").bandpass.nodes()[0] * u.AA
    ratios = []
    for mag, ebv, sky_mag in zip(mags, ebvs, sky_mags, strict=True):
        dust = SpectralElement(Empirical1D, points=wave, lookup_table=law.extinguish(wave, Ebv=ebv))
        source = SPECTRUM.normalize(mag * u.ABmag, band, wavelengths=wave) * dust
        sky = SourceSpectrum(ConstFlux1D, amplitude=sky_mag * u.ABmag)
        photons = ((s * band).integrate(wave, integration_type="trapezoid") for s in (source, sky))
        rates = ((area * flux).value for flux in photons)
        ratios.append(signal_to_noise_oir_ccd(900, *rates, 1e-3, 2, 4 * np.pi, gain=0.85))
    return np.array(ratios)


def speed():
    print("CPU seconds for a million evaluations of S/N, each at its own position (best of 3)")
    mags, coords = random_sources(1_000_000)
    for observer in (ztf(), uvex()):
        etc = ExposureTimeCalculator(observer, spectrum=SPECTRUM)
        etc.snr(mags[0], 900 * u.s, coords[0], WHEN)
        runs = [timed(etc.snr, mags, 900 * u.s, coords, WHEN) for _ in range(3)]
        ours, seconds = min(runs, key=lambda run: run[1])
        print(f"  skyplan, {observer.name} {etc.band:3} {seconds:10.2f}")

    few = slice(100)
    sky_mags = etc.sky_brightness(coords[few], WHEN).value
    theirs, seconds = timed(synphot_snr, mags[few], dust_map()(coords[few]), sky_mags)
    print(f"  synphot, uvex NUV {seconds * len(mags) / len(theirs):9.0f}   (from {len(theirs)})")
    print(f"Largest difference in S/N: {np.abs(ours[few] / theirs - 1).max():.3%}")


def published_depths():
    print("\nDepth in 30 s at new Moon: predicted, published")
    new_moon = Time("2021-03-13T07:00")
    for observer, airmass, published in [
        (ztf(), 1.2, {"g": 21.1, "r": 20.9, "i": 20.2}),
        (rubin(), 1, {"u": 23.70, "g": 24.97, "r": 24.52, "i": 24.13, "z": 23.56, "y": 22.55}),
    ]:
        zenith = sky_coords(observer.zenith(new_moon))
        target = zenith.directional_offset_by(0, np.arccos(1 / airmass) * u.rad)
        for band, expected in published.items():
            etc = ExposureTimeCalculator(observer, band, dust="none")
            found = etc.limiting_magnitude(30 * u.s, target, new_moon).value
            print(f"  {observer.name:5} {band} {found:6.2f} {expected:6.2f}")


def ztf_depths(path):
    log, observer = Table.read(path, format="ascii.csv"), ztf()
    coords = observer.fields.coords[np.searchsorted(observer.fields.ids, log["field_id"])]
    times = Time(log["obstime"].tolist())
    errors = np.empty(len(log))
    groups = {band: log["filter"] == f"ztf{band}" for band in "gri"}
    for band, rows in groups.items():
        # A log's limits are on the image, so they take no account of Galactic dust.
        etc = ExposureTimeCalculator(observer, band, dust="none")
        depth = etc.limiting_magnitude(log["exposure_time"][rows] * u.s, coords[rows], times[rows])
        errors[rows] = depth.value - log["limmag"][rows]

    # The GW190425 log gives 30 s for every exposure, yet about half start 100 s or more before
    # the next, so many were probably longer. Trust a row that left no room for twice its length.
    to_next_s = np.append(np.diff((times - times[0]).sec), np.inf)
    trusted = to_next_s < 2 * log["exposure_time"]
    for title, chosen in [
        ("every exposure", True),
        ("length borne out by the next start", trusted),
    ]:
        print(f"\nZTF, predicted minus real depth in mag: {title}")
        print("  band  exposures  median  scatter  stdev")
        for band, rows in {**groups, "all": np.ones(len(log), bool)}.items():
            if len(e := errors[rows & chosen]):
                spread = f"{mad_std(e):8.2f} {e.std():6.2f}"
                print(f"  {band:4} {len(e):10} {np.median(e):+7.2f} {spread}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("log", nargs="?", help="a log of ZTF exposures and their depths")
    log = parser.parse_args().log
    speed()
    published_depths()
    if log:
        ztf_depths(log)
