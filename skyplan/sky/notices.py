"""IGWN notices, and what notices of every format have in common."""

from __future__ import annotations

import base64
import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from astropy.time import Time

from .._core.errors import InputError
from .._core.quantities import as_time
from .._core.text import parse_date
from .localization import Alert, Localization
from .shapes import Ellipse, gaussian_mixture

MapReader = Callable[[bytes], Localization]

# What each sender reports. The first pattern that matches its name applies.
KINDS = {
    "GW": "gwnet|lvc#",
    "neutrino": "neutrino|icecube|km3net|super_?k|snews",
    "FRB": "frb|chime|dsa110",
    "X-ray transient": "einstein|wxt|maxi",
    "GRB": "fermi|gbm|swift|bat|svom|eclairs|integral|agile|gecam|calet|burstcube|glowbug|hawc",
}
# The weights and standard deviations (deg) of the core and the tail of Fermi GBM's systematic
# error, from Connaughton et al. (2015), ApJS 216, 32. They apply to each axis, as in GBM's tools.
GBM_SYSTEMATIC = ((0.9, 3.7), (0.1, 14.0))
GBM_GROUND_SYSTEMATIC = ((0.804, 3.72), (0.196, 13.7))


def text_of(value: object) -> str:
    """Part of a notice, made fit for a one-line message."""
    return " ".join(value.split())[:200] if isinstance(value, str) else ""


def number_of(value: object) -> float | None:
    """A finite number, which may be written as text; None for anything else."""
    if isinstance(value, int | float | str) and not isinstance(value, bool):
        with suppress(OverflowError, ValueError):
            return number if math.isfinite(number := float(value)) else None
    return None


def table_of(value: object) -> Mapping[str, Any]:
    return value if isinstance(value, dict) else {}


def numbers_in(table: object) -> dict[str, float]:
    pairs = ((text_of(key), number_of(value)) for key, value in table_of(table).items())
    return {key: number for key, number in pairs if number is not None}


def time_of(text: object) -> Time | None:
    return None if text is None else as_time(text_of(text), "the notice's event time")


def issue_time(text: object) -> str:
    """ISO text that sorts by time. A notice is of use without it, so what is garbled is empty."""
    with suppress(ValueError):
        return parse_date(text_of(text)) or ""
    return ""


def kind_of(sender: str) -> str:
    return next((kind for kind, names in KINDS.items() if re.search(names, sender.lower())), "")


def is_mock_superevent(name: str) -> bool:
    """Real superevents are named like S190425z; mocks and tests, like MS181101ab and TS…."""
    return re.fullmatch(r"[MT]S\d{6}[a-z]+", name) is not None


def gw_doubts(significant: bool, classification: Mapping[str, float]) -> tuple[str, ...]:
    doubts = [] if significant else ["it is of low significance"]
    if (terrestrial := classification.get("Terrestrial", 0)) > 0.5:
        doubts.append(f"it is {terrestrial:.0%} likely to be terrestrial")
    return tuple(doubts)


def with_gbm_systematic(found: Localization, circle: Ellipse, automated: bool) -> Localization:
    """Give a notice the map of a GBM position whose error is only statistical."""
    model = GBM_GROUND_SYSTEMATIC if automated else GBM_SYSTEMATIC
    cells = gaussian_mixture([(weight, circle.widened(sigma)) for weight, sigma in model])
    note = "GBM's systematic error (Connaughton et al. 2015) is added to the notice's radius"
    return replace(found, cells=cells, notes=(note,))


def embedded_map(data: object, read_map: MapReader) -> Localization:
    """A FITS file that a notice holds, as bytes or in base64."""
    if not isinstance(data, bytes):
        try:
            data = base64.b64decode(str(data))
        except ValueError:
            raise InputError("the sky map in this notice is not valid base64") from None
    return read_map(data)


def read_igwn(notice: object, read_map: MapReader) -> Localization:
    """A decoded IGWN notice. Its map is the one combined with a coincident event, if any."""
    if not isinstance(notice, dict) or not {"alert_type", "event"} & notice.keys():
        raise InputError("not a notice or a MOC: it has no alert_type, event or trigger_time")
    name = text_of(notice.get("superevent_id"))
    event = table_of(notice.get("event"))
    alert_type = text_of(notice.get("alert_type")).lower().replace("_", "")
    classification = numbers_in(event.get("classification"))
    alert = Alert(
        name,
        event_id=name,
        kind="GW",
        alert_type=alert_type,
        issued=issue_time(notice.get("time_created")),
        far_hz=number_of(event.get("far")),
        classification=classification,
        properties=numbers_in(event.get("properties")),
        is_test=is_mock_superevent(name) or event.get("search") == "MDC",
        is_retraction=alert_type == "retraction",
        doubts=gw_doubts(event.get("significant") is not False, classification),
    )
    if alert.is_retraction:
        return Localization(name=name, alert=alert)
    time = time_of(event.get("time"))
    data = table_of(notice.get("external_coinc")).get("combined_skymap") or event.get("skymap")
    if not data:
        why = "this notice has no sky map in event.skymap; give the map's FITS file"
        return Localization(None, time, name, alert, why)
    found = embedded_map(data, read_map)
    time = found.event_time if time is None else time
    return Localization(found.cells, time, name or found.name, alert)
