"""Plans keep the hardware that they were made for, when a preset is corrected."""

from dataclasses import replace
from pathlib import Path

from astropy import units as u

from skyplan.observers import GaussianBandpass, Rectangle, rubin, ultrasat, ztf
from skyplan.observers.specs import observer_from
from skyplan.plans.revisions import pin_presets
from skyplan.plans.storage import read_plan_table, write_table

SAMPLE = Path(__file__).parent / "samples/version-1.ecsv"


def as_first_released(description):
    meta = {"args": {"observers": {"mine": description}}}
    pin_presets(meta)
    return observer_from(meta["args"]["observers"]["mine"])


def test_an_older_plan_keeps_its_hardware_and_its_own_changes():
    old = as_first_released({"preset": "ztf", "camera": {"read_noise": 5}})
    assert old.slew == replace(ztf().slew, dome=None, settle="0 s", filter_change="110 s")
    assert old.camera == replace(ztf().camera, read_noise=5, longest_exposure=None)

    old = as_first_released({"preset": "rubin"})
    assert (old.slew.rotator, old.filters_per_night, old.roll_period) == (None, None, 360 * u.deg)
    assert old.footprint == replace(
        rubin().footprint, parts=Rectangle("819.2 arcsec", "800.8 arcsec")
    )

    slew = {"type": "eigenaxis", "rate": "1 deg/s"}
    assert as_first_released({"preset": "ztf", "slew": slew}).slew.filter_change == 0
    bandpass = as_first_released({"preset": "ultrasat"}).camera.filter("NUV").bandpass
    assert isinstance(bandpass, GaussianBandpass)
    assert bandpass != ultrasat().camera.filter("NUV").bandpass


def test_a_plan_written_today_has_todays_presets(tmp_path):
    table = read_plan_table(SAMPLE)
    assert observer_from(table.meta["args"]["observers"]["ztf"]).slew.dome is None
    table.meta["args"]["observers"]["ztf"] = {"preset": "ztf"}
    write_table(table, tmp_path / "plan.ecsv")
    observers = read_plan_table(tmp_path / "plan.ecsv").meta["args"]["observers"]
    assert observer_from(observers["ztf"]) == ztf()
