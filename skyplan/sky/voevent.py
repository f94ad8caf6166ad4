"""Notices in the IVOA's XML format, VOEvent."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser, fromstring

from astropy import units as u
from astropy.time import Time

from .._core.errors import InputError
from .._core.quantities import offline
from .localization import Alert, Localization
from .notices import (
    gw_doubts,
    is_mock_superevent,
    issue_time,
    kind_of,
    number_of,
    numbers_in,
    text_of,
    time_of,
    with_gbm_systematic,
)
from .shapes import Ellipse, gaussian_mixture

MOST_XML_BYTES = 1 << 20

# A VOEvent does not say how much probability its error radius holds, but each stream's documents
# do. The first of these that matches the IVORN applies.
CONTAINMENT = {
    r"/fermi#(gbm|lat_(init|upd|diag))": 0.68,
    r"#hawc": 0.68,  # GCN Circulars 28709 and 31106. It comes before AMON, which sends it.
    r"/integral#": 0.9,  # Mereghetti et al., arXiv:astro-ph/0404019.
    r"/maxi#": 0.9,  # gcn.gsfc.nasa.gov/maxi.html
    r"einstein_?probe": 0.9,  # GCN Circular 36194.
    r"/swift#|/amon#|/icecube#": 0.9,
    r"svom.*(eclairs|slewing|mxt)": 0.9,
}
# The wider of the two readings.
GUESSED_CONTAINMENT = 0.68

# Parameters that, when true, say that the event is not real, or may not be.
DISOWNED = ("def_not_a_grb", "definitely_not_a_grb", "retraction", "retracted")
TEST = ("test_submission", "test_notice", "test", "hardwareinj", "injection")
DOUBTFUL = {
    "startrack_lost_lock": "the star tracker had lost its lock",
    "prob_not_a_grb": "it is probably not a burst",
    "probably_not_a_grb": "it is probably not a burst",
    "probably_cosmic_ray": "it is probably a cosmic ray",
    "target_in_blk_catalog": "it is at a source that is known to cause false triggers",
    "target_in_flt_catalog": "it is at a known source",
    "target_in_gnd_catalog": "it is at a known source",
    "values_out_of_range": "some of its values are out of range",
    "crc_error": "its telemetry was damaged",
}
# The classes that GBM's flight software gives to what is not a cosmic source.
GBM_LOCAL_CLASSES = {
    "0": "an error",
    "1": "an unreliable location",
    "2": "local particles",
    "3": "a source below the horizon",
    "7": "distant particles",
    "8": "a solar flare",
    "19": "a terrestrial gamma-ray flash",
}


class _PlainTree(TreeBuilder):
    """Refuses what no VOEvent has: entities, which can expand without limit, and deep nesting."""

    depth = 0

    def doctype(self, *_: str) -> None:
        raise InputError("not a VOEvent: it has a DOCTYPE, as a saved web page does")

    def start(self, tag: str, attributes: dict[str, str], /) -> Element:
        self.depth += 1
        if self.depth > 50:
            raise InputError("not a VOEvent: its XML is nested too deeply")
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def read_voevent(text: str) -> Localization:
    """What a VOEvent says of its event, and its error circle if it has one."""
    if len(text) > MOST_XML_BYTES:
        raise InputError("not a VOEvent: it is over 1 MiB of XML")
    try:
        root = fromstring(text, XMLParser(target=_PlainTree()))
    except ParseError as error:
        raise InputError(f"this XML is truncated or damaged ({error})") from None
    if root.tag != "VOEvent":
        raise InputError(f"not a VOEvent: its XML is a <{text_of(root.tag)}>")
    params = {p.get("name", "").lower(): text_of(p.get("value")) for p in root.iter("Param")}
    alert = _alert(root, params)
    found = Localization(name=alert.name, alert=alert)
    if alert.is_retraction:
        return found

    where = root.find("WhereWhen//ObservationLocation/AstroCoords")
    position = None if where is None else where.find("Position2D")
    if where is not None:
        found = replace(found, event_time=_event_time(where))
    if root.get("role") == "utility" or params.get("coords_string") == "pointing_direction":
        return replace(found, why_no_map="this VOEvent reports on a spacecraft, not on an event")
    if position is not None:
        return _with_circle(found, position, text_of(root.get("ivorn")).lower())
    links = [v for k, v in params.items() if k.startswith(("skymap_fits", "healpix_url"))]
    if links:
        why = f"this VOEvent only links to its map; fetch {links[0]} and give that"
        return replace(found, why_no_map=why)
    why = "this VOEvent has neither a position nor a link to a sky map yet; wait for an update"
    return replace(found, why_no_map=why)


def _alert(root: Element, params: Mapping[str, str]) -> Alert:
    ivorn = text_of(root.get("ivorn"))
    stream = ivorn.rpartition("#")[2]
    names = (params.get(key) for key in ("graceid", "trigid", "burst_id", "amon_id"))
    name = next(filter(None, names), re.sub(r"^(sb\d+)_.*", r"\1", stream))
    true = {key for key, value in params.items() if value.lower() in ("true", "1", "yes")}
    cited = [citation.get("cite", "") for citation in root.iter("EventIVORN")]
    labels = " ".join([params.get("alerttype", ""), stream, *cited]).lower()

    classification = _group(root, "classification")
    doubts = [doubt for key, doubt in DOUBTFUL.items() if key in true]
    if local := GBM_LOCAL_CLASSES.get(params.get("most_likely_index", "")):
        doubts.append(f"it is classed as {local}")
    doubts += gw_doubts(params.get("significant") != "0", classification)
    is_test = root.get("role", "").lower() == "test" or "test" in stream.lower().split("_")
    return Alert(
        name,
        event_id=name,
        kind=kind_of(ivorn),
        alert_type=params.get("alerttype", "").lower(),
        # Their serial numbers start again for each type of notice, so the date gives the order.
        issued=issue_time(root.findtext("Who/Date")),
        far_hz=number_of(params.get("far")) if "graceid" in params else None,
        classification=classification,
        properties=_group(root, "properties"),
        is_test=is_test or is_mock_superevent(name) or not true.isdisjoint(TEST),
        is_retraction="retract" in labels or not true.isdisjoint(DISOWNED),
        doubts=tuple(dict.fromkeys(doubts)),
    )


def _group(root: Element, name: str) -> dict[str, float]:
    for group in root.iter("Group"):
        if name in (group.get("type", "").lower(), group.get("name", "").lower()):
            return numbers_in({p.get("name"): p.get("value") for p in group.iter("Param")})
    return {}


@offline()
def _event_time(where: Element) -> Time | None:
    system = text_of(where.get("coord_system_id", "UTC-ICRS")).upper()
    # Senders put the time scale and the frame in either order.
    parts = set(system.split("-"))
    scale = min(parts & {"UTC", "TT", "TDB", "GPS"}, default="")
    if not (scale and parts & {"FK5", "ICRS", "J2000"}):
        raise InputError(f"its coordinate system, {system}, is not supported")
    time = time_of(where.findtext(".//ISOTime"))
    if time is None or scale == "UTC":
        return time
    if scale == "GPS":
        return (Time(time.datetime, scale="tai") + 19 * u.s).utc
    return Time(time.datetime, scale=scale.lower()).utc


def _with_circle(found: Localization, position: Element, ivorn: str) -> Localization:
    try:
        to_deg = u.Unit(position.get("unit", "deg")).to(u.deg)
        ra, dec = (to_deg * float(position.findtext(f"Value2/{c}", "")) for c in ("C1", "C2"))
        radius = to_deg * float(position.findtext("Error2Radius", "0"))
    except ValueError:
        raise InputError("this VOEvent's position or error radius is missing or garbled") from None
    # Streams write 0 or -1 until they have located the source.
    if radius <= 0:
        return replace(found, why_no_map="this VOEvent has no error radius yet; wait for an update")

    level = next((v for stream, v in CONTAINMENT.items() if re.search(stream, ivorn)), None)
    if level is None:
        level = GUESSED_CONTAINMENT
        guess = f"its stream is unknown, so its error radius is taken to hold {level:.0%}"
        found = replace(found, guesses=(guess,))
    circle = Ellipse(ra, dec, radius, radius, 0, level)
    # The radius of a position from GBM's flight software already has the systematic error.
    if "/fermi#gbm" in ivorn and "gbm_flt" not in ivorn:
        return with_gbm_systematic(found, circle, automated="gbm_gnd" in ivorn)
    return replace(found, cells=gaussian_mixture([(1, circle)]))
