"""Observers as people type them."""

import copy
import datetime as dt
import tomllib
from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest
from astropy import units as u
from hypothesis import given, settings
from hypothesis import strategies as st

from skyplan import constraints as c
from skyplan import observers as o
from skyplan.constraints import InputError
from skyplan.observers.specs import constraint_from, describe_observer, observer_from

CUSTOM = """
name = "mine"
site = {longitude = "-17d52m48s", latitude = "28.76 deg", elevation = "2.3 km"}
timezone = "Atlantic/Canary"
temperature = "283 K"
fields = {type = "list", ra = ["1h00m", "20 deg"], dec = {values = [1, 2], unit = "deg"}}
constraints = [
    {type = "at_night", max_solar_altitude = "-12 deg"},
    {or = [{type = "airmass", max = 2}, {not = {type = "hour_angle", min = "-2 h"}}]},
    {type = "time", min = 2025-03-01T02:00:00+02:00, max = "2025-03-09 12:00"},
    {type = "dead_time", start = [2025-03-02], end = ["2025-03-02T05:00:00-01:00"]},
    {type = "local_time", min = 22:00:00, max = "04:00", timezone = "Europe/Rome"},
]
[footprint]
type = "grid"
chip = {type = "polygon", vertices = [["0deg", "0deg"], ["1deg", "0deg"], ["0deg", "60arcmin"]]}
columns = 2
rows = 1
[slew]
type = "altaz"
altitude = {rate = "2.5 deg/s", acceleration = "1 deg/s/s"}
azimuth = {rate = "120 deg/min"}
readout = "5 s"
[camera]
aperture = "1 m"
dark_current = "0.1/s"
filters = ["g", {name = "Ha", bandpass = {type = "box", min = "650 nm", max = "660 nm"}}]
"""


def read(text, folder="."):
    return observer_from(tomllib.loads(text), folder, where="observers.x")


@pytest.mark.filterwarnings("ignore:the middle of the footprint")
def test_a_whole_telescope():
    triangle = o.Polygon([[0, 0], [1, 0], [0, 1]] * u.deg)
    rome = ZoneInfo("Europe/Rome")
    observer = read(CUSTOM)
    assert observer.fields.coords.ra.deg == pytest.approx([15, 20])
    assert observer == o.GroundObserver.from_coordinates(
        "-17d52m48s",
        "28.76 deg",
        "2300 m",
        name="mine",
        timezone="Atlantic/Canary",
        temperature=283 * u.K,
        fields=observer.fields,
        constraints=[
            c.AtNightConstraint.twilight_nautical(),
            c.AirmassConstraint(2) | ~c.HourAngleConstraint(-2 * u.hourangle),
            c.TimeConstraint("2025-03-01T00:00", "2025-03-09T12:00"),
            c.DeadTimeConstraint("2025-03-02T00:00", "2025-03-02T06:00"),
            c.LocalTimeConstraint(dt.time(22, tzinfo=rome), dt.time(4, tzinfo=rome)),
        ],
        footprint=o.Mosaic.grid(triangle, 2, 1),
        slew=o.AltAzMount(o.Axis("2.5 deg/s", "1 deg/s2"), o.Axis("2 deg/s"), readout="5 s"),
        camera=o.Camera(
            ["g", o.Filter("Ha", o.BoxBandpass("650 nm", "660 nm"))],
            aperture="1 m",
            dark_current=0.1 / u.s,
        ),
    )


def test_a_preset_keeps_what_is_not_mentioned():
    ztf = o.ztf("primary")
    r, g, i = ztf.camera.filters
    assert read("""
        preset = "ZTF"
        skygrid = "Primary"
        field_ids = [600, "601"]
        constraints = [{type = "galactic_latitude", min = "10 deg"}]
        slew.hour_angle.rate = "1 deg/s"
        camera.filters.g.sky_mag = 20
        camera.filters.z = {}
    """) == replace(
        ztf.constrained(c.GalacticLatitudeConstraint("10 deg")),
        fields=ztf.fields[(ztf.fields.ids == 600) | (ztf.fields.ids == 601)],
        slew=replace(ztf.slew, hour_angle=o.Axis("1 deg/s", ztf.slew.hour_angle.acceleration)),
        camera=replace(ztf.camera, filters=[r, replace(g, sky_mag=20), i, "z"]),
    )
    bare = read('preset = "uvex"\nreplace_constraints = true\nslew = "none"')
    assert bare == replace(o.uvex(), constraints=(), slew=None)


def test_a_named_site_brings_its_time_zone_and_a_footprint_its_grid():
    observer = read('site="keck"\nfields="covering"\nfootprint={type="circle", radius="9 deg"}')
    assert observer.timezone == "Pacific/Honolulu"
    assert observer.fields == o.FieldGrid.covering(o.Circle("9 deg"))


def test_files_are_relative_to_the_folder_and_are_not_needed_again(tmp_path):
    tle = o.uvex().orbit
    for name, text in {
        "fields.csv": "field_id,ra,dec\nA,10,20\n",
        "chip.reg": "icrs\ncircle(10,20,1)\n",
        "band.csv": "wavelength (nm),throughput\n400,0\n500,0.5\n600,0\n",
        "horizon.csv": "az,alt\n0,10\n180,20\n",
        "dead.csv": "start,end\n2025-01-01,2025-01-02\n",
        "craft.tle": f"TESS\n{tle.line1}\n{tle.line2}\n",
        "states.csv": "time,x,y,z\n2025-01-01,4e4,0,0\n2025-01-02,4e4,1,0\n",
    }.items():
        (tmp_path / name).write_text(text)
    ground = read(
        """
        preset = "rubin"
        skygrid = "fields.csv"
        footprint = {file = "chip.reg", center = {ra = "10 deg", dec = "20 deg"}}
        camera.filters.r.bandpass = "band.csv"
        constraints = [{type="horizon", file="horizon.csv"}, {type="dead_time", file="dead.csv"}]
        """,
        tmp_path,
    )
    space = read('orbit = {type = "tle", file = "craft.tle", representative = true}', tmp_path)
    tabulated = read('orbit = {type = "states", file = "states.csv"}', tmp_path)
    for path in tmp_path.iterdir():
        path.unlink()

    assert (ground.fields.ids.tolist(), ground.footprint) == (["A"], o.Circle("1 deg"))
    assert ground.camera.bandwidth("r").to_value(u.nm) == pytest.approx(100)
    assert ground.constraints[-2:] == (
        c.HorizonConstraint([0, 180] * u.deg, [10, 20] * u.deg),
        c.DeadTimeConstraint("2025-01-01", "2025-01-02"),
    )
    assert space.orbit == tle
    assert tabulated.orbit.positions.value.tolist() == [[4e4, 0, 0], [4e4, 1, 0]]
    for observer in (ground, space, tabulated):
        assert observer_from(describe_observer(observer)) == observer


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('slwe = "none"', ": unknown key 'slwe'; did you mean 'slew'?"),
        ('orbit = {type = "tle"}', ": unknown key 'orbit'"),
        ("slew.hour_angle.rate = 2.5", ".slew.hour_angle.rate needs a unit convertible to deg"),
        ('slew.hour_angle.rate = "2.5 m"', ".slew.hour_angle.rate needs a unit convertible to"),
        ('slew.readout = "5 secz"', ".slew.readout needs a unit convertible to s, but '5 secz' is"),
        ('slew.readout = "2,5 s"', ".slew.readout needs a unit convertible to s, but '2,5 s' is"),
        ('slew.readout = "1 10**999999999 s"', ".slew.readout needs a unit convertible to s, but"),
        ('slew.readout = "-5 s"', ".slew.readout must be 0 or more"),
        ('slew = {type = "altaz"}', ".slew: altitude is missing; give altitude, azimuth"),
        ('free_pointing = "no"', ".free_pointing: give true or false, not 'no'"),
        ('camera.read_noise = "5 s"', ".camera.read_noise: give a number without a unit"),
        ("camera.filters.r.fwmh = 1", ".camera.filters.r: unknown key 'fwmh'; did you mean 'fwhm'"),
        ('skygrid = "dense"', ".skygrid: unknown sky grid or file 'dense'"),
        ('skygrid = "all"\nfields = "none"', ": skygrid and fields both"),
        ('fields = "gone.csv"', ".fields.file: there is no file"),
        ('fields = {type = "geodesic", b = 100000}', ".fields: the geodesic grid (100000, 0) take"),
        ("field_ids = [99999]", ".field_ids: the grid has no field 99999"),
        ('timezone = "Mars"', ".timezone: unknown timezone"),
        ('site = "Atlantis"', ".site: unknown site"),
        ('site = {longitude = "1d61m", latitude = "0 deg"}', ".site.longitude needs a unit"),
        ("constraints = [{max = 2}]", ".constraints[0]: type is missing"),
        ('constraints = [{type = "airmas"}]', ".constraints[0]: unknown type 'airmas'; did you"),
        ('constraints = [{not={or=[{type="altitude", min=3}]}}]', ".constraints[0].not.or[0].min:"),
        ('constraints = [{or = [], type = "airmass"}]', ".constraints[0]: 'or' must be the only"),
        ("constraints = [{or = [[]]}]", ".constraints[0].or[0]: give a table"),
        ('constraints = [{type = "time", min = 60000}]', ".constraints[0].min is not a time"),
        (
            'constraints = [{type = "time", min = "2025-02-30"}]',
            ".constraints[0].min is not a time",
        ),
        ('constraints = [{type = "south_atlantic_anomaly"}]', ": GeographicConstraint (outside"),
    ],
)
def test_a_mistake_is_named_with_its_path(text, message):
    with pytest.raises(InputError) as caught:
        read(f'preset = "ztf"\n{text}')
    assert str(caught.value).startswith(f"observers.x{message}")


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "give a preset"), ('perset = "ztf"', "mean 'preset'"), ('preset = "zft"', "mean 'ztf'")],
)
def test_an_observer_must_be_somewhere(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_deep_and_huge_descriptions_are_refused():
    deep = wide = {"type": "at_night"}
    for _ in range(5000):
        deep = {"not": deep}
    for _ in range(12):
        wide = {"or": [wide] * 100}
    endless = {}
    endless["not"] = endless
    long = {"type": "horizon", "azimuth": ["1 deg"] * 3_000_000}
    for rule, message in [(deep, "nested"), (endless, "nested"), (wide, "holds"), (long, "holds")]:
        with pytest.raises(InputError, match=message):
            constraint_from(rule)

    footprint = {"type": "circle", "radius": "1 arcsec"}
    for _ in range(5):
        footprint = {"type": "grid", "chip": footprint, "columns": 30, "rows": 30}
    with pytest.raises(InputError, match="810000 chips is over the limit"):
        observer_from({"preset": "ztf", "footprint": footprint})
    parts = [footprint["chip"]["chip"]["chip"]["chip"]] * 4000
    with pytest.raises(InputError, match="parts: 10800 chips is over the limit"):
        observer_from({"preset": "ztf", "footprint": {"type": "mosaic", "parts": parts}})
    with pytest.raises(InputError, match="the list is long; write it as"):
        constraint_from({"type": "horizon", "azimuth": ["1 deg"] * 1_000_000, "altitude": []})


def slots(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, dict | list):
            yield from slots(value)


JUNK = st.sampled_from(
    [
        *(None, True, -1, 0, 10**400, 1e308, float("nan"), dt.date.min, dt.time(1), b"x"),
        *("", "none", "a\nb", "\0", "x" * 9999, "opaque", "inf deg", "1e999 m", "0 s", "1 mag(AB)"),
        *([], [[]], [1, "a"], [[1], [1, 2]], ["1 deg"], ["2025-01-01", "2025-01-02"]),
        *({}, {1: 2}, {"type": []}, {"file": "."}, {"values": [], "unit": "deg"}),
    ]
)


@settings(max_examples=60, deadline=None)
@given(st.data(), JUNK)
@pytest.mark.filterwarnings("ignore:the middle of the footprint")
def test_junk_anywhere_gives_an_observer_or_one_short_line(data, junk):
    description = tomllib.loads(CUSTOM)
    places = list(slots(description))
    node, key = places[data.draw(st.integers(0, len(places) - 1))]
    node[key] = copy.deepcopy(junk)
    try:
        observer = observer_from(description)
    except InputError as error:
        message = str(error)
    else:
        assert observer_from(describe_observer(observer)) == observer
        return
    assert message.startswith("observer")
    assert "\n" not in message
    assert len(message) < 700
