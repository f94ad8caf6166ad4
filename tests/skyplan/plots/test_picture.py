from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy_healpix import HEALPix
from matplotlib import pyplot
from matplotlib.text import Text
from PIL import Image

from skyplan import Block, InputError, Plan, Program, Scheduler, SkyMap
from skyplan.observers import decam, uvex, ztf
from skyplan.plots import plot_plan

NIGHT = "2025-03-01 03:00"


def find(parent, gid):
    (artist,) = parent.findobj(lambda artist: artist.get_gid() == gid)
    return artist


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def on_sky(ax, pixels):
    return ax.wcs.pixel_to_world(*np.transpose(pixels))


def covered_deg2(rows):
    pixels = [uvex().footprint.pixels(r["target_coord"], r["roll"], 1024) for r in rows]
    return len(np.unique(np.concatenate(pixels))) * HEALPix(1024).pixel_area.to_value(u.deg**2)


@pytest.fixture(scope="module")
def figure(plan):
    return plan.plot()


def test_footprints_are_where_the_plan_points(plan, figure):
    zoom = figure.axes[1]
    paths = find(zoom, "footprints uvex").get_paths()
    assert len(paths) == len(set(plan.exposures["field_id"])) > 1
    drawn = on_sky(zoom, np.concatenate([path.vertices for path in paths]))
    for row in plan.exposures:
        frame = row["target_coord"]
        for turn in (45, 135, 225, 315):
            angle = row["roll"] + turn * u.deg
            corner = frame.directional_offset_by(angle, np.arctan(np.radians(1.75 * 2**0.5)))
            assert corner.separation(drawn).min() < 1 * u.arcsec


def test_the_contour_is_the_credible_circle(figure):
    zoom = figure.axes[1]
    contour = on_sky(zoom, find(zoom, "contour").get_path().vertices)
    assert contour.separation(SkyCoord(0.5, -70, unit="deg")).deg == pytest.approx(2.5, rel=0.02)


def test_the_shaded_sky_is_what_is_never_observable(plan, figure):
    whole = figure.axes[0]
    coords = HEALPix(4, frame="icrs").healpix_to_skycoord(np.arange(192))
    coords = coords[np.abs(coords.ra.deg - 180) > 1]  # Not on the edge of the map.
    times = plan.event_time + np.linspace(0, 2, 9) * u.h
    never = ~np.all(list(uvex().allows(coords[:, None], times).values()), axis=0).any(axis=1)
    pixels = np.transpose(whole.wcs.world_to_pixel(coords))
    shaded = find(whole, "never").get_path().contains_points(pixels)
    assert never.sum() > 20
    assert np.sum(shaded != never) <= 2


def test_the_timeline_adds_up_to_the_plan(plan, figure):
    rows = plan.exposures
    assert find(figure, "progress").get_ydata()[[0, -1]] == pytest.approx([0, plan.probability])
    for curve in ("Area, first visit", "Area, all visits"):
        assert find(figure, curve).get_ydata()[-1] == pytest.approx(covered_deg2(rows), rel=0.01)
    bars = [path.get_extents().intervalx for path in find(figure, "exposures uvex").get_paths()]
    start_s = (rows["start_time"] - plan.event_time).sec
    seconds = 60 if any(text.startswith("Minutes") for text in texts(figure)) else 3600
    expected = np.column_stack([start_s, start_s + rows["duration"].value])
    assert seconds * np.array(bars) == pytest.approx(expected, abs=0.01)


def test_a_new_plan_starts_from_what_was_observed(plan):
    rows = plan.exposures
    now = rows["start_time"][-1] - 1 * u.s
    again = Scheduler(plan.programs, gap=0.1, max_fields=6).solve(
        plan.target, "4 h", observed=plan, start=now
    )
    figure = again.plot(zoom=False, unobservable=False)
    before = rows["detection_probability"][:-1].sum()
    assert before > 0
    ends = find(figure, "progress").get_ydata()[[0, -1]]
    assert ends == pytest.approx([before, again.probability], abs=1e-3)
    assert len(find(figure, "earlier uvex").get_paths()) == len(set(rows["field_id"]))
    first = find(figure, "Area, first visit").get_ydata()[0]
    assert first == pytest.approx(covered_deg2(rows[:-1]), rel=0.01)


def test_point_targets_with_odd_names_and_a_rule_that_the_file_lost(tmp_path):
    def anything(observer, coords, times):
        return True

    observer = replace(ztf(), name="_$\\odd$")
    blocks = [
        Block("$\\frac$", SkyCoord(150, 20, unit="deg"), "5 min", visits=2),
        Block("south", SkyCoord(150, -80, unit="deg"), "5 min"),
    ]
    scheduler = Scheduler(Program(observer, constraints=anything), gap=0.1)
    scheduler.solve(None, "2 h", start=NIGHT, blocks=blocks).write(tmp_path / "plan.ecsv")
    figure = Plan.read(tmp_path / "plan.ecsv").plot(tmp_path / "plan.svg", zoom=False)
    assert "<svg" in (tmp_path / "plan.svg").read_text()
    assert {"$\\frac$", "south", "_$\\odd$"} <= set(texts(figure))
    assert any("not shaded" in text and "anything" in text for text in texts(figure))
    for gid, block in zip(("targets", "missed"), blocks, strict=True):
        drawn = on_sky(figure.axes[0], find(figure, gid).get_xydata())
        assert drawn.separation(block.coord).arcsec == pytest.approx([0], abs=0.1)
    assert find(figure, "progress").get_ydata().tolist() == [0, 0, 1, 1]


def test_an_empty_plan_says_why_and_a_lost_map_can_be_given(tmp_path):
    skymap = SkyMap.circle(SkyCoord(40, -80, unit="deg"), "1 deg", event_time=NIGHT)
    skymap.write(tmp_path / "map.fits")
    Scheduler(ztf(), gap=0.1).solve(tmp_path / "map.fits", "2 h").write(tmp_path / "plan.ecsv")
    (tmp_path / "map.fits").unlink()
    plan = Plan.read(tmp_path / "plan.ecsv")
    with pytest.raises(InputError, match=r"map\.fits.*missing.*--skymap"):
        plan.plot()

    settings, windows = dict.copy(matplotlib.rcParams), pyplot.get_fignums()
    figure = plan.plot(tmp_path / "plan.PNG", skymap=skymap, zoom=False, dpi=40)
    assert plan.reason in " ".join(texts(figure)).replace("\n", " ")
    with Image.open(tmp_path / "plan.PNG") as image:
        assert (image.format, image.width) == ("PNG", 400)
    assert (dict.copy(matplotlib.rcParams), pyplot.get_fignums()) == (settings, windows)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": "plan.doc"}, "unknown format"),
        ({"path": "nowhere/plan.png"}, "no folder"),
        ({"path": 3}, "name of a file"),
        ({"level": 90}, "level"),
        ({"dpi": 0}, "dpi"),
        ({"skymap": 3}, "SkyMap"),
        ({"plan": "plan.ecsv"}, r"Plan\.read"),
    ],
)
def test_bad_input(plan, options, message):
    with pytest.raises(InputError, match=message):
        plot_plan(**{"plan": plan} | options)


def test_a_dithered_field_is_drawn_once_and_is_done_when_its_recipe_is():
    skymap = SkyMap.circle(SkyCoord(130, -20, unit="deg"), "10 arcmin", event_time=NIGHT)
    program = Program(decam(), sequence="g,r,g", cadence="5 min", stack=3, dither="0.1 deg")
    plan = Scheduler(program, gap=0.1, max_fields=1).solve(skymap, "1 h")
    rows, figure = plan.exposures, plan.plot(zoom=False, unobservable=False)
    assert len(rows) == 9
    assert "at 1 pointing in g, r" in str(plan)
    assert len(find(figure, "footprints decam").get_paths()) == 1
    minutes, area = find(figure, "Area, all visits").get_data()
    end = rows["start_time"][-1] + rows["duration"][-1] - plan.event_time
    assert minutes[np.argmax(area > 0)] == pytest.approx(end.to_value(u.min))
    assert area[-1] == pytest.approx(decam().footprint.area.value)
