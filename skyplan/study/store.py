"""A study's folder: ``study.json`` says what is wanted, and ``events/N.json`` what is done.

Each file is replaced in one step. A result carries a key, the hash of all that it depends on,
and counts only while the study wants that key.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._core.errors import InputError
from .._core.files import atomic_write
from .._core.types import PathLike
from .._io.given import Given
from .._io.schema import read
from .events import Event
from .thresholds import Thresholds

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Index:
    """What ``study.json`` holds."""

    settings: dict[str, Any]
    simulated_rate: float | None
    thresholds: dict[str, Thresholds]
    events: list[dict[str, Any]]


def key_of(settings: Mapping[str, Any], event: Event, digest: str) -> str:
    """The map's path is left out, so that the events' folder may move."""
    parts = settings, digest, event.ra_deg, event.dec_deg, event.distance_mpc
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


class Store:
    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(os.path.expanduser(folder))
        self.index, self.outcomes = self.folder / "study.json", self.folder / "events"
        self.table = self.folder / "results.ecsv"

    def read_index(self) -> Index:
        try:
            index = json.loads(self.index.read_bytes())
            version = index["format_version"]
        except OSError as error:
            raise InputError(f"{self.index}: {error.strerror}; give a study's folder") from None
        except (KeyError, RecursionError, TypeError, ValueError):
            raise self.damaged() from None
        if version != FORMAT_VERSION:
            raise InputError(f"{self.index} has format version {version!r}; upgrade skyplan")
        with suppress(InputError):
            index = read(Given(index, "study").without("format_version"), Index)
            if all(isinstance(event.get("id"), int) for event in index.events):
                return index
        raise self.damaged()

    def damaged(self) -> InputError:
        return InputError(f"{self.index} is damaged; delete it and run the study again to resume")

    def write_index(self, **index: Any) -> None:
        try:
            self.outcomes.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder}: {error.strerror}; choose another folder") from None
        _write(self.index, index)

    def read_outcome(self, number: int) -> dict[str, Any]:
        """Empty if there is none that can be used, so that the event is planned again."""
        try:
            outcome = json.loads(self._path(number).read_bytes())
            usable = outcome["format_version"] == FORMAT_VERSION
            return outcome if usable and {"key", "status"} <= outcome.keys() else {}
        except (KeyError, OSError, RecursionError, TypeError, ValueError):
            return {}

    def write_outcome(self, number: int, key: str, outcome: Mapping[str, Any]) -> None:
        _write(self._path(number), {"key": key, **outcome})

    def discard_outcomes(self) -> None:
        """Remove the results of the study that the folder holds, and no other file."""
        for event in self.read_index().events:
            self._path(event["id"]).unlink(missing_ok=True)
        self.table.unlink(missing_ok=True)

    def _path(self, number: int) -> Path:
        return self.outcomes / f"{number:d}.json"


def _write(path: Path, values: Mapping[str, Any]) -> None:
    with atomic_write(path) as draft:
        draft.write_text(json.dumps({"format_version": FORMAT_VERSION, **values}, indent=1) + "\n")
