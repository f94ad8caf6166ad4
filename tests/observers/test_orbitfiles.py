import json
import warnings
from contextlib import suppress

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import get_body_barycentric_posvel
from astropy.time import Time
from hypothesis import given, settings
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.exporter import export_omm

from skyplan._core.clock import to_clock
from skyplan.constraints import InputError
from skyplan.observers import TLE, StateTable

LINES = (
    "1 25544U 98067A   19343.69339541  .00001764  00000-0  38792-4 0  9991",
    "2 25544  51.6439 211.2001 0007417  17.6667  85.6398 15.50103472202482",
)
OMM = export_omm(Satrec.twoline2rv(*LINES), "ISS")
CSV = f"{','.join(OMM)}\n{','.join(map(str, OMM.values()))}\n"
FORMS = {
    "csv": CSV,
    "json": json.dumps([OMM]),
    "kvn": "".join(f"{key:20} = {value}\n" for key, value in OMM.items()),
    "xml": "".join(f"<{key}>{value}</{key}>" for key, value in OMM.items()),
}
TIMES = Time([2460000.5, 2460000.6], format="jd", scale="tdb")
KM = np.array([[4e5, 1e5, -2e5], [4e5, 1.1e5, -2e5]])
KM_S = np.array([[0, 1.1, 0.1], [0, 1.2, 0.1]])


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    def save(text):
        (path := tmp_path_factory.getbasetemp() / "orbit").write_text(text)
        return path

    return save


def horizons(center="Earth (399)", units="KM-S", ecliptic=False, csv=False):
    states = np.stack([KM, KM_S], axis=1)
    body = {"Earth (399)": "earth", "Sun (10)": "sun"}.get(center)
    for sign, name in [(1, "earth"), *[(-1, body)] * bool(body)]:
        position, velocity = get_body_barycentric_posvel(name, TIMES)
        states[:, 0] += sign * position.xyz.T.to_value(u.km)
        states[:, 1] += sign * velocity.xyz.T.to_value(u.km / u.s)
    if units == "AU-D":
        states *= np.array([[1], [86400]]) / u.au.to(u.km)
    if ecliptic:
        cos, sin = np.cos(tilt := np.radians(23.4392911111)), np.sin(tilt)
        x, y, z = np.moveaxis(states, -1, 0)
        states = np.stack([x, cos * y + sin * z, cos * z - sin * y], axis=-1)
    row = (
        "{} = A.D. TDB\n X ={: .15E} Y ={: .15E} Z ={: .15E}\n VX={: .15E} VY={: .15E} VZ={: .15E}"
    )
    row = "{}, A.D., " + "{:.15E}, " * 6 if csv else row
    return "\n".join(
        [
            f"Center body name: {center}   {{source: DE441}}\nOutput units    : {units}",
            f"Reference frame : {'Ecliptic of J2000.0' if ecliptic else 'ICRF'}",
            "JDTDB, Calendar Date (TDB), X, Y, Z, VX, VY, VZ," if csv else "JDTDB\n X Y Z",
            "$$SOE",
            *(row.format(jd, *state.ravel()) for jd, state in zip(TIMES.jd, states, strict=True)),
            "$$EOE\n",
        ]
    )


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_an_omm_is_the_same_orbit_as_its_two_lines(save, text):
    clock_s = to_clock(Time("2019-12-10") + [0, 1, 5] * u.day)
    expected = TLE(*LINES).states(clock_s)
    assert TLE.read(save(text)).states(clock_s) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"center": "Sun (10)", "units": "AU-D"},
        {"center": "Solar System Barycenter (0)", "ecliptic": True},
        {"csv": True, "ecliptic": True},
    ],
)
def test_horizons_vectors_become_geocentric(save, options):
    table = StateTable.read(save(horizons(**options)))
    assert table.positions.value == pytest.approx(KM, abs=0.01)
    assert table.velocities.value == pytest.approx(KM_S, abs=1e-6)
    assert abs(table.times - TIMES).max() < 1 * u.ms


@pytest.mark.parametrize(
    ("reader", "text", "cause"),
    [
        (TLE, json.dumps([OMM, OMM]), "2 values of EPOCH; give one satellite"),
        (TLE, json.dumps(OMM | {"MEAN_MOTION": "inf"}), "do not describe an orbit"),
        (TLE, json.dumps(OMM | {"MEAN_ELEMENT_THEORY": "DSST"}), "another theory"),
        (TLE, CSV * 20_000, "larger than the limit"),
        (StateTable, horizons().replace("Earth (399)", "Moon (301)"), "centre as the Earth's"),
        (StateTable, horizons().replace("ICRF", "FK4/B1950"), "frame as ICRF"),
        (StateTable, horizons()[:-30], "cut short"),
        (StateTable, horizons().replace(" Z =", " Q ="), "lacks a date, X, Y and Z"),
    ],
    ids=range(8),
)
def test_refusals(save, reader, text, cause):
    with pytest.raises(InputError, match=cause):
        reader.read(save(text))


@settings(max_examples=150)
@given(
    st.sampled_from([*FORMS.values(), horizons(), horizons("Sun (10)", csv=True)]),
    st.integers(0, 700),
    st.integers(0, 6),
    st.text(st.sampled_from('09.,-E= \n"$'), max_size=4),
)
def test_damage_is_read_or_refused(save, text, place, length, inserted):
    reader = StateTable if "$$SOE" in text else TLE
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        orbit = reader.read(save(text[:place] + inserted + text[place + length :]))
        start = orbit.epoch if reader is TLE else orbit.times[0]
        assert np.isfinite(orbit.states(to_clock(start).reshape(1))).all()
