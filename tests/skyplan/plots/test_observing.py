import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import AltAz, SkyCoord
from astropy.time import Time
from matplotlib.dates import num2date
from matplotlib.figure import Figure

from skyplan import Block, InputError
from skyplan._core.quantities import offline
from skyplan.observers import ExposureTimeCalculator, uvex, ztf
from skyplan.plots import plot_airmass, plot_depth, plot_observability

TARGET = SkyCoord(150, 20, unit="deg")
SPAN = "2025-03-01 00:00", "2025-03-02 00:00"


def test_observability_has_a_row_for_each_constraint():
    (ax,) = plot_observability(ztf(), TARGET, *SPAN).axes
    explanation = ztf().explain(TARGET, *SPAN)
    labels = [label.get_text().replace("\n", " ") for label in ax.get_yticklabels()]
    assert labels == ["Observable", *explanation.blocked]
    rows = explanation.observable, *explanation.blocked.values()
    for bars, segments in zip(ax.collections, rows, strict=True):
        drawn = [num2date(path.get_extents().intervalx) for path in bars.get_paths()]
        for ends, (start, end) in zip(drawn, segments, strict=True):
            assert np.abs((Time(ends) - Time([start, end])).sec).max() < 0.01


@offline()
def test_airmass_agrees_with_astropy_and_is_bold_while_observable():
    figure = plot_airmass(ztf(), [Block("_$\\x$", TARGET, "1 s")], *SPAN)
    thin, bold = figure.axes[0].lines
    dates, airmass = thin.get_xydata()[thin.get_ydata() < 3][::20].T
    expected = TARGET.transform_to(AltAz(obstime=Time(num2date(dates)), location=ztf().site)).secz
    assert airmass == pytest.approx(expected.value, rel=1e-3)
    hours = np.isfinite(bold.get_ydata()).mean() * 24
    assert hours == pytest.approx(ztf().observability(TARGET, *SPAN).duration.value / 3600, abs=0.1)
    assert figure.axes[0].get_legend().get_texts()[0].get_text() == "_$\\x$"
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_depth_reaches_the_asked_signal_to_noise_in_the_users_axes():
    ax = Figure().add_subplot()
    assert plot_depth(uvex(), TARGET, SPAN[0], snr=10, ax=ax) is ax.figure
    for band, line in zip(("NUV", "FUV"), ax.lines, strict=True):
        seconds, depth = line.get_data()
        snr = ExposureTimeCalculator(uvex(), band).snr(depth, seconds * u.s, TARGET, SPAN[0])
        assert snr == pytest.approx(10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot_airmass(uvex(), TARGET, *SPAN), "in space"),
        (lambda: plot_airmass(ztf(), TARGET, *SPAN, names=["a", "b"]), "as many names"),
        (lambda: plot_airmass(ztf(), [], *SPAN), "empty"),
        (lambda: plot_observability("ztf", TARGET, *SPAN), "observer must"),
        (lambda: plot_observability(ztf(), TARGET, SPAN[0], SPAN[0]), "same time"),
        (lambda: plot_depth(ztf(), TARGET, "2025-03-01 19:00"), "below the horizon"),
        (lambda: plot_depth(uvex(), TARGET, SPAN[0], "r"), "unknown band"),
        (lambda: plot_depth(uvex(), TARGET, SPAN[0], exptimes="1 h"), "shortest and the longest"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
