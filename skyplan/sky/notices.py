"""Notices in JSON and Avro, and what notices of every format have in common."""

from __future__ import annotations

import base64
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from astropy.time import Time

from .._core.errors import InputError
from .._core.quantities import as_time
from .localization import Alert, Localization
from .shapes import Ellipse, gaussian_mixture

# The weights and standard deviations (deg) of the core and the tail of Fermi GBM's systematic
# error, from Connaughton et al. (2015), ApJS 216, 32. They apply to each axis, as in GBM's tools.
GBM_SYSTEMATIC = ((0.9, 3.7), (0.1, 14.0))
GBM_GROUND_SYSTEMATIC = ((0.804, 3.72), (0.196, 13.7))


def text_of(value: object) -> str:
    """Part of a notice, made fit for a one-line message."""
    return " ".join(value.split())[:200] if isinstance(value, str) else ""


def time_of(text: object) -> Time | None:
    if text is None:
        return None
    return as_time(text_of(text).removesuffix("+00:00"), "the notice's event time")


def is_mock_superevent(name: str) -> bool:
    """Real superevents are named like S190425z; mocks and tests, like MS181101ab and TS…."""
    return re.fullmatch(r"[MT]S\d{6}[a-z]+", name) is not None


def gw_doubts(significant: bool, terrestrial: object) -> tuple[str, ...]:
    doubts = [] if significant else ["it is of low significance"]
    if isinstance(terrestrial, int | float) and terrestrial > 0.5:
        doubts.append(f"it is {terrestrial:.0%} likely to be terrestrial")
    return tuple(doubts)


def with_gbm_systematic(found: Localization, circle: Ellipse, automated: bool) -> Localization:
    """Give a notice the map of a GBM position whose error is only statistical."""
    model = GBM_GROUND_SYSTEMATIC if automated else GBM_SYSTEMATIC
    cells = gaussian_mixture([(weight, circle.widened(sigma)) for weight, sigma in model])
    note = "GBM's systematic error (Connaughton et al. 2015) is added to the notice's radius"
    return replace(found, cells=cells, notes=(note,))


def _table(value: object) -> Mapping[str, Any]:
    return value if isinstance(value, dict) else {}


def _embedded(data: object, read_map: Callable[[bytes], Localization]) -> Localization:
    try:
        return read_map(data if isinstance(data, bytes) else base64.b64decode(str(data)))
    except InputError:
        raise
    except ValueError:
        raise InputError("the sky map in this notice is not valid base64") from None


def read_igwn(notice: object, read_map: Callable[[bytes], Localization]) -> Localization:
    """A decoded IGWN notice. Its map is the one combined with a coincident event, if any."""
    if not isinstance(notice, dict) or not {"alert_type", "event"} & notice.keys():
        raise InputError("not an IGWN notice or a MOC: it has no alert_type or event")
    name, event = text_of(notice.get("superevent_id")), _table(notice.get("event"))
    terrestrial = _table(event.get("classification")).get("Terrestrial")
    alert = Alert(
        name,
        is_test=is_mock_superevent(name) or event.get("search") == "MDC",
        is_retraction=text_of(notice.get("alert_type")).lower() == "retraction",
        doubts=gw_doubts(event.get("significant") is not False, terrestrial),
    )
    data = _table(notice.get("external_coinc")).get("combined_skymap") or event.get("skymap")
    if alert.is_retraction or not data:
        why = "this notice has no sky map in event.skymap; give the map's FITS file"
        return Localization(name=name, alert=alert, why_no_map=why)
    found, time = _embedded(data, read_map), time_of(event.get("time"))
    time = found.event_time if time is None else time
    return Localization(found.cells, time, name or found.name, alert)
