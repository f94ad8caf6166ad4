"""Presets as they were when a plan was made.

A plan records a preset by its name and what differs from it. When a preset's hardware is corrected,
the former figures go here, so that older plans keep the telescope that they were made for.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

#: A plan file holds this as ``preset_revision``. One that has no such key is of revision 1.
PRESET_REVISION = 2


def _axis(rate: float, acceleration: float) -> dict[str, str]:
    return {"rate": f"{rate} deg/s", "acceleration": f"{acceleration} deg/s2"}


_GAUSSIAN = {"type": "gaussian", "center": "2600 Angstrom", "sigma": "340 Angstrom", "peak": 0.25}
_REVISION_1: dict[str, dict[str, Any]] = {
    "ultrasat": {"camera": {"filters": {"NUV": {"bandpass": _GAUSSIAN}}}},
    "ztf": {
        "slew": {"dome": "none", "settle": "0 s", "filter_change": "110 s"},
        "camera": {"longest_exposure": "none"},
    },
    "rubin": {
        "footprint": {"parts": {"width": "819.2 arcsec", "height": "800.8 arcsec"}},
        "slew": {
            "type": "altaz",
            "altitude": _axis(3.5, 3.5),
            "azimuth": _axis(7, 7),
            "dome": _axis(1.5, 0.75),
            "settle": "3 s",
            "readout": "4.07 s",
            "filter_change": "120 s",
        },
        "camera": {"longest_exposure": "none", "filters_per_night": "none"},
    },
}


def pin_presets(meta: dict[str, Any]) -> None:
    """Write the former figures into the observers of an older plan's ``meta``."""
    if meta.pop("preset_revision", 1) != 1 or not isinstance(args := meta["args"], dict):
        return
    for record in args, args.get("observed"):
        observers = record.get("observers") if isinstance(record, dict) else None
        if not isinstance(observers, dict):
            continue
        for name, given in observers.items():
            if isinstance(given, dict):
                observers[name] = _over(_REVISION_1.get(str(given.get("preset")), {}), given)


def _over(former: object, given: object) -> object:
    """What a plan says of a part takes precedence, and a table with a type is a whole part."""
    if not isinstance(former, Mapping) or not isinstance(given, Mapping) or "type" in given:
        return given
    return {**former, **{key: _over(former.get(key), value) for key, value in given.items()}}
