"""The schema of a whole observer: a preset and what differs from it, or every part."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from ..._core.errors import InputError
from ..._core.text import shown
from ..._core.types import Description, PathLike
from ..._core.values import same
from ..._io.given import Given
from ..._io.schema import Kind, Unwritable, file_name, read, word, write
from ..._io.tables import without_naming
from ..grids import FieldGrid
from ..ground import GroundObserver
from ..observer import Observer
from ..photometry import Camera
from ..presets import PRESETS, SKYGRIDS
from ..sites import find_site
from ..space import SpaceObserver
from .opaque import OpaqueConstraint, OpaqueOrbit, description_of
from .parts import CAMERA, is_by_name

_GROUND, _SPACE = Kind(GroundObserver), Kind(SpaceObserver)
_PRESET_KEYS = ("preset", "skygrid", "replace_constraints")
#: A table for one of these replaces a preset's, where others change it key by key.
_WHOLE = ("site", "fields", "constraints")
#: An observer that shares two of these with a preset is recorded as a change to it.
_TELLTALES = ("name", "site", "orbit", "footprint", "slew", "camera")


def describe_observer(observer: Observer) -> dict[str, Any]:
    """Write an observer as plain values, from which `observer_from` makes an equal one.

    A preset is recorded as its name, its sky grid and whatever differs. Users' own code is
    recorded by its description alone: see `without_opaque`.

    Parameters
    ----------
    observer
        Any observer, on the ground or in space.

    Examples
    --------
    >>> from skyplan.observers import ztf
    >>> describe_observer(replace(ztf(), free_pointing=True))
    {'preset': 'ztf', 'skygrid': 'all', 'free_pointing': True}
    """
    observer = _built_in(observer)
    record = Given(None, f"{observer.name} cannot be recorded")
    try:
        preset = _nearest_preset(observer)
        description = _changes(preset, observer) if preset else _kind(observer).write(observer)
    except Unwritable as error:
        raise record.error(f"{error}; use a built-in one") from None
    record.holding(description).check_size()  # Never write what could not be read back.
    return description


def observer_from(
    description: Description, folder: PathLike = ".", *, where: str = "observer"
) -> Observer:
    """Build an observer from plain values, such as a table of a TOML file.

    Parameters
    ----------
    description
        A preset and what differs from it, or a site or an orbit and every part.
    folder
        What the names of files are relative to.
    where
        What messages call the description.

    Examples
    --------
    >>> observer_from({"preset": "ztf", "slew": {"readout": "5 s"}}).slew.readout
    <Quantity 5. s>
    """
    return read_observer(Given(description, where, folder))


def read_observer(given: Given) -> Observer:
    given.check_size()
    table = given.table()
    if not {"preset", "site", "orbit"} & set(table):
        given.table([*_PRESET_KEYS, *_GROUND.types, "orbit", "field_ids"])
        raise given.error(f"give a preset ({', '.join(PRESETS)}), a site or an orbit")
    base = _read_preset(given) if "preset" in table else None
    on_ground = base.on_ground if base else "site" in table
    kind = _GROUND if on_ground else _SPACE
    given.table([*(_PRESET_KEYS if base else ()), *kind.types, "field_ids"])

    covering = table.pop("fields") if given.value.get("fields") == "covering" else None
    settings = {key: getattr(base, key) for key in kind.types} if base else {}
    for key in filter(table.__contains__, kind.types):
        value = table[key].value
        if settings.get(key) is not None and key not in _WHOLE:
            value = _merged(write(settings[key]), value)
        settings[key] = read(table[key].holding(value), kind.types[key])
    if isinstance(site := given.value.get("site"), str) and "timezone" not in table:
        settings["timezone"] = find_site(site)[1].timezone
    if base:
        replaced = "replace_constraints" in table and read(table["replace_constraints"], bool)
        added = settings["constraints"] if "constraints" in table else ()
        settings["constraints"] = added if replaced else base.constraints + added
    if covering:
        if settings.get("footprint") is None:
            raise covering.error("a covering grid needs a footprint; give one")
        with covering.blamed():
            settings["fields"] = FieldGrid.covering(settings["footprint"])
    if "field_ids" in table:
        settings["fields"] = _chosen(settings.get("fields"), table["field_ids"])
    with given.blamed(kind.types):
        return kind.build(**settings)


def _merged(base: Any, changes: Any) -> Any:
    """Lay a table over a preset's. Anything else, or a table of another type, replaces it."""
    if not isinstance(changes, Mapping) or {"type", "file", "values"} & set(changes):
        return changes
    if isinstance(base, list) and is_by_name(changes):
        base = {each["name"]: each for each in base if isinstance(each, dict) and "name" in each}
    if not isinstance(base, Mapping):
        return changes
    return {**base, **{key: _merged(base.get(key), value) for key, value in changes.items()}}


def _kind(observer: Observer) -> Kind:
    return _GROUND if observer.on_ground else _SPACE


@cache
def _preset(name: str, skygrid: str) -> Observer:
    return PRESETS[name](skygrid)


def _read_preset(given: Given) -> Observer:
    table = given.table()
    name = word(table["preset"])
    if name not in PRESETS:
        raise given.holding(table["preset"].value).unknown("preset", PRESETS)
    grids = SKYGRIDS[name]
    usual = _preset(name, next(iter(grids)))
    if (skygrid := table.get("skygrid")) is None:
        return usual
    if "fields" in table:
        raise given.error("skygrid and fields both choose the fields; keep one")
    if read(skygrid, str).lower() in grids:
        return _preset(name, skygrid.value.lower())
    if not os.path.isfile(without_naming(file_name(skygrid))):
        raise skygrid.unknown("sky grid or file", grids)
    return replace(usual, fields=read(skygrid, FieldGrid))


def _chosen(grid: FieldGrid | None, given: Given) -> FieldGrid:
    if grid is None:
        raise given.error("there are no fields to choose from; give fields")
    ids, rows = read(given, list[int | str]), _rows(grid)
    if missing := [label for label in ids if str(label) not in rows]:
        raise given.error(f"the grid has no field {shown(missing[0])}; check the IDs and the grid")
    with given.blamed():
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
    settings = {key: getattr(observer, key) for key in kind.types if hasattr(observer, key)}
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
    changes = _kind(base).changes(replace(base, constraints=()), replace(observer, constraints=()))
    if added:
        description["constraints"] = write(added)
    if "camera" in changes and base.camera and type(observer.camera) is Camera:
        changes["camera"] = CAMERA.changes(base.camera, observer.camera)
    return description | changes


def _is_subset(part: FieldGrid | None, whole: FieldGrid | None) -> bool:
    if part is None or whole is None or part.recipe:
        return False
    rows = _rows(whole)
    labels = list(_rows(part))
    return set(labels) <= set(rows) and whole[[rows[label] for label in labels]] == part
