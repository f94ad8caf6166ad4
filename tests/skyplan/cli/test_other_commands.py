import json
import re
from pathlib import Path

import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Table

import skyplan.plots as plots
from skyplan import (
    FixedLuminosity,
    GaussianLuminosity,
    Observations,
    Plan,
    SkyMap,
    Target,
    evaluate,
)
from skyplan.observers import ExposureTimeCalculator, uvex

ETC = "etc --ra 02:18:24 --dec -30:42:00 --time 2024-10-01"


def edit(change):
    table = QTable.read("plan.ecsv")
    change(table)
    table.write("plan.ecsv", overwrite=True)


def test_check_passes_a_sound_plan(skyplan):
    code, out, _ = skyplan("check plan.ecsv")
    assert code == 0
    assert f"{Plan.read('plan.ecsv').objective:.6g} when rescored" in out


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.meta.update(objective_value=0.999), "objective_value is 0.999"),
        (lambda table: table.meta.update(probability=0.999), "probability is 0.999"),
        (lambda table: table["duration"].__setitem__(0, 10 * u.s), "uvex: "),
    ],
)
def test_check_finds_what_was_changed(skyplan, change, words):
    edit(change)
    code, out, _ = skyplan("check plan.ecsv")
    assert code == 1
    assert words in out


def test_check_notices_a_file_cut_at_the_end_of_a_line(skyplan):
    lines = Path("plan.ecsv").read_text().splitlines(keepends=True)
    Path("plan.ecsv").write_text("".join(lines[:-1]))
    code, out, _ = skyplan("check plan.ecsv")
    assert code == 1
    assert "cut short" in out


def test_a_lost_map_stops_only_the_rescoring(skyplan):
    edit(lambda table: table.meta["args"]["target"]["skymap"].update(path="/absent/lost.fits"))
    code, out, _ = skyplan("check plan.ecsv")
    assert code == 0
    assert "Not rescored" in out
    expected = Plan.read("plan.ecsv").evaluate(Target("map.fits", GaussianLuminosity(-12.4, 1.3)))
    assert skyplan("evaluate plan.ecsv map.fits").out == f"{expected}\n"


def test_evaluate_a_plan(skyplan):
    plan = Plan.read("plan.ecsv")
    assert f"Probability {plan.probability:.4f}" in skyplan("evaluate plan.ecsv").out
    other = Target(SkyMap.read("flat.fits", distance="300 Mpc"), FixedLuminosity(-12))
    flags = "--distance 300Mpc --absmag-mean -12"
    for line in (f"evaluate plan.ecsv flat.fits {flags}", f"evaluate plan.ecsv {flags}"):
        assert skyplan(line).out == f"{plan.evaluate(other)}\n"


def test_evaluate_a_log(skyplan, refused):
    Path("log.csv").write_text("ra,dec,start,exptime,band\n34,-20,2024-10-25T08:10:00,30,r\n")
    expected = evaluate(Observations.read("log.csv", "ztf"), SkyMap.read("map.fits"), visits=1)
    assert expected.probability > 0.5
    assert skyplan("evaluate log.csv map.fits --mission ztf --visits 1").out == f"{expected}\n"
    assert skyplan("evaluate ztf:log.csv map.fits").out.startswith("Probability 0.0000")
    assert "as in ztf:log.csv" in refused("evaluate log.csv map.fits")
    assert "names no sky map" in refused("evaluate ztf:log.csv")


def test_hand_over(skyplan, tmp_path):
    assert skyplan("export plan.ecsv list.txt --format list --observer uvex") == (0, "", "")
    assert len((tmp_path / "list.txt").read_text().splitlines()) == len(Plan.read("plan.ecsv")) + 1
    assert skyplan("report plan.ecsv plan.html") == (0, "", "")
    assert "List for uvex" in (tmp_path / "plan.html").read_text("utf-8")


def test_export_and_evaluate_what_was_exported(skyplan):
    assert skyplan("export plan.ecsv out.txt --format csv").code == 0
    assert len(Table.read("out.txt", format="csv")) >= len(Plan.read("plan.ecsv"))
    assert skyplan("export plan.ecsv out.json --graceid S1 --instrument-id uvex:9").code == 0
    sent = json.loads(Path("out.json").read_text())
    assert (sent["graceid"], {p["instrumentid"] for p in sent["pointings"]}) == ("S1", {9})

    Path("out.json").write_text(Path("out.json").read_text().replace("planned", "completed"))
    code, out, _ = skyplan("evaluate out.json map.fits --instrument-id uvex:9 --visits 1")
    assert code == 0
    assert float(out.split()[1].rstrip(",")) == pytest.approx(
        Plan.read("plan.ecsv").evaluate().covered, abs=0.01
    )


@pytest.mark.parametrize(("command", "out"), [("plot", "out.png"), ("animate", "out.gif")])
def test_pictures_get_the_plan_and_the_map(skyplan, monkeypatch, command, out):
    calls = []
    monkeypatch.setattr(plots, f"{command}_plan", lambda *a, skymap: calls.append((*a, skymap)))
    assert skyplan(f"{command} plan.ecsv {out} --skymap flat.fits").code == 0
    ((plan, path, skymap),) = calls
    assert (len(plan), path, skymap.has_distance) == (len(Plan.read("plan.ecsv")), out, False)


def test_etc_answers_three_ways(skyplan):
    etc = ExposureTimeCalculator(uvex(), "FUV", dust="none")
    coord = SkyCoord(34.6, -30.7, unit="deg")
    limit = etc.limiting_magnitude(900 * u.s, coord, "2024-10-01", snr=10).value
    line = f"{ETC} --bandpass FUV --dust none"
    assert f"limiting magnitude {limit:.2f}" in skyplan(f"{line} --exptime 15min --snr 10").out
    assert "exposure time 900 s" in skyplan(f"{line} --mag {limit} --snr 10").out
    assert "S/N 10 " in skyplan(f"{line} --mag {limit} --exptime 900s").out


@pytest.mark.filterwarnings("default::skyplan.SkyplanWarning")
def test_etc_says_when_the_source_is_out_of_reach(skyplan):
    code, out, err = skyplan("etc --ra 0 --dec -89 --time 2024-10-01 --mission ztf --mag 20")
    assert (code, err.count("\n")) == (0, 1)
    assert "nothing can be detected" in out
    assert "airmass" in err


def test_version(skyplan):
    assert re.fullmatch(r"skyplan \d+\.\d+\S*\n", skyplan("--version").out)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("check targets.csv", "targets.csv is not a plan"),
        ("evaluate plan.ecsv flat.fits", "give --distance"),
        ("export plan.ecsv plan.ecsv --format csv", "also an input"),
        ("export plan.ecsv out.json", "--graceid: "),
        ("export plan.ecsv out.json --graceid S1", "--instrument-id: "),
        ("export plan.ecsv out.xyz", "--format: "),
        ("export plan.ecsv out.txt --format list --observer ztf", "--observer: "),
        ("export plan.ecsv out.json --format ztf --pi me --proposal 2", "not at the site"),
        ("plot plan.ecsv out.doc", "out.doc"),
        ("animate plan.ecsv map.fits --skymap map.fits", "also an input"),
        (ETC, "give --exptime, --mag or both"),
        (f"{ETC} --exptime 900", "--exptime needs a unit"),
        (f"{ETC} --exptime 9s --mag 20 --snr 5", "leave out --snr"),
        (f"{ETC} --mag nan", "--mag: "),
        (f"{ETC} --mag 20 --dec -130", "--dec: "),
    ],
)
def test_bad_input(refused, line, words):
    assert words in refused(line)


def test_export_spares_the_map_of_the_plan(refused, originals):
    assert "also an input" in refused(f"export plan.ecsv {originals / 'map.fits'}")
