"""Recipes, limits and strategies, as flags and files say them."""

from pathlib import Path

import pytest
from astropy import units as u

from skyplan import InputError, Program, SkyplanWarning, Visit
from skyplan.campaign import Campaign
from skyplan.campaign.strategies import strategies
from skyplan.observers import ztf


def programs(**settings):
    return Campaign.of(**settings).scheduler.programs


def order(program):
    return " | ".join(",".join(s.label for s in recipe.setups) for recipe in program.recipes)


@pytest.mark.parametrize(
    ("settings", "orders"),
    [
        ({"mission": "ztf", "bandpass": ["ztfg", "r", "g"]}, ["g,r,g"]),
        ({"mission": "ztf", "bandpass": "g,r"}, ["g,g | r,r"]),
        ({"mission": "ztf", "sequence": "g,r"}, ["g,r"]),
        ({"sequence": "NUV+FUV,NUV"}, ["NUV+FUV,NUV"]),
        ({"mission": ["uvex", "ztf"], "sequence": "g,r,g"}, ["NUV,NUV", "g,r,g"]),
        ({"mission": ["decam", "ztf"], "sequence": ["ztf:g,i", "r,g"]}, ["r,g", "g,i"]),
        ({"mission": ["decam", "ztf"], "bandpass": "r", "sequence": "ztf:g,i"}, ["r,r", "g,i"]),
        ({"mission": ["decam", "ztf"], "bandpass": "ztf:r", "sequence": "g,i"}, ["g,i", "r,r"]),
        ({"programs": [{"observer": "ztf", "bands": ["g", "r", "g"]}]}, ["g,r,g"]),
        ({"mission": "ztf", "visits": [Visit("i"), {"band": "g"}]}, ["i,g"]),
        ({"strategy": "ztf-gw", "sequence": "r,i"}, ["r,i"]),
        ({"strategy": "ztf-gw", "bandpass": "r"}, ["r,r"]),
        ({"strategy": "decam-gw", "sequence": "g,r"}, ["g,r"]),
        ({"strategy": "rubin-gold", "sequence": "g,z", "stack": 2}, ["g,z"]),
        ({"strategy": "uvex-paper", "sequence": "FUV,NUV,FUV"}, ["FUV,NUV,FUV"]),
    ],
)
def test_which_visits_a_field_gets(settings, orders):
    assert list(map(order, programs(**settings))) == orders


def test_a_sequence_is_the_same_as_in_python():
    given = {"cadence": "10 min", "detections": 2, "exptime_min": "300 s", "exptime_max": "300 s"}
    (program,) = programs(mission="ztf", sequence="g,r,g", **given)
    assert program.recipes == Program(ztf(), sequence=["g", "r", "g"], **given).recipes


@pytest.mark.parametrize(
    "dither", [["0deg,0deg", "-6arcmin,0.2deg"], [["0 deg", "0 deg"], ["-0.1 deg", "0.2 deg"]]]
)
def test_a_dither_may_list_its_offsets(dither):
    (program,) = programs(mission="decam", dither=dither)
    assert program.recipes[0].setups[0].offsets == ((0, 0), (pytest.approx(-0.1), 0.2))


def test_limits_replace_the_observers_own_and_spare_those_in_space():
    limits = {"airmass": "2", "twilight": "Nautical", "galactic_latitude": "10deg"}
    space, ground = programs(mission=["uvex", "ztf"], **limits)
    plane = "|Galactic latitude| at least 10 deg"
    new, old = set(ground.observer.rules), set(ztf().rules)
    assert new - old == {"airmass at most 2", "Sun altitude at most -12 deg", plane}
    assert old - new == {"airmass at most 2.5", "Sun altitude at most -18 deg"}
    assert plane in space.observer.rules


def test_a_file_lies_over_its_strategy_and_flags_over_both(tmp_path):
    (path := tmp_path / "c.toml").write_text('strategy = "ztf-gw"\ndetections = 3\nsnr = 6')
    (program,) = Campaign.read(path, snr=7).scheduler.programs
    assert (order(program), program.detections, program.snr) == ("g,r,g", 3, 7)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"mission": "ztf", "airmass": 3}, "usually held to 2.5"),
        ({"strategy": "rubin-gold", "stack": 2}, "stack has no effect on rubin"),
        ({"strategy": "rubin-gold", "cadence": "1 h"}, "cadence has no effect on rubin"),
        ({"strategy": "ztf-gw", "visits": 2}, "which is 3 visits and not 2"),
    ],
)
def test_warnings(settings, words):
    with pytest.warns(SkyplanWarning, match=words):
        programs(**settings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"strategy": "rubin-glod"}, "did you mean 'rubin-gold'"),
        ({"airmass": 2}, "airmass: uvex is in space"),
        ({"mission": "ztf", "airmass": 0.5}, "above 1"),
        ({"mission": "ztf", "twilight": "12deg"}, "below the horizon"),
        ({"mission": "ztf", "galactic_latitude": "10"}, "galactic_latitude needs a unit"),
        ({"mission": ["ztf", "rubin"], "sequence": "u,g"}, "ztf has only some of its bands"),
        (
            {"mission": "ztf", "bandpass": "g,r", "sequence": "g,r,g"},
            "sequence.*bandpass.*keep one",
        ),
        ({"mission": "ztf", "visits": [{"band": "g", "afer": "1 h"}]}, r"visits\[0\].*'after'"),
        ({"mission": "ztf", "bandpass": "g,r,g", "exptime_min": ["1s", "2s", "3s"]}, "two values"),
        ({"mission": "rubin", "dither": "0.1deg"}, "give stack too"),
        ({"mission": "rubin", "sequence": "g,r", "dither": "0.1deg"}, "give stack too"),
        ({"mission": "ztf", "templates": "none.csv"}, "templates.*none.csv"),
    ],
)
def test_mistakes(settings, words):
    with pytest.raises(InputError, match=words):
        programs(**settings)


@pytest.mark.parametrize("name", strategies())
def test_a_printed_strategy_is_the_same_campaign_and_names_its_source(skyplan, name):
    assert name in skyplan("strategies").out
    Path("mine.toml").write_text(text := skyplan(f"strategies {name}").out)
    assert "# Source: " in text
    assert "As of 20" in text
    mine, theirs = Campaign.read("mine.toml"), Campaign.of(strategy=name)
    assert mine.scheduler.programs == theirs.scheduler.programs
    opens_s = max(setup.opens_s for setup in mine.scheduler.programs[0].recipes[0].setups)
    assert opens_s * u.s < mine.arguments["deadline"]


def test_a_log_is_scored_by_a_sequence_its_detections_and_a_half_life(skyplan):
    # The field that holds the map, at 1 and 2 hours after the event.
    rows = [
        f"34.6,-20.7,2024-10-25T{time}:30,{band},30"
        for time, band in (("05:59", "g"), ("06:59", "r"))
    ]
    Path("log.csv").write_text("\n".join(["ra,dec,start,band,exptime", *rows]))

    def scores(flags):
        times = "--event-time 2024-10-25T05:00 --half-life 1h"
        code, out, _ = skyplan(f"evaluate rubin:log.csv flat.fits {times} {flags}")
        assert code == 0
        return float(out.split()[1].strip(",")), float(out.split()[-1])

    covered, discounted = scores("--sequence g,r")
    assert covered > 0.5
    assert discounted == pytest.approx(covered / 4, abs=2e-4)
    assert scores("--sequence g,r --detections 1") == pytest.approx(
        (covered, covered / 2), abs=2e-4
    )
    assert scores("--sequence r,g") == scores("--sequence g,r,g") == (0, 0)
    assert scores("--sequence g,r,g --detections 2") == (covered, discounted)


def test_a_plan_is_scored_with_other_detections(skyplan, refused):
    def objective(flags):
        return float(skyplan(f"evaluate plan.ecsv --half-life 1h {flags}").out.split()[-1])

    assert objective("--detections 1") > 1.3 * objective("")
    assert "--detections" in refused("evaluate plan.ecsv --detections 3")
