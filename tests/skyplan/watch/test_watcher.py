import json
import shutil
import sys

import pytest
from astropy.time import Time

from skyplan import InputError, Plan
from skyplan.campaign import check_plan
from skyplan.cli import main
from skyplan.watch import Watcher, handover, watcher
from skyplan.watch.sources import Message

SETTINGS = """
mission = "ztf"
skygrid = "primary"
visits = 1
exptime_min = "5 min"
deadline = "50 min"
nside = 32
gap = 0.2
[watch]
"""
RECORDER = (
    "import sys, os; print(sys.argv[1:], 'GCN_CLIENT_SECRET' in os.environ, file=open(%r, 'a'))"
)


@pytest.fixture
def watch(tmp_path):
    """Starts a watcher, hands it notices, and gives what it logged."""

    def run(*notices, keys="", report=False):
        (file := tmp_path / "c.toml").write_text(
            f"{SETTINGS}report = {str(report).lower()}\n{keys}"
        )
        lines = []
        watching = Watcher(file, tmp_path / "out", lines.append, replay=True)
        with watching.archive.locked():
            for content in notices:
                watching.handle(Message("test", content))
        return "\n".join(lines)

    return run


@pytest.fixture
def event(tmp_path):
    return tmp_path / "out" / "S250301a"


def names(folder, pattern="plan*"):
    return sorted(file.name for file in folder.glob(pattern))


def test_an_event_from_alert_to_retraction(watch, notice, event, tmp_path, monkeypatch):
    monkeypatch.setenv("GCN_CLIENT_SECRET", "made-up")
    command = [sys.executable, "-c", RECORDER % "calls.txt", "$HOME; x"]
    keys = f"command = {json.dumps(command)}\n"
    watch(notice(radius=8), notice("UPDATE", 15, radius=8), keys=keys)
    first, second = (Plan.read(event / f"plan-00{number}.ecsv") for number in (1, 2))
    is_past = first.exposures["start_time"] < Time("2025-03-01T04:15")
    assert is_past.sum() == 3
    assert second.exposures["start_time"].min() >= Time("2025-03-01T04:15")
    assert len(second)
    assert set(second.exposures["field_id"]).isdisjoint(first.exposures["field_id"][is_past])
    report = check_plan(event / "plan-002.ecsv")
    assert (report.violations, report.objective) == ((), pytest.approx(second.objective, abs=1e-4))

    watch(notice("RETRACTION", 20), keys=keys, report=True)
    assert "WITHDRAWN: S250301a" in (event / "report.html").read_text()
    assert Plan.read(event / "plan-001.ecsv").table.meta["warnings"][0].startswith("WITHDRAWN")
    plans, lists = ["plan-001.ecsv", "plan-002.ecsv"], ["plan-001.ztf.txt", "plan-002.ztf.txt"]
    withdrawn = [f"{name}.withdrawn" for name in lists]
    assert names(event) == sorted(plans + withdrawn)
    calls = [*zip(plans, lists, strict=True), ["WITHDRAWN.txt", *plans, *withdrawn, "report.html"]]
    assert (tmp_path / "calls.txt").read_text().splitlines() == [
        f"{['$HOME; x', *(str(event / name) for name in call)]} False" for call in calls
    ]


def test_a_log_overrides_the_last_plan(watch, notice, event):
    watch(notice(radius=8))
    (event / "observed.csv").write_text(
        "ra,dec,start_time,exptime,band\n200,40,2025-03-01T04:14:00,30,r\n"
    )
    (event / "observed-junk.csv").write_text("nonsense")
    assert "observed-junk.csv failed" in watch(notice("UPDATE", 15, radius=8))
    assert Plan.read(event / "plan-002.ecsv").table.meta["args"]["observed"]["ra"] == [200]


def test_duplicates_and_stragglers_do_no_harm(watch, notice, event):
    update = notice("UPDATE", 9)
    log = watch(update, update, update + b"\n", notice("INITIAL", 5, radius=2))
    assert log.count("ignored") == 3
    assert "ignored" in watch(update)
    assert names(event, "*.ecsv") == ["plan-001.ecsv"]


def test_a_retraction_that_comes_first_holds(watch, notice, event):
    assert "has been retracted" in watch(notice("RETRACTION", 9), notice())
    assert names(event) == []


def test_an_update_that_fails_the_rules_leaves_the_plan(watch, notice, event):
    keys = "rules = [{ strategy = 'none', area_min = '10 deg2' }, {}]"
    log = watch(notice(), notice("UPDATE", 9, radius=3), keys=keys)
    assert "skipped: rule 1 chooses none" in log
    assert "its last plan stands" in log
    assert names(event, "*.ecsv") == ["plan-001.ecsv"]


def test_mocks_only_on_request_and_apart(watch, notice, event):
    assert "skipped: it is a mock" in watch(notice(name="MS250301a"))
    watch(notice(search="MDC"), keys="mocks = true")
    assert names(event.parent, "*/*.ecsv") == ["plan-001.ecsv"]
    assert names(event.parent, "*S25*") == ["S250301a.mock"]


def test_a_bad_notice_is_set_aside(watch, notice, event):
    bad = [b"", notice()[:500], notice(skymap="AAAA"), notice(name=""), notice(time=None)]
    assert watch(*bad, notice()).count("set aside") == len(bad)
    assert {file.read_bytes() for file in (event.parent / "_set-aside").iterdir()} == set(bad)
    assert names(event, "*.ecsv") == ["plan-001.ecsv"]


def test_a_name_cannot_choose_a_path(watch, notice, tmp_path):
    odd = [
        "../x",
        "..",
        str(tmp_path / "x"),
        "a/b",
        "a_b",
        "watch.log",
        ".done",
        "\0\x1b",
        "é" * 300,
    ]
    log = watch(*(notice("RETRACTION", name=name) for name in odd))
    assert names(tmp_path, "*") == ["c.toml", "out"]
    assert len(list(tmp_path.glob("out/*/WITHDRAWN.txt"))) == len(odd)
    assert log.replace("\n", "").isprintable()


def stop(*_):
    raise KeyboardInterrupt


def test_a_plan_on_disk_is_finished_and_not_made_again(watch, notice, event, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(handover.Export, "write", stop)
        with pytest.raises(KeyboardInterrupt):
            watch(notice())
    monkeypatch.setattr(watcher, "_solve", stop)
    assert "resumed" in watch(notice())
    assert names(event) == ["plan-001.ecsv", "plan-001.ztf.txt"]


def test_a_notice_that_always_ends_the_process_is_set_aside(watch, notice, monkeypatch):
    monkeypatch.setattr(watcher, "_solve", stop)
    content = notice()
    for _ in range(watcher.MOST_ATTEMPTS):
        with pytest.raises(KeyboardInterrupt):
            watch(content)
    assert "set aside" in watch(content)


def test_a_plan_that_cannot_be_written_ends_the_watch(watch, notice, event, monkeypatch):
    def full(*_):
        raise InputError("no space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Plan, "write", full)
        with pytest.raises(InputError, match="no space"):
            watch(notice())
    assert "planned: S250301a/plan-001.ecsv" in watch(notice())


def test_a_command_that_hangs_is_stopped(watch, notice, monkeypatch):
    monkeypatch.setattr(handover, "COMMAND_LIMIT_S", 0.1)
    command = json.dumps([sys.executable, "-c", "import time; time.sleep(100)"])
    assert "stopped after 0.1 s" in watch(notice(), keys=f"command = {command}")


def test_two_watchers_cannot_share_a_folder(watch, tmp_path):
    watch()
    other = Watcher(tmp_path / "c.toml", tmp_path / "out", print)
    with other.archive.locked(), pytest.raises(InputError, match="another skyplan watch"):
        watch()


def test_the_command_on_real_notices(shared, tmp_path, capsys):
    shutil.copytree(shared / "notices", inbox := tmp_path / "inbox")
    (file := tmp_path / "c.toml").write_text(
        f"{SETTINGS}report = false\nrules = [{{ kind = 'X-ray transient' }}]"
    )
    words = ["watch", "--campaign", file, "--folder", inbox, "--once", "--replay", tmp_path / "out"]
    assert main(list(map(str, words))) == 0
    log = (tmp_path / "out" / "watch.log").read_text()
    assert all(f" {each.name}: " in log for each in inbox.iterdir())
    assert "EP240508.json: Einstein Probe" in capsys.readouterr().err


def test_an_export_that_would_fail_is_found_at_the_start(tmp_path, capsys):
    (file := tmp_path / "c.toml").write_text(f"{SETTINGS}exports = [{{ format = 'ztf' }}]")
    assert main(["watch", "--campaign", str(file), "--once", str(tmp_path / "out")]) == 2
    assert "watch.exports, ztf: a ZTF queue needs" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


HOSTS = """
mission = "small"
skygrid = "galaxies"
catalog = "hosts.csv"
completeness = 1
visits = 1
exptime_min = "5 min"
deadline = "50 min"
[observers.small]
site = "Palomar"
footprint = { type = "circle", radius = "5 arcmin" }
free_pointing = false
[watch]
report = false
"""


@pytest.mark.filterwarnings("ignore:every galaxy .* of error circle")
def test_each_alert_gets_its_own_galaxies_as_fields(notice, event, tmp_path):
    places = [(130 + 0.25 * i, dec) for dec in (-2, 10) for i in range(4)]
    rows = [f"G{i},{ra},{dec},150" for i, (ra, dec) in enumerate(places)]
    (tmp_path / "hosts.csv").write_text("\n".join(["name,ra,dec,distance", *rows]))
    (file := tmp_path / "c.toml").write_text(HOSTS)
    watching = Watcher(file, tmp_path / "out", print, replay=True)
    assert len(watcher._trial(watching.campaigns[None], None))
    with watching.archive.locked():
        for content in notice(), notice("UPDATE", 5, dec=10):
            watching.handle(Message("test", content))
    for number, hosts in (1, {"G0", "G1", "G2", "G3"}), (2, {"G4", "G5", "G6", "G7"}):
        file = event / f"plan-00{number}.ecsv"
        assert set(Plan.read(file).exposures["field_id"]) == hosts
        assert check_plan(file).violations == ()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("hosts.csv", "absent.csv", "absent.csv cannot be read"),
        ("completeness = 1", "", "it needs completeness"),
        ('catalog = "hosts.csv"\ncompleteness = 1', "", "no galaxies to point at; give a catalog"),
        ("visits = 1", 'skymap = "example"', "skymap: it would hold for every event"),
    ],
)
def test_settings_that_need_a_map_are_checked_at_the_start(tmp_path, old, new, cause):
    (tmp_path / "hosts.csv").write_text("name,ra,dec,distance\nG,130,-2,150")
    (file := tmp_path / "c.toml").write_text(HOSTS.replace(old, new))
    with pytest.raises(InputError, match=cause):
        Watcher(file, tmp_path / "out", print)
