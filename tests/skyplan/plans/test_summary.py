from skyplan import FixedLuminosity, Program, Scheduler, Target
from skyplan.observers import ztf
from skyplan.source import LuminosityByBand


def solve(target, bands):
    return Scheduler(Program(ztf("primary"), bands), gap=0.1).solve(target, "1 h")


def test_a_band_that_goes_unused_gets_a_hint(blob):
    blue = LuminosityByBand({"g": FixedLuminosity(-17), "r": FixedLuminosity(-5)})
    text = str(solve(Target(blob("1 deg"), blue), ["g", "r"]))
    assert "ztf leaves r unused" in text
    assert "--sequence g,r" in text
    assert "unused" not in str(solve(Target(blob("1 deg"), require=["g", "r"]), ["g", "r"]))


def test_an_empty_plan_has_a_reason_and_no_gap(blob):
    text = str(solve(Target(blob("1 deg"), FixedLuminosity(16)), "g"))
    assert "too faint to detect then (did you mean -16?).\n" in text
    assert "Proven bound: 0.0000 for all fields\n" in text
