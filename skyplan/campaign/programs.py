"""Programs, from ``[[programs]]`` tables and from values with prefixes such as ``ztf:g:60s``."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from astropy import units as u

from .._core.bands import split_band, survey_of
from .._core.errors import InputError
from .._core.text import shown
from .._io.given import Given
from .._io.schema import Kind, read
from ..constraints import Constraint
from ..observers import Observer
from ..program import Program
from ..recipe import BAND_JOINER
from ..settings import SETTINGS, keys_for
from ..sky import SkyMap
from .settings import READERS, Settings, duration, refuse_prefix, split_prefix
from .telescopes import Telescopes

DEFAULT_MISSION = "uvex"
MOST_PROGRAMS = 100

_LIMITS = ("exptime_min", "exptime_max")
#: A ``[[programs]]`` table takes every argument of the class.
_PROGRAM = Kind(Program, {"constraints": tuple[Constraint, ...]})


@dataclass(eq=False)
class _Draft:
    """A program whose settings are still being gathered."""

    name: str
    observer: Observer
    values: dict[str, Given] = field(default_factory=dict)
    #: Exposure limits for single bands, which come before those in `values`.
    by_band: dict[str, dict[str, Given]] = field(default_factory=lambda: {k: {} for k in _LIMITS})
    #: What its own tables say, which the file's values for all programs do not replace.
    own: set[str] = field(default_factory=set)

    @property
    def bands(self) -> list[str]:
        if "bandpass" in self.values:
            return self.values["bandpass"].value
        return list(self.observer.camera.bands[:1]) if self.observer.camera else [""]

    def band(self, given: Given) -> str:
        name, camera = read(given, str).strip(), self.observer.camera
        with given.blamed():
            try:
                return camera.band(name) if camera else name
            except InputError as error:
                raise InputError(f"{self.name}: {error}") from None

    def has_band(self, given: Given) -> bool:
        with suppress(InputError):
            self.band(given)
            return True
        return False

    def set_bands(self, names: list[Given], place: Given) -> None:
        bands = list(dict.fromkeys(map(self.band, names)))
        if not bands:
            raise place.error("the list is empty; name a band")
        self.values["bandpass"] = place.holding(bands)
        for key, limits in self.by_band.items():
            self.by_band[key] = {band: limits[band] for band in bands if band in limits}

    def set_limit(self, key: str, band: str, given: Given) -> None:
        if (band := self.band(given.holding(band))) not in self.bands:
            raise given.error(
                f"{self.name} uses {', '.join(self.bands)} and not {band}; add that band to it"
            )
        self.by_band[key][band] = given


def programs_from(
    settings: Settings, telescopes: Telescopes, skymap: SkyMap | None
) -> tuple[list[Program], u.Quantity]:
    """The programs, and the delay until the first of them may begin."""
    tables = settings["programs"].items() if "programs" in settings else ()
    drafts = [_from_table(given, telescopes) for given in tables]
    chosen_by = [_chosen(given, drafts, telescopes) for given in settings.by_layer]
    chosen = next(filter(None, reversed(chosen_by)), None) or drafts
    chosen = chosen or [_new(name, telescopes) for name in telescopes.own or [DEFAULT_MISSION]]
    if len(chosen) > MOST_PROGRAMS:
        raise InputError(f"{len(chosen)} programs is over the limit of {MOST_PROGRAMS}; drop some")
    for index, given in enumerate(settings.by_layer):
        # A file may speak of programs that a later choice of missions leaves out.
        others = drafts if any(chosen_by[index + 1 :]) else []
        for key in keys_for("program"):
            if key in given:
                overrides = index > 0 or settings.layers[index].file is None
                _apply(key, given[key], chosen + [d for d in others if d not in chosen], overrides)
    for draft in chosen:
        if "skygrid" in draft.values:
            name = draft.observer.name
            draft.observer = telescopes.on_grid(name, draft.values["skygrid"], skymap)
    programs = [_program(draft, settings) for draft in chosen]
    delay = min(program.delay for program in programs)
    return [replace(p, delay="0 s") if p.delay == delay else p for p in programs], delay


def _new(observer: str, telescopes: Telescopes, name: str = "") -> _Draft:
    own = {"skygrid"} if telescopes.has_own_grid(observer) else set()
    return _Draft(name or observer, telescopes[observer], own=own)


def _from_table(given: Given, telescopes: Telescopes) -> _Draft:
    values = given.table(_PROGRAM.types)
    if "observer" not in values:
        raise given.error(f"it has no observer; name one of {', '.join(telescopes.names)}")
    name = read(values.pop("name"), str) if "name" in values else ""
    draft = _new(telescopes.find(values.pop("observer")), telescopes, name)
    if bands := values.pop("bands", None):
        draft.set_bands(_band_names(bands.each()), bands)
    for key, value in values.items():
        if key in _LIMITS and isinstance(value.value, Mapping):
            for band, limit in value.table().items():
                draft.set_limit(key, band, limit)
        else:
            draft.values[key] = value
    draft.own |= set(draft.values)
    return draft


def _chosen(
    given: Mapping[str, Given], drafts: list[_Draft], telescopes: Telescopes
) -> list[_Draft]:
    """The programs that ``mission`` names. New ones are added to `drafts`."""
    chosen: list[_Draft] = []
    for mission in given["mission"].each() if "mission" in given else []:
        text = read(mission, str).strip()
        found = [d for d in drafts if d.name.lower() == text.lower() != d.observer.name.lower()]
        if not found:
            name = telescopes.find(mission)
            if not any(draft.observer.name == name for draft in drafts):
                drafts.append(_new(name, telescopes))
            found = [draft for draft in drafts if draft.observer.name == name]
        if any(draft in chosen for draft in found):
            raise mission.error(
                f"{shown(text)} is there twice; for two telescopes of one design, name the "
                f"second, as in second={found[0].observer.name}"
            )
        chosen += found
    return chosen


def _apply(key: str, given: Given, drafts: list[_Draft], overrides: bool) -> None:
    """Share out one setting: first what is for all, then for observers, then for programs."""
    observers = [draft.observer.name for draft in drafts]
    names = list(dict.fromkeys([*observers, *(draft.name for draft in drafts)]))
    scopes: dict[str | None, list[Given]] = {}
    for prefix, value in (split_prefix(each, names) for each in given.each()):
        scopes.setdefault(prefix, []).append(value)
    for scope in (scope for scope in (None, *names) if scope in scopes):
        values = scopes[scope]
        mine = [d for d in drafts if scope in (None, d.name, d.observer.name)]
        open_to = [d for d in mine if overrides or scope or key not in d.own]
        if key in _LIMITS:
            _apply_limits(key, values, mine, open_to, overrides, names)
            continue
        for value in values if scope is None else ():
            refuse_prefix(value, names)
        if key == "bandpass":
            _apply_bands(_band_names(values), mine, open_to)
        else:
            for draft in open_to:
                draft.values[key] = values[-1]


def _band_names(values: list[Given]) -> list[Given]:
    return [
        value.holding(name)
        for value in values
        for name in re.split(f"[,{BAND_JOINER}]", read(value, str))
    ]


def _apply_bands(bands: list[Given], drafts: list[_Draft], open_to: list[_Draft]) -> None:
    """Give each band to those that have it."""
    for band in bands:
        if not any(draft.has_band(band) for draft in drafts):
            known = {d.observer.name: d.observer.camera.bands for d in drafts if d.observer.camera}
            choices = " or ".join(f"{name}'s {', '.join(own)}" for name, own in known.items())
            raise band.error(f"unknown band {shown(band.value)}; choose from {choices}")
    surveys = {survey_of(draft.observer.name) for draft in drafts}
    for draft in open_to:
        # A band such as ztfg is for that telescope alone, if it takes part.
        others = surveys - {"", survey_of(draft.observer.name)}
        offered = [band for band in bands if split_band(band.value)[0] not in others]
        if mine := list(filter(draft.has_band, offered)):
            draft.set_bands(mine, mine[0])


def _apply_limits(
    key: str,
    values: list[Given],
    drafts: list[_Draft],
    open_to: list[_Draft],
    overrides: bool,
    names: list[str],
) -> None:
    banded = [value for value in values if isinstance(value.value, str) and ":" in value.value]
    plain = [value for value in values if value not in banded]
    for draft in open_to if plain else ():
        draft.values[key] = plain[-1]
        if overrides:
            draft.by_band[key] = {}
        # As in M4OPT, several limits go with the bands in order.
        if len(plain) > 1 and len(draft.bands) > 1:
            if len(plain) != len(draft.bands):
                raise plain[0].error(
                    f"{len(plain)} values for the {len(draft.bands)} bands of {draft.name}; give "
                    f"one, or name the band, as in {draft.name}:{draft.bands[0]}:60s"
                )
            draft.by_band[key] = dict(zip(draft.bands, plain, strict=True)) | draft.by_band[key]
    for place in banded:
        name, _, limit = place.value.rpartition(":")
        band = place.holding(name)
        having = [draft for draft in drafts if draft.has_band(band)]
        if not having:
            bands = dict.fromkeys(band for draft in drafts for band in draft.bands)
            raise place.error(
                f"the prefix {shown(name)} is neither an observer ({', '.join(names)}) nor a band "
                f"({', '.join(bands)}); correct it, or give a duration such as 60s"
            )
        for draft in [d for d in having if d.band(band) in d.bands] or having:
            draft.set_limit(key, name, place.holding(limit))


def _program(draft: _Draft, settings: Settings) -> Program:
    places = dict(draft.values)
    special = ("skygrid", "bandpass", *_LIMITS)
    options = {key: _option(key, given) for key, given in places.items() if key not in special}
    for key in _LIMITS:
        limits = dict.fromkeys(draft.bands, places[key]) if key in places else {}
        limits |= draft.by_band[key]
        options[key] = {band: duration(limit) for band, limit in limits.items()}
        for limit in limits.values():
            places[key] = replace(limit, path=(key,))
    bands = draft.bands if "bandpass" in places else None
    with settings.naming(places):
        try:
            return Program(draft.observer, bands or (), name=draft.name, **options)
        except InputError as error:
            cause = str(error).removeprefix(f"{draft.name}: ")
            raise InputError(f"{cause} (for {draft.name})", path=error.path) from None


def _option(key: str, given: Given) -> Any:
    """Read a value as its flag would be, or else as the class's annotation says."""
    if key in SETTINGS and not isinstance(given.value, list | tuple):
        return read(given, READERS.get(SETTINGS[key].form, Any))
    return read(given, _PROGRAM.types[key])
