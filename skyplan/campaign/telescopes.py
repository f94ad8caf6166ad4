"""The observers of a campaign: presets, its own, and namesakes of either."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace

from .._core.errors import SkyplanWarning
from .._core.text import shown
from .._io.given import Given
from .._io.schema import file_name, read
from .._io.tables import without_naming
from ..observers import FieldGrid, Observer
from ..observers.presets import PRESETS, SKYGRIDS
from ..observers.specs.observer import read_observer
from ..sky import GalaxyMap, SkyMap
from .settings import Settings

#: The sky grid whose fields are the catalog's most probable galaxies.
GALAXIES = "galaxies"


class Telescopes:
    """Observers by name. A campaign's own hides a preset of the same name."""

    def __init__(self, settings: Settings) -> None:
        self.own: dict[str, Observer] = {}
        #: The names of those whose fields are the galaxies, and so change with the map.
        self.on_galaxies: set[str] = set()
        self._tables: dict[str, Mapping] = {}
        if "observers" in settings:
            for name, given in settings["observers"].table().items():
                given.table()
                if given.value.get("name", name) != name:
                    raise given.error("the table's heading is its name; remove the key name")
                self.own[name] = read_observer(given.holding({"name": name, **given.value}))
                self._tables[name] = given.value

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.own, *PRESETS]))

    def __getitem__(self, name: str) -> Observer:
        return self.own[name] if name in self.own else PRESETS[name]()

    def find(self, given: Given) -> str:
        """The name that `given` stands for. ``NAME=DESIGN`` makes another of that design."""
        text = read(given, str).strip()
        if text in self.names:
            return text
        name, copied, design = (part.strip() for part in text.rpartition("="))
        alike = [known for known in self.names if known.lower() == design.lower()]
        if not alike:
            raise given.holding(design).unknown("observer", self.names)
        design = design if design in alike else alike[0]
        if not copied or name == design:
            return design
        if not name or name in self.own:
            raise given.error(f"{shown(text)} needs a new name, as in second={design}")
        with given.blamed():
            self.own[name] = replace(self[design], name=name)
        self._tables[name] = self._table(design)
        return name

    def has_own_grid(self, name: str) -> bool:
        return bool({"skygrid", "fields", "field_ids"} & set(self._table(name)))

    def on_grid(self, name: str, skygrid: Given, skymap: SkyMap | None) -> Observer:
        """An observer with one of its preset's grids, a file of fields, or the galaxies."""
        grid = read(skygrid, str)
        grids = SKYGRIDS.get(self._table(name).get("preset", "").lower(), {})
        if grid.lower() in grids:
            fields = grids[grid.lower()]()
        elif os.path.isfile(without_naming(file_name(skygrid))):
            fields = read(skygrid, FieldGrid)
        elif grid.lower() != GALAXIES:
            raise skygrid.unknown(f"file, or sky grid of {name},", [*grids, GALAXIES])
        elif isinstance(skymap, GalaxyMap):
            self.on_galaxies.add(name)
            fields = skymap.galaxy_fields()
            for doubt in _doubts_of_galaxies(self[name], skymap):
                warnings.warn(f"{skygrid.label}: {doubt}", SkyplanWarning, stacklevel=2)
        else:
            lacking = "a sky map and a catalog" if skymap is None else "a catalog"
            raise skygrid.error(f"there are no galaxies to point at; give {lacking}")
        with skygrid.blamed():
            return replace(self[name], fields=fields)

    def _table(self, name: str) -> Mapping:
        return self._tables.get(name, {"preset": name})


def _doubts_of_galaxies(observer: Observer, skymap: GalaxyMap) -> Iterator[str]:
    """Why fields that are centred on galaxies may find less than tiles would."""
    if (rest := 1 - skymap.completeness) > 0:
        yield (
            f"the {rest:.0%} of the probability that is not in the catalog is not tiled; leave out "
            f"{GALAXIES} to search that too"
        )
    if observer.footprint is not None and not observer.footprint.contains(0.0, 0.0):
        yield (
            f"the centre of {observer.name}'s field lies between chips, and so would each galaxy; "
            f"leave out {GALAXIES}, or dither"
        )
