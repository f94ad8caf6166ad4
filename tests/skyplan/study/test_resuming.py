"""A study that an earlier skyplan began goes on, unless its telescope has been corrected."""

import json
from dataclasses import replace

import pytest

from skyplan import InputError, Scheduler
from skyplan.observers import Circle, EigenaxisSlew, ultrasat, uvex, ztf
from skyplan.study import Events, run_study
from skyplan.study.events import Event
from skyplan.study.store import Store, key_of
from skyplan.study.trial import Trial

EVENT = Event(0, "absent.fits", 10.0, 20.0, 100.0)


class Round(Circle):
    """A user's own shape, which a file holds only by its name."""


def store_study(folder, observer, *, as_first_released):
    settings = Trial(Scheduler(observer), {"luminosity": None}, "1 h", "0 s").settings()
    settings = json.loads(json.dumps(settings))
    if as_first_released:
        del settings["min_gain"], settings["preset_revision"]
        settings["observers"][observer.name].get("slew", {}).pop("filter_change_adds", None)
    store, key = Store(folder), key_of(settings, EVENT, "")
    events = [EVENT._asdict() | {"key": key}]
    store.write_index(settings=settings, simulated_rate=None, thresholds={}, events=events)
    store.write_outcome(EVENT.id, key, {"status": "optimal", "probability": 0.25})


def resume(folder, observer, **options):
    scheduler = Scheduler(observer, **options)
    return run_study(Events((EVENT,), None), scheduler, output=folder, deadline="1 h")


@pytest.fixture(autouse=True)
def _nothing_is_planned(monkeypatch):
    monkeypatch.setattr("skyplan.study.run.connected", None)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"slew": EigenaxisSlew("1 deg/s")},
        {"footprint": Round("1 deg"), "constraints": [lambda observer, coords, times: True]},
    ],
)
def test_an_older_study_keeps_its_results(tmp_path, changes):
    observer = replace(uvex(), **changes)
    store_study(tmp_path, observer, as_first_released=True)
    for _ in range(2):
        assert resume(tmp_path, observer).table["probability"].tolist() == [0.25]
    with pytest.raises(InputError, match=r"min_gain \(0.0 before, 0.1 now\)"):
        resume(tmp_path, observer, min_gain=0.1)


@pytest.mark.parametrize("preset", [ztf, ultrasat])
def test_results_of_two_revisions_of_a_preset_are_never_mixed(tmp_path, preset):
    store_study(tmp_path / "old", preset(), as_first_released=True)
    with pytest.raises(InputError, match="corrected a preset's hardware"):
        resume(tmp_path / "old", preset())
    store_study(tmp_path / "new", preset(), as_first_released=False)
    assert resume(tmp_path / "new", preset()).planned == 1
