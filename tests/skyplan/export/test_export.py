import csv
import json
from dataclasses import replace

import healpy as hp
import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time
from astropy.utils.masked import Masked
from regions import Regions

from skyplan.constraints import InputError, SkyplanWarning
from skyplan.export import export
from skyplan.history import Observations
from skyplan.observers import uvex, ztf
from skyplan.observers.footprints import Circle
from skyplan.observers.specs import describe_observer

OBSERVERS = {"uvex": uvex(), "ztf": ztf()}
IDS = {"graceid": "S190425z", "instrument_ids": {"uvex": 101, "ztf": 47}}
NAMES = [
    *("007", "=1+1", "-2", "1E5", "α Cen 星 🔭", "a{b}", "{a}", 'say "hi"', "5'", "a,b"),
    *("a;=1+1", r"a\u0041", "# 1", '="007"'),
]


def make_plan(name="NGC 4993"):
    slew = np.array([False, True, False, False])

    def masked(values, unit):
        return Masked(np.array(values, float) * unit, slew)

    return QTable(
        {
            "action": ["observe", "slew", "observe", "observe"],
            "start_time": Time("2035-04-25T08:00:00.125") + [0, 900, 1000, 3000] * u.s,
            "duration": [900, 100, 30, 900] * u.s,
            "observer": ["uvex", "uvex", "ztf", "uvex"],
            "observer_location": EarthLocation(*[masked([7e3, 0, 4e3, 8e3], u.km)] * 3),
            "target_coord": SkyCoord(
                masked([0.5, 0, 197.45, 0.5], u.deg), masked([60, 0, -23.38, 60], u.deg)
            ),
            "roll": masked([30, 0, 0, 30], u.deg),
            "field_id": MaskedColumn(["12", "", "", "12"], mask=slew),
            "target": MaskedColumn(["", "", name, ""], mask=slew),
            "bandpass": MaskedColumn(["NUV+FUV", "", "r", "NUV+FUV"], mask=slew),
            "limiting_magnitude": masked([24.5, 0, 20.5, np.nan], u.mag),
            "detection_probability": MaskedColumn([0.25, 0, 0.125, 0], mask=slew),
        },
        meta={"objective_value": 0.375, "best_bound": np.inf, "solution_status": "optimal"},
    )


pytestmark = pytest.mark.filterwarnings("ignore:.*dubious year")


@pytest.fixture
def write(tmp_path):
    def write(name, plan=None, observers=OBSERVERS, **options):
        export(make_plan() if plan is None else plan, observers, tmp_path / name, **options)
        return tmp_path / name

    return write


def test_csv(write):
    table = Table.read(write("plan.csv"))
    assert table["ra_deg"].tolist() == [0.5, None, 197.45, 0.5]
    assert table["observer_location_z_km"].tolist() == [7e3, None, 4e3, 8e3]
    assert table["limiting_magnitude_mag"].tolist() == [24.5, None, 20.5, None]
    assert table["detection_probability"].tolist() == [0.25, None, 0.125, 0]
    assert table["start_time"][1] == "2035-04-25T08:15:00.125000"


def test_fits(write):
    path = write("plan.fits")
    table = QTable.read(path, mask_invalid=False)
    np.testing.assert_array_equal(table["dec"], [60, np.nan, -23.38, 60] * u.deg)
    assert table["duration"].sum() == 1930 * u.s
    assert table["bandpass"].tolist() == ["NUV+FUV", "", "r", "NUV+FUV"]
    assert (table.meta["OBJECTIV"], table.meta["STATUS"]) == (0.375, "optimal")


def named_plan():
    plan = make_plan()[[2] * len(NAMES)]
    plan["target"] = NAMES
    return plan


def test_names_in_a_spreadsheet(write):
    lines = write("plan.csv", named_plan()).read_text("utf-8-sig").splitlines()
    cells = [row["target"] for row in csv.DictReader(lines)]
    assert cells[:5] == ["'007", "'=1+1", "'-2", "'1E5", "α Cen 星 🔭"]
    assert [cell.removeprefix("'").replace(";'", ";") for cell in cells] == NAMES
    for separator in ",;":
        cells = [cell for row in csv.reader(lines, delimiter=separator) for cell in row]
        assert not any(cell.startswith("=") for cell in cells)


def test_names_in_fits(write):
    with fits.open(write("plan.fits", named_plan())) as hdus:
        hdus.verify("exception")
        cells = list(hdus["PLAN"].data["target"])
    assert [cell.encode("ascii").decode("unicode_escape") for cell in cells] == NAMES


def test_names_in_ds9(write):
    plan, bare = named_plan()[[*range(len(NAMES)), 0]], {"ztf": replace(ztf(), footprint=None)}
    plan["target"][-1] = "{'\"}\nx"
    texts = [r.meta["text"].strip() for r in Regions.read(write("plan.reg", plan, bare))]
    assert texts == [f"ztf: {name}" for name in [*NAMES, "｛'\"｝ x"]]


@pytest.mark.parametrize("name", ["plan.csv", "plan.fits", "plan.ecsv"])
def test_read_back_as_observations(write, tmp_path, name):
    plan = make_plan()[[0, 1] + [2] * len(NAMES)]
    plan["target"] = ["", "", *NAMES]
    if name == "plan.ecsv":
        plan["observer"][2:] = "p48"
        observers = {"uvex": uvex(), "p48": replace(ztf(), name="p48")}
        plan.meta["args"] = {"observers": {n: describe_observer(o) for n, o in observers.items()}}
        plan.write(tmp_path / name)
    else:
        observers = OBSERVERS
        write(name, plan)
    for seen in (Observations.read(tmp_path / name), Observations.from_table(plan, observers)):
        assert seen.observers == observers
        assert seen.target.tolist() == ["", *NAMES]
        assert (seen.band[:2].tolist(), seen.field_id[:2].tolist()) == (
            ["NUV+FUV", "r"],
            ["12", ""],
        )
        assert (*seen.roll_deg[:2], *seen.duration_s[:2]) == (30, 0, 900, 30)
        assert seen.coords.ra.deg[:2] == pytest.approx([0.5, 197.45])
        assert abs(seen.start[:2] - plan["start_time"][[0, 2]]).max() < 1 * u.us
        assert np.isnan(seen.depth).all()


def test_treasure_map(write):
    path = write("plan.json", **IDS)
    body = json.loads(path.read_text())
    first, second, third = body["pointings"]
    assert body["graceid"] == "S190425z"
    assert first == {
        **{"ra": 0.5, "dec": 60, "pos_angle": 330, "time": "2035-04-25T08:00:00.125"},
        **{"instrumentid": 101, "status": "planned", "depth": 24.5, "depth_unit": "ab_mag"},
        "band": "other",
        "central_wave": pytest.approx(2300, rel=0.01),
        "bandwidth": pytest.approx(180 * np.sqrt(2 * np.pi), rel=0.01),
    }
    assert (second["band"], second["instrumentid"], "depth" in third) == ("r", 47, False)
    with pytest.warns(SkyplanWarning, match="no completed"):
        assert not len(Observations.read(path))
    path.write_text(json.dumps([first, second]).replace("planned", "completed"))
    seen = Observations.read(path, {101: "uvex", 47: "ztf"})
    assert (seen.band.tolist(), (seen.roll_deg % 360).tolist()) == (["NUV", "r"], [30, 0])


def in_uvex_frame(coords):
    """Tangent-plane offsets, in degrees, from the plan's first pointing."""
    frame = SkyCoord(0.5, 60, unit="deg").skyoffset_frame(rotation=30 * u.deg)
    x, y, z = coords.transform_to(frame).cartesian.xyz.value
    return np.degrees([y / x, z / x])


def test_ds9(write):
    square, label, *chips, last = Regions.read(write("plan.reg"))
    assert np.abs(in_uvex_frame(square.vertices)) == pytest.approx(np.full((2, 4), 1.75), abs=1e-6)
    assert (label.meta["text"], len(chips), last.meta["text"]) == ("uvex: 12", 16, "ztf: NGC 4993")
    round_field = OBSERVERS | {"uvex": replace(uvex(), footprint=Circle("2 deg"))}
    circle = Regions.read(write("plan.reg", observers=round_field))[0]
    assert (circle.radius, circle.center.dec) == (2 * u.deg, 60 * u.deg)


def test_moc(write):
    uniq, header = fits.getdata(write("plan.moc.fits"), header=True)
    uniq, deepest = uniq["UNIQ"], header["MOCORD_S"]
    order = np.log2(uniq // 4).astype(int) // 2
    assert np.unique(uniq // 4, return_counts=True)[1].max() < 4
    shifts, index = 2 * (deepest - order), uniq - 4 * 4**order
    cells = np.concatenate([np.arange(i << s, i + 1 << s) for i, s in np.c_[index, shifts]])
    assert len(np.unique(cells)) == len(cells)
    area = sum(observer.footprint.area.value for observer in OBSERVERS.values())
    assert len(cells) * hp.nside2pixarea(2**deepest, degrees=True) == pytest.approx(area, rel=0.01)
    ra, dec = np.random.default_rng(1).uniform([-6, 57], [7, 63], (2000, 2)).T
    reach = np.abs(in_uvex_frame(SkyCoord(ra, dec, unit="deg"))).max(axis=0)
    inside = np.isin(hp.ang2pix(2**deepest, ra, dec, nest=True, lonlat=True), cells)
    assert inside[reach < 1.72].all()
    assert not inside[reach > 1.78].any()


def test_moc_of_a_point(write):
    path = write("plan.moc", make_plan()[2:3], {"ztf": replace(ztf(), footprint=None)})
    cell = hp.ang2pix(2**17, 197.45, -23.38, nest=True, lonlat=True)
    assert fits.getdata(path)["UNIQ"].tolist() == [4 * 4**17 + cell]


def test_empty_plan(write):
    empty = make_plan()[:0]
    assert write("a.csv", empty).read_text() == write("b.csv").read_text().partition("\n")[0] + "\n"
    assert Table.read(write("a.fits", empty)).colnames == Table.read(write("b.fits")).colnames
    assert json.loads(write("a.json", empty, **IDS).read_text())["pointings"] == []
    assert len(Regions.read(write("a.reg", empty))) == 0
    assert len(Table.read(write("a.moc.fits", empty))) == 0
    for name in ("a.csv", "a.fits"):
        assert len(Observations.read(write(name, empty))) == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "does not tell the format"),
        ({"format": "xlsx"}, "unknown format"),
        ({"format": "treasuremap"}, "graceid"),
        ({"format": "treasuremap", **IDS, "instrument_ids": 47}, "each of uvex, ztf"),
        ({"format": "treasuremap", **IDS, "instrument_ids": {"uvex": 1, "ztf": "x"}}, "of ztf"),
        ({"format": "moc", "observers": {}}, "observer 'uvex'"),
    ],
)
def test_refusal_keeps_the_old_file(write, tmp_path, options, cause):
    (tmp_path / "out").write_text("old")
    with pytest.raises(InputError, match=cause):
        write("out", **options)
    assert (tmp_path / "out").read_text() == "old"
