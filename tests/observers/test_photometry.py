"""The calculator against synphot, astropy's CCD equation and frames, and published figures."""

import pickle
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import AltAz, SkyCoord, get_body, get_sun
from astropy.modeling.models import Const1D
from astropy.stats import signal_to_noise_oir_ccd
from astropy.time import Time
from dust_extinction.parameter_averages import G23
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator
from synphot import Observation, SourceSpectrum, SpectralElement
from synphot.models import (
    BlackBodyNorm1D,
    Box1D,
    ConstFlux1D,
    Empirical1D,
    Gaussian1D,
    GaussianFlux1D,
    PowerLawFlux1D,
)
from synphot.units import PHOTLAM

from skyplan._core.errors import InputError
from skyplan._core.quantities import offline
from skyplan.observers import (
    BoxBandpass,
    Camera,
    ExposureTimeCalculator,
    Filter,
    GaussianBandpass,
    TabulatedBandpass,
    dust_map,
    rubin,
    uvex,
    ztf,
)
from skyplan.observers.photometry import Rates

DATA = files("skyplan.observers") / "data"
WHEN = Time("2021-03-04T05:06:07")
NEW_MOON = Time("2021-03-13T07:00")
FULL_MOON = Time("2021-03-28T07:00")
TARGET = SkyCoord(160, 30, unit="deg")

SPECTRA = {
    "flat": SourceSpectrum(ConstFlux1D, amplitude=20 * u.ABmag),
    "cool": SourceSpectrum(BlackBodyNorm1D, temperature=4000),
    "hot": SourceSpectrum(BlackBodyNorm1D, temperature=30000),
    "power law": SourceSpectrum(PowerLawFlux1D, amplitude=1e-4, x_0=2000, alpha=3),
    "narrow line": SourceSpectrum(ConstFlux1D, amplitude=24 * u.ABmag)
    + SourceSpectrum(GaussianFlux1D, mean=2175.3, fwhm=0.3, total_flux=1e-13),
}
BANDS = {
    "gaussian": SpectralElement(Gaussian1D, amplitude=0.2, mean=2300, stddev=180),
    "box": SpectralElement(Box1D, amplitude=0.4, x_0=2100, width=300),
    "table": SpectralElement(
        Empirical1D, points=[1400, 1900, 2500, 3000], lookup_table=[0, 0.3, 0.1, 0]
    ),
}


def overhead(observer, time):
    return SkyCoord(*observer.zenith(time), representation_type="cartesian").icrs


def at_altitude(observer, time, altitude_deg, azimuth_deg=0):
    frame = AltAz(obstime=time, location=observer.site)
    with offline():
        return SkyCoord(azimuth_deg * u.deg, altitude_deg * u.deg, frame=frame).icrs


def synphot_sky(coord, time):
    """One arcsec² of sky as a synphot spectrum, from the tables and astropy's frames."""
    table = np.genfromtxt(DATA / "zodiacal_brightness.csv", delimiter=",")
    v_mag = 10 - 2.5 * np.log10(np.minimum(table[1:, 1:], 1e6) / 3600**2)
    here, sun = coord.barycentricmeanecliptic, SkyCoord(get_sun(time).data).barycentricmeanecliptic
    where = abs((here.lon - sun.lon).wrap_at("180d").deg), abs(here.lat.deg)
    scale = 10 ** (
        0.4 * (22.1 - RegularGridInterpolator((table[1:, 0], table[0, 1:]), v_mag)(where))
    )
    wave, flam = np.loadtxt(DATA / "zodiacal_spectrum.csv", delimiter=",", skiprows=1).T
    flam = scale * flam * u.erg / u.s / u.cm**2 / u.AA

    csc = 1 / np.sin(abs(coord.galactic.b.rad))
    if coord.galactic.b > 0:
        galex = [93.4 + 133.2 * csc, 257.5 + 185.1 * csc]
    else:
        galex = [-205.5 + 401.8 * csc, 66.7 + 356.3 * csc]
    diffuse = np.polyval(np.polyfit([1539, 2316], galex, 1), wave) * (u.arcsec**2).to(u.sr)
    return SourceSpectrum(Empirical1D, points=wave, lookup_table=flam) + SourceSpectrum(
        Empirical1D, points=wave, lookup_table=diffuse * PHOTLAM
    )


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_signal_to_noise_agrees_with_plain_synphot(spectrum, band):
    rng = np.random.default_rng([len(spectrum), len(band)])
    coord = SkyCoord(
        rng.uniform(0, 360), rng.uniform(5, 40) * rng.choice([-1, 1]), unit="deg", frame="galactic"
    ).icrs
    spectrum, band = SPECTRA[spectrum], BANDS[band]
    observer = replace(uvex(), camera=replace(uvex().camera, filters=Filter("UV", band)))
    etc = ExposureTimeCalculator(observer, spectrum=spectrum)

    wave = np.arange(1300, 3300, 0.05) * u.AA
    dust = G23(Rv=3.1).extinguish(wave, Ebv=dust_map()(coord))
    dust = SpectralElement(Empirical1D, points=wave, lookup_table=dust)

    def counts(source):
        photons = (source * band).integrate(wave, integration_type="trapezoid")
        return photons.value * np.pi * 37.5**2

    own_mag = 20 - 2.5 * np.log10(counts(spectrum) / counts(SPECTRA["flat"]))
    assert etc.magnitude.value == pytest.approx(own_mag, abs=0.005)

    source = counts(spectrum * dust) * 10 ** (-0.4 * (23 - own_mag))
    sky = counts(synphot_sky(coord, WHEN))
    expected = signal_to_noise_oir_ccd(900, source, sky, 1e-3, 2, 4 * np.pi, gain=0.85)
    assert etc.snr(23, 900 * u.s, coord, WHEN) == pytest.approx(expected, rel=0.01)


def test_magnitude_and_wavelength_agree_with_a_synphot_observation():
    band = BANDS["gaussian"]
    etc = ExposureTimeCalculator(uvex(), "nuv", SPECTRA["cool"])
    expected = Observation(SPECTRA["cool"], band).effstim(u.ABmag)
    assert etc.magnitude.value == pytest.approx(expected.value, abs=0.005)
    assert u.isclose(uvex().camera.bandwidth("NUV"), band.rectwidth(), rtol=1e-4)
    assert u.isclose(uvex().camera.wavelength("NUV"), band.pivot(), rtol=0.005)


@pytest.mark.parametrize("band", ["NUV", "FUV"])
def test_sky_brightness_agrees_with_synphot_across_the_sky(band):
    rng = np.random.default_rng(1)
    coords = SkyCoord(
        rng.uniform(0, 360, 12), np.degrees(np.arcsin(rng.uniform(-1, 1, 12))), unit="deg"
    )
    wave, throughput = uvex().camera.filter(band).bandpass.nodes()
    zero = np.trapezoid(SPECTRA["flat"](wave).value * throughput)
    expected = [
        20 - 2.5 * np.log10(np.trapezoid(synphot_sky(coord, WHEN)(wave).value * throughput) / zero)
        for coord in coords
    ]
    found = ExposureTimeCalculator(uvex(), band).sky_brightness(coords, WHEN)
    np.testing.assert_allclose(found.value, expected, atol=0.01)


def test_galactic_light_keeps_to_the_ultraviolet_and_stays_finite_in_the_plane():
    # Both lie at the same place against the ecliptic and the Sun, as nearly as matters here.
    coords = SkyCoord([96, 96], [0, 3], unit="deg", frame="galactic")
    camera = Camera(["NUV", "r"], aperture=1 * u.m)
    nuv, r = (camera.rates(uvex(), band, coords, WHEN).sky_mag for band in camera.bands)
    assert 1 < nuv[1] - nuv[0] < 10
    assert abs(r[1] - r[0]) < 0.1


@given(
    mag=st.floats(5, 30),
    snr=st.floats(0.1, 1000),
    background=st.floats(1e-4, 1e5),
    read=st.floats(1e-12, 1e4),
)
def test_exposure_time_and_depth_invert_astropys_ccd_equation(mag, snr, background, read):
    rates = Rates(*np.array([1e9, background, read, 20]))
    exptime_s = rates.exptime(mag, snr)
    flux = 1e9 * 10 ** (-0.4 * mag)
    reached = signal_to_noise_oir_ccd(exptime_s, flux, background, 0, np.sqrt(read), 1)
    assert reached == pytest.approx(snr)
    assert rates.snr(mag, exptime_s) == pytest.approx(snr)
    assert rates.limiting_magnitude(exptime_s, snr) == pytest.approx(mag)


def test_no_exposure_and_no_source_give_no_nan():
    rates = Camera("r", aperture=1 * u.m).rates(ztf(), "r", TARGET, NEW_MOON)
    assert rates.snr(20, 0) == rates.snr(np.inf, 30) == 0
    assert rates.limiting_magnitude(0, 5) == -np.inf
    assert rates.exptime(np.inf, 5) == np.inf


@pytest.mark.parametrize("preset", [uvex, ztf, rubin])
def test_rates_broadcast_and_are_finite_everywhere_at_all_hours(preset):
    observer, times = preset(), FULL_MOON + np.arange(0, 24, 3) * u.hour
    toward = np.concatenate([observer.sun(times), observer.moon(times), np.eye(3), -np.eye(3)])
    coords = SkyCoord(*toward.T, representation_type="cartesian")
    for band in observer.camera.bands:
        rates = observer.camera.rates(observer, band, coords[:, None], times)
        one = observer.camera.rates(observer, band, coords[-1], times[2])
        for name, values in vars(rates).items():
            assert values.shape == (len(coords), len(times))
            assert np.all(np.isfinite(values) & (values > 0))
            assert getattr(one, name) == pytest.approx(values[-1, 2], rel=1e-3)


def test_calculator_includes_dust_and_inverts_itself():
    coords = SkyCoord([10, 120, 250], [4, -20, 70], unit="deg", frame="galactic")
    dusty, clear = (ExposureTimeCalculator(uvex(), dust=dust) for dust in ("sfd", "none"))
    exptimes = [[5], [30]] * u.min
    depth = dusty.limiting_magnitude(exptimes, coords, WHEN, snr=7)
    lost = clear.limiting_magnitude(exptimes, coords, WHEN, snr=7) - depth
    assert lost.value.min() > 0.01
    assert u.allclose(lost.value * u.mag, dusty.extinction(coords))
    assert u.allclose(dusty.exptime(depth, coords, WHEN, snr=7), exptimes)
    assert u.allclose(dusty.snr(depth.to(u.Jy), exptimes, coords, WHEN), 7)


def test_a_source_below_the_horizon_is_never_seen():
    etc, down = ExposureTimeCalculator(ztf()), at_altitude(ztf(), NEW_MOON, -5)
    assert etc.snr(10, 30 * u.s, down, NEW_MOON) == 0
    assert etc.exptime(10, down, NEW_MOON) == np.inf * u.s
    assert etc.limiting_magnitude(30 * u.s, down, NEW_MOON).value == -np.inf


def test_extinction_and_seeing_follow_the_airmass():
    observer = rubin()
    coords = at_altitude(observer, NEW_MOON, [90, 30])
    rates = observer.camera.rates(observer, "g", coords, NEW_MOON)
    assert 2.5 * np.log10(rates.source[0] / rates.source[1]) == pytest.approx(0.21, abs=0.002)
    assert np.sqrt(rates.read[1] / rates.read[0]) == pytest.approx(2**0.6, rel=0.002)
    hot, cool = (
        observer.camera.rates(observer, "g", coords, NEW_MOON, SPECTRA[name]).source[1]
        for name in ("hot", "cool")
    )
    assert hot < rates.source[1] < cool


@offline()
def test_moonlight_follows_krisciunas_and_schaefer():
    observer, time, k = ztf(), Time("2021-03-24T05:00"), 0.172
    camera = Camera(Filter("V", sky_mag=21.587, extinction=k), aperture=1 * u.m)
    frame = AltAz(obstime=time, location=observer.site)
    moon, sun = (
        get_body(body, time, observer.site).transform_to(frame) for body in ("moon", "sun")
    )
    targets = SkyCoord([0, 90, 200, 300] * u.deg, [25, 45, 50, 60] * u.deg, frame=frame)

    # Their equations 1 to 3, 15, 20 and 21, in nanolamberts.
    x, x_moon = ((1 - 0.96 * np.sin(c.zen.rad) ** 2) ** -0.5 for c in (targets, moon))
    phase, rho = 180 - moon.separation(sun).deg, targets.separation(moon).deg
    lit = 10 ** (-0.4 * (3.84 + 0.026 * phase + 4e-9 * phase**4))
    lit *= (384400 / moon.distance.km) ** 2
    f = 10**5.36 * (1.06 + np.cos(np.radians(rho)) ** 2) + 10 ** (6.15 - rho / 40)
    moonlight = f * lit * 10 ** (-0.4 * k * x_moon) * (1 - 10 ** (-0.4 * k * x))
    dark = 79.0 * 10 ** (-0.4 * k * (x - 1)) * x
    expected = (20.7233 - np.log((moonlight + dark) / 34.08)) / 0.92104

    assert np.all(moonlight > 3 * dark)
    found = camera.rates(observer, "V", targets.icrs, time).sky_mag
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_the_moon_costs_most_in_the_blue_and_nothing_once_it_has_set():
    observer = rubin()

    def sky_mag(band, time):
        return observer.camera.rates(observer, band, overhead(observer, time), time).sky_mag

    costs = [sky_mag(band, NEW_MOON) - sky_mag(band, FULL_MOON) for band in "ugriz"]
    assert costs == sorted(costs, reverse=True)
    assert 3 < costs[1] < 5
    assert sky_mag("g", Time("2021-03-21T08:00")) == pytest.approx(22.25, abs=0.01)


@offline()
def test_twilight_fades_into_night_by_astronomical_dusk():
    observer, times = ztf(), Time("2021-03-13T02:00") + np.arange(0, 90, 5) * u.min
    sun_deg = get_sun(times).transform_to(AltAz(obstime=times, location=observer.site)).alt.deg
    sky_mag = observer.camera.rates(observer, "g", overhead(observer, times[0]), times).sky_mag
    excess = observer.camera.filter("g").sky_mag - sky_mag
    assert np.all(np.diff(sky_mag[sun_deg > -16]) > 0)
    assert 1 < np.interp(12, -sun_deg, excess) < 3
    assert 0 < np.interp(18, -sun_deg, excess) < 0.05


@pytest.mark.parametrize(
    "detector", [{}, {"aperture": "1 m", "read_noise": 9, "dark_current": "2/s"}]
)
def test_a_band_known_only_by_its_depth_reaches_that_depth(detector):
    camera = Camera(Filter("r", depth=21, exptime=60 * u.s), **detector)
    etc = ExposureTimeCalculator(replace(ztf(), camera=camera), dust="none")
    depth = etc.limiting_magnitude([60, 240] * u.s, overhead(ztf(), NEW_MOON), NEW_MOON).value
    assert depth[0] == pytest.approx(21, abs=0.005)
    # Between the gains of sky-limited and read-limited exposures four times as long.
    assert 0.75 < depth[1] - depth[0] < 1.5

    etc = ExposureTimeCalculator(replace(uvex(), camera=camera), dust="none")
    sky = uvex().fields.coords
    assert np.median(etc.limiting_magnitude(60 * u.s, sky, WHEN).value) == pytest.approx(
        21, abs=0.1
    )


def test_cameras_are_values():
    def make():
        filters = [Filter(name, band) for name, band in BANDS.items()] + [Filter("r", "lsst2023-r")]
        return Camera(filters, aperture="1 m")

    camera = make()
    camera.extinction("box", 0.1)
    assert pickle.loads(pickle.dumps(camera)) == make() == replace(camera)
    assert camera != replace(camera, filters=[Filter("box", BANDS["table"]), *camera.filters[2:]])
    assert len(camera.filter("box").bandpass.throughput) < 10


def test_a_table_may_run_from_red_to_blue_in_any_unit():
    ascending = TabulatedBandpass([4000, 5000, 7000] * u.AA, [0, 0.5, 0.2])
    descending = TabulatedBandpass([700, 500, 400] * u.nm, [20, 50, 0] * u.percent)
    np.testing.assert_allclose(descending.nodes(), ascending.nodes())


def test_case_matters_only_where_it_tells_bands_apart():
    camera = Camera(["r", "R", "g"], aperture=1 * u.m)
    assert [camera.band(name) for name in ("r", "R", "G")] == ["r", "R", "g"]


RED_ONLY = SourceSpectrum(Empirical1D, points=[5000, 6000, 7000], lookup_table=[0, 1, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Camera([]), "at least one filter"),
        (lambda: Camera("r"), "an aperture, or give band r a depth"),
        (lambda: Camera("r", aperture=1), "aperture needs a unit"),
        (lambda: Camera("r", aperture="-1 m"), "aperture must be positive"),
        (lambda: Camera(["r", "r"], aperture="1 m"), "name of its own"),
        (lambda: Camera("r", aperture="1 m", read_noise=-1), "read_noise must be"),
        (lambda: Filter("Halpha"), "no standard shape"),
        (lambda: Filter(7), "must be text"),
        (lambda: Filter("r", depth=21), "depth and exptime together"),
        (lambda: Filter("r", depth="deep", exptime="1 s"), "depth must be an AB magnitude"),
        (lambda: Filter("r", [1, 2]), "bandpass must be"),
        (lambda: Filter("r", SpectralElement(Const1D, amplitude=1)), "no wavelength range"),
        (lambda: Filter("r", "lsst-r").response, "speclite has no bandpass"),
        (lambda: BoxBandpass("700 nm", "500 nm"), "min below max"),
        (lambda: GaussianBandpass("500 nm", "50 nm", peak=80), "percentages"),
        (lambda: TabulatedBandpass([1, 2] * u.um, [50, 80]), "percentages"),
        (lambda: TabulatedBandpass([1, 2] * u.um, [1]), "one throughput for each"),
        (lambda: TabulatedBandpass([1, 2] * u.um, [0, 0]), "no light"),
        (lambda: uvex().camera.rates(ztf(), "NUV", TARGET, WHEN), "does not reach the ground"),
        (lambda: ExposureTimeCalculator(uvex(), "r"), "unknown band 'r'; choose from NUV, FUV"),
        (lambda: ExposureTimeCalculator(replace(uvex(), camera=None)), "uvex has no camera"),
        (lambda: ExposureTimeCalculator(uvex(), spectrum="hot"), "synphot SourceSpectrum"),
        (lambda: ExposureTimeCalculator(uvex(), spectrum=RED_ONLY), "no flux between"),
        (lambda: ExposureTimeCalculator(uvex(), dust="dirt"), "unknown dust map"),
        (lambda: ExposureTimeCalculator(uvex()).magnitude, "no spectrum"),
        (lambda: ExposureTimeCalculator(uvex()).snr(20, 300, TARGET, WHEN), "needs a unit"),
        (lambda: ExposureTimeCalculator(uvex()).snr(20, "-1 s", TARGET, WHEN), "zero or more"),
        (lambda: ExposureTimeCalculator(uvex()).exptime(20 * u.m, TARGET, WHEN), "AB magnitude"),
        (lambda: ExposureTimeCalculator(uvex()).exptime(20, (1, 2), WHEN), "SkyCoord"),
        (lambda: ExposureTimeCalculator(uvex()).exptime(20, TARGET, WHEN, 0), "snr must be"),
        (lambda: ExposureTimeCalculator(uvex()).exptime([1, 2], TARGET, WHEN, [3, 4, 5]), "shapes"),
    ],
)
def test_bad_input_gets_one_clear_line(call, message):
    with pytest.raises(InputError, match=message) as caught:
        call()
    assert "\n" not in str(caught.value)
