"""Notices in GCN's unified JSON schema, which nearly all new streams share."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord
from scipy.special import ndtri

from .._core.errors import InputError
from .._core.values import as_list
from .localization import Alert, Localization
from .notices import (
    MapReader,
    embedded_map,
    is_mock_superevent,
    issue_time,
    kind_of,
    number_of,
    numbers_in,
    table_of,
    text_of,
    time_of,
    with_gbm_systematic,
)
from .shapes import Ellipse, gaussian_mixture

KEYS = {"trigger_time", "alert_datetime", "ra_dec_error", "healpix_file", "healpix_url"}
#: The default of ``containment_probability`` in GCN's ``core/Localization.schema.json``.
DEFAULT_CONTAINMENT = 0.9
_TEST_TENSES = ("test", "injection", "commanded")
_NOT_COSMIC = re.compile("horizon|particle|solar|tgf|terrestrial|noise|rfi|unreliable|error", re.I)


def read_gcn(notice: Mapping[str, Any], read_map: MapReader) -> Localization:
    """What a decoded notice says of its event, and its map, ellipse or box if it has one."""
    schema = text_of(notice.get("$schema")).partition("/notices/")[2]
    sender = " ".join([schema, text_of(notice.get("mission")), text_of(notice.get("instrument"))])
    alert = _alert(notice, schema, sender)
    found = Localization(name=alert.name, alert=alert)
    if alert.is_retraction:
        return found
    found = replace(found, event_time=time_of(notice.get("trigger_time")))
    if notice.get("healpix_file"):
        found = replace(found, cells=embedded_map(notice["healpix_file"], read_map).cells)
    else:
        found = _with_region(found, notice, is_gbm="gbm" in sender.lower())
    return _with_distance(found, notice)


def _first_text(value: object) -> str:
    return next((text_of(str(each)) for each in as_list(value)), "")


def _alert(notice: Mapping[str, Any], schema: str, sender: str) -> Alert:
    folder = schema.partition("/")[0]
    spelled = folder.replace("_", " ").title() if "_" in folder else folder.upper()
    mission = text_of(notice.get("mission")) or spelled
    # Einstein Probe's notices may have no ID, and IceCube's searches have that of the merger.
    labels = (_first_text(notice.get(key)) for key in ("id", "ref_ID", "trigger_time"))
    label = next(filter(None, labels), "")
    event_id = " ".join(filter(None, [mission, text_of(notice.get("instrument")), label]))
    name = _first_text(notice.get("event_name")) or event_id

    classification = numbers_in(notice.get("classification"))
    likeliest = max(classification, key=classification.__getitem__, default="")
    alert_type, tense = (text_of(notice.get(key)).lower() for key in ("alert_type", "alert_tense"))
    doubts = [f"it is classed as {likeliest}"] if _NOT_COSMIC.search(likeliest) else []
    if tense == "planned":
        doubts.append("it tells of an observation that is only planned")
    properties = {"p_astro": notice.get("p_astro"), **table_of(notice.get("properties"))}
    return Alert(
        name,
        event_id=event_id,
        kind="GRB" if name.startswith("GRB") else kind_of(f"{sender} {notice.get('messenger')}"),
        alert_type=alert_type,
        record_number=int(number_of(notice.get("record_number")) or 0),
        issued=issue_time(notice.get("alert_datetime")),
        far_hz=number_of(notice.get("far")),
        classification=classification,
        properties=numbers_in(properties),
        is_test=tense in _TEST_TENSES or is_mock_superevent(label),
        is_retraction=alert_type == "retraction",
        doubts=tuple(doubts),
    )


def _numbers(values: object, key: str, counts: range) -> list[float]:
    numbers = [number for each in as_list(values) if (number := number_of(each)) is not None]
    if len(numbers) != len(as_list(values)) or len(numbers) not in counts:
        raise InputError(f"the {key} of this notice is garbled; download it again")
    return numbers


def _with_region(found: Localization, notice: Mapping[str, Any], is_gbm: bool) -> Localization:
    place, notes = notice, []
    if events := [table_of(each) for each in as_list(notice.get("coincident_events"))]:
        best = min(events, key=_p_value)
        place = table_of(best.get("localization"))
        if len(events) > 1:
            notes.append(f"this is the most significant of {len(events)} coincident neutrinos")
    link = text_of(notice.get("healpix_url"))
    if (ellipse := _ellipse(place)) is None:
        why = "this notice has no position yet; wait for an update"
        if link:
            why = f"this notice only links to its map; fetch {link} and give that"
        elif place.get("ra") is not None:
            why = "this notice has a position but no error; plan it as a point target"
        return replace(found, why_no_map=why)

    if is_gbm and place.get("systematic_included") is not True:
        automated = "ground" in text_of(notice.get("subtype")).lower()
        found = with_gbm_systematic(found, ellipse, automated)
    else:
        found = replace(found, cells=gaussian_mixture([(1, ellipse)]))
        if place.get("systematic_included") is False:
            notes.append("the notice's error is only statistical")
    if link:
        notes.append(f"a better map is at {link}")
    return replace(found, notes=(*found.notes, *notes))


def _p_value(event: Mapping[str, Any]) -> float:
    stated = number_of(event.get("event_pval_generic"))
    return 1.0 if stated is None else stated


def _ellipse(place: Mapping[str, Any]) -> Ellipse | None:
    stated = place.get("containment_probability")
    (level,) = _numbers(stated, "containment_probability", range(2)) or [DEFAULT_CONTAINMENT]
    error = _numbers(place.get("ra_dec_error"), "ra_dec_error", range(4))
    if not error and place.get("rectangular_error_corners"):
        return _box(place["rectangular_error_corners"], level)
    if place.get("ra") is None or not error or error[0] <= 0:
        return None
    ra, dec = _numbers([place["ra"], place.get("dec")], "position", range(2, 3))
    first = error[0]
    second = error[1] if len(error) > 1 else first
    angle = error[2] if len(error) > 2 else 0.0
    if first < second:  # As CHIME's may be.
        return Ellipse(ra, dec, second, first, angle + 90, level)
    return Ellipse(ra, dec, first, second, angle, level)


def _box(corners: object, level: float) -> Ellipse:
    """The Gaussian that has `level` of its probability inside a rectangle."""
    key = "rectangular_error_corners"
    pairs = np.array([_numbers(corner, key, range(2, 3)) for corner in as_list(corners)])
    if len(pairs) != 4 or np.abs(pairs[:, 1]).max() > 90 or not 0 < level < 1:
        raise InputError(f"the {key} of this notice are garbled; download it again")
    points = SkyCoord(*pairs.T, unit="deg")
    center = SkyCoord(points.cartesian.sum(), frame="icrs").spherical
    center = SkyCoord(center.lon, center.lat)
    bearing = center.position_angle(points).rad
    north_east = center.separation(points).deg * np.array([np.cos(bearing), np.sin(bearing)])
    # Whatever the order of the corners, the two nearest to the first give the sides.
    short, long, _ = sorted((north_east[:, 1:] - north_east[:, :1]).T, key=np.linalg.norm)
    sigmas_to_side = ndtri((1 + np.sqrt(level)) / 2)
    scale = np.sqrt(-2 * np.log1p(-level)) / sigmas_to_side / 2
    major, minor = scale * np.linalg.norm([long, short], axis=1)
    angle = np.degrees(np.arctan2(long[1], long[0]))
    return Ellipse(center.ra.deg, center.dec.deg, major, minor, angle, level)


def _with_distance(found: Localization, notice: Mapping[str, Any]) -> Localization:
    mean_mpc = _numbers(notice.get("luminosity_distance"), "luminosity_distance", range(2))
    if found.cells is None or found.cells.distance is not None or not mean_mpc or mean_mpc[0] <= 0:
        return found
    key = "luminosity_distance_error"
    stdev_mpc = np.abs(_numbers(notice.get(key), key, range(3)) or [0]).mean()
    return replace(found, cells=found.cells.at_distance(mean_mpc[0], stdev_mpc))
