"""The schema of a whole observer: a preset and what differs from it, or every part."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from ..._core.errors import InputError
from ..._core.values import _same as same
from ..grids import FieldGrid
from ..ground import GroundObserver
from ..observer import Observer
from ..presets import PRESETS, SKYGRIDS
from ..sites import find_site
from ..space import SpaceObserver
from .camera import CAMERA
from .constraints import CONSTRAINT
from .kinds import Kind
from .opaque import OpaqueConstraint, OpaqueOrbit, description_of
from .parts import FIELDS, FOOTPRINT, ORBIT, SITE, SLEW
from .place import Place, check_size, shown
from .times import ZONE
from .values import ANGLE, FLAG, LABEL, NUMBER, TEXT, Codec, Measure, Optional, Several, Unwritable

_CONSTRAINTS = Several(CONSTRAINT)
_COMMON: dict[str, Codec] = {
    "constraints": _CONSTRAINTS,
    "footprint": Optional(FOOTPRINT),
    "fields": Optional(FIELDS),
    "slew": Optional(SLEW),
    "camera": Optional(CAMERA),
    "free_pointing": FLAG,
    "roll_range": ANGLE,
}
_GROUND = Kind(
    GroundObserver,
    {
        "name": TEXT,
        "site": SITE,
        "timezone": ZONE,
        "pressure": Measure("hPa"),
        "temperature": Measure("deg_C", "K"),
        "relative_humidity": NUMBER,
        **_COMMON,
    },
)
_SPACE = Kind(SpaceObserver, {"name": TEXT, "orbit": ORBIT, **_COMMON})
_PRESET_KEYS = ("preset", "skygrid", "replace_constraints")
#: An observer that shares two of these with a preset is recorded as a change to it.
_TELLTALES = ("name", "site", "orbit", "footprint", "slew", "camera")


def describe_observer(observer: Observer) -> dict[str, Any]:
    """Write an observer as plain values, from which `observer_from` makes an equal one.

    A preset is recorded as its name, its sky grid and whatever differs. Users' own code is
    recorded by its description alone: see `without_opaque`.

    Examples
    --------
    >>> from skyplan.observers import ztf
    >>> describe_observer(replace(ztf(), free_pointing=True))
    {'preset': 'ztf', 'skygrid': 'all', 'free_pointing': True}
    """
    observer = _built_in(observer)
    place = Place(f"{observer.name} cannot be recorded")
    try:
        preset = _nearest_preset(observer)
        description = _changes(preset, observer) if preset else _kind(observer).write(observer)
    except Unwritable as error:
        raise place.error(f"{error}; use a built-in one") from None
    check_size(description, place)  # Never write what could not be read back.
    return description


def observer_from(
    description: Mapping[str, Any], folder: str | os.PathLike[str] = ".", *, where: str = "observer"
) -> Observer:
    """Build an observer from plain values, such as a table of a TOML file.

    Files are relative to `folder`, and the paths in messages begin with `where`.

    Examples
    --------
    >>> observer_from({"preset": "ztf", "slew": {"readout": "5 s"}}).slew.readout
    <Quantity 5. s>
    """
    place = Place(where, folder)
    check_size(description, place)
    table = dict(place.table(description))
    if not {"preset", "site", "orbit"} & set(table):
        place.table(table, [*_PRESET_KEYS, *_GROUND.keys, "orbit", "field_ids"])
        raise place.error(f"give a preset ({', '.join(PRESETS)}), a site or an orbit")
    base = _read_preset(table, place) if "preset" in table else None
    kind = _kind(base) if base else _GROUND if "site" in table else _SPACE
    place.table(table, [*_PRESET_KEYS * bool(base), *kind.keys, "field_ids"])

    if covering := isinstance(table.get("fields"), str) and table["fields"] == "covering":
        del table["fields"]
    settings = kind.arguments(base, table, place)
    if isinstance(table.get("site"), str):
        settings.setdefault("timezone", find_site(table["site"])[1].timezone)
    if base:
        replaced = FLAG.read(table.get("replace_constraints", False), place["replace_constraints"])
        kept = () if replaced else base.constraints
        settings["constraints"] = kept + settings.get("constraints", ())
        settings = {key: getattr(base, key) for key in kind.keys} | settings
    if covering:
        with place["fields"].blamed():
            if settings.get("footprint") is None:
                raise InputError("a covering grid needs a footprint; give one")
            settings["fields"] = FieldGrid.covering(settings["footprint"])
    if "field_ids" in table:
        settings["fields"] = _chosen(settings.get("fields"), table["field_ids"], place["field_ids"])
    with place.blamed():
        return kind.build(**settings)


def _kind(observer: Observer) -> Kind:
    return _GROUND if observer.on_ground else _SPACE


@cache
def _preset(name: str, skygrid: str) -> Observer:
    return PRESETS[name](skygrid)


def _read_preset(table: Mapping[str, Any], place: Place) -> Observer:
    name = TEXT.read(table["preset"], place["preset"]).lower()
    if name not in PRESETS:
        raise place.unknown("preset", table["preset"], PRESETS)
    if "skygrid" in table and "fields" in table:
        raise place.error("skygrid and fields both choose the fields; keep one")
    grids = SKYGRIDS[name]
    default = next(iter(grids))
    skygrid = TEXT.read(table.get("skygrid", default), place["skygrid"])
    if skygrid.lower() in grids:
        return _preset(name, skygrid.lower())
    if not os.path.isfile(os.path.join(place.folder, os.path.expanduser(skygrid))):
        raise place["skygrid"].unknown("sky grid or file", skygrid, grids)
    return replace(_preset(name, default), fields=FIELDS.read(skygrid, place["skygrid"]))


def _chosen(grid: FieldGrid | None, plain: Any, place: Place) -> FieldGrid:
    if grid is None:
        raise place.error("there are no fields to choose from; give fields")
    ids, rows = Several(LABEL).read(plain, place), _rows(grid)
    if missing := [label for label in ids if str(label) not in rows]:
        raise place.error(f"the grid has no field {shown(missing[0])}; check the IDs and the grid")
    with place.blamed():
        return grid[[rows[str(label)] for label in ids]]


def _rows(grid: FieldGrid) -> dict[str, int]:
    return {str(label): row for row, label in enumerate(grid.ids.tolist())}


def _built_in(observer: Observer) -> Observer:
    """A subclass as the class that it extends, with an opaque constraint for what it changes."""
    if type(observer) in (GroundObserver, SpaceObserver):
        return observer
    if not isinstance(observer, Observer):
        raise InputError(f"{shown(observer)} is not an observer; give one such as ztf()")
    name = description_of(observer)
    kind = _GROUND if isinstance(observer, GroundObserver) else _SPACE
    settings = {key: getattr(observer, key) for key in kind.keys if hasattr(observer, key)}
    settings["constraints"] += (OpaqueConstraint(f"the methods of {name}"),)
    if kind is _SPACE:
        settings.setdefault("orbit", OpaqueOrbit(name))
    return kind.build(**settings)


def _nearest_preset(observer: Observer) -> str | None:
    # Its namesake comes first, which usually spares building the others.
    for name in sorted(PRESETS, key=lambda name: name != observer.name):
        preset = _preset(name, next(iter(SKYGRIDS[name])))
        if type(preset) is type(observer):
            keys = (key for key in _TELLTALES if hasattr(preset, key))
            if sum(same(getattr(preset, key), getattr(observer, key)) for key in keys) >= 2:
                return name
    return None


def _changes(name: str, observer: Observer) -> dict[str, Any]:
    grids = SKYGRIDS[name]
    skygrid = next((key for key, grid in grids.items() if grid() == observer.fields), None)
    base = _preset(name, skygrid or next(iter(grids)))
    description: dict[str, Any] = {"preset": name}
    if skygrid or _is_subset(observer.fields, base.fields):
        description["skygrid"] = skygrid or next(iter(grids))
        if not skygrid and observer.fields is not None:
            description["field_ids"] = observer.fields.ids.tolist()
        observer = replace(observer, fields=base.fields)

    added = observer.constraints
    if added[: len(base.constraints)] == base.constraints:
        added = added[len(base.constraints) :]
    else:
        description["replace_constraints"] = True
    if added:
        description["constraints"] = _CONSTRAINTS.write(added)
    description |= _kind(base).write_over(_bare(base), _bare(observer))
    return description


def _bare(observer: Observer) -> Observer:
    return replace(observer, constraints=())


def _is_subset(part: FieldGrid | None, whole: FieldGrid | None) -> bool:
    if part is None or whole is None or part.recipe:
        return False
    rows = _rows(whole)
    chosen = [rows.get(label) for label in _rows(part)]
    return None not in chosen and whole[chosen] == part
