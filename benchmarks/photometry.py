"""The sections on the calculator: its speed beside plain synphot, and the presets' depths."""

from time import process_time

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.stats import mad_std, signal_to_noise_oir_ccd
from astropy.table import Table
from astropy.time import Time
from common import paragraph, shared, table
from dust_extinction.parameter_averages import G23
from jobs import start
from synphot import SourceSpectrum, SpectralElement
from synphot.models import BlackBodyNorm1D, ConstFlux1D, Empirical1D, Gaussian1D

from skyplan._core.vectors import sky_coords
from skyplan.observers import (
    ExposureTimeCalculator,
    dust_map,
    rubin,
    ultrasat,
    uvex,
    uvex_2026,
    ztf,
)

WHEN = Time("2021-03-24T05:00")
SPECTRUM = SourceSpectrum(BlackBodyNorm1D, temperature=10_000)
NEW_MOON = Time("2021-03-13T07:00")
#: By preset: the source, its airmass, and its depths in 30 s.
PUBLISHED = {
    ztf: ("Bellm et al. 2019", 1.2, {"g": 21.1, "r": 20.9, "i": 20.2}),
    rubin: (
        "SMTN-002",
        1,
        {"u": 23.70, "g": 24.97, "r": 24.52, "i": 24.13, "z": 23.56, "y": 22.55},
    ),
}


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


def speeds(count, few):
    """CPU seconds for `count` sources, by calculator; and how far synphot differs on a `few`."""
    mags, coords = random_sources(count)
    rows = []
    for observer in (ztf(), uvex()):
        etc = ExposureTimeCalculator(observer, spectrum=SPECTRUM)
        etc.snr(mags[0], 900 * u.s, coords[0], WHEN)
        runs = [timed(etc.snr, mags, 900 * u.s, coords, WHEN) for _ in range(3)]
        ours, seconds = min(runs, key=lambda run: run[1])
        rows.append([f"skyplan, {observer.name} {etc.band}, best of 3", f"{seconds:.2f}"])

    sky_mags = etc.sky_brightness(coords[:few], WHEN).value
    theirs, seconds = timed(synphot_snr, mags[:few], dust_map()(coords[:few]), sky_mags)
    rows.append([f"synphot, uvex NUV, scaled from {few}", f"{seconds * count / few:,.0f}"])
    return rows, np.abs(ours[:few] / theirs - 1).max()


def calculator(args):
    count, few = (10_000, 5) if args.smoke else (1_000_000, 100)
    rows, difference = start(speeds, count, few).result()
    yield table((f"S/N of {count:,} sources", "CPU (s)"), rows)
    yield f"On those {few} sources the two differ by at most {difference:.2%}."


def ground_depths():
    rows = []
    for preset, (source, airmass, published) in PUBLISHED.items():
        observer, predicted = preset(), {}
        zenith = sky_coords(observer.zenith(NEW_MOON))
        target = zenith.directional_offset_by(0, np.arccos(1 / airmass) * u.rad)
        for band in published:
            etc = ExposureTimeCalculator(observer, band, dust="none")
            predicted[band] = etc.limiting_magnitude(30 * u.s, target, NEW_MOON).value
        for name, mags in {observer.name: predicted, source: published}.items():
            rows.append([name, *(f"{mags[band]:.2f}" if band in mags else "" for band in "ugrizy")])
    return rows


def space_depths():
    """The median over the fields that each observer may point at."""
    found = []
    for observer in (uvex(), uvex_2026(), ultrasat()):
        coords = observer.fields.coords
        coords = coords[np.all(list(observer.allows(coords, NEW_MOON).values()), axis=0)]
        for band in observer.camera.bands:
            etc = ExposureTimeCalculator(observer, band, dust="none")
            depth = np.median(etc.limiting_magnitude(900 * u.s, coords, NEW_MOON).value)
            found.append(f"{depth:.2f} for ``{observer.name}`` in {band}")
    return found


def depths(args):
    ground, space = start(ground_depths), start(space_depths)
    yield table(("In 30 s", *"ugrizy"), ground.result())
    *others, last = space.result()
    yield paragraph(f"In space, the median field in 900 s reaches {', '.join(others)}, and {last}.")


def ztf_errors():
    """Predicted minus real depth, for all the exposures and for those of a sure length."""
    log, observer = Table.read(shared("samples", "ZTF_GW190425_observation_data.csv")), ztf()
    coords = observer.fields.coords[np.searchsorted(observer.fields.ids, log["field_id"])]
    times = Time(log["obstime"].tolist())
    errors = np.empty(len(log))
    groups = {band: log["filter"] == f"ztf{band}" for band in "gri"}
    for band, rows in groups.items():
        # A log's limits are on the image, so they take no account of Galactic dust.
        etc = ExposureTimeCalculator(observer, band, dust="none")
        depth = etc.limiting_magnitude(log["exposure_time"][rows] * u.s, coords[rows], times[rows])
        errors[rows] = depth.value - log["limmag"][rows]

    # The log gives 30 s for every exposure, yet about half start 100 s or more before the next,
    # so many were probably longer. Trust a row that left no room for twice its length.
    to_next_s = np.append(np.diff((times - times[0]).sec), np.inf)
    trusted = to_next_s < 2 * log["exposure_time"]
    groups["All"] = np.ones(len(log), bool)
    return {band: (errors[rows], errors[rows & trusted]) for band, rows in groups.items()}


def ztf_depths(args):
    def summary(errors):
        return len(errors), f"{np.median(errors):+.2f}", f"{mad_std(errors):.2f}"

    rows = [
        [band, *summary(every), *summary(trusted)]
        for band, (every, trusted) in start(ztf_errors).result().items()
    ]
    yield table(("Band", "Exposures", "Median", "Scatter", "Trusted", "Median", "Scatter"), rows)
