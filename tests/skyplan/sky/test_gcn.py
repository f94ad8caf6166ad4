import base64
import json
import warnings

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from hypothesis import given, settings
from hypothesis import strategies as st

from skyplan._core.errors import InputError, SkyplanWarning
from skyplan.sky import SkyMap, read_notice

CENTER = SkyCoord(40, 60, unit="deg")
NOTICE = {
    "$schema": "https://gcn.nasa.gov/schema/main/gcn/notices/swift/bat/Guano.schema.json",
    "mission": "Swift",
    "instrument": "BAT",
    "id": ["77"],
    "alert_type": "update",
    "record_number": 2,
    "trigger_time": "2024-03-01T12:00:00.25",
    "ra": 40,
    "dec": 60,
    "ra_dec_error": 0.5,
    "far": 1e-8,
    "classification": {"GRB": 0.9, "Noise": 0.1},
}


def read(**changes):
    return read_notice(json.dumps(NOTICE | changes).encode())


def east_and_north(skymap):
    samples = skymap.samples(40_000)
    east, north = CENTER.spherical_offsets_to(samples.coords)
    return east.deg, north.deg, samples.probability


@pytest.mark.parametrize(
    ("changes", "east_deg", "north_deg", "level"),
    [
        ({}, 0.5, 0.5, 0.9),
        ({"ra_dec_error": [0.5], "containment_probability": 0.68}, 0.5, 0.5, 0.68),
        ({"ra_dec_error": [0.6, 0.2]}, 0.2, 0.6, 0.9),
        ({"ra_dec_error": [0.6, 0.2, 90]}, 0.6, 0.2, 0.9),
        ({"ra_dec_error": [0.2, 0.6, 0]}, 0.6, 0.2, 0.9),
        ({"instrument": "GBM", "systematic_included": True}, 0.5, 0.5, 0.9),
    ],
)
def test_the_stated_region_holds_the_stated_probability(changes, east_deg, north_deg, level):
    east, north, probability = east_and_north(read(**changes).skymap)
    inside = np.hypot(east / east_deg, north / north_deg) < 1
    assert probability[inside].sum() == pytest.approx(level, abs=0.004)


def test_of_coincident_neutrinos_one_with_a_p_value_of_zero_is_the_most_significant():
    events = [
        {"event_pval_generic": p, "localization": {"ra": ra, "dec": 60, "ra_dec_error": 0.5}}
        for p, ra in [(None, 10), (0.2, 20), (0.0, 40)]
    ]
    assert read(coincident_events=events).skymap.density(CENTER) > 1


def test_a_rectangle():
    corners = CENTER.spherical_offsets_by([1, -1, 1, -1] * u.deg, [0.2, -0.2, -0.2, 0.2] * u.deg)
    listed = np.column_stack([corners.ra.deg, corners.dec.deg]).tolist()
    skymap = read(ra_dec_error=None, rectangular_error_corners=listed).skymap
    east, north, probability = east_and_north(skymap)
    assert probability[(abs(east) < 1) & (abs(north) < 0.2)].sum() == pytest.approx(0.9, abs=0.01)


def test_gbms_systematic_error_is_added_unless_it_is_included():
    assert read(instrument="GBM").skymap.area().value > 250


def test_an_embedded_map_wins_and_takes_the_distance(scratch):
    data = scratch({"UNIQ": [4], "PROB": [1.0]}, ORDERING="NUNIQ").read_bytes()
    distance = {"luminosity_distance": 200, "luminosity_distance_error": [-30, 50]}
    skymap = read(healpix_file=base64.b64encode(data).decode(), **distance).skymap
    assert skymap.to_healpix(1)[0] == 1
    assert [each.value for each in skymap.distance_at(SkyCoord(45, 45, unit="deg"))] == [200, 40]


def test_what_it_says_of_the_event_is_kept(scratch):
    skymap = SkyMap.read(scratch(json.dumps(NOTICE | {"event_name": ["GRB 240301A", "other"]})))
    alert = skymap.with_distance("1 Gpc").alert
    assert (skymap.name, alert.event_id, alert.kind) == ("GRB 240301A", "Swift BAT 77", "GRB")
    assert skymap.event_time.isot == "2024-03-01T12:00:00.250"
    described = "GRB notice (update), GRB 90%, Noise 10%, false alarms 1 in 3 years"
    assert skymap.describe()["notes"] == [described]


def test_updates_sort_in_order():
    later = [{"record_number": 10}, {"record_number": 10, "alert_type": "retraction"}]
    orders = [read(**changes).alert.order for changes in ({"alert_type": "initial"}, {}, *later)]
    assert orders == sorted(set(orders))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"alert_type": "retraction"}, "retraction"),
        ({"ra": None, "dec": None, "ra_dec_error": None}, "no position yet"),
        ({"ra_dec_error": None}, "no error"),
        ({"ra": None, "healpix_url": "https://example.org/map.fits"}, "fetch https://example"),
    ],
)
def test_with_no_map_a_notice_is_read_but_not_planned(scratch, refusal, changes, cause):
    notice = read(**changes)
    assert (notice.skymap, notice.alert.name) == (None, "Swift BAT 77")
    assert cause in notice.why_no_map
    assert cause in refusal(scratch(json.dumps(NOTICE | changes)))


@pytest.mark.parametrize(
    ("changes", "caution"),
    [({"alert_tense": "injection"}, "mock or test"), ({"classification": {"TGF": 1}}, "as TGF")],
)
def test_cautions(scratch, changes, caution):
    with pytest.warns(SkyplanWarning, match=caution):
        SkyMap.read(scratch(json.dumps(NOTICE | changes)))


def test_oversized():
    with pytest.raises(InputError, match="too many parts"):
        read(coincident_events=[{}] * 1000)
    with pytest.raises(InputError, match="over 32 MiB"):
        read(healpix_file="h" * (33 << 20))


KEYS = [*NOTICE, "containment_probability", "rectangular_error_corners", "healpix_file"]
KEYS += ["luminosity_distance", "coincident_events", "alert_datetime", "event_name", "properties"]
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers(-1, 10**400) | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.just("localization"), inner),
    max_leaves=8,
)


@settings(max_examples=150)
@given(st.sampled_from(KEYS), VALUES)
def test_any_value_is_read_or_refused(scratch, reads_or_refuses, key, value):
    with warnings.catch_warnings(action="ignore", category=SkyplanWarning):
        reads_or_refuses(scratch(json.dumps(NOTICE | {key: value})))


def test_every_real_notice_is_read(shared):
    paths = [*shared.glob("notices/*"), *shared.glob("samples/gcn/*example.json")]
    # This example's map is a placeholder.
    notices = {p.name: read_notice(p) for p in paths if "loc_map" not in p.name}
    assert all(notice.alert.name and notice.alert.kind for notice in notices.values())
    merger = notices["S190425z-initial.xml"].alert
    assert (merger.far_hz, merger.properties["HasNS"]) == (4.53764787126e-13, 1)
    assert merger.classification["BNS"] == 0.999402567114
    assert notices["MS181101ab-retraction.avro"].alert.is_retraction
    area = notices["EP240508.json"].skymap.area(0.9).value
    assert area == pytest.approx(np.pi * 0.05089517**2, rel=0.003)
