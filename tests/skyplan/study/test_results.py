import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from scipy import stats

from skyplan import InputError
from skyplan.study import MergerRate, Study

SAMPLE = Path(__file__).with_name("results_v1")


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "results")


def test_version_1_opens():
    study = Study.read(SAMPLE)
    assert study.table["selected"].tolist() == [False, True, False, True, True, False]
    assert study.table["distance"][1].to_value(u.Mpc) == pytest.approx(202.946, abs=1e-3)
    assert study.table["detection_probability"][1] == pytest.approx(0.765, abs=1e-3)
    assert (study.planned, study.pending, list(study.failures)) == (4, 1, [2])
    assert study.thresholds["uvex"].area_deg2 == pytest.approx(9629, abs=1)
    for words in ("6 events: 3 selected", "1 not planned yet", "event 2: ", "In 1.5 yr"):
        assert words in str(study)


def test_forecasts_scale_the_finished_events():
    study = replace(Study.read(SAMPLE), simulated_rate=12.0)
    expected = study.expected(MergerRate(100, 100, 100), "730.5 day")
    # Five of six events are a year at a rate of 10, so each stands for 20 in two years at 100.
    assert expected["selected"][:3] == tuple(stats.poisson(60).ppf([0.5, 0.05, 0.95]))
    assert expected["detected"].mean == pytest.approx(20 * (0.765 + 0.3706), rel=1e-3)


def test_no_forecast_without_a_rate():
    study = replace(Study.read(SAMPLE), simulated_rate=None)
    assert "No forecast" in str(study)
    with pytest.raises(InputError, match="simulated rate is unknown"):
        study.expected()


@pytest.mark.parametrize("text", ["", '{"format_ver', "[]", '{"format_version": 1}'])
def test_a_damaged_result_is_pending_and_a_damaged_index_refused(copy, text):
    (copy / "events/1.json").write_text(text)
    assert Study.read(copy).pending == 2
    (copy / "study.json").write_text(text)
    with pytest.raises(InputError, match="is damaged"):
        Study.read(copy)


def test_a_later_format_is_refused(copy):
    (copy / "study.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="upgrade skyplan"):
        Study.read(copy)


def test_the_figure_shows_each_planned_event(tmp_path):
    study = Study.read(SAMPLE)
    main = study.plot(tmp_path / "study.svg").axes[2]
    shown = np.concatenate([dots.get_offsets() for dots in main.collections])
    planned = study.table[[0, 1, 3, 4]]
    np.testing.assert_allclose(shown, np.c_[planned["distance"].value, planned["area"].value])
    distance, area = main.lines[0].get_data()
    assert distance[area > 0].max() == pytest.approx(1423, rel=0.01)
    assert b"<svg" in (tmp_path / "study.svg").read_bytes()
