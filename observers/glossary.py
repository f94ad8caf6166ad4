"""The parameters that many methods share, described once for all their docstrings."""

from __future__ import annotations

import inspect
from typing import TypeVar

Class = TypeVar("Class", bound=type)

_TIMES = "A Time, a datetime or ISO text in UTC; one or an array."
_GLOSSARY = {
    "time": _TIMES,
    "times": _TIMES,
    "target": "Where to look, in any celestial frame.",
    "coords": "Where to look, in any celestial frame.",
    "which": '``"nearest"``, ``"next"`` or ``"previous"``.',
    "horizon": "An altitude, as an angle.",
    "observer": "The telescope.",
    "band": "The name of one of the camera's filters.",
    "spectrum": "A synphot ``SourceSpectrum``; by default flat in frequency.",
    "ebv": "E(B-V), in magnitudes.",
    "mag": "AB magnitude, before Galactic dust and the atmosphere.",
    "exptime": "The length of the exposure, as a time.",
    "snr": "The signal-to-noise ratio.",
    "center": "The boresight, as a SkyCoord.",
    "roll": "The position angle of the footprint's top, east of north; None is 0.",
    "nside": "The HEALPix resolution, a power of 2.",
    "x_deg": "Degrees east of the boresight at roll 0, in the tangent plane.",
    "y_deg": "Degrees north of it.",
}


def with_parameters(cls: Class) -> Class:
    """Give each public method a Parameters section, if all its parameters are in the glossary."""
    for name, method in vars(cls).items():
        if name.startswith("_") or not inspect.isfunction(method) or not method.__doc__:
            continue
        _, *parameters = inspect.signature(method).parameters
        if parameters and set(parameters) <= set(_GLOSSARY) and "---\n" not in method.__doc__:
            entries = "\n".join(f"{each}\n    {_GLOSSARY[each]}" for each in parameters)
            summary = inspect.cleandoc(method.__doc__)
            method.__doc__ = f"{summary}\n\nParameters\n----------\n{entries}"
    return cls
