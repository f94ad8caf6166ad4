"""Alerts: IGWN notices and VOEvents."""

from __future__ import annotations

import base64
import warnings
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

from astropy import units as u
from astropy.time import Time

from .._core.errors import InputError, SkyplanWarning
from .._core.quantities import as_time, offline
from .localization import Localization
from .shapes import gaussian_ellipse

MOST_XML_BYTES = 1 << 20

# A VOEvent does not say how much probability its error radius holds. These streams document 90%.
# Any other is taken as 68%, which is right for Fermi GBM and errs on the wide side elsewhere.
NINETY_PERCENT_STREAMS = ("/swift#", "/amon#", "/icecube#")


def _text(value: Any) -> str:
    """Part of a notice, made fit for a one-line message."""
    return " ".join(value.split())[:200] if isinstance(value, str) else ""


def _retraction(name: str) -> InputError:
    return InputError(f"this notice is a retraction of {name or 'its event'}: nothing to follow up")


def _time(text: Any) -> Time | None:
    if text is None:
        return None
    return as_time(_text(text).removesuffix("+00:00"), "the notice's event time")


def read_igwn(notice: Any, read_map: Callable[[bytes], Localization]) -> Localization:
    """The map in a decoded IGWN notice: the one combined with a coincident event, if any."""
    if not isinstance(notice, dict) or not {"alert_type", "event"} & notice.keys():
        raise InputError("not an IGWN notice or a MOC: it has no alert_type or event")
    name, event = _text(notice.get("superevent_id")), notice.get("event")
    if _text(notice.get("alert_type")).upper() == "RETRACTION":
        raise _retraction(name)
    event = event if isinstance(event, dict) else {}
    coincidence = notice.get("external_coinc")
    combined = coincidence.get("combined_skymap") if isinstance(coincidence, dict) else None
    data = combined or event.get("skymap")
    if not data or not isinstance(data, str | bytes):
        raise InputError("this notice has no sky map in event.skymap; give the map's FITS file")
    if isinstance(data, str):
        try:
            data = base64.b64decode(data)
        except ValueError:
            raise InputError("the sky map in this notice is not valid base64") from None
    found = read_map(data)
    time = _time(event.get("time"))
    return Localization(found.cells, found.event_time if time is None else time, name or found.name)


class _PlainTree(ElementTree.TreeBuilder):
    """Refuses what no VOEvent has: entities, which can expand without limit, and deep nesting."""

    depth = 0

    def doctype(self, *_: Any) -> None:
        raise InputError("not a VOEvent: it has a DOCTYPE, as a saved web page does")

    def start(self, tag: Any, attributes: Any, /) -> Any:
        self.depth += 1
        if self.depth > 50:
            raise InputError("not a VOEvent: its XML is nested too deeply")
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Any:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def read_voevent(text: str) -> Localization:
    """The error circle in a VOEvent."""
    if len(text) > MOST_XML_BYTES:
        raise InputError("not a VOEvent: it is over 1 MiB of XML")
    try:
        root = ElementTree.fromstring(text, ElementTree.XMLParser(target=_PlainTree()))
    except ElementTree.ParseError as error:
        raise InputError(f"this XML is truncated or damaged ({error})") from None
    if root.tag != "VOEvent":
        raise InputError(f"not a VOEvent: its XML is a <{_text(root.tag)}>")
    params = {p.get("name", "").lower(): _text(p.get("value")) for p in root.iter("Param")}
    ivorn = _text(root.get("ivorn"))
    name = params.get("graceid") or params.get("trigid") or ivorn.rpartition("#")[2]
    cited = [citation.get("cite") for citation in root.iter("EventIVORN")]
    if params.get("alerttype", "").lower() == "retraction" or "retraction" in cited:
        raise _retraction(name)

    where = root.find("WhereWhen//ObservationLocation/AstroCoords")
    position = None if where is None else where.find("Position2D")
    if where is None or position is None:
        links = [v for k, v in params.items() if k.startswith(("skymap_fits", "healpix_url"))]
        if links:
            raise InputError(f"this VOEvent only links to its map; fetch {links[0]} and give that")
        raise InputError("this VOEvent has neither a position nor a link to a sky map")
    scale, frame, *_ = *where.get("coord_system_id", "UTC-ICRS").upper().split("-"), ""
    if frame not in ("FK5", "ICRS") or scale not in ("UTC", "TT", "TDB", "GPS"):
        raise InputError(f"its coordinate system, {_text(f'{scale}-{frame}')}, is not supported")
    try:
        to_deg = u.Unit(position.get("unit", "deg")).to(u.deg)
        ra, dec, radius = (
            to_deg * float(position.findtext(path, ""))
            for path in ("Value2/C1", "Value2/C2", "Error2Radius")
        )
    except ValueError:
        raise InputError("this VOEvent's position or error radius is missing or garbled") from None
    level = 0.9 if any(stream in ivorn.lower() for stream in NINETY_PERCENT_STREAMS) else 0.68
    cells = gaussian_ellipse(ra, dec, radius, radius, 0, level)
    if root.get("role") == "test":
        warnings.warn(f"{name} is a test notice, not a real event", SkyplanWarning, stacklevel=2)
    return Localization(cells, _in_scale(_time(where.findtext(".//ISOTime")), scale), name)


@offline()
def _in_scale(time: Time | None, scale: str) -> Time | None:
    """Correct a clock reading that was taken for UTC."""
    if time is None or scale == "UTC":
        return time
    if scale == "GPS":
        return (Time(time.datetime, scale="tai") + 19 * u.s).utc
    return Time(time.datetime, scale=scale.lower()).utc
