"""What a campaign looks for: the sky map, the source model and the point targets."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from typing import Any

from astropy import units as u

from .._core.errors import InputError, SkyplanWarning
from ..blocks import Block, block_from, read_blocks
from ..observers.photometry.dust import dust_map
from ..observers.specs.values import TEXT, Measure
from ..sky import SkyMap
from ..source import (
    FadingKilonova,
    FixedLuminosity,
    GaussianLuminosity,
    LightCurve,
    Luminosity,
    PeakKilonova,
    luminosity_from,
)
from ..source.kilonova import PEAK_RANGES
from .settings import MODELS, Given, Settings, path

_BLOCK_KEYS = (
    *("name", "ra", "dec", "exptime", "priority", "band", "observer", "visits", "cadence"),
    "constraints",
)


def skymap_of(given: Given, settings: Settings) -> SkyMap:
    """A map with the campaign's event time, distance and galaxies."""
    skymap = given.value if isinstance(given.value, SkyMap) else SkyMap.read(given.read(path))
    if "event_time" in settings:
        skymap = skymap.with_event_time(settings.get("event_time"))
    if "distance" in settings:
        moments = settings["distance"].read(_distance)
        with settings["distance"].place.blamed():
            skymap = skymap.with_distance(*moments)
    for key, other, meaning in (
        ("catalog", "completeness", "the chance that the host is in it, such as 0.8"),
        ("completeness", "catalog", "a table of galaxies"),
    ):
        if key in settings and other not in settings:
            raise settings[key].place.error(f"it needs {settings.spelled(other)}; give {meaning}")
    if "catalog" in settings:
        with settings.naming():
            skymap = skymap.weighted_by(settings.get("catalog"), settings.get("completeness"))
    return skymap


def _distance(value: Any, place: Any) -> list[u.Quantity]:
    # A comma between digits is a decimal comma, or groups thousands: not two values.
    parts = re.split(r"(?<=[^\d\s])\s*,", value) if isinstance(value, str) else value
    moments = [each.read(Measure("Mpc").read) for each in Given(parts, place).each()]
    if len(moments) not in (1, 2):
        raise place.expected("a distance, or a mean and a standard deviation", value)
    return moments


def target_options(settings: Settings) -> dict[str, Any]:
    """The arguments of `Target`, but for the map."""
    options = settings.values("dust", "priority")
    if "dust" in settings:
        with settings["dust"].place.blamed():
            dust_map(options["dust"])
    if "require" in settings:
        options["require"] = [
            [name.strip() for one in group.each() for name in one.read(TEXT.read).split(",")]
            for group in settings.each("require")
        ]
    options["distance_errors"] = settings.get("appmag_dist", True)
    return options | {"luminosity": _luminosity(settings)}


def _luminosity(settings: Settings) -> Luminosity | None:
    model = next((key for key in MODELS if key in settings), None)
    if model != "absmag_mean" and "absmag_stdev" in settings:
        mean = settings.spelled("absmag_mean")
        if model is not None:
            raise settings["absmag_stdev"].place.error(f"it goes with {mean}; give both or neither")
        _ignore(settings, "absmag_stdev", f"without {mean}")
    if model is None:
        return None
    value, place = settings[model]
    if model == "absmag_mean":
        return _gaussian(settings)
    if model == "kilonova":
        if value not in (names := ["fading", *PEAK_RANGES]):
            raise place.unknown("kilonova", value, names)
        return FadingKilonova() if value == "fading" else PeakKilonova(value)
    try:
        if model == "light_curve":
            return LightCurve.read(value)
        return value if isinstance(value, Luminosity) else luminosity_from(value, place.folder)
    except InputError as error:
        if model == "luminosity":
            raise InputError(place.path.removesuffix(model) + str(error)) from None
        # These are the curve's own, which the campaign's time and distance are not.
        wants_more = re.search("; give .*(event_time|distance)", str(error))
        hint = " in a campaign's [luminosity] table" if wants_more else ""
        raise place.error(f"{error}{hint}") from None


def _gaussian(settings: Settings) -> Luminosity:
    with settings["absmag_mean"].place.blamed():
        fixed = FixedLuminosity(settings.get("absmag_mean"))
    if not settings.get("absmag_stdev"):
        return fixed
    with settings["absmag_stdev"].place.blamed():
        gaussian = GaussianLuminosity(settings.get("absmag_mean"), settings.get("absmag_stdev"))
    if settings.get("appmag_dist", True):
        return gaussian
    _ignore(settings, "absmag_stdev", "when the apparent magnitude has no distribution")
    return fixed


def _ignore(settings: Settings, key: str, when: str) -> None:
    warnings.warn(f"{settings.spelled(key)} has no effect {when}", SkyplanWarning, stacklevel=2)


def warn_of_no_map(settings: Settings) -> None:
    for key in (*MODELS, "distance", "catalog", "require", "priority"):
        if key in settings:
            _ignore(settings, key, "without a sky map")


def blocks_of(settings: Settings) -> list[Block]:
    """The point targets, from files and from ``[[targets]]`` tables."""
    blocks: list[Block] = []
    for index, (value, place) in enumerate(settings.each("targets")):
        if isinstance(value, Block):
            blocks.append(value)
        elif isinstance(value, Mapping):
            table = place[index].table(value, _BLOCK_KEYS)
            for key in ("exptime", "cadence"):
                if key in table:
                    Measure("s").read(table[key], place[index][key])
            with place[index].blamed():
                blocks.append(block_from(table, place.folder))
        else:
            blocks += read_blocks(path(value, place))
    return blocks
