"""Footprints as DS9 regions."""

from __future__ import annotations

from itertools import cycle

from astropy import units as u

from ..observers.footprints import Circle
from .pointings import Pointing

_COLORS = ("green", "cyan", "magenta", "yellow", "red", "blue")


def as_regions(pointings: list[Pointing]) -> bytes:
    """Outline each distinct pointing, chip by chip, and label its centre."""
    lines = ["# Region file format: DS9 version 4.1", "icrs"]
    colors = dict(zip(dict.fromkeys(p.name for p in pointings), cycle(_COLORS)))
    for pointing in dict.fromkeys(pointings):
        style = f"color={colors[pointing.name]}"
        center = f"{pointing.ra_deg:.7f},{pointing.dec_deg:.7f}"
        footprint = pointing.observer.footprint
        if isinstance(footprint, Circle):
            lines.append(f"circle({center},{footprint.radius.to_value(u.deg):.7f}) # {style}")
        elif footprint is not None:
            for ring in footprint.outlines(*pointing.attitude):
                corners = zip(ring.ra.deg[:-1], ring.dec.deg[:-1], strict=True)
                listed = ",".join(f"{ra:.7f},{dec:.7f}" for ra, dec in corners)
                lines.append(f"polygon({listed}) # {style}")
        # Alone, a name like 007 would be read back as a number.
        label = _quoted(f"{pointing.name}: {pointing.label}" if pointing.label else pointing.name)
        lines.append(f"point({center}) # point=cross {style} text={label}")
    return "".join(f"{line}\n" for line in lines).encode()


def _quoted(text: str) -> str:
    """Delimit text by marks that it does not hold, since DS9 has no escapes."""
    text = "".join(c if c.isprintable() else " " for c in text)
    if text != text.strip("{}\"'"):
        text = f" {text} "  # The regions package strips such marks from the ends.
    for opening, closing in ("{}", '""', "''"):
        if opening not in text and closing not in text:
            return opening + text + closing
    return "{" + text.translate(str.maketrans("{}", "｛｝")) + "}"
