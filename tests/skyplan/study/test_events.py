"""The tables are laid out as ligo-skymap-stats and the scenarios' Makefile write them."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord

from skyplan import InputError, SkyMap
from skyplan.study import read_events

INJECTIONS = """simulation_id longitude latitude inclination distance mass1 mass2 spin1z spin2z
0 3.7971859 0.87535684 0.38 203.77752 2.06 1.66 -0.06 -0.0003
1 0.5 -0.25 1.0 1000 30.1 25.2 0.1 0.1
2 6.0466993 -0.36310503 0.52 1816.5107 17.49 3.95 0.46 -0.18
3 1.0 1.0 0.52 1816.5107 17.49 4.05 0.46 -0.18
4 2.0 0.0 0.1 100 1.4 1.4 0 0
"""
STATISTICS = (
    "far snr searched_area searched_prob searched_prob_dist searched_vol searched_prob_vol offset "
    "runtime distmean diststd log_bci log_bsn area(20) area(50) area(90) dist(20) dist(50) "
    "dist(90) vol(20) vol(50) vol(90)"
)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "allsky").mkdir()
    (tmp_path / "allsky/7.fits.gz").touch()
    (tmp_path / "injections.dat").write_text(INJECTIONS.replace(" ", "\t"))
    pairs = (14, 0), (5, 1), (7, 2), (8, 3)
    rows = [f"coinc_event_id simulation_id {STATISTICS}"]
    rows += [f"{event} {source} nan" + " 12.5" * 21 for event, source in pairs]
    command = "# ligo-skymap-stats -d events.sqlite" + " runs/O5/allsky/1.fits" * 9000
    (tmp_path / "allsky.dat").write_text("\n".join([command, "\n".join(rows).replace(" ", "\t")]))
    coincs = "".join(f"{event}\tH1,L1,V1\t12.5\n" for event, _ in pairs)
    (tmp_path / "coincs.dat").write_text("coinc_event_id\tifos\tsnr\n" + coincs)
    with closing(sqlite3.connect(tmp_path / "events.sqlite")) as database, database:
        database.execute("CREATE TABLE process (program, comment)")
        rate = str(2.5e-6 * u.year**-1 * u.Mpc**-3)
        made = [("bayestar-realize-coincs", "Simulated coincidences"), ("bayestar-inject", rate)]
        database.executemany("INSERT INTO process VALUES (?, ?)", made)
    return tmp_path


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_tables_are_joined_and_cut_by_source_frame_mass(folder):
    events = read_events(folder)
    # At 1817 Mpc the redshift is 0.333, so 3 solar masses appear as 4.0.
    assert [event.id for event in events.events] == [7, 14]
    far, near = events.events
    assert near[2:5] == pytest.approx((*np.degrees([3.7971859, 0.87535684]), 203.77752))
    assert near.detectors == "H1,L1,V1"
    assert (near.skymap, far.skymap) == tuple(
        str(folder / "allsky" / name) for name in ("14.fits", "7.fits.gz")
    )
    assert events.simulated_rate == pytest.approx(2500)
    assert len(read_events(folder, max_mass=None)) == 4


def test_a_real_events_truth_lies_where_its_statistics_say(folder, shared):
    shutil.copy(shared / "skymaps/O5_14.fits", folder / "allsky/14.fits")
    event = read_events(folder).events[1]
    skymap = SkyMap.read(event.skymap)
    cells, there = skymap.cells, skymap.density(SkyCoord(*event[2:4], unit="deg"))
    searched = cells.probability[cells.probability / cells.area_deg2 >= there].sum()
    # The first injection above, and this searched_prob, are those published for O5's event 14.
    assert searched == pytest.approx(0.241, abs=0.005)


def test_a_limit_scales_the_rate(folder):
    events = read_events(folder, limit=1, simulated_rate=300)
    assert (len(events), events.simulated_rate) == (1, 150)


def test_older_identifiers(folder):
    edit(
        folder / "allsky.dat",
        "14\t0",
        "coinc_event:coinc_event_id:14\tsim_inspiral:simulation_id:0",
    )
    assert read_events(folder).events[1].distance_mpc == 203.77752


def test_the_rate_and_the_detectors_are_optional(folder):
    (folder / "events.sqlite").unlink()
    (folder / "coincs.dat").unlink()
    events = read_events(folder)
    assert (events.simulated_rate, events.events[0].detectors) == (None, "")


@pytest.mark.parametrize(
    ("name", "old", "new", "complaint"),
    [
        ("injections.dat", "3.7971859", "217.5", "line 2.*give radians"),
        ("injections.dat", "203.77752", "-1", "no distance"),
        ("injections.dat", "longitude", "x", "no column 'longitude'"),
        ("allsky.dat", "14\t0", "14\t99", "not in injections.dat"),
        ("allsky.dat", "14\t0", "5\t0", "appears again"),
        ("allsky.dat", "14\t0", "1.5\t0", "not a whole number"),
    ],
)
def test_bad_tables_are_refused(folder, name, old, new, complaint):
    edit(folder / name, old, new)
    with pytest.raises(InputError, match=complaint):
        read_events(folder)


def test_bad_folders_are_refused(folder):
    with pytest.raises(InputError, match="has no injections"):
        read_events(folder / "allsky")
    with pytest.raises(InputError, match="raise the maximum mass"):
        read_events(folder, max_mass=1)
    (folder / "events.sqlite").write_text("not a database")
    with pytest.raises(InputError, match="give --simulated-rate"):
        read_events(folder)
